"""A numba type that holds one number from each of several fits, and does arithmetic on them all.

One fit's biomass recursion is slow because each year waits for the last. Several fits side by side
fill the processor's vector units instead. With `Lanes` a kernel is written as for one fit, and
LLVM maps it to whatever the machine has (AVX-512, AVX2, SSE or NEON). No lane ever affects
another, so a fit's result does not depend on its company.

Inside a kernel: `+ - * /`, `abs`, `< > ==`, `& | ~` on their masks, `where`, `any_lane`, `math.log`,
`exp` and `expm1`, and `load` and `store` on arrays whose last axis has length `WIDTH`.
There is no fisheries science in this file.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)
from numpy.typing import NDArray

from mse.assessment.simd import compiling

WIDTH = 16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

# Without its runtime numba does no reference counting, which would cost more than the arithmetic.
# So these kernels cannot allocate: their callers hand them scratch arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
kernel = numba.njit(cache=True, nogil=True, **_OPTIONS)
subroutine = numba.njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
)
compiling.announce()


def scratches(*shapes: tuple[int, ...]) -> list[NDArray[np.float64]]:
    """Zeros of each shape (*shape, WIDTH), aligned to a cache line so that no load straddles two."""
    ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    memory = np.zeros(ends[-1] * WIDTH + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    rows = memory[skip : skip + ends[-1] * WIDTH].reshape(-1, WIDTH)
    return [rows[a:b].reshape(*x, WIDTH) for a, b, x in zip(ends, ends[1:], shapes, strict=False)]


class _VectorType(types.Type):
    pass


_lanes, _mask = _VectorType("Lanes"), _VectorType("Mask")
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INT64S, _INT32S, _BITS = (ir.VectorType(ir.IntType(bits), WIDTH) for bits in (64, 32, 1))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Lanes as they are, or a number repeated in every lane."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INT32S([0] * WIDTH))


def _define(function: Any, result: _VectorType, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach numba a binary operator between lanes, or between lanes and a number."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda a, b: result if _lanes in (a, b) else None

    @lower_builtin(function, _VectorType, _VectorType)
    @lower_builtin(function, _VectorType, types.Number)
    @lower_builtin(function, types.Number, _VectorType)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    # "contract" allows fused multiply-adds and nothing else: NaN and infinity keep their meaning.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _lanes, _arithmetic(_code))
    _define(getattr(operator, "i" + _name), _lanes, _arithmetic(_code))
for _name, _code in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), _mask, _comparison(_code))


def _define_plain(function: Any, kinds: tuple[_VectorType, ...], emit: Callable[..., Any]) -> None:
    """Teach numba a function whose arguments and result are all of one type."""
    type_callable(function)(
        lambda context: lambda a, b=None: kinds[0] if (a, b)[: len(kinds)] == kinds else None
    )
    lower_builtin(function, *[_VectorType] * len(kinds))(
        lambda context, builder, signature, values: emit(builder, *values)
    )


def _magnitude(builder: Any, x: Any) -> Any:
    return builder.bitcast(
        builder.and_(builder.bitcast(x, _INT64S), _INT64S([2**63 - 1] * WIDTH)), _DOUBLES
    )


_define_plain(operator.and_, (_mask, _mask), ir.IRBuilder.and_)
_define_plain(operator.or_, (_mask, _mask), ir.IRBuilder.or_)
_define_plain(operator.invert, (_mask,), lambda builder, x: builder.xor(x, _BITS([1] * WIDTH)))
_define_plain(operator.neg, (_lanes,), ir.IRBuilder.fneg)
_define_plain(abs, (_lanes,), _magnitude)


@intrinsic
def full(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _lanes(number), lambda context, builder, _, args: _spread(
        context, builder, args[0], number
    )


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """As `numpy.where`. A comparison with NaN is false."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = _spread(context, builder, args[1], yes), _spread(context, builder, args[2], no)
        return builder.select(args[0], *choices)

    return _lanes(mask, yes, no), emit


@subroutine
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(b < a, b, a)


@subroutine
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(b > a, b, a)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), emit


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kind = signature.args[:2]
    if isinstance(index_kind, types.BaseTuple):
        index = zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True)
    else:
        index = zip([args[1]], [index_kind], strict=True)
    position = [context.cast(builder, *pair, types.intp) for pair in index]
    if (kind.layout, kind.dtype, kind.ndim) != ("C", types.float64, len(position) + 1):
        raise TypeError(f"{kind} at {index_kind} is not a row of lanes")
    array = context.make_array(kind)(context, builder, args[0])
    position.append(context.get_constant(types.intp, 0))
    first = cgutils.get_item_pointer(context, builder, kind, array, position)
    return builder.bitcast(first, _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` as lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _spread(context, builder, args[2], value)
        builder.store(lanes, _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def _split(typing: Any, x: Any) -> Any:
    """(m, e) with x = m 2^e and m between 1/√2 and √2."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, shift = builder.bitcast(args[0], _INT64S), _INT64S([_MANTISSA_BITS] * WIDTH)
        e = builder.ashr(builder.sub(bits, _INT64S([_ROOT_HALF_BITS] * WIDTH)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(e, shift)), _DOUBLES)
        parts = m, builder.sitofp(builder.trunc(e, _INT32S), _DOUBLES)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(x), emit


# Adding this to a double rounds it to a whole number, which then sits in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


@intrinsic
def _power_of_two(typing: Any, rounded: Any) -> Any:
    """2^k, given k + _ROUNDER."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.add(builder.bitcast(args[0], _INT64S), _INT64S([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, _INT64S([_MANTISSA_BITS] * WIDTH)), _DOUBLES)

    return _lanes(rounded), emit


_LN2 = math.log(2)
_LN2_HEAD, _LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # k times the head is exact
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))
_INLINE = {"forceinline": True, **_OPTIONS}


@subroutine
def _polynomial(terms: tuple[float, ...], x: Lanes) -> Lanes:
    """Of an even number of terms, the highest first. Two sums halve the chain of waiting."""
    odd, even = full(terms[0]), full(terms[1])
    for i in range(2, len(terms), 2):
        odd, even = odd * (x * x) + terms[i], even * (x * x) + terms[i + 1]
    return odd * x + even


@overload(math.log, jit_options=_INLINE)
def _log(x: Lanes) -> Any:
    """ln x to a few ulp for normal positive x, as 2 atanh((m - 1) / (m + 1)) + e ln 2."""

    def log(x: Lanes) -> Lanes:
        m, e = _split(x)
        s = (m - 1.0) / (m + 1.0)
        series = _polynomial(_ATANH_SERIES, s * s)
        # The bits of zero, a negative, an infinity or a NaN would pass for an ordinary number's.
        return where(x > 0.0, e * _LN2 + s * series, math.nan) + 0.0 * x

    return log if x == _lanes else None


@subroutine
def _exponential(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^k and e^f - 1, where x = k ln 2 + f. Beyond ±700, x stays at its value there."""
    x = where(x > 700.0, 700.0, where(x < -700.0, -700.0, x))
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    f = x - k * _LN2_HEAD - k * _LN2_TAIL
    return _power_of_two(rounded), f * _polynomial(_EXPM1_SERIES, f)


@overload(math.exp, jit_options=_INLINE)
def _exp(x: Lanes) -> Any:
    def exp(x: Lanes) -> Lanes:
        scale, excess = _exponential(x)
        return scale * excess + scale

    return exp if x == _lanes else None


@overload(math.expm1, jit_options=_INLINE)
def _expm1(x: Lanes) -> Any:
    def expm1(x: Lanes) -> Lanes:
        scale, excess = _exponential(x)
        return scale * excess + (scale - 1.0)

    return expm1 if x == _lanes else None
