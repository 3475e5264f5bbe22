"""Operations on numbers, written as single instructions.

numba has these too, but compiles each as a function of its own, for every combination of types.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Return `min` or `max`. As in Python, the first number stays unless another beats it."""

    @intrinsic
    def extreme(typing: Any, *numbers: Any) -> Any:
        kind = typing.unify_types(*map(types.unliteral, numbers))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, arguments[0]), numbers, strict=True)
            best, *others = (context.cast(builder, *pair, kind) for pair in pairs)
            compare = context.get_function(beats, types.boolean(kind, kind))
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return kind(types.StarArgTuple.from_types(numbers)), generate

    return extreme


BUILT_INS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@intrinsic
def reinterpreted(_: Any, value: Any) -> Any:
    kind = {types.float32: types.int32, types.int32: types.float32}[value]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(kind))

    return kind(value), generate
