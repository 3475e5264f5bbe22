"""Print the figures of the learned filter beside its rivals, and draw what it does to real images.

Usage: scripts/validate learned [--only NAME...]
       [--picture FILE.png]

Every filter runs as its command does, with looks and correlation measured.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import rasterio
from matplotlib.image import imsave
from protocols import OPEN_SEA, RADAR, WHITE, cross_date_error, psnr, read, speckled
from scipy import ndimage

import specklekit as sk

FILTERS = "frost", "bkf", "nonlocal", "learned"
_SHIP_CONTRAST = 100  # a ship's peak is at least this many times the open sea's intensity


def filtered(name: str, intensity: np.ndarray) -> np.ndarray:
    stage = sk.Bkf if name == "bkf" else sk.Despeckle
    options = {} if name == "bkf" else {"method": name}
    return sk.apply(stage(scale="intensity", **options), intensity).values.astype(float)


def change(after: np.ndarray, before: np.ndarray) -> str:
    return f"{after.mean() / before.mean() - 1:+.1%}"


def structure(result: np.ndarray, noisy: np.ndarray) -> str:
    """Return the ratio's root-mean-square correlation at 3 to 8 pixels, where speckle has none."""
    ratio = np.clip(noisy / result, 0, 20)
    ratio = ratio / ratio.mean() - 1
    spectrum = abs(np.fft.rfft2(ratio)) ** 2
    correlation = np.fft.irfft2(spectrum, ratio.shape)
    near = np.arange(-8, 9)
    beyond_grain = np.maximum.outer(abs(near), abs(near)) >= 3
    values = (correlation / correlation[0, 0])[np.ix_(near, near)][beyond_grain]
    return f"{np.sqrt(np.mean(values**2)):.4f}"


def figures(name: str, data: Path, shown: list[list[np.ndarray]]) -> dict[str, str]:
    """Return one filter's column, and add its images to `shown`."""
    reference = np.maximum(read(data / "reference/lely_reference.tif"), 1) ** 2
    lely = (read(data / "reference/lely_single_look.tif") / 1.03) ** 2
    boat = np.maximum(read(data / "reference/boat.tif"), 1) ** 2
    dates = read(data / "reference/marais_5_dates.tif", None) ** 2
    ships = read(data / "products/s1_grd_ships.tif") ** 2

    def score(truth: np.ndarray, looks: float, band: object, draws: int) -> str:
        noisy = (speckled(truth, looks, band, seed) for seed in range(draws))
        return f"{np.mean([psnr(filtered(name, image), truth) for image in noisy]):.2f}"

    town, harbour, marsh = filtered(name, lely), filtered(name, ships), filtered(name, dates)
    dim = reference < 250**2
    peaks = ships == ndimage.maximum_filter(ships, 41)
    peaks &= ships > _SHIP_CONTRAST * ships[OPEN_SEA].mean()
    drifts = marsh.mean(axis=(1, 2)) / dates.mean(axis=(1, 2)) - 1
    flats = [filtered(name, speckled(np.ones((384, 384)), 1, b, 0)) for b in (WHITE, RADAR)]
    views = town, lely / town, harbour[100:, 500:], flats[1] ** 4
    shown.append([np.sqrt(abs(view[:384, :384]) / np.median(view)) for view in views])
    return {
        "Correlated test, dB": score(reference[:256, :256], 1, RADAR, 4),
        "Lely, dB": f"{psnr(town[dim], reference[dim]):.2f}",
        "Boat at one look, dB": score(boat, 1, WHITE, 2),
        "Boat at four looks, dB": score(boat, 4, WHITE, 1),
        "Cross-date error, dB": f"{cross_date_error(marsh[2], np.delete(dates, 2, 0)):.3f}",
        "Mean of Lely": change(town, lely),
        "Mean of the worst marais date": f"{max(drifts, key=abs):+.1%}",
        "Mean of open sea": change(harbour[OPEN_SEA], ships[OPEN_SEA]),
        f"Least peak intensity kept, of {peaks.sum()}": f"{(harbour / ships)[peaks].min():.0%}",
        "Looks on white speckle": f"{flats[0].mean() ** 2 / flats[0].var():.0f}",
        "Looks on correlated speckle": f"{flats[1].mean() ** 2 / flats[1].var():.0f}",
        "Structure in the ratio, Lely": structure(town, lely),
        "Structure in the ratio, marais": structure(marsh[2], dates[2]),
        "Structure in the ratio, ships": structure(harbour, ships),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=FILTERS)
    parser.add_argument("--picture", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    shown: list[list[np.ndarray]] = []
    columns = [figures(name, given.data, shown) for name in given.only]
    print("| |", *(f"`{name}` |" for name in given.only), "\n|---" + "|--:" * len(columns) + "|")
    for row in columns[0]:
        print(f"| {row} |", *(f"{column[row]} |" for column in columns))
    if given.picture:
        imsave(given.picture, np.block(shown), vmin=0, vmax=2.5, cmap="gray")


if __name__ == "__main__":
    main()
