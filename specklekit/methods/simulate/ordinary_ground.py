"""A sample of ordinary ground, for a filter that needs a model of a scene that it has not seen."""

import numpy as np

from specklekit.methods.speckle.model import Speckle, amplitude_speckle

_SIDE, _FIELDS = 192, 90
_SPREAD_DB = 3.0


def ordinary_ground(speckle: Speckle) -> np.ndarray:
    """Return the intensity of some fields, whose amplitude has this speckle's mean and spectrum."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((_SIDE, _SIDE))[..., None] - random.uniform(
        0, _SIDE, (2, 1, 1, _FIELDS)
    )
    fields = (10 ** random.normal(0, _SPREAD_DB / 20, _FIELDS))[np.argmin(rows**2 + columns**2, -1)]
    frequencies = np.fft.fftfreq(_SIDE)
    colour = np.sqrt(speckle.spectrum(frequencies, frequencies))
    noise = np.fft.ifft2(np.fft.fft2(random.normal(size=fields.shape)) * colour).real
    mean, deviation = amplitude_speckle(speckle.looks)
    return np.square(fields * (mean + deviation * noise), dtype=np.float32)
