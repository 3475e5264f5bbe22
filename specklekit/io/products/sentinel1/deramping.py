"""Undoing the sweep of a TOPS burst's azimuth spectrum."""

import numpy as np

from specklekit.image.boxes import Box
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.bursts import BurstTiming


class Ramp:
    """The phase that steering the beam leaves on a burst.

    This is the deramping and demodulation of ESA's note COPE-GSEG-EOPG-TN-14-0025:
    φ = −π·k_t·(η − η_ref)² − 2π·f_dc·(η − η_ref), where η is the time from the burst's middle.
    """

    def __init__(self, annotation: Annotation, timing: BurstTiming):
        self._middle, self._interval = timing.length / 2, annotation.line_interval
        time, samples = timing.start + self._middle, np.arange(annotation.shape[1])
        fm_rate, sweep = annotation.fm_rate(time)(samples), annotation.sweep_rate(time)
        self._centroid = annotation.doppler_centroid(time)(samples)
        self._rate = fm_rate * sweep / (fm_rate - sweep)
        beam_centre = -self._centroid / fm_rate
        self._reference = beam_centre - beam_centre[len(samples) // 2]

    def cycles(self, box: Box) -> np.ndarray:
        """Return φ / 2π over a box of the burst's own rows. It needs float64."""
        columns = slice(box.column, box.right)
        times = (np.arange(box.row, box.bottom) - self._middle) * self._interval
        lag = np.subtract.outer(times, self._reference[columns])
        return lag * (lag * (-self._rate[columns] / 2) - self._centroid[columns])

    def remove(self, values: np.ndarray, box: Box) -> None:
        """Deramp complex values in place."""
        cycles = self.cycles(box)
        cycles -= np.rint(cycles)  # what is left fits float32, whose sine is far quicker
        phase = cycles.astype(np.float32) * np.float32(2 * np.pi)
        turn = np.empty(box.shape, np.complex64)
        turn.real, turn.imag = np.cos(phase), np.sin(phase)
        values *= turn
