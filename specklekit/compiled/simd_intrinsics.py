"""The functions of `simd` as instructions.

A sum is a tuple of LLVM vectors, which LLVM fits to whatever registers the processor has.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_LANES = 8
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_QUAD = ir.VectorType(ir.FloatType(), 4)
_FUSED = ("contract",)

Typed = tuple[Any, Callable[..., Any]] | None  # a signature, and what generates its code


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{_LANES}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector):
        super().__init__(manager, kind, _LLVM_VECTOR)


@intrinsic(prefer_literal=True)
def zeros(_: Any, span: Any) -> Typed:
    if not isinstance(span, types.IntegerLiteral):
        return None
    count = span.literal_value // _LANES

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.pack_array(builder, [_LLVM_VECTOR(None)] * count)

    return types.UniTuple(_Vector(), count)(span), generate


@intrinsic
def add_scaled(_: Any, total: Any, weight: Any, array: Any, start: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, scalar, source, index = arguments
        factor = _spread(builder, scalar)
        pointers = _vectors_at(context, builder, array, source, index, total.count)
        products = [builder.fmul(builder.load(p, align=4), factor, flags=_FUSED) for p in pointers]
        pairs = zip(cgutils.unpack_tuple(builder, sums), products, strict=True)
        return cgutils.pack_array(builder, [builder.fadd(*pair, flags=_FUSED) for pair in pairs])

    return total(total, types.float32, array, types.intp), generate


@intrinsic
def add_alike(
    _: Any,
    total: Any,
    shares: Any,
    weight: Any,
    edge: Any,
    array: Any,
    guide: Any,
    start: Any,
    own: Any,
) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, counts, scalar, limit, source, guides, there, here = arguments
        factor, ceiling = _spread(builder, scalar), _spread(builder, builder.fmul(limit, limit))
        times, plus, minus = (
            functools.partial(operation, flags=_FUSED)
            for operation in (builder.fmul, builder.fadd, builder.fsub)
        )
        runs = [
            [builder.load(p, align=4) for p in _vectors_at(context, builder, *run, total.count)]
            for run in ((array, source, there), (guide, guides, there), (guide, guides, here))
        ]
        for index, (value, other, mine) in enumerate(zip(*runs, strict=True)):
            step, zero = minus(other, mine), _LLVM_VECTOR(None)
            likeness = minus(ceiling, times(step, step))
            likeness = builder.select(builder.fcmp_ordered(">", likeness, zero), likeness, zero)
            share = times(times(likeness, likeness), factor)
            added = plus(builder.extract_value(sums, index), times(share, value))
            counted = plus(builder.extract_value(counts, index), share)
            sums = builder.insert_value(sums, added, index)
            counts = builder.insert_value(counts, counted, index)
        return cgutils.pack_array(builder, [sums, counts])

    scalars, places = (types.float32,) * 2, (types.intp,) * 2
    return types.UniTuple(total, 2)(total, shares, *scalars, array, guide, *places), generate


@intrinsic
def store_ratio(_: Any, total: Any, shares: Any, array: Any, start: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, counts, target, first = arguments
        pointers = _vectors_at(context, builder, array, target, first, total.count)
        for index, pointer in enumerate(pointers):
            ratio = builder.fdiv(*(builder.extract_value(part, index) for part in (sums, counts)))
            builder.store(ratio, pointer, align=4)

    return types.void(total, shares, array, types.intp), generate


@intrinsic
def store(_: Any, total: Any, array: Any, start: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, target, first = arguments
        pointers = _vectors_at(context, builder, array, target, first, total.count)
        for index, pointer in enumerate(pointers):
            builder.store(builder.extract_value(sums, index), pointer, align=4)

    return types.void(total, array, types.intp), generate


@intrinsic
def scatter_add(_: Any, total: Any, array: Any, origin: Any, offsets: Any, first: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, target, base, table, skip = arguments
        table = builder.gep(context.make_array(offsets)(context, builder, table).data, [skip])
        quads = [
            builder.shuffle_vector(
                vector, vector, ir.VectorType(ir.IntType(32), 4)([*range(lane, lane + 4)])
            )
            for vector in cgutils.unpack_tuple(builder, sums)
            for lane in range(0, _LANES, 4)
        ]
        for index, quad in enumerate(quads):
            start = builder.add(base, builder.load(builder.gep(table, [skip.type(index)])))
            (pointer,) = _vectors_at(context, builder, array, target, start, 1)
            pointer = builder.bitcast(pointer, _QUAD.as_pointer())
            builder.store(builder.fadd(builder.load(pointer, align=4), quad), pointer, align=4)

    return types.void(total, array, types.intp, offsets, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # data, to be read

    return types.void(array, types.intp), generate


def _spread(builder: Any, scalar: Any) -> Any:
    """Return a vector with `scalar` in every lane."""
    first = builder.insert_element(_LLVM_VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))


def _vectors_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> list:
    """Return pointers to `count` consecutive vectors of an array."""
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"vectors come from C-ordered float32, not {kind}")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    first = builder.bitcast(first, _LLVM_VECTOR.as_pointer())
    return [builder.gep(first, [start.type(index)]) for index in range(count)]
