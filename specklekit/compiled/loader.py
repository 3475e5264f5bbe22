"""Loading machine code into this process, and calling it."""

import ctypes
import functools
import json
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

from specklekit.compiled.signature import Argument

_IDLE_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"}
_RESULTS = {"bool": bool, "int": int, "float": float}


class Code(NamedTuple):
    """An object file, its entry point, the symbols that it needs, and its result's kind.

    The entry point takes a place for the result, as a double, and then the arguments. It returns
    zero unless the kernel raised an exception.
    """

    image: bytes
    entry: str
    symbols: list[str]
    result: str | None

    def to_bytes(self) -> bytes:
        return json.dumps(self[1:]).encode() + b"\n" + self.image

    @classmethod
    def from_bytes(cls, data: bytes) -> "Code":
        head, _, image = data.partition(b"\n")
        return cls(image, *json.loads(head))


@functools.cache
def platform() -> tuple[object, ...]:
    """Return all that decides the machine code of a kernel, besides its source and its types."""
    settings = {
        "NUMBA_CPU_NAME": binding.get_host_cpu_name(),
        "NUMBA_CPU_FEATURES": _host_features(),
    }
    settings |= {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    versions = sys.version_info[:2], object.__basicsize__, np.__version__, llvmlite.__version__
    chosen = sorted(item for item in settings.items() if item[0] not in _IDLE_SETTINGS)
    return binding.get_process_triple(), versions, chosen


def can_link(code: Code) -> bool:
    """Whether this process has all that the code calls. Some platforms need numba's own helpers."""
    _start()
    return all(map(binding.address_of_symbol, code.symbols))


def linked(code: Code, signature: Sequence[Argument], name: str) -> Callable[..., Any]:
    """Return the code as a function. ctypes frees the GIL while it runs."""
    if not can_link(code):  # LLVM would end the process
        raise RuntimeError(f"the kernel {name} needs one of {code.symbols}, which is missing")
    engine = _engine()
    engine.add_object_file(binding.ObjectFileRef.from_data(code.image))
    engine.finalize_object()
    types = [ctypes.POINTER(ctypes.c_double), *(argument.c_type for argument in signature)]
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, *types)(engine.get_function_address(code.entry))
    entry.engine = engine  # type: ignore[attr-defined]  # which owns the code's memory
    convert = _RESULTS[code.result] if code.result else None

    def call(*arguments: Any) -> Any:
        result = ctypes.c_double() if convert else None
        if entry(result, *arguments):
            raise RuntimeError(f"the kernel {name} failed")
        return convert(result.value) if convert and result is not None else None

    return call


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every processor
        return ""


def _engine() -> Any:
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


@functools.cache
def _start() -> None:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    _engine()  # the first one lets LLVM see the symbols of the process
