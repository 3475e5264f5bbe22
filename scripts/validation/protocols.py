"""The test scenes and scores that the learned filter and the series filters are judged by."""

from pathlib import Path

import numpy as np
import rasterio

from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle

#: A Hamming 0.6 window over 0.84 of the band: neighbours correlate by about 0.42.
RADAR = SpectralBand(0.84, 0.6)
WHITE = SpectralBand()
FLOOD_DATE, FLOOD = 3, np.s_[100:160, 200:300]
SHIP_DATE, SHIP = 5, np.s_[400:403, 100:103]
OPEN_SEA = np.s_[540:1000, 0:700]  # of products/s1_grd_ships.tif


def read(path: Path, band: int | None = 1) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(band).astype(float)


def speckled(truth: np.ndarray, looks: float, band: SpectralBand, seed: int) -> np.ndarray:
    """Return an intensity times speckle."""
    return truth * intensity_speckle(Patch((0, 0), truth.shape, seed), looks, band)


def psnr(result: np.ndarray, truth: np.ndarray) -> float:
    """Score two intensities by their amplitudes, clipped to 0..255."""
    a, b = (np.sqrt(np.clip(image, 0, 255**2)) for image in (result, truth))
    return float(10 * np.log10(255**2 / np.mean((a - b) ** 2)))


def decibels(after: np.ndarray, before: np.ndarray) -> float:
    """Return the ratio of two mean intensities."""
    return float(10 * np.log10(np.mean(after, dtype=float) / np.mean(before, dtype=float)))


def cross_date_error(result: np.ndarray, others: np.ndarray) -> float:
    """Return the deviation in dB from the mean of four other dates, less that mean's speckle."""
    both = (result > 0) & (others.mean(axis=0) > 0)
    return float(4.343 * np.sqrt(np.var(np.log(result[both] / others.mean(axis=0)[both])) - 0.2838))


def changing_series(ground: np.ndarray, seed: int) -> np.ndarray:
    """Return eight dates of an intensity: fields that change, one flood and one ship."""
    random = np.random.default_rng(seed)
    dates = np.repeat(ground[None], 8, axis=0)
    for date in dates:
        for _ in range(25):
            height, width = random.integers(15, 71, 2)
            top, left = random.integers(0, np.subtract(ground.shape, (height, width)))
            date[top : top + height, left : left + width] *= 10 ** (random.normal(0, 2) / 10)
    dates[FLOOD_DATE][FLOOD] = 20**2
    dates[SHIP_DATE][SHIP] = 2000**2
    return dates
