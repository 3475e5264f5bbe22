"""One pass of the block Kalman filter with a fixed model, from any corner of a plane.

This is eqs 17a and 17e, with two changes. The state lives in the output, so a block keeps the
corrections that its three successors make. And each pixel's innovation takes its column of the
gain from its own place on the ladder, so the gain has no steps at block edges.
"""

import numpy as np

from specklekit.methods import jit
from specklekit.methods.bkf.gains import RATIOS, Observation, exact_priors, rung_below
from specklekit.methods.bkf.lattice import Lattice
from specklekit.methods.bkf.model import Model, centred, mirrored
from specklekit.methods.bkf.planes import convolve
from specklekit.methods.bkf.simd import LANES, add_scaled, aligned_rows, scatter_add, store, zeros
from specklekit.methods.blockwise import Pair

# At order 2, these hold a block twice over, and a state.
_PREDICTION_SPAN = 48
_STATE_SPAN = 96
#: Gains are interpolated beforehand, at this many places from one rung of the ladder to the next.
SUBRUNGS = 4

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
        self._vector_starts = lanes[:, 0]
        columns = self.gains.transpose(0, 2, 1)[..., lanes.ravel()] * (lanes.ravel() >= 0)
        places = np.arange((len(RATIOS) - 1) * SUBRUNGS + 1) / SUBRUNGS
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
            position = np.full(_PROBE, rung, np.float32)
            echo = np.abs(self(disturbed, position))
            near = echo[tuple(slice(side // 2 - 32, side // 2 + 32) for side in _PROBE)]
            near[...] = 0
            if not echo.max() < _ECHO:
                return False
        return True

    def __call__(self, observed: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Estimate a zero-mean scene; `position` is each pixel's place on the ladder of gains.

        The estimate is zero on a rim where no whole state fits.
        """
        lattice = self.model.lattice
        if self._whitener is not None:
            observed = convolve(observed, self._whitener)
        strips, blocks, offsets = lattice.walk(observed.shape, self.direction)
        estimate = np.zeros(observed.size + LANES, np.float32)  # a vector may overhang the end
        _sweep(
            (observed.ravel(), position.ravel(), estimate),
            strips,
            blocks,
            offsets[-lattice.size :],
            offsets[self._needed],
            self._predictor,
            offsets[self._vector_starts],
            self._columns,
        )
        return estimate[: observed.size].reshape(observed.shape)


def _as_vectors(lattice: Lattice, direction: Pair) -> np.ndarray:
    """Cover the state with vectors, as it lies in memory: each row lists a vector's pixels.

    Spare lanes hold −1. The state has 2K rows of 2L adjacent pixels.
    """
    rows, columns = (lattice.state * direction).T
    runs = np.lexsort((columns, rows)).reshape(2 * lattice.height, 2 * lattice.width)
    lanes = np.pad(runs, [(0, 0), (0, -runs.shape[1] % LANES)], constant_values=-1).ravel()
    return np.pad(lanes, (0, -lanes.size % _STATE_SPAN), constant_values=-1).reshape(-1, LANES)


@jit.kernel
def _sweep(
    planes: tuple[np.ndarray, ...],
    strips: np.ndarray,
    blocks: np.ndarray,
    current: np.ndarray,
    needed: np.ndarray,
    predictor: np.ndarray,
    vectors: np.ndarray,
    columns: np.ndarray,
) -> None:
    """`current`, `needed` and `vectors` are offsets from a block's origin in the flat planes.

    Unsigned indices spare numba its test for negative ones.
    """
    observed, position, estimate = planes
    rungs, size, length = columns.shape
    predicted = np.empty(predictor.shape[1], np.float32)
    innovations = np.empty(size, np.float32)
    starts = np.empty(size, np.int64)  # of each innovation's column of the gain
    for strip in strips:
        for block in blocks:
            origin = strip + block
            for part in range(0, predicted.size, _PREDICTION_SPAN):  # eq. 17a
                prediction = zeros(_PREDICTION_SPAN)
                for k in range(needed.size):
                    past = estimate[np.uint64(origin + needed[k])]
                    prediction = add_scaled(prediction, past, predictor, k * predicted.size + part)
                store(prediction, predicted, part)
            for k in range(size):  # a loop of its own, so that the sums below wait for no address
                pixel = np.uint64(origin + current[k])
                estimate[pixel] = predicted[k]
                innovations[k] = observed[pixel] - predicted[np.uint64(size + k)]
                nearest = position[pixel] * np.float32(SUBRUNGS) + np.float32(0.5)
                starts[k] = (rung_below(nearest, rungs + 1) * size + k) * length

            for part in range(0, length, _STATE_SPAN):  # eq. 17e
                correction = zeros(_STATE_SPAN)
                for k in range(size):
                    correction = add_scaled(correction, innovations[k], columns, starts[k] + part)
                scatter_add(correction, estimate, origin, vectors, part // LANES)
