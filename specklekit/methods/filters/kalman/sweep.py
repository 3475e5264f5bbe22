"""One pass of the block Kalman filter with a fixed model, from any corner of a plane.

This is eqs 17a and 17e, with two changes. A block keeps the corrections that its three successors
make. And each pixel's innovation takes its column of the gain from its own place on the ladder, so
the gain has no steps at block edges.

A strip is worked on in a line of *slots*, which hold a block of the strip above and one of its own
by turns. Any state is then four adjacent slots, and one vector sum corrects it.
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat, simd
from specklekit.methods.common.aligned_arrays import aligned_rows
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.kalman.ar_model import Model, centred, mirrored
from specklekit.methods.filters.kalman.convolution import convolve
from specklekit.methods.filters.kalman.gains import RATIOS, Observation, exact_priors, ladder_place
from specklekit.methods.filters.kalman.lattice import Lattice

_SLOT = 18  # holds a block of order 2; other blocks are padded to a multiple
_TWO_SLOTS, _FOUR_SLOTS = 2 * _SLOT, 4 * _SLOT
_WIDEST_VECTOR = 16
_COLUMN = -(-_FOUR_SLOTS // _WIDEST_VECTOR) * _WIDEST_VECTOR  # from one of the gain to the next
_ONE = np.float32(1)
_SLOT_ORDER = [0, 2, 1, 3]  # of the blocks of `Lattice.state`
_FORESIGHT = 12  # slots ahead of a block whose pixels are fetched into the cache
_LAG = 4  # blocks by which one strip trails the last, which must have finished with those above it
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

        size, pixels = lattice.size, lattice.block * direction
        order = np.lexsort(pixels.T[::-1])  # a slot lists its pixels as they lie in memory
        self._pixels, self._slot = pixels[order], -(-size // _SLOT) * _SLOT
        in_slots = (self._slot * np.array(_SLOT_ORDER)[:, None] + order.argsort()).ravel()
        places = np.arange(_TOP_STEP + 1) / SUBRUNGS
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(RATIOS))), 0)
        columns = np.zeros((size, len(places), 4 * self._slot))
        columns[..., in_slots] = shares @ self.gains.transpose(2, 0, 1)[order]
        self._columns = _in_parts(columns, _FOUR_SLOTS)

        # One product predicts the block and its observation, from the few pixels that they need.
        block = model.recursion[0]
        seen = lattice.matrix(observation.taps) @ np.vstack([np.eye(3 * size), block])
        needed = np.unique(lattice.sources[lattice.sources < 3 * size])
        both = np.pad([block[order], seen[order]], ((0, 0), (0, self._slot - size), (0, 0)))
        self._needed = in_slots[needed]
        self._predictor = _in_parts(np.vstack(list(both)).T[needed], _TWO_SLOTS)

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
        firsts = offsets[:: lattice.size][_SLOT_ORDER]
        corners = np.append(firsts[:2] + blocks[0], blocks[:, None] + firsts[2:])
        _sweep(
            *(observed.ravel(), steps.ravel(), estimate.ravel()),
            *(strips, corners, self._pixels @ (observed.shape[1], 1)),
            np.zeros((2, len(corners) + 2, self._slot), np.float32),
            *(self._needed, self._predictor, self._columns),
        )
        return estimate


@compiled.inline
def ladder_step(ratio: np.float32) -> np.uint8:
    """Return the step nearest to a signal-to-noise ratio; a valid one even for NaN."""
    nearest = ladder_place(ratio) * np.float32(SUBRUNGS) + np.float32(0.5)
    return np.uint8(np.int32(nearest if nearest < _TOP_STEP else np.float32(_TOP_STEP)))


def _in_parts(rows: np.ndarray, span: int) -> np.ndarray:
    """Cut the last axis into parts that each fill the registers, and list those on a first axis."""
    return aligned_rows(np.array(np.split(rows, rows.shape[-1] // span, axis=-1)), _WIDEST_VECTOR)


@compiled.kernel
def _sweep(
    observed: np.ndarray,
    steps: np.ndarray,
    estimate: np.ndarray,
    strips: np.ndarray,
    corners: np.ndarray,
    pixels: np.ndarray,
    lines: np.ndarray,
    needed: np.ndarray,
    predictor: np.ndarray,
    columns: np.ndarray,
) -> None:
    """A pixel's index in the flat planes is its strip's, plus its slot's corner, plus its own.

    Each block waits for the one before it, so two strips advance together, in the two `lines`, and
    keep the processor busy. Unsigned indices spare numba its test for negative ones.
    """
    _, slots, slot = lines.shape
    parts, size, ladder, _ = columns.shape
    blocks, state = len(corners) // 2 - 1, flat(lines)
    for strip in range(0, len(strips), 2):
        paired = strip + 1 < len(strips)
        for block in range(blocks + _LAG * paired):
            first, last = 1 * (block >= blocks), 1 + (paired and block >= _LAG)
            if first == last:
                continue
            for line in range(first, last):  # the other line holds the strip above
                at = 2 * (block - line * _LAG)
                if not at:
                    lines[line, 1] = 0
                    _copy_slot(lines, (1 - line) * slots + 3, line * slots)
                _copy_slot(lines, (1 - line) * slots + at + 5, line * slots + at + 2)

            # Eq. 17a. The predicted observation borrows the slot after the state.
            one = (first * slots + 2 * (block - first * _LAG)) * slot
            other = ((last - 1) * slots + 2 * (block - (last - 1) * _LAG)) * slot
            for part in range(parts):
                ahead, behind = simd.zeros(_TWO_SLOTS), simd.zeros(_TWO_SLOTS)
                for k in range(len(needed)):
                    row = (part * len(needed) + k) * predictor.shape[2]
                    ahead = simd.add_scaled(ahead, state[np.uintp(one + needed[k])], predictor, row)
                    past = state[np.uintp(other + needed[k])]
                    behind = simd.add_scaled(behind, past, predictor, row)
                simd.store(ahead, lines, one + 3 * slot + part * _TWO_SLOTS)
                simd.store(behind, lines, other + 3 * slot + part * _TWO_SLOTS)

            for line in range(first, last):  # eq. 17e
                at = 2 * (block - line * _LAG)
                start, corner = (line * slots + at) * slot, strips[strip + line] + corners[at + 3]
                soon = strips[strip + line] + corners[min(at + 3 + _FORESIGHT, len(corners) - 1)]
                for k in range(0, size, _SLOT // 3):  # more rows than a processor follows by itself
                    simd.prefetch(observed, soon + pixels[k])
                    simd.prefetch(steps, soon + pixels[k])
                for part in range(parts):
                    total = simd.zeros(_FOUR_SLOTS)
                    for k in range(size):
                        pixel = np.uintp(corner + pixels[k])
                        innovation = observed[pixel] - state[np.uintp(start + 4 * slot + k)]
                        column = (part * size + k) * ladder + np.int64(steps[pixel])
                        total = simd.add_scaled(total, innovation, columns, column * _COLUMN)
                    place = start + part * _FOUR_SLOTS
                    simd.store(simd.add_scaled(total, _ONE, lines, place), lines, place)

        for line in range(1 + paired):
            for at in range(len(corners)):
                if at % 2 == 0 or at == 1 or strip + line + 1 == len(strips):  # these are final
                    corner, start = strips[strip + line] + corners[at], (line * slots + at) * slot
                    for k in range(0, size, 2):  # a block's width is even
                        pair = simd.add_scaled(simd.zeros(2), _ONE, lines, start + k)
                        simd.store(pair, estimate, corner + pixels[k])


@compiled.inline
def _copy_slot(lines: np.ndarray, source: int, target: int) -> None:
    slot = lines.shape[2]
    for part in range(0, slot, _SLOT):
        values = simd.add_scaled(simd.zeros(_SLOT), _ONE, lines, source * slot + part)
        simd.store(values, lines, target * slot + part)
