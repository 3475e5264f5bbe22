"""Several bands that the engine reads, and a filter takes, as one stack of planes."""

from collections.abc import Sequence

import numpy as np

from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box


class Stack:
    """Bands of one grid. If they are `whole`, a pixel that one lacks is missing in all."""

    bursts = ()

    def __init__(self, bands: Sequence[Band], name: str, *, whole: bool = False):
        self.bands, self.name, self._whole = bands, name, whole
        self.shape, self.surroundings = bands[0].shape, bands[0].surroundings

    def read(self, box: Box, domain: Domain, *, around: bool = False) -> np.ndarray:
        """Return what `Band.read` does, for each band."""
        planes = np.stack([band.read(box, domain, around=around) for band in self.bands])
        if self._whole:
            planes[:, np.isnan(planes).any(axis=0)] = np.nan
        return planes
