"""Print the figures of cross-spectra and of profiles. The tests use its experiments.

Usage: scripts/validate travel
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage
from validation import sea
from validation.echoes import Radar, swell

import specklekit as sk

RADAR = Radar()
#: Seconds in which the waves move 0.2 rad from one look to the next, as in Sentinel-1's wave mode.
PERIOD = 2 * np.pi * RADAR.look_interval / 0.2
AZORES_SEA = {"region": (408, 0, 192, 1401)}
AZORES_SEA_IN_PRODUCT = {"burst": 7, "region": (1123, 10999, 192, 1401), "calibrate": "none"}


def cross(image: np.ndarray, **options: object) -> dict:
    """Return the report of `cross-spectrum` on an array."""
    return sk.apply(sk.CrossSpectrum(**options), image).report["bands"][0]


def turn(found: float, wanted: float) -> float:
    """Return the degrees between two directions of travel."""
    return abs((found - wanted + 180) % 360 - 180)


def focused(backscatter: np.ndarray, seed: int, band: float = 0.7) -> np.ndarray:
    """Return a complex image of a scene that stands still. It is far quicker than echoes."""
    rng = np.random.default_rng(seed)
    field = np.sqrt(backscatter) * (rng.normal(size=(*backscatter.shape, 2)) @ [1, 1j])
    inside = np.abs(np.fft.fftfreq(len(field)))[:, None] < band / 2
    return np.fft.ifft(np.fft.fft(field, axis=0) * inside, axis=0).astype(np.complex64)


def still_pattern(kind: str, seed: int, side: int = 256) -> np.ndarray:
    """Return a sinusoid of any direction and strength, or the simulated sea, frozen."""
    rng = np.random.default_rng(seed)
    if kind == "sea":
        return sea.simulate("sea", size=(side, side), seed=seed)[1]
    pattern = swell(rng.uniform(12, 36), rng.uniform(0, 360), np.inf, rng.uniform(0.3, 0.95))
    return pattern(*np.indices((side, side)), 0.0)


def cutoff_ratio(cutoff: float, seed: int, order: float | None = None) -> float:
    """Return the cut-off found over the true one, for a sea that is blurred along azimuth.

    With `order`, each pixel also has gamma texture of that order, as a K-distributed sea has.
    """
    # Blurring by σ gives the autocorrelation exp(−x² / 4σ²), so the cut-off is 2πσ.
    rng = np.random.default_rng(seed)
    white = rng.normal(size=(768, 768))
    texture = rng.gamma(order, 1 / order, white.shape) if order else 1
    field = ndimage.gaussian_filter(white, (cutoff / 2 / np.pi, 1.5), mode="wrap")
    image = focused(texture * np.maximum(1 + 0.35 * field / field.std(), 0.01), seed + 1)
    return cross(image)["azimuth_cutoff_px"] / cutoff


def profile_peaks(length: int, depth: float, seed: int) -> list[float]:
    """Return the wavelengths found on a line with a 20-pixel wave under single-look speckle."""
    rng = np.random.default_rng(seed)
    wave = 1 + depth * np.cos(2 * np.pi * (np.arange(length) / 20 + rng.uniform()))
    line = wave * rng.exponential(size=length)
    report = sk.apply(sk.DebiasSpectrum(scale="intensity"), line[None]).report
    return [peak["wavelength_px"] for peak in report["bands"][0]["peaks"]]


def main() -> None:
    trials = []
    for seed, direction in enumerate(range(10, 360, 30)):
        image = RADAR.image(swell(24, direction, PERIOD), (384, 384), seed)
        peak = cross(image)["peaks"][0]
        trials.append([turn(peak["travel_direction_deg"], direction), peak["phase_rad"]])
    sea.show(
        "echoes, 12 directions: error in degrees, phase (0.2 between thirds of the aperture)",
        trials,
    )
    for kind, count in (("sinusoid", 200), ("sea", 100)):
        found = [cross(focused(still_pattern(kind, s), s))["peaks"] for s in range(count)]
        claimed = sum(any(p["travel_direction_deg"] is not None for p in f) for f in found)
        spread = np.sqrt(np.mean([p["travel_significance"] ** 2 for f in found for p in f]))
        print(f"still {kind}: a direction in {claimed} of {count}; rms significance {spread:.2f}")
    for cutoff in (12, 25, 50):
        sea.show(f"cut-off of {cutoff} px", [cutoff_ratio(cutoff, s) for s in range(5)], 2)
    sea.show("cut-off of 25 px, with spiky texture", [cutoff_ratio(25, s, 2) for s in range(5)], 2)
    for length in (512, 4096):
        found = [profile_peaks(length, 0.5, seed) for seed in range(100)]
        errors = [100 * abs(peaks[0] / 20 - 1) for peaks in found if peaks]
        false = sum(bool(profile_peaks(length, 0, seed)) for seed in range(100))
        print(f"profile of {length}: found in {len(errors)} of 100, within {max(errors):.1f}%")
        print(f"profile of {length}: speckle alone gives a peak in {false} of 100")
    if len(sys.argv) > 1:
        real(Path(sys.argv[1]))


def real(data: Path) -> None:
    for name, options in (
        ("complex/s1_iw_azores.tif", AZORES_SEA),
        ("missions/sentinel1/iw_slc_2022_azores_placed.zip", AZORES_SEA_IN_PRODUCT),
    ):
        with tempfile.TemporaryDirectory() as folder:
            report = sk.run(sk.CrossSpectrum(**options), data / name, Path(folder, "cross.nc"))
        print(name, report["bands"][0])


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main()
