"""Numba number types that hold eight doubles, one for each of eight independent problems.

A 4 x 4 matrix is too small to fill a vector unit, but eight of them side by side fill it
exactly. Code written with these types reads like scalar code, with ``where`` in place of ``if``.
Lanes never mix, so a problem's result does not depend on its neighbours. LLVM splits the vectors
to suit the processor. Real and complex lanes combine with each other and with plain numbers.

Only correctly rounded operations are used, none of them fused or reordered, and nothing from the
system's maths library. So a kernel turns equal input into equal bits on every processor.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes: TypeAlias = Any  # one real, complex or boolean value in each lane
LaneArray: TypeAlias = Any  # a Numba array of Lanes
Parts: TypeAlias = tuple[Any, Any]  # LLVM vectors: the real part, and the imaginary part or None

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LAYOUTS = {
    "real": VECTOR,
    "complex": ir.LiteralStructType([VECTOR, VECTOR]),
    "mask": ir.VectorType(ir.IntType(1), WIDTH),
}
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"{kind}_lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _LAYOUTS[numba_type.kind])


REAL, COMPLEX, MASK = LanesType("real"), LanesType("complex"), LanesType("mask")


def broadcast(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    empty = ir.VectorType(scalar.type, width)(ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * width)


def shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(picks))(picks))


def call_llvm(builder: Any, name: str, returned: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returned, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if kind == COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if isinstance(kind, LanesType):
        return value, None
    if isinstance(kind, types.Complex):
        real, imag = (broadcast(builder, builder.extract_value(value, part)) for part in (0, 1))
        return real, imag
    return broadcast(builder, context.cast(builder, value, kind, types.float64)), None


def join(builder: Any, parts: Parts) -> Any:
    return parts[0] if parts[1] is None else cgutils.make_anonymous_struct(builder, parts)


def _widest(*kinds: Any) -> LanesType:
    is_complex = any(kind == COMPLEX or isinstance(kind, types.Complex) for kind in kinds)
    return COMPLEX if is_complex else REAL


def _lowering(emit: Callable[..., Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            split(context, builder, *pair) for pair in zip(signature.args, values, strict=True)
        ]
        return join(builder, emit(builder, *operands))

    return lower


def _binary(names: str, emit: Callable[..., Parts], returns: LanesType | None = None) -> None:
    def typer(left: Any, right: Any) -> LanesType | None:
        ours = isinstance(left, LanesType) or isinstance(right, LanesType)
        return (returns or _widest(left, right)) if ours else None

    pairs = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for name in names.split():
        type_callable(getattr(operator, name))(lambda _: typer)
        for pair in pairs:
            lower_builtin(getattr(operator, name), *pair)(_lowering(emit))


def _add(builder: Any, x: Parts, y: Parts) -> Parts:
    imag = builder.fadd(x[1], y[1]) if x[1] and y[1] else x[1] or y[1]
    return builder.fadd(x[0], y[0]), imag


def _negate(builder: Any, x: Parts) -> Parts:
    return builder.fneg(x[0]), x[1] and builder.fneg(x[1])


def _multiply(builder: Any, x: Parts, y: Parts) -> Parts:
    def times(a: Any, b: Any) -> Any:
        return a and b and builder.fmul(a, b)

    if x[1] and y[1]:
        return (
            builder.fsub(times(x[0], y[0]), times(x[1], y[1])),
            builder.fadd(times(x[0], y[1]), times(x[1], y[0])),
        )
    return times(x[0], y[0]), times(x[0], y[1]) or times(x[1], y[0])


def _divide(builder: Any, x: Parts, y: Parts) -> Parts:
    if y[1]:
        raise TypeError("lanes can only be divided by real numbers")
    return builder.fdiv(x[0], y[0]), x[1] and builder.fdiv(x[1], y[0])


def _inner(builder: Any, x: Parts, y: Parts) -> Parts:
    return _add(builder, *(_multiply(builder, (x[i], None), (y[i], None)) for i in (0, 1)))


def _compare(symbol: str) -> Callable[..., Parts]:
    return lambda builder, x, y: (builder.fcmp_ordered(symbol, x[0], y[0]), None)


def _select(builder: Any, mask: Parts, x: Parts, y: Parts) -> Parts:
    zero = VECTOR([0.0] * WIDTH)
    imag = (x[1] or y[1]) and builder.select(mask[0], x[1] or zero, y[1] or zero)
    return builder.select(mask[0], x[0], y[0]), imag


_binary("add iadd", _add)
_binary("sub isub", lambda builder, x, y: _add(builder, x, _negate(builder, y)))
_binary("mul imul", _multiply)
_binary("truediv itruediv", _divide)
_binary("lt", _compare("<"), MASK)
_binary("le", _compare("<="), MASK)
_binary("gt", _compare(">"), MASK)
_binary("ge", _compare(">="), MASK)
_binary("and_ iand", lambda builder, x, y: (builder.and_(x[0], y[0]), None), MASK)
_binary("or_ ior", lambda builder, x, y: (builder.or_(x[0], y[0]), None), MASK)


def _unary(emit: Callable[..., Parts], returns: LanesType | None = None) -> Any:
    return intrinsic(lambda _, x: ((returns or _widest(x))(x), _lowering(emit)))


def _log2(builder: Any, x: Parts) -> Parts:
    """For x > 0: with x = 2^e m and m near 1, ln m = 2 atanh((m - 1) / (m + 1)), as a series."""
    whole = ir.VectorType(ir.IntType(64), WIDTH)
    bits, shift = builder.bitcast(x[0], whole), whole([52] * WIDTH)
    exponent = builder.ashr(builder.sub(bits, whole([_BITS_OF_ROOT_HALF] * WIDTH)), shift)
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), VECTOR)
    one = VECTOR([1.0] * WIDTH)
    s = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    square, series = builder.fmul(s, s), builder.fsub(x[0], x[0])  # zero, unless x is NaN
    for odd in range(21, 0, -2):
        term = VECTOR([2 / odd / math.log(2)] * WIDTH)
        series = builder.fadd(builder.fmul(series, square), term)
    narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
    return builder.fadd(builder.sitofp(narrow, VECTOR), builder.fmul(s, series)), None


splat = _unary(lambda _, x: x)  # the same number in every lane
conj = _unary(lambda builder, z: (z[0], builder.fneg(z[1])))
real = _unary(lambda _, z: (z[0], None), REAL)
abs2 = _unary(lambda builder, z: _inner(builder, z, z), REAL)
sqrt = _unary(lambda b, x: (call_llvm(b, f"llvm.sqrt.v{WIDTH}f64", VECTOR, x[0]), None))
log2 = _unary(_log2)


@intrinsic
def real_product(_: Any, x: Any, y: Any) -> Any:
    """Re(conj(x) y)."""
    return REAL(x, y), _lowering(_inner)


@intrinsic
def where(_: Any, mask: Any, x: Any, y: Any) -> Any:
    return _widest(x, y)(mask, x, y), _lowering(_select)


@intrinsic
def maximum(_: Any, x: Any, y: Any) -> Any:
    """The larger value; y where x is NaN."""
    return REAL(x, y), _lowering(lambda b, x, y: _select(b, _compare(">")(b, x, y), x, y))


@intrinsic
def minimum(_: Any, x: Any, y: Any) -> Any:
    """The smaller value; y where x is NaN."""
    return REAL(x, y), _lowering(lambda b, x, y: _select(b, _compare("<")(b, x, y), x, y))


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(mask), lower


@intrinsic
def in_lane(_: Any, x: Any, lane: Any) -> Any:
    """The value in one lane of a real number or a mask."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return (types.boolean if x == MASK else types.float64)(x, types.intp), lower


@intrinsic
def only_lane(_: Any, lane: Any) -> Any:
    """A mask that holds in one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = ir.VectorType(values[0].type, WIDTH)(list(range(WIDTH)))
        return builder.icmp_signed("==", numbers, broadcast(builder, values[0]))

    return MASK(types.intp), lower


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    """The sum across the lanes, as a plain number."""
    returned = types.complex128 if x == COMPLEX else types.float64

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = []
        for vector in filter(None, split(context, builder, x, values[0])):
            while (count := vector.type.count) > 1:
                halves = (list(range(start, start + count // 2)) for start in (0, count // 2))
                vector = builder.fadd(*(shuffle(builder, vector, vector, half) for half in halves))
            sums.append(builder.extract_element(vector, ir.IntType(32)(0)))
        return cgutils.make_anonymous_struct(builder, sums) if x == COMPLEX else sums[0]

    return returned(x), lower
