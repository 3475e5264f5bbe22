"""Any filter of intensity, with the local means of its input restored."""

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.filters.mean_restoration import REACH, keep_mean


class MeanKeeping(BlockFilter):
    """Gives back the power that `method` loses. `level` is a typical intensity of the scene."""

    def __init__(self, method: BlockFilter, level: float):
        self.method, self.level = method, level
        self.halo = (method.halo[0] + REACH, method.halo[1] + REACH)
        self.step, self.block = method.step, method.block
        self.bytes_per_pixel = method.bytes_per_pixel + 24

    def within(self, scene: tuple[int, int, int, int]) -> "MeanKeeping":
        return MeanKeeping(self.method.within(scene), self.level)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        corner = origin[0] - REACH, origin[1] - REACH
        observed = self.method.core(padded).copy()
        result = np.ascontiguousarray(self.method(padded, corner), np.float32)
        for plane in np.ndindex(result.shape[:-2]):
            result[plane] = keep_mean(observed[plane], result[plane], self.level, corner)
        return result[..., REACH:-REACH, REACH:-REACH]
