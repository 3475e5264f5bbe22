"""The types of a kernel's arguments, for each set of which it is compiled anew."""

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_CONTIGUOUS, _ALIGNED, _WRITEABLE = 0x1, 0x100, 0x400  # in numpy's ndarraytypes.h
_FLAGS = _CONTIGUOUS | _ALIGNED | _WRITEABLE


def key(arguments: Sequence[Any]) -> tuple:
    """Return what tells sets of types apart, quickly enough for every call."""
    return tuple(
        [
            (a.dtype, a.ndim, a.flags.num & _FLAGS) if type(a) is np.ndarray else type(a)
            for a in arguments
        ]
    )


class Argument(NamedTuple):
    """The type of an argument. A number has no dimensions."""

    dtype: str
    dimensions: int | None = None
    contiguous: bool = True
    aligned: bool = True
    writeable: bool = True

    @classmethod
    def of(cls, value: object) -> "Argument":
        if type(value) is np.ndarray and value.dtype.isnative:
            flags = (bool(value.flags.num & flag) for flag in (_CONTIGUOUS, _ALIGNED, _WRITEABLE))
            return cls(value.dtype.name, value.ndim, *flags)
        if isinstance(value, np.float32):
            return cls("float32")
        if isinstance(value, float):
            return cls("float64")
        if isinstance(value, int | np.integer):
            return cls("int64")
        raise TypeError(f"a kernel takes plain arrays and numbers, not {type(value).__name__}")

    @property
    def c_type(self) -> Any:
        """An array is passed as the Python object, whose fields the machine code reads."""
        if self.dimensions is not None:
            return ctypes.py_object
        return np.ctypeslib.as_ctypes_type(self.dtype)
