"""Print what each filter draws that is not there, and how much it keeps of faint things that are.

Usage: scripts/validate invention [--only NAME...] [--picture FILE.png]

Every scene is generated, and every filter runs as its command does, with the speckle measured.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy import ndimage, special

import specklekit as sk
from specklekit.methods.strokes import Strokes, stroke_cover

FILTERS = "lee", "frost", "refined-lee", "bkf", "nonlocal", "learned"
SHAPE = (384, 384)
ROWS, COLUMNS = np.indices(SHAPE)
#: The gamma shape and Gaussian width of a texture, and the looks of its speckle.
TEXTURES = (10, 1.5, 1), (4, 2.0, 1), (2, 1.0, 1), (20, 1.0, 4), (10, 1.5, 4)
INNER = np.s_[16:-16, 16:-16]


def filtered(name: str, intensity: np.ndarray) -> np.ndarray:
    stage = sk.Bkf if name == "bkf" else sk.Despeckle
    options = {} if name == "bkf" else {"method": name}
    return sk.apply(stage(scale="intensity", **options), intensity).values.astype(float)


def speckle(looks: int, seed: int) -> np.ndarray:
    """Return unit-mean intensity whose neighbours correlate by about 0.4."""
    parts = np.random.default_rng((seed, 1)).normal(size=(2 * looks, *SHAPE))
    power = np.square(ndimage.gaussian_filter(parts, (0, 0.75, 0.75), mode="wrap")).sum(axis=0)
    return power / power.mean()


def texture(shape: float, width: float, seed: int) -> np.ndarray:
    """Return an isotropic gamma texture, like that of forest, rough sea or sand."""
    noise = np.random.default_rng((seed, 2)).normal(size=SHAPE)
    field = ndimage.gaussian_filter(noise, width, mode="wrap")
    return special.gammaincinv(shape, special.ndtr(field / field.std())) / shape


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(ratio)


def on_texture(name: str, kind: tuple[float, float, int], seed: int) -> tuple[np.ndarray, ...]:
    truth = texture(*kind[:2], seed)
    return filtered(name, truth * speckle(kind[2], seed)), truth


def strokes(result: np.ndarray) -> float:
    return stroke_cover([Strokes.of(result)])[0]


def error(result: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean(decibels(result / truth) ** 2)))


def patchiness(result: np.ndarray) -> float:
    """Return the contrast of the roughest tenth of its 32-pixel squares over the smoothest's."""
    detail = decibels(result) - ndimage.gaussian_filter(decibels(result), 4)
    contrasts = detail[INNER].reshape(11, 32, 11, 32).std(axis=(1, 3))
    return float(np.divide(*np.quantile(contrasts, [0.9, 0.1])))


def grid_preference(result: np.ndarray) -> float:
    """Return the mean of cos 4θ over its slopes: +1 if all follow the axes, −1 the diagonals."""
    down, across = (ndimage.gaussian_filter(decibels(result), 1, o) for o in ((1, 0), (0, 1)))
    slope = (across + 1j * down)[INNER]
    return float((slope**4 / (abs(slope) ** 2 + 1e-12)).real.sum() / (abs(slope) ** 2).sum())


def blobs(name: str, seed: int) -> float:
    """Return the deviation in dB that one pixel in a thousand passes, on pure speckle."""
    return float(np.quantile(abs(decibels(filtered(name, speckle(1, seed))[INNER])), 0.999))


def ring(name: str, seed: int, floor: float = 0.0) -> tuple[float, float]:
    """Return the darkest ring round ships of 25 dB, in dB, and the least share kept of a peak.

    `floor` is the share of the sea that is thermal noise. As with --denoise, it is subtracted after
    the filter, which deepens any ring.
    """
    down, across = (ROWS + 32) % 64 - 32, (COLUMNS + 32) % 64 - 32
    ships = 316 * np.exp(-(down**2 / 1.2 + across**2 / 4)) * (np.minimum(ROWS, COLUMNS) > 32)
    noisy = speckle(4, seed) + ships
    result, sea = (filtered(name, image) - floor for image in (noisy, noisy - ships))
    distance = np.where(np.minimum(ROWS, COLUMNS) > 32, np.hypot(down, across).round(), 0)
    levels = [result[distance == r].mean() / sea[distance == r].mean() for r in range(3, 25)]
    return float(decibels(min(levels))), float((result / noisy)[ships > 300].min())


def line(name: str, contrast: float, width: float, looks: int, seed: int) -> tuple[float, float]:
    """Return the share in dB kept of broken lines, and that shown amid gaps of 16 pixels."""
    angle = np.random.default_rng(seed).uniform(0.2, 1.3)
    along = ROWS * np.sin(angle) + COLUMNS * np.cos(angle)
    on = (ROWS * np.cos(angle) - COLUMNS * np.sin(angle)) % 64 < width
    gap = abs(along % 96 - 48)
    truth = np.where(on & (gap > 8), 10 ** (contrast / 10), 1)
    result = filtered(name, truth * speckle(looks, seed))
    kept, bridged = (decibels(result[on & part].mean()) for part in (gap > 12, gap < 3))
    return float(kept / contrast), float(bridged / contrast)


def ripples(name: str, seed: int) -> float:
    """Return the share kept of a ripple of 10 pixels and ±30%, under one look."""
    wave = 0.3 * np.cos(2 * np.pi * (0.6 * ROWS + 0.8 * COLUMNS) / 10)
    return float(np.mean(filtered(name, (1 + wave) * speckle(1, seed)) * wave) / np.mean(wave**2))


def figures(name: str, shown: list[list[np.ndarray]], seed: int = 0) -> dict[str, str]:
    pairs = [on_texture(name, kind, seed) for kind in TEXTURES]
    shown.append([result / np.median(result) for result, _ in pairs])
    road, bridged = line(name, -4, 3, 4, seed)
    depth, peak = ring(name, seed)
    return {
        "Strokes on texture, mean": f"{np.mean([strokes(result) for result, _ in pairs]):.1%}",
        "Strokes on texture, worst": f"{max(strokes(result) for result, _ in pairs):.1%}",
        "Error on texture, dB": f"{np.mean([error(*pair) for pair in pairs]):.2f}",
        "Patchiness of one texture": f"{patchiness(pairs[0][0]):.1f}",
        "Preference for the grid's axes": f"{np.mean([grid_preference(p[0]) for p in pairs]):+.2f}",
        "Blobs on pure speckle, dB": f"{blobs(name, seed):.1f}",
        "Ring round a ship, dB": f"{depth:+.2f}",
        "The same, less a floor of 60%": f"{ring(name, seed, 0.6)[0]:+.2f}",
        "Ship's peak kept": f"{peak:.0%}",
        "Line drawn across a gap": f"{bridged:.0%}",
        "Road kept": f"{road:.0%}",
        "Wake kept": f"{line(name, 3, 5, 1, seed)[0]:.0%}",
        "Ripples kept": f"{ripples(name, seed):.0%}",
    }


def main() -> None:
    from matplotlib.image import imsave

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=FILTERS)
    parser.add_argument("--picture", type=Path)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    shown: list[list[np.ndarray]] = []
    columns = [figures(name, shown) for name in given.only]
    print("| |", *(f"`{name}` |" for name in given.only), "\n|---" + "|--:" * len(columns) + "|")
    for row in columns[0]:
        print(f"| {row} |", *(f"{column[row]} |" for column in columns))
    if given.picture:
        imsave(given.picture, decibels(np.block(shown)), vmin=-5, vmax=5, cmap="gray")


if __name__ == "__main__":
    main()
