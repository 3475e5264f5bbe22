"""Print the figures of docs/bkf.md. The tests use its experiments.

Usage: scripts/validate bkf
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage
from skimage import color, data

import specklekit as sk

PHOTOGRAPHS = ("camera", "astronaut", "coins", "moon", "chelsea", "coffee", "brick", "gravel")
SEEDS = range(3)
#: Featureless sea in products/s1_grd_ships.tif.
OPEN_SEA = np.s_[540:1000, :700]

Case = tuple[np.ndarray, dict]  # a degraded image, and the options that describe it


def photograph(name: str) -> np.ndarray:
    image = getattr(data, name)()
    return color.rgb2gray(image) * 255 if image.ndim == 3 else image.astype(float)


def read(path: Path) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(1).astype(float)


def psnr(result: np.ndarray, truth: np.ndarray) -> float:
    """Solid black counts as missing, and is left out."""
    return float(10 * np.log10(255**2 / np.nanmean((np.clip(result, 0, 255) - truth) ** 2)))


def speckled(amplitude: np.ndarray, looks: float, seed: int) -> Case:
    """Lay white speckle on an amplitude. Its looks are left for the filter to measure."""
    intensity = np.random.default_rng(seed).gamma(looks, 1 / looks, amplitude.shape)
    return amplitude * np.sqrt(intensity), {"scale": "amplitude"}


def paper_case(scene: np.ndarray, additive: bool, seed: int) -> Case:
    """Degrade a scene as the paper's section VI does; its additive noise is 5 dB down."""
    random = np.random.default_rng(seed)
    noise_std = scene.std() / 10**0.25 if additive else 0.0
    image = scene * random.normal(0.75, 0.25, scene.shape) + random.normal(
        0, noise_std, scene.shape
    )
    return image, {"speckle_mean": 0.75, "speckle_std": 0.25, "noise_std": noise_std}


def boat_cases(boat: np.ndarray, seed: int) -> dict[str, Case]:
    return {
        "multiplicative": paper_case(boat, False, seed),
        "with additive noise": paper_case(boat, True, seed),
        "1 look": speckled(boat, 1, seed),
        "4 looks": speckled(boat, 4, seed),
    }


def bkf(case: Case, **options: object) -> np.ndarray:
    return sk.apply(sk.Bkf(**case[1], **options), case[0]).values


def kuan(case: Case, **options: object) -> np.ndarray:
    return sk.apply(sk.Despeckle(method="kuan", size=7, **case[1], **options), case[0]).values


def three_filters(case: Case) -> list[np.ndarray]:
    return [kuan(case), bkf(case, preset="paper"), bkf(case)]


def mean_psnr(cases: list[Case], truth: np.ndarray) -> np.ndarray:
    return np.mean([[psnr(x, truth) for x in three_filters(case)] for case in cases], axis=0)


def lely(folder: Path) -> tuple[Case, np.ndarray, np.ndarray]:
    """Return real single-look speckle, its reference, and where that is not saturated."""
    reference = read(folder / "reference/lely_reference.tif")
    amplitude = read(folder / "reference/lely_single_look.tif") / 1.03
    return (amplitude, {"scale": "amplitude"}), reference, reference < 250


def ship_figures(before: np.ndarray, after: np.ndarray) -> tuple[float, float, float]:
    """Return the shares kept of the sea's intensity and the brightest peak, and the sea's looks."""
    sea = np.square(after[OPEN_SEA], dtype=float)
    peak = np.unravel_index(before.argmax(), before.shape)
    kept = sea.mean() / np.square(before[OPEN_SEA]).mean()
    return kept, after[peak] / before[peak], sea.mean() ** 2 / sea.var()


def gaussian_psf(sigma: float) -> np.ndarray:
    lags = np.arange(-round(3 * sigma), round(3 * sigma) + 1)
    psf = np.exp(-(lags[:, None] ** 2 + lags**2) / (2 * sigma**2))
    return psf / psf.sum()


def deblurring(scene: np.ndarray, psf: np.ndarray, preset: str, seed: int) -> list[float]:
    """Return the PSNR of a scene degraded by eq. 13, then filtered without and with its PSF."""
    random = np.random.default_rng(seed)
    image = ndimage.convolve(scene * random.normal(1, 0.25, scene.shape), psf)
    case = image + random.normal(0, 5, scene.shape), {"speckle_std": 0.25, "noise_std": 5}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "psf.tif")
        with rasterio.open(path, "w", "GTiff", *psf.shape[::-1], 1, dtype="float64") as dataset:
            dataset.write(psf, 1)
        results = case[0], bkf(case, preset=preset), bkf(case, preset=preset, psf=path)
    return [psnr(result, scene) for result in results]


def show(label: str, values: object, digits: int = 2) -> None:
    print(f"| {label} |", *(f"{value:.{digits}f} |" for value in np.ravel(values)))


def main(folder: Path | None) -> None:
    print("PSNR in dB: Kuan 7×7, paper, best")
    for name in PHOTOGRAPHS:
        scene = photograph(name)
        cases = [speckled(scene, 4, seed) for seed in SEEDS]
        show(f"{name}, 4 looks", mean_psnr(cases, scene))
    if folder:
        boat = read(folder / "reference/boat.tif")
        seeds = [boat_cases(boat, seed) for seed in SEEDS]
        for name in seeds[0]:
            show(f"Boat, {name}", mean_psnr([cases[name] for cases in seeds], boat))
        case, reference, usable = lely(folder)
        show("Lely", [psnr(x[usable], reference[usable]) for x in three_filters(case)])

        ships = read(folder / "products/s1_grd_ships.tif")
        figures = [ship_figures(ships, x) for x in three_filters((ships, {"scale": "amplitude"}))]
        print("\nShips: Kuan 7×7, paper, best")
        labels = "Sea: mean intensity kept", "Brightest ship: amplitude kept", "Sea: looks"
        for label, row in zip(labels, np.transpose(figures), strict=True):
            show(label, row, digits=3 if "kept" in label else 0)

    print("\nBlurred camera: input, best without its PSF, with it")
    blurs = {"Gaussian, σ = 1": gaussian_psf(1), "5 × 5 box": np.full((5, 5), 1 / 25)}
    for name, psf in blurs.items():
        show(name, deblurring(photograph("camera"), psf, "best", 0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
