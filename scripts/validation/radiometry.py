"""Print how well bkf and nonlocal keep the mean, and how they fare with the wrong looks.

Usage: scripts/validate radiometry

The tests use its experiments.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

import specklekit as sk

FILTERS = ("bkf", "nonlocal")
REAL = {
    "Lely": ("reference/lely_single_look.tif", "amplitude"),
    "Marais, the worst of five dates": ("reference/marais_5_dates.tif", "amplitude"),
    "Azores coast": ("complex/s1_iw_azores.tif", "auto"),
}


def stage(name: str, **options: object) -> sk.Bkf | sk.Despeckle:
    return sk.Bkf(**options) if name == "bkf" else sk.Despeckle(method=name, **options)


def filtered(name: str, intensity: np.ndarray, **options: object) -> np.ndarray:
    return sk.apply(stage(name, scale="intensity", **options), intensity).values


def real_mean_change(name: str, path: Path, scale: str) -> float:
    """Return the largest relative change of a band's mean intensity."""
    with rasterio.open(path) as dataset:
        stack = dataset.read()
    result = sk.apply(stage(name, scale=scale), stack).values.astype(float)
    after = result if np.iscomplexobj(stack) else np.square(result)
    valid = ~np.isnan(after)
    ratios = np.sum(after, (1, 2), where=valid) / np.sum(np.abs(stack) ** 2, (1, 2), where=valid)
    return float(max(ratios - 1, key=abs))


def harbour(name: str, contrast_db: float, seed: int = 0) -> tuple[float, float]:
    """Return the change in dB of single-look water 5 to 20 pixels from a town, and the town's."""
    random = np.random.default_rng(seed)
    scene = np.ones((320, 96))
    scene[:, :48] = 10 ** (contrast_db / 10) * np.exp(random.normal(-0.5, 1, (320, 48)))
    image = scene * random.exponential(size=scene.shape)
    result = filtered(name, image)
    water, town = (
        10 * np.log10(result[:, part].mean() / image[:, part].mean())
        for part in (np.s_[53:68], np.s_[:48])
    )
    return water, town


def flat_ground(name: str, told: float, looks: float = 2.5, seed: int = 0) -> tuple[float, float]:
    """Return the looks of filtered flat ground, and how streaked the fine detail left in it is.

    That is the coherence of the gradients in small windows, weighted by their strength. Plain
    speckle has about 0.2, and parallel stripes have 1.
    """
    image = np.random.default_rng(seed).gamma(looks, 1 / looks, (160, 160))
    result = filtered(name, image, looks=told * looks).astype(float)
    down, along = np.gradient(result - ndimage.gaussian_filter(result, 2))
    strength, direction = (
        ndimage.gaussian_filter(product, 2)
        for product in (down**2 + along**2, (along + 1j * down) ** 2)
    )
    return result.mean() ** 2 / result.var(), np.abs(direction).sum() / strength.sum()


def main(folder: Path | None) -> None:
    print("| |", " | ".join(FILTERS), "|")
    for label, (path, scale) in REAL.items() if folder else ():
        print(
            f"| {label} |",
            *(f"{real_mean_change(n, folder / path, scale):+.1%} |" for n in FILTERS),
        )
    for contrast in 6, 15, 30:
        changes = (harbour(name, contrast) for name in FILTERS)
        print(
            f"| Water; town {contrast} dB above it |",
            *(f"{w:+.2f}; {t:+.2f} dB |" for w, t in changes),
        )
    for told in 0.6, 1, 1.4, 2:
        figures = (flat_ground(name, told) for name in FILTERS)
        print(
            f"| Told {told} times the looks |", *(f"{n:.0f} looks, {c:.2f} |" for n, c in figures)
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
