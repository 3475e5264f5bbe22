"""Print the figures of wiener2d's shores and means, and of wiener3's gains. Tests use them too.

Usage: scripts/validate wave_filters
"""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage

import specklekit as sk

SIDE = 384
SEEDS = range(3)
REAL = ("sea/speckled_waves", "complex/s1_iw_azores", "products/s1_grd_ships")


class Shore(NamedTuple):
    """Stray patches on the wrong side, the line's length over the truth's, and the rms error in dB
    from 3 to 12 pixels on either side of it."""

    specks: int
    length: float
    error_db: float


def speckle(shape: tuple[int, int], looks: int, seed: int) -> np.ndarray:
    """Return speckle of a Hamming 0.75 window over two thirds of the band, as Sentinel-1 has."""
    down, across = (
        np.where(np.abs(f) < 1 / 3, 0.75 + 0.25 * np.cos(3 * np.pi * f), 0)
        for f in map(np.fft.fftfreq, shape)
    )
    white = np.random.default_rng(seed).normal(size=(looks, *shape, 2)) @ [1, 1j]
    intensity = np.sum(np.abs(np.fft.ifft2(white * np.outer(down, across))) ** 2, axis=0)
    return intensity / intensity.mean()


def coast() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a winding coast with an island, each pixel's distance from the shore, and a swell."""
    y, x = np.indices((SIDE, SIDE))
    land = (x > 200 + 40 * np.sin(y / 40) + 0.1 * y) | (np.hypot(x - 90, y - 110) < 35)
    distance = ndimage.distance_transform_edt(land) + ndimage.distance_transform_edt(~land)
    return land, distance, np.cos(x / 4 + y / 6)


def shore(looks: int, step_db: float, seed: int) -> Shore:
    land, distance, swell = coast()
    truth = np.where(land, 10 ** (step_db / 10), 1 + 0.25 * swell)
    result = sk.apply(sk.Wiener2d(), truth * speckle(truth.shape, looks, seed)).values
    found = result > 10 ** (step_db / 20)

    def parts(mask: np.ndarray) -> int:
        return ndimage.label(mask)[1] + ndimage.label(~mask)[1]

    def length(mask: np.ndarray) -> int:
        return sum(np.count_nonzero(np.diff(mask, axis=axis)) for axis in (0, 1))

    error = 10 * np.log10(result / truth)[(distance > 3) & (distance <= 12)]
    return Shore(parts(found) - parts(land), length(found) / length(land), np.mean(error**2) ** 0.5)


def denoised_coast(floor: float, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return four looks of water 8 dB below the noise, less that noise; its truth; the water."""
    land, distance, swell = coast()
    truth = np.where(land, 10, 0.15 * (1 + 0.5 * swell))
    image = np.maximum((truth + 1) * speckle(truth.shape, 4, seed) - 1, floor)
    return image, truth, ~land & (distance > 8)


def read(path: Path) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(1)


def gains(folder: Path) -> None:
    scene, output = folder / "scene.tif", folder / "out.tif"
    for kind, side, looks in (("thesis", 1024, None), ("thesis", 256, None), ("sea", 1024, 4)):
        options = {"looks": looks} if looks else {}
        sk.run(sk.Simulate(kind=kind, size=(side, side), **options), None, scene)
        (band,) = sk.run(sk.Wiener3(gain="power"), scene, output)["bands"]
        print(
            f"wiener3, {kind} {side}: raw amplitude {band['raw_amplitude']:.2f}, variance with "
            f"--gain power {read(output).var() / read(scene).var():.3f} of the input's"
        )


def real(data: Path, folder: Path) -> None:
    for name in REAL:
        before = np.abs(read(data / f"{name}.tif").astype(complex)) ** 2
        after = sk.apply(sk.Wiener2d(scale="intensity"), before).values
        print(f"{name}: mean {10 * np.log10(np.nanmean(after) / before.mean()):+.2f} dB")
    sk.run(sk.Wiener2d(), data / f"{REAL[0]}.tif", folder / "out.tif")
    water = read(folder / "out.tif")[:, :400]
    power = np.abs(np.fft.fft2(water - water.mean())) ** 2
    fine = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, water.shape), indexing="ij")) > 1 / 4
    print(f"{REAL[0]}: {power[fine].sum() / power.sum():.1%} of the variance is finer than 4 px")


def main() -> None:
    for looks, step in ((1, 6), (1, 15), (4, 6), (4, 15)):
        mean = np.mean([shore(looks, step, seed) for seed in SEEDS], axis=0)
        print(f"shore of {step} dB, {looks} looks:", Shore(*np.round(mean, 2).tolist()))
    for floor in (0, 1e-3, -np.inf):
        changes = []
        for seed in SEEDS:
            image, _, water = denoised_coast(floor, seed)
            result = sk.apply(sk.Wiener2d(scale="intensity"), image).values
            changes.append(10 * np.log10(result[water].mean() / image[water].mean()))
        print(f"water with noise removed, floor {floor}: mean {np.round(changes, 2)} dB")
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) > 1:
            real(Path(sys.argv[1]), Path(folder))
        gains(Path(folder))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main()
