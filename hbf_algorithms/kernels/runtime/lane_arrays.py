"""Arrays of lanes, and the moves between them and NumPy's arrays. No bounds are checked."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from hbf_algorithms.kernels.runtime.lanes import (
    COMPLEX,
    REAL,
    WIDTH,
    LanesType,
    broadcast,
    call_llvm,
    join,
    shuffle,
    split,
)

_DOUBLES = ir.DoubleType().as_pointer()
_RUN = ir.VectorType(ir.DoubleType(), 2 * WIDTH)  # WIDTH complex numbers as NumPy lays them out
_ALIGNMENT = ir.IntType(32)(8)


def _zeros(dtype: LanesType) -> Any:
    def typer(_: Any, shape: Any) -> Any:
        array_type = types.Array(dtype, len(shape), "C")

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lengths = cgutils.unpack_tuple(builder, values[0])
            item_size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(dtype)))
            strides = [item_size]
            for length in reversed(lengths):
                strides.insert(0, builder.mul(strides[0], length))
            memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * WIDTH)
            data = context.nrt.meminfo_data(builder, memory)
            cgutils.memset(builder, data, strides[0], 0)
            array = context.make_array(array_type)(context, builder)
            data = builder.bitcast(data, array.data.type)
            return populate_array(array, data, lengths, strides[1:], item_size, memory)._getvalue()

        return array_type(types.UniTuple(types.intp, len(shape))), lower

    return intrinsic(typer)


real_zeros = _zeros(REAL)
complex_zeros = _zeros(COMPLEX)


def _lane_copy(into_lane: bool) -> Any:
    def typer(_: Any, lanes: Any, lane: Any, plain: Any) -> Any:
        is_complex = lanes.dtype == COMPLEX
        if plain.dtype != (types.complex128 if is_complex else types.float64):
            return None
        if lanes.layout != "C" or plain.layout != "C":
            return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wide = context.make_array(lanes)(context, builder, values[0])
            narrow = context.make_array(plain)(context, builder, values[2])
            first = builder.gep(builder.bitcast(wide.data, _DOUBLES), [values[1]])
            count = builder.mul(narrow.nitems, cgutils.intp_t(2 if is_complex else 1))
            with cgutils.for_range(builder, count) as loop:
                ours = builder.gep(first, [builder.mul(loop.index, cgutils.intp_t(WIDTH))])
                theirs = builder.gep(builder.bitcast(narrow.data, _DOUBLES), [loop.index])
                source, target = (theirs, ours) if into_lane else (ours, theirs)
                builder.store(builder.load(source), target)
            return context.get_dummy_value()

        return types.none(lanes, types.intp, plain), lower

    return intrinsic(typer)


# Both take (array of lanes, lane, plain array with as many elements) and ignore the shapes.
load_lane = _lane_copy(into_lane=True)
save_lane = _lane_copy(into_lane=False)


def _access_run(
    builder: Any, row: Any, start: Any, whole: Callable[..., Any], masked: Callable[..., Any]
) -> None:
    """Emit whole(address) for row[start:], or masked(address, mask) near the row's end."""
    address = builder.bitcast(builder.gep(row.data, [start]), _RUN.as_pointer())
    left = builder.sub(row.nitems, start)
    with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH)), True) as branches:
        with branches[0]:
            whole(address)
        with branches[1]:
            offsets = ir.VectorType(left.type, 2 * WIDTH)([i // 2 for i in range(2 * WIDTH)])
            masked(address, builder.icmp_signed("<", offsets, broadcast(builder, left, 2 * WIDTH)))


@intrinsic
def load_run(_: Any, row: Any, start: Any) -> Any:
    """WIDTH neighbours of a contiguous complex row, one in each lane; zeros past its end."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = cgutils.alloca_once(builder, _RUN)
        name, zeros = f"llvm.masked.load.v{2 * WIDTH}f64.p0", _RUN([0.0] * (2 * WIDTH))
        _access_run(
            builder,
            context.make_array(row)(context, builder, values[0]),
            values[1],
            lambda address: builder.store(builder.load(address, align=8), slot),
            lambda address, mask: builder.store(
                call_llvm(builder, name, _RUN, address, _ALIGNMENT, mask, zeros), slot
            ),
        )
        run = builder.load(slot)
        real, imag = (shuffle(builder, run, run, list(range(i, 2 * WIDTH, 2))) for i in (0, 1))
        return join(builder, (real, imag))

    return (COMPLEX(row, types.intp), lower) if row.layout == "C" else None


@intrinsic
def save_run(_: Any, row: Any, start: Any, value: Any) -> Any:
    """The inverse of ``load_run``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [i // 2 + WIDTH * (i % 2) for i in range(2 * WIDTH)]
        run = shuffle(builder, *split(context, builder, COMPLEX, values[2]), order)
        name, void = f"llvm.masked.store.v{2 * WIDTH}f64.p0", ir.VoidType()
        _access_run(
            builder,
            context.make_array(row)(context, builder, values[0]),
            values[1],
            lambda address: builder.store(run, address, align=8),
            lambda address, mask: call_llvm(builder, name, void, run, address, _ALIGNMENT, mask),
        )
        return context.get_dummy_value()

    return (types.none(row, types.intp, COMPLEX), lower) if row.layout == "C" else None
