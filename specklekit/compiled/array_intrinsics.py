"""Arrays and views that need none of numba's memory management. `primitives` describes them."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_CACHE_LINE = 64  # bytes
_MOST_BYTES = 1 << 20  # a thread may have only twice as much stack, and overflowing it is a crash


@intrinsic
def scratch(_: Any, shape: Any, dtype: Any) -> Any:
    several = isinstance(shape, types.BaseTuple)
    lengths = list(shape) if several else [shape]
    kind = types.Array(dtype.instance_type, len(lengths), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0]) if several else arguments[:1]
        pairs = zip(values, lengths, strict=True)
        sizes = [context.cast(builder, value, length, types.intp) for value, length in pairs]
        count = cgutils.intp_t(1)
        for size in sizes:
            count = builder.mul(count, size)
        most = cgutils.intp_t(_MOST_BYTES * 8 // kind.dtype.bitwidth)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", count, most)):
            context.call_conv.return_user_exc(builder, MemoryError, ())
        data = builder.alloca(context.get_data_type(kind.dtype), count)
        data.align = _CACHE_LINE
        return array_at(context, builder, kind, data, sizes)

    return kind(shape, dtype), generate


@intrinsic
def flat(_: Any, array: Any) -> Any:
    if array.layout != "C":
        return None
    kind = array.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        return array_at(context, builder, kind, source.data, [source.nitems])

    return kind(array), generate


@intrinsic
def paired(_: Any, plane: Any) -> Any:
    if (plane.dtype, plane.ndim, plane.layout) != (types.float32, 2, "C"):
        return None
    kind = plane.copy(dtype=types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(plane)(context, builder, arguments[0])
        height, width = cgutils.unpack_tuple(builder, source.shape)
        sizes = [height, builder.lshr(width, width.type(1))]
        return array_at(context, builder, kind, source.data, sizes)

    return kind(plane), generate


def array_at(
    context: Any, builder: Any, kind: Any, data: Any, sizes: list, strides: list | None = None
) -> Any:
    """Return an array that does not own its data. Without `strides`, it is C-ordered."""
    itemsize = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    if strides is None:
        strides = [itemsize]
        for size in reversed(sizes[1:]):
            strides.insert(0, builder.mul(size, strides[0]))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(
        array, data=data, shape=sizes, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()
