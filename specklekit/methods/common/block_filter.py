"""What a filter declares so that a scene can be streamed through it."""

from abc import ABC, abstractmethod

import numpy as np

Pair = tuple[int, int]  # rows, columns


class BlockFilter(ABC):
    """A filter whose result at a pixel depends only on the pixels within its halo.

    Threads share one instance, so a call must not change it.
    """

    #: Pixels needed on each side of a block.
    halo: Pair = (0, 0)
    #: Blocks start at multiples of this. A filter that works on a lattice of its own (cells,
    #: strips, patches) anchors it to the scene, so that the block size cannot change the result.
    step: Pair = (1, 1)
    #: Input pixels for each output pixel; it must divide `step`.
    decimation: Pair = (1, 1)
    #: The block that suits the filter best. The engine shrinks it when memory is short.
    block: Pair = (512, 1024)
    #: Peak working memory for each pixel of a padded block.
    bytes_per_pixel: int = 32

    @abstractmethod
    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        """Filter one block.

        Parameters
        ----------
        padded
            The block and its halo: C-ordered float32 (or complex64), which the filter may
            overwrite. A filter of several bands gets them along a first axis. Missing pixels,
            and all beyond the scene's edges, are NaN.
        origin
            Where the block's first pixel, halo not counted, lies in the scene.

        Returns
        -------
        The block without its halo, its size divided by `decimation` and rounded up. Several
        results are stacked along a first axis. Without decimation, the caller restores the mask.
        """

    def within(self, scene: tuple[int, int, int, int]) -> "BlockFilter":
        """Return the filter for a scene with this first row and column, height and width."""
        return self

    def core(self, padded: np.ndarray) -> np.ndarray:
        """Return the view of `padded` that lies inside the halo."""
        rows, columns = self.halo
        height, width = padded.shape[-2:]
        return padded[..., rows : height - rows, columns : width - columns]

    def whole(self, image: np.ndarray) -> np.ndarray:
        """Filter an image that fits in memory, as one block."""
        image = image.astype(np.complex64 if np.iscomplexobj(image) else np.float32)
        padded = np.pad(image, [(reach, reach) for reach in self.halo], constant_values=np.nan)
        result = self.within((0, 0, image.shape[-2], image.shape[-1]))(padded, (0, 0))
        if self.decimation == (1, 1):
            result = np.where(np.isnan(image), np.nan, result)
        return result


class Unchanged(BlockFilter):
    """For a band that is only copied."""

    bytes_per_pixel = 16

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return padded
