"""One pass of the block Kalman filter with a fixed model, from any corner of a plane.

This is eqs 17a and 17e, with two changes. The state lives in the output, so a block keeps the
corrections that its three successors make. And each pixel's innovation takes its column of the
gain from its own place on the ladder, so the gain has no steps at block edges.
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch, simd
from specklekit.methods.common.aligned_arrays import aligned_rows
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.kalman.ar_model import Model, centred, mirrored
from specklekit.methods.filters.kalman.convolution import convolve
from specklekit.methods.filters.kalman.gains import RATIOS, Observation, exact_priors, ladder_place
from specklekit.methods.filters.kalman.lattice import Lattice

# At order 2, these hold a block twice over, and a state.
_PREDICTION_SPAN = 40
_STATE_SPAN = 72
_FORESIGHT = 36  # pixels ahead of a block that are fetched into the cache
_LAG = 4  # blocks by which one strip trails the last, so that neither touches the other's state
#: Gains are interpolated beforehand, at this many steps from one rung of the ladder to the next.
SUBRUNGS = 4
_TOP_STEP = (len(RATIOS) - 1) * SUBRUNGS

_PROBE = (96, 160)
_ECHO = 0.1  # the most that may remain, 26 pixels away, of a disturbance of unit variance


class Sweep:
    """The filter for a model. `direction` is the sign of its steps between rows and columns.

    It expects the scene plus noise that `observation` whitens, and so becomes the blur H.
    """

    def __init__(self, model: Model, observation: Observation, direction: Pair):
        lattice = model.lattice
        self.model, self.observation, self.direction = model, observation, direction
        whitener = centred(observation.taps)[:: direction[0], :: direction[1]]
        self._whitener = None if observation.is_direct else whitener
        priors = exact_priors(model, observation)
        #: K for each of `RATIOS`.
        self.gains = np.stack(
            [observation.gain(*pair)[0] for pair in zip(priors, RATIOS, strict=True)]
        )
        lanes = _as_vectors(lattice, direction)
        self._vector_starts = np.where(lanes[:, 0] < 0, lanes[0, 0], lanes[:, 0])
        columns = self.gains.transpose(0, 2, 1)[..., lanes.ravel()] * (lanes.ravel() >= 0)
        places = np.arange(_TOP_STEP + 1) / SUBRUNGS
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(RATIOS))), 0)
        self._columns = aligned_rows(np.tensordot(shares, columns, 1), _STATE_SPAN)

        # One product predicts the block and its observation, from the few pixels that they need.
        block = model.recursion[0]
        seen = lattice.matrix(observation.taps) @ np.vstack([np.eye(3 * lattice.size), block])
        self._needed = np.unique(lattice.sources[lattice.sources < 3 * lattice.size])
        self._predictor = aligned_rows(np.vstack([block, seen]).T[self._needed], _PREDICTION_SPAN)

    @classmethod
    def design(
        cls, lattice: Lattice, scene: np.ndarray, noise: np.ndarray | None, direction: Pair
    ) -> "Sweep":
        """Return a stable filter for the spectra of a scene and its noise, which is white if None.

        A four-block state cannot serve the very sharpest spectra, so those are flattened.
        """
        if direction[0] != direction[1]:
            scene, noise = mirrored(scene), None if noise is None else mirrored(noise)
        for white in (0, *np.geomspace(0.01, 100, 9)):
            observation = Observation.direct(lattice)
            if noise is not None:
                observation = Observation.causal(lattice, 1 / (noise + white * noise.mean()))
            sweep = cls(Model.fit(lattice, scene + white * scene.mean()), observation, direction)
            if sweep.forgets():
                break
        return sweep

    def forgets(self) -> bool:
        """Test that a disturbance dies away, at every rung of the ladder."""
        disturbed = np.zeros(_PROBE, np.float32)
        centre = tuple(slice(side // 2 - 6, side // 2 + 6) for side in _PROBE)
        disturbed[centre] = np.random.default_rng(0).normal(size=(12, 12))
        for rung in range(len(RATIOS)):
            echo = np.abs(self(disturbed, np.full(_PROBE, rung * SUBRUNGS, np.uint8)))
            near = echo[tuple(slice(side // 2 - 32, side // 2 + 32) for side in _PROBE)]
            near[...] = 0
            if not echo.max() < _ECHO:
                return False
        return True

    def __call__(self, observed: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Estimate a zero-mean scene; `steps` is each pixel's `ladder_step`, as a byte.

        The estimate is zero on a rim where no whole state fits.
        """
        lattice = self.model.lattice
        if self._whitener is not None:
            observed = convolve(observed, self._whitener)
        strips, blocks, offsets = lattice.walk(observed.shape, self.direction)
        estimate, rows, rim = np.empty(observed.shape, np.float32), 2 * lattice.height, lattice.rim
        estimate[:rows] = estimate[-rows:] = estimate[:, :rim] = estimate[:, -rim:] = 0
        _sweep(
            *(observed.ravel(), steps.ravel(), estimate.ravel()),
            strips,
            blocks,
            lattice.width,
            offsets[-lattice.size :],
            offsets[self._needed],
            self._predictor,
            offsets[self._vector_starts],
            self._columns,
        )
        return estimate


@compiled.inline
def ladder_step(ratio: np.float32) -> np.uint8:
    """Return the step nearest to a signal-to-noise ratio; a valid one even for NaN."""
    nearest = ladder_place(ratio) * np.float32(SUBRUNGS) + np.float32(0.5)
    return np.uint8(np.int32(nearest if nearest < _TOP_STEP else np.float32(_TOP_STEP)))


def _as_vectors(lattice: Lattice, direction: Pair) -> np.ndarray:
    """Cover the state with vectors of four, as it lies in memory: each row lists a vector's pixels.

    Spare lanes hold −1. The state has 2K rows of 2L adjacent pixels.
    """
    rows, columns = (lattice.state * direction).T
    lanes = np.lexsort((columns, rows))
    return np.pad(lanes, (0, -lanes.size % _STATE_SPAN), constant_values=-1).reshape(-1, 4)


@compiled.kernel
def _sweep(
    observed: np.ndarray,
    steps: np.ndarray,
    estimate: np.ndarray,
    strips: np.ndarray,
    blocks: np.ndarray,
    width: int,
    current: np.ndarray,
    needed: np.ndarray,
    predictor: np.ndarray,
    vectors: np.ndarray,
    columns: np.ndarray,
) -> None:
    """`current`, `needed` and `vectors` are offsets from a block's origin in the flat planes.

    Each block waits for the one before it, so two strips advance together and keep the processor
    busy. Unsigned indices spare numba its test for negative ones.
    """
    size, length, span = columns.shape[1], columns.shape[2], predictor.shape[1]
    predicted, origins = scratch(2 * span, np.float32), scratch(2, np.int64)
    starts = scratch(size, np.int64)  # of each innovation's column of the gain
    soon = _FORESIGHT * (current[1] - current[0])
    for strip in range(0, len(strips), 2):
        paired = strip + 1 < len(strips)
        for block in range(len(blocks) + _LAG):
            first, last = 1 * (block >= len(blocks)), 1 + (paired and block >= _LAG)
            if first == last:
                continue
            for which in range(first, last):
                origins[which] = origin = strips[strip + which] + blocks[block - which * _LAG]
                for k in range(0, size, width):  # more rows than a processor follows by itself
                    simd.prefetch(observed, origin + current[k] + soon)
                    simd.prefetch(estimate, origin + current[k] + soon)
                    simd.prefetch(steps, origin + current[k] + 2 * soon)
            one, other = origins[first], origins[last - 1]
            for part in range(0, span, _PREDICTION_SPAN):  # eq. 17a
                ahead, behind = simd.zeros(_PREDICTION_SPAN), simd.zeros(_PREDICTION_SPAN)
                for k in range(len(needed)):
                    past, row = estimate[np.uint64(one + needed[k])], k * span + part
                    ahead = simd.add_scaled(ahead, past, predictor, row)
                    past = estimate[np.uint64(other + needed[k])]
                    behind = simd.add_scaled(behind, past, predictor, row)
                simd.store(ahead, predicted, part)
                simd.store(behind, predicted, span + part)

            for which in range(first, last):  # eq. 17e
                origin, own = origins[which], which * span
                for k in range(size):
                    pixel = np.uint64(origin + current[k])
                    estimate[pixel] = predicted[np.uint64(own + k)]
                    starts[k] = (np.int64(steps[pixel]) * size + k) * length
                    simd.prefetch(columns, starts[k])
                    simd.prefetch(columns, starts[k] + 32)
                for part in range(0, length, _STATE_SPAN):
                    correction = simd.zeros(_STATE_SPAN)
                    for k in range(size):
                        pixel = np.uint64(origin + current[k])
                        innovation = observed[pixel] - predicted[np.uint64(own + size + k)]
                        start = starts[k] + part
                        correction = simd.add_scaled(correction, innovation, columns, start)
                    simd.scatter_add(correction, estimate, origin, vectors, part // 4)
