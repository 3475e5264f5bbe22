"""Running the shipped network. `scripts/training` defines it, and makes its weights."""

import functools
from importlib import resources
from typing import Any

import numpy as np

from specklekit.system.host import variable_set

#: The network halves its grid three times, so its result repeats only at multiples of this.
LATTICE = 8
#: Pixels on each side of a cell of that lattice that reach its result.
REACH = 112
#: The speckle that it was trained on: looks, and the correlation of neighbours.
FEWEST_LOOKS, MOST_LOOKS = 0.8, 32.0
MOST_CORRELATION = 0.85

_RIM = 40  # the graph itself drops this much of the reach
_LAST_REACH = 24  # of the layers that follow the coarsest
_MISSING = -1.0


def estimate(
    intensity: np.ndarray,
    looks: float | np.ndarray,
    correlation: tuple[float, float],
    scene: tuple[slice, slice] = (slice(None), slice(None)),
) -> np.ndarray:
    """Return the expected intensity, less `REACH` pixels on each side.

    Parameters
    ----------
    intensity
        NaN where it is missing. Negative values count as zero.
    looks
        One number, or one for each pixel.
    scene
        The rows and columns that lie within the scene, from a multiple of `LATTICE`. The network
        is run no further, since it has learned what a border is. Beyond them the result is NaN.
    """
    spare = [(0, -side % LATTICE) for side in intensity.shape]
    rows, columns = map(_needed, scene, intensity.shape)
    image = np.pad(np.maximum(intensity, 0), spare, constant_values=np.nan)
    image = image[rows.start - _RIM : rows.stop + _RIM, columns.start - _RIM : columns.stop + _RIM]
    image = np.where(np.isnan(image), np.float32(_MISSING), image)
    if np.ndim(looks):
        looks = np.pad(looks, spare, "edge")[rows, columns][::2, ::2]
    told = np.broadcast_arrays(
        np.atleast_2d(np.clip(looks, FEWEST_LOOKS, MOST_LOOKS)),
        *np.clip(correlation, 0, MOST_CORRELATION),
    )
    kept = tuple(map(_kept, (rows, columns), intensity.shape))
    part = np.subtract([(k.start, k.stop) for k in kept], [[rows.start], [columns.start]])
    inputs = {
        "intensity": image[None, None],
        "speckle": np.array([told], np.float32),
        "part": part.ravel() // LATTICE,
    }
    result = np.full(np.add(intensity.shape, LATTICE), np.nan, np.float32)
    result[kept] = _session().run(None, inputs)[0][0, 0]
    return result[REACH : -REACH - LATTICE, REACH : -REACH - LATTICE]


def _needed(scene: slice, length: int) -> slice:
    """Return the whole cells of one axis that lie within the scene and inside the rim."""
    start, stop, _ = scene.indices(length)
    stop = min(stop, length - _RIM)
    return slice(max(start, _RIM), stop + -stop % LATTICE)


def _kept(needed: slice, length: int) -> slice:
    """Return those of them that the last layers must see."""
    stop = min(needed.stop, length - REACH + _LAST_REACH)
    return slice(max(needed.start, REACH - _LAST_REACH), stop + -stop % LATTICE)


@functools.cache
def _session() -> Any:
    """Return the one session, which the engine's threads call at once."""
    # Without this, onnxruntime stores a device identifier and reports its use to its maker.
    with variable_set("ORT_DISABLE_TELEMETRY", "1"):
        return _started()


def _started() -> Any:
    import onnxruntime  # slow to import, and no other filter needs it

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would reserve each shape of block a second time
    options.log_severity_level = 4  # its errors are raised as well
    weights = resources.files(__package__).joinpath("network.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
