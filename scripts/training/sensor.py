"""What a coherent sensor makes of a scene: speckle, and steady scatterers through its response."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special

MOST_LOOKS = 32


@dataclass(frozen=True)
class Observation:
    """A speckled intensity, its expectation, and (looks, a(1) between rows, between columns)."""

    intensity: np.ndarray
    truth: np.ndarray
    speckle: tuple[float, float, float]


def observe(
    reflectivity: np.ndarray, scatterers: np.ndarray, rng: np.random.Generator
) -> Observation:
    """Image a square scene with a sensor drawn at random."""
    side = len(reflectivity)
    bands = _bands(rng)
    down, across = (_response(side, band, rng) for band in bands)
    response = np.outer(down, across)
    shares = _shares_of_looks(rng)
    noise = rng.standard_normal((len(shares), side, 2 * side), np.float32).view(np.complex64)
    if rng.random() < 0.35:  # the response blurs the ground too, as a real sensor's does
        field = fft.ifft2(fft.fft2(noise * np.sqrt(reflectivity / 2)) * response)
        blur = fft.rfft2(abs(fft.ifft2(response.astype(float))) ** 2)
        truth = fft.irfft2(fft.rfft2(reflectivity.astype(float)) * blur)
    else:
        field = fft.ifft2(noise * response, norm="ortho") * np.sqrt(reflectivity / 2)
        truth = reflectivity
    if scatterers.any():
        # A scatterer lies anywhere within its pixel, and keeps its peak whatever the response.
        shifts = np.exp(2j * np.pi * np.outer(rng.uniform(-0.5, 0.5, 2), fft.fftfreq(side)))
        spread = (response / response.mean() * np.outer(*shifts)).astype(np.complex64)
        steady = fft.ifft2(fft.fft2(scatterers) * spread)
        field += steady
        truth = truth + steady.real**2 + steady.imag**2
    intensity = np.einsum("l,lij->ij", shares, field.real**2 + field.imag**2)

    looks, correlations = 1 / float(shares @ shares), []
    resampled = rng.random() < 0.15  # interpolated after detection, as by terrain correction
    for axis, profile in enumerate((down, across)):
        covariance = abs(fft.ifft(profile**2)) ** 2
        if resampled:
            edge = rng.uniform(0.03, 0.22)
            kernel = np.array([edge, 1 - 2 * edge, edge])
            intensity, truth = (ndimage.convolve1d(a, kernel, axis) for a in (intensity, truth))
            covariance = ndimage.convolve1d(covariance, np.convolve(kernel, kernel), mode="wrap")
        looks /= covariance[0]
        correlations.append(float(covariance[1] / covariance[0]))
    if rng.random() < 0.08:  # stored as small integers
        unit = np.sqrt(np.quantile(truth, 0.01)) / rng.uniform(3, 20)
        intensity = np.square(np.rint(np.sqrt(intensity) / unit) * unit)
    return Observation(intensity, truth, (float(looks), correlations[0], correlations[1]))


def tone_mapped(seen: Observation, rng: np.random.Generator) -> Observation:
    """Squeeze the bright end, as sonar pictures do. The truth is the mean of what is then stored.

    Such speckle seems to have many looks but keeps its dark tail, which passes for dark lines.
    """
    looks, *correlations = seen.speckle
    level, knee, power = np.median(seen.truth), rng.uniform(0.6, 3), rng.uniform(0.4, 0.8)

    def curved(intensity: np.ndarray) -> np.ndarray:
        amplitude = np.sqrt(np.maximum(intensity, 0) / level)
        return (amplitude**power if knee > 2.4 else amplitude / (amplitude + knee)) ** 2

    speckle = special.gammaincinv(looks, (np.arange(200) + 0.5) / 200) / looks
    levels = np.geomspace(seen.truth.min() / 2, seen.truth.max() * 2, 48)
    means = curved(np.outer(levels, speckle)).mean(axis=1)
    truth = np.exp(np.interp(np.log(seen.truth), np.log(levels), np.log(means)))
    usual = curved(level * speckle)
    shown = min(float(usual.mean() ** 2 / usual.var()), MOST_LOOKS)
    return Observation(curved(seen.intensity), truth, (shown, correlations[0], correlations[1]))


def as_measured(speckle: tuple[float, ...], rng: np.random.Generator) -> tuple[float, ...]:
    """Return looks and correlations with the errors that measuring them makes."""
    looks, *correlations = speckle
    error = 5 if rng.random() < 0.15 else 1  # now and then a bad one, which must not move the mean
    return looks * rng.lognormal(-0.02, 0.06 * error), *(
        max(0.0, value + rng.normal(0, 0.03 * error**0.5)) if value > 0.03 else 0.0
        for value in correlations
    )


def _bands(rng: np.random.Generator) -> list[float | None]:
    """Draw the share of each axis's spectrum that holds signal; None gives white speckle."""
    choice = rng.random()
    if choice < 0.24:
        return [None, None]
    if choice < 0.72:  # most radars sample a little more finely than they resolve
        return list(rng.uniform(0.64, 0.95, 2))
    if choice < 0.84:
        return list(rng.uniform(0.36, 0.7) * rng.uniform(0.92, 1.08, 2))
    return [None if rng.random() < 0.2 else rng.uniform(0.36, 1) for _ in range(2)]


def _response(side: int, band: float | None, rng: np.random.Generator) -> np.ndarray:
    """Return a generalised Hamming window of unit mean power over a share of the spectrum."""
    if band is None:
        return np.ones(side, np.float32)
    frequency = fft.fftfreq(side) / band
    pedestal = rng.uniform(0.54, 0.8) if rng.random() < 0.75 else rng.uniform(0.8, 1)
    window = (pedestal + (1 - pedestal) * np.cos(2 * np.pi * frequency)) * (abs(frequency) <= 0.5)
    return (window / np.sqrt(np.mean(window**2))).astype(np.float32)


def _shares_of_looks(rng: np.random.Generator) -> np.ndarray:
    """Draw the looks' shares of the intensity; unequal shares give fractional looks."""
    if rng.random() < 0.55:
        return np.ones(1, np.float32)
    looks = MOST_LOOKS ** (rng.random() ** 1.15)
    shares = np.minimum(looks - np.arange(np.ceil(looks)), 1)
    return (shares / shares.sum()).astype(np.float32)
