"""Every large FFT: FFTW in single precision, plans kept for each thread, wisdom for each machine.

The functions follow numpy's names and scaling. They never change their input, and return arrays
that the caller owns.
"""

import contextlib
import logging
import math
import threading
from collections import OrderedDict
from collections.abc import Callable

import numpy as np
import pyfftw

from specklekit.system.cache import cache_folder, store
from specklekit.system.forks import lasting_lock

log = logging.getLogger(__name__)

_PLAN_BYTES = 48 << 20  # buffers that one thread's plans may hold
_MEASURE_AFTER = 1 << 24  # samples through one plan before a measured plan repays its cost
_PLANNING_SECONDS = 1.0

_planner = lasting_lock()
_local = threading.local()


def fast_length(size: int) -> int:
    """Return the least 2ⁿ, 3·2ⁿ or 5·2ⁿ that holds `size`: few sizes mean few plans."""
    return min(base << max(0, math.ceil(math.log2(max(size, 1) / base))) for base in (2, 3, 5))


def rfft2(values: np.ndarray, shape: tuple[int, int] | None = None) -> np.ndarray:
    """Transform the last two axes of real values, zero-padded to `shape`."""
    full = (*values.shape[:-2], *(shape or values.shape[-2:]))
    return _plan("real", full, (-2, -1), forward=True)(values)


def rfft2_in_place(shape: tuple[int, ...]) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """Return an array to fill, and a function that gives its `rfft2` and spoils it.

    This spares two copies, but both arrays last only until this thread's next such transform.
    """
    plan = _plan("real", shape, (-2, -1), forward=True)
    plan.prepare()
    return plan.source, plan.execute


def irfft2(spectrum: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Invert `rfft2`; `shape` is that of the result's last two axes."""
    return _plan("real", (*spectrum.shape[:-2], *shape), (-2, -1), forward=False)(spectrum)


def fft(values: np.ndarray, axes: tuple[int, ...] = (-1,)) -> np.ndarray:
    """Transform complex values along `axes`."""
    return _plan("complex", values.shape, axes, forward=True)(values)


def ifft(spectrum: np.ndarray, axes: tuple[int, ...] = (-1,)) -> np.ndarray:
    """Invert `fft`."""
    return _plan("complex", spectrum.shape, axes, forward=False)(spectrum)


def ifft_in_place(shape: tuple[int, ...]) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """Like `rfft2_in_place`, for `ifft` along the last axis. It does not divide by the length."""
    plan = _plan("complex", shape, (-1,), forward=False)
    plan.prepare()
    return plan.source, plan.execute


class _Plan:
    """One transform with its buffers. It starts estimated, and is measured once it proves busy."""

    def __init__(self, kind: str, shape: tuple[int, ...], axes: tuple[int, ...], forward: bool):
        real = kind == "real"
        samples = pyfftw.empty_aligned(shape, np.float32 if real else np.complex64)
        bins = (*shape[:-1], shape[-1] // 2 + 1) if real else shape
        spectrum = pyfftw.empty_aligned(bins, np.complex64)
        self.source, self.result = (samples, spectrum) if forward else (spectrum, samples)
        self.axes = axes
        self.direction = "FFTW_FORWARD" if forward else "FFTW_BACKWARD"
        self.gain = np.float32(1 if forward else 1 / math.prod(shape[axis] for axis in axes))
        self.nbytes = samples.nbytes + spectrum.nbytes
        self.work = 0
        with _planner:
            self.measured = self._recall()
            if not self.measured:
                self.fftw = self._make("FFTW_ESTIMATE")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self.prepare()
        if values.shape != self.source.shape:
            self.source[...] = 0
        self.source[tuple(map(slice, values.shape))] = values
        return self.execute().copy() if self.gain == 1 else self.execute() * self.gain

    def prepare(self) -> None:
        """Call this before filling `source`, which measuring a plan overwrites."""
        self.work += self.source.size
        if not self.measured and self.work > _MEASURE_AFTER:
            self._measure()

    def execute(self) -> np.ndarray:
        self.fftw.execute()
        return self.result

    def _make(self, *flags: str) -> pyfftw.FFTW:
        return pyfftw.FFTW(
            self.source,
            self.result,
            axes=self.axes,
            direction=self.direction,
            flags=(*flags, "FFTW_DESTROY_INPUT"),
            planning_timelimit=_PLANNING_SECONDS,
        )

    def _recall(self) -> bool:
        try:
            self.fftw = self._make("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
        except RuntimeError:
            return False
        return True

    def _measure(self) -> None:
        with _planner:
            if not self._recall():
                log.info("tuning an FFT for this machine; later runs reuse it")
                self.fftw = self._make("FFTW_MEASURE")
                _save_wisdom()
        self.measured = True


def _plan(kind: str, shape: tuple[int, ...], axes: tuple[int, ...], *, forward: bool) -> _Plan:
    plans: OrderedDict[tuple, _Plan] = _local.__dict__.setdefault("plans", OrderedDict())
    key = (kind, shape, axes, forward)
    if key not in plans:
        plans[key] = _Plan(*key)
    plans.move_to_end(key)
    while len(plans) > 2 and sum(plan.nbytes for plan in plans.values()) > _PLAN_BYTES:
        plans.popitem(last=False)
    return plans[key]


def _load_wisdom() -> None:
    if folder := cache_folder():
        with contextlib.suppress(OSError):  # FFTW itself ignores wisdom that it cannot use
            pyfftw.import_wisdom((b"", (folder / "fftw-wisdom").read_bytes(), b""))


def _save_wisdom() -> None:
    if folder := cache_folder():
        _load_wisdom()  # keep what other processes have learnt meanwhile
        with contextlib.suppress(OSError):
            store(folder / "fftw-wisdom", pyfftw.export_wisdom()[1])


_load_wisdom()
