"""From a Python function to an object file, by numba. Only a first run imports this module."""

import functools
import logging
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, compiler, compiler_lock, registry

from specklekit.compiled.array_intrinsics import array_at
from specklekit.compiled.binding import STANDALONE, bound
from specklekit.compiled.loader import Code
from specklekit.compiled.signature import Argument

log = logging.getLogger(__name__)

_BYTES = ir.IntType(8).as_pointer()
#: numpy's PyArrayObject: a Python object's header, data, nd, dimensions and strides.
_ARRAY_OBJECT = ir.LiteralStructType(
    [
        ir.ArrayType(ir.IntType(8), object.__basicsize__),
        *(_BYTES, ir.IntType(32), cgutils.intp_t.as_pointer(), cgutils.intp_t.as_pointer()),
    ]
)


@compiler_lock.global_compiler_lock
def machine_code(function: Callable[..., Any], signature: Sequence[Argument]) -> Code:
    """Compile a kernel for these types of arguments."""
    _say_why_it_waits()
    target = registry.cpu_target
    flags = target.options.parse_as_flags(compiler.Flags(), STANDALONE | {"nopython": True})
    flags.no_compile = flags.noalias = True
    context = target.target_context
    library = context.codegen().create_library(function.__name__)
    library.enable_object_caching()
    kinds = tuple(map(_numba_type, signature))
    compiled = compiler.compile_extra(
        target.typing_context, context, bound(function, True), kinds, None, flags, {}, library
    )
    entry = f"{function.__name__}_{uuid.uuid4().hex}"
    library.add_ir_module(_entry_point(compiled.target_context, compiled.fndesc, entry))
    library.get_function(compiled.fndesc.llvm_func_name).linkage = "internal"
    library.finalize()
    _, _, (image, bitcode) = library.serialize_using_object_code()
    module = binding.parse_bitcode(bitcode)
    needed = (s.name for s in (*module.functions, *module.global_variables) if s.is_declaration)
    symbols = [name for name in needed if not name.startswith("llvm.")]
    return Code(image, entry, symbols, _kind_of(compiled.signature.return_type))


@functools.cache
def _say_why_it_waits() -> None:
    log.info("compiling for this machine; later runs start at once")


def _numba_type(argument: Argument) -> Any:
    number = numba.from_dtype(np.dtype(argument.dtype))
    if argument.dimensions is None:
        return number
    layout = "C" if argument.contiguous else "A"
    return types.Array(
        number, argument.dimensions, layout, not argument.writeable, aligned=argument.aligned
    )


def _kind_of(result: Any) -> str | None:
    kinds = {types.Boolean: "bool", types.Integer: "int", types.Float: "float"}
    if result != types.none and not isinstance(result, tuple(kinds)):
        raise TypeError(f"a kernel returns one number or nothing, not {result}")
    return next((name for kind, name in kinds.items() if isinstance(result, kind)), None)


def _entry_point(context: Any, kernel: Any, name: str) -> Any:
    """Return a module with the C function that `loader.Code` describes."""
    module = context.create_module(name)
    passed = [
        _ARRAY_OBJECT.as_pointer() if isinstance(t, types.Array) else context.get_value_type(t)
        for t in kernel.argtypes
    ]
    shape = ir.FunctionType(ir.IntType(32), [ir.DoubleType().as_pointer(), *passed])
    entry = ir.Function(module, shape, name)
    builder = ir.IRBuilder(entry.append_basic_block())
    result, *values = entry.args
    values = [
        _array(context, builder, kind, value) if isinstance(kind, types.Array) else value
        for kind, value in zip(kernel.argtypes, values, strict=True)
    ]
    status, value = context.call_conv.call_function(
        builder, context.declare_function(module, kernel), kernel.restype, kernel.argtypes, values
    )
    if kernel.restype != types.none:
        builder.store(context.cast(builder, value, kernel.restype, types.float64), result)
    builder.ret(builder.zext(status.is_error, ir.IntType(32)))
    return module


def _array(context: Any, builder: Any, kind: Any, source: Any) -> Any:
    """Return numba's view of a numpy array."""
    data, sizes, strides = (
        builder.load(cgutils.gep_inbounds(builder, source, 0, field)) for field in (1, 3, 4)
    )
    shape, steps = (
        [builder.load(cgutils.gep_inbounds(builder, table, axis)) for axis in range(kind.ndim)]
        for table in (sizes, strides)
    )
    return array_at(context, builder, kind, data, shape, steps)
