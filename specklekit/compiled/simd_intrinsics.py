"""The functions of `simd` as instructions.

A sum is a row of the widest vectors that any processor has. LLVM splits them for the others.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_LANES = 16
_FUSED = ("contract",)

Typed = tuple[Any, Callable[..., Any]] | None  # a signature, and what generates its code


class _Sum(types.Type):
    def __init__(self, span: int):
        super().__init__(name=f"float32x{span}")
        self.span = span


@register_model(_Sum)
class _SumModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Sum):
        super().__init__(manager, kind, ir.LiteralStructType(_vectors(kind.span)))


@intrinsic(prefer_literal=True)
def zeros(_: Any, span: Any) -> Typed:
    if not isinstance(span, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _Sum(span.literal_value)(span), generate


@intrinsic
def add_scaled(_: Any, total: Any, weight: Any, array: Any, start: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, scalar, source, first = arguments
        for index, pointer in enumerate(_run(context, builder, array, source, first, total.span)):
            value = builder.load(pointer, align=4)
            product = builder.fmul(value, _spread(builder, scalar, value), flags=_FUSED)
            added = builder.fadd(builder.extract_value(sums, index), product, flags=_FUSED)
            sums = builder.insert_value(sums, added, index)
        return sums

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
        times, plus, minus = (
            functools.partial(operation, flags=_FUSED)
            for operation in (builder.fmul, builder.fadd, builder.fsub)
        )
        runs = [
            [builder.load(p, align=4) for p in _run(context, builder, *run, total.span)]
            for run in ((array, source, there), (guide, guides, there), (guide, guides, here))
        ]
        for index, (value, other, mine) in enumerate(zip(*runs, strict=True)):
            step, zero = minus(other, mine), value.type(None)
            likeness = minus(_spread(builder, builder.fmul(limit, limit), step), times(step, step))
            likeness = builder.select(builder.fcmp_ordered(">", likeness, zero), likeness, zero)
            share = times(times(likeness, likeness), _spread(builder, scalar, step))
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
        for index, pointer in enumerate(_run(context, builder, array, target, first, total.span)):
            ratio = builder.fdiv(*(builder.extract_value(part, index) for part in (sums, counts)))
            builder.store(ratio, pointer, align=4)

    return types.void(total, shares, array, types.intp), generate


@intrinsic
def store(_: Any, total: Any, array: Any, start: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, target, first = arguments
        for index, pointer in enumerate(_run(context, builder, array, target, first, total.span)):
            builder.store(builder.extract_value(sums, index), pointer, align=4)

    return types.void(total, array, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # data, to be read

    return types.void(array, types.intp), generate


def _vectors(span: int) -> list:
    """Return the types of the vectors that hold `span` numbers; the last may be narrower."""
    return [ir.VectorType(ir.FloatType(), min(_LANES, span - k)) for k in range(0, span, _LANES)]


def _spread(builder: Any, scalar: Any, like: Any) -> Any:
    """Return a vector with `scalar` in every lane."""
    first = builder.insert_element(like.type(None), scalar, cgutils.int32_t(0))
    lanes = ir.VectorType(cgutils.int32_t, like.type.count)(None)
    return builder.shuffle_vector(first, first, lanes)


def _run(context: Any, builder: Any, kind: Any, array: Any, start: Any, span: int) -> list:
    """Return pointers to the vectors that hold `span` consecutive numbers of an array."""
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"vectors come from C-ordered float32, not {kind}")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return [
        builder.bitcast(builder.gep(first, [start.type(_LANES * index)]), vector.as_pointer())
        for index, vector in enumerate(_vectors(span))
    ]
