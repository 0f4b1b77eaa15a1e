"""A numba type that holds one number from each of several fits, and does arithmetic on them all.

One fit's biomass recursion is slow because each year waits for the last. Several fits side by side
fill the processor's vector units instead. With `Lanes` a kernel is written as for one fit, and
LLVM maps it to whatever the machine has (AVX-512, AVX2, SSE or NEON). No lane ever affects
another, so a fit's result does not depend on the fits beside it.

Inside a kernel: `+ - * /`, `abs`, `< > ==`, `& | ~` on their masks, `where`, `any_lane`, `math.log`,
`exp` and `expm1`, `log_ratio`, and `load` and `store` on arrays whose last axis has length `WIDTH`.
There is no fisheries science in this file.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from mse.assessment.simd import compiling, pipelines
from mse.assessment.simd.references import Emitter, address, mark, n_indices
from operating_models.arrays import Array
from operating_models.exponential import (
    EXPM1_SERIES,
    LN2_HEAD,
    LN2_TAIL,
    MANTISSA_BITS,
    MAX_EXPONENT,
    PER_LN2,
    ROUNDER,
    power_of_two,
)
from operating_models.kernels import compiled

WIDTH = 16  # the number of lanes

_CACHE_LINE = 64  # bytes
_DOUBLE = 8  # bytes

# A kernel is written as for one fit, so the type checker sees one number or one truth value.
Lanes: TypeAlias = float
Mask: TypeAlias = bool

# Without its runtime numba does no reference counting, which would cost more than the arithmetic.
# So these kernels cannot allocate: their callers hand them scratch arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INLINE = {"pipeline_class": pipelines.SubroutineCompiler, "forceinline": True, **_OPTIONS}

# A kernel is called from Python. A subroutine is copied into each place that calls it. A stage is a
# long subroutine that is compiled once, and so also rounds alike wherever it is called from.
kernel = compiled(pipeline_class=pipelines.KernelCompiler, **_OPTIONS)
subroutine = pipelines.internal(**_INLINE)
stage = pipelines.internal(pipeline_class=pipelines.StageCompiler, forceinline=False, **_OPTIONS)
compiling.announce()


def scratch_arrays(*shapes: tuple[int, ...]) -> list[Array]:
    """Zeros of each shape (*shape, WIDTH), aligned to a cache line so that no load straddles two."""
    ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    size = ends[-1] * WIDTH
    memory = np.zeros(size + _CACHE_LINE // _DOUBLE)
    start = memory.__array_interface__["data"][0]
    skip = (-start % _CACHE_LINE) // _DOUBLE
    rows = memory[skip : skip + size].reshape(-1, WIDTH)
    spans = zip(itertools.pairwise(ends), shapes, strict=True)
    return [rows[first:stop].reshape(*shape, WIDTH) for (first, stop), shape in spans]


class _VectorType(types.Type):
    """numba's type for `Lanes` or for `Mask`."""


_lanes = _VectorType("Lanes")
_mask = _VectorType("Mask")
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INT64S = ir.VectorType(ir.IntType(64), WIDTH)
_INT32S = ir.VectorType(ir.IntType(32), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
# This allows fused multiply-adds and nothing else: NaN and infinity keep their meaning.
_FUSE = ("contract",)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def _broadcast(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type
) -> ir.Value:
    """Lanes as they are, or a number repeated in every lane."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INT32S([0] * WIDTH))


def _define_binary(function: object, result: _VectorType, emit: Callable[..., ir.Value]) -> None:
    """Teach numba a binary operator between lanes, or between lanes and a number."""

    @type_callable(function)
    def typing(context: object) -> Callable[..., _VectorType | None]:
        return lambda a, b: result if _lanes in (a, b) else None

    @lower_builtin(function, _VectorType, _VectorType)
    @lower_builtin(function, _VectorType, types.Number)
    @lower_builtin(function, types.Number, _VectorType)
    def lowering(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        a = _broadcast(context, builder, args[0], signature.args[0])
        b = _broadcast(context, builder, args[1], signature.args[1])
        return emit(builder, a, b)


def _define_arithmetic(
    function: object, in_place: object, instruction: Callable[..., ir.Value]
) -> None:
    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        return instruction(builder, a, b, flags=_FUSE)

    _define_binary(function, _lanes, emit)
    _define_binary(in_place, _lanes, emit)


def _define_comparison(function: object, symbol: str) -> None:
    _define_binary(function, _mask, lambda builder, a, b: builder.fcmp_ordered(symbol, a, b))


_define_arithmetic(operator.add, operator.iadd, ir.IRBuilder.fadd)
_define_arithmetic(operator.sub, operator.isub, ir.IRBuilder.fsub)
_define_arithmetic(operator.mul, operator.imul, ir.IRBuilder.fmul)
_define_arithmetic(operator.truediv, operator.itruediv, ir.IRBuilder.fdiv)
_define_comparison(operator.lt, "<")
_define_comparison(operator.gt, ">")
_define_comparison(operator.eq, "==")


def _define_same_type(
    function: object, kinds: tuple[_VectorType, ...], emit: Callable[..., ir.Value]
) -> None:
    """Teach numba a function whose one or two arguments, and result, are all of one type."""

    def result_type(a: types.Type, b: types.Type | None = None) -> _VectorType | None:
        given = (a,) if b is None else (a, b)
        return kinds[0] if given == kinds else None

    type_callable(function)(lambda context: result_type)
    register = lower_builtin(function, *(_VectorType for _ in kinds))
    register(lambda context, builder, signature, args: emit(builder, *args))


def _absolute(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    all_but_the_sign = _INT64S([2**63 - 1] * WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(x, _INT64S), all_but_the_sign), _DOUBLES)


_define_same_type(operator.and_, (_mask, _mask), ir.IRBuilder.and_)
_define_same_type(operator.or_, (_mask, _mask), ir.IRBuilder.or_)
_define_same_type(operator.invert, (_mask,), lambda builder, x: builder.xor(x, _BITS([1] * WIDTH)))
_define_same_type(operator.neg, (_lanes,), ir.IRBuilder.fneg)
_define_same_type(abs, (_lanes,), _absolute)


@intrinsic
def full(typing: object, number: types.Type) -> tuple[Signature, Emitter]:
    """`number` in every lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return _broadcast(context, builder, args[0], number)

    return _lanes(number), emit


@intrinsic
def where(
    typing: object, mask: types.Type, yes: types.Type, no: types.Type
) -> tuple[Signature, Emitter]:
    """As `numpy.where`. A comparison with NaN is false."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        if_true = _broadcast(context, builder, args[1], yes)
        if_false = _broadcast(context, builder, args[2], no)
        return builder.select(args[0], if_true, if_false)

    return _lanes(mask, yes, no), emit


def _choice(symbol: str, a: types.Type, b: types.Type) -> tuple[Signature, Emitter]:
    """b if `b symbol a`, and otherwise a: between lanes, numbers or whole numbers."""
    are_whole = isinstance(a, types.Integer) and isinstance(b, types.Integer)
    result = _lanes if _lanes in (a, b) else types.intp if are_whole else types.float64

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        first, second = (
            _broadcast(context, builder, value, kind)
            if result == _lanes
            else context.cast(builder, value, kind, result)
            for value, kind in zip(args, (a, b), strict=True)
        )
        compare = builder.icmp_signed if are_whole else builder.fcmp_ordered
        return builder.select(compare(symbol, second, first), second, first)

    return result(a, b), emit


@intrinsic
def minimum(typing: object, a: types.Type, b: types.Type) -> tuple[Signature, Emitter]:
    """As `min`, which takes no lanes, and which numba is slow to compile."""
    return _choice("<", a, b)


@intrinsic
def maximum(typing: object, a: types.Type, b: types.Type) -> tuple[Signature, Emitter]:
    """As `max`. If either is NaN, both this and `minimum` give a."""
    return _choice(">", a, b)


@intrinsic
def any_lane(typing: object, mask: types.Type) -> tuple[Signature, Emitter]:
    """Whether the mask is true in any lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), emit


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    """A pointer to the lanes at `array[index]`, for a call that has those two arguments first."""
    kind, index_kind = signature.args[:2]
    if (kind.layout, kind.dtype, kind.ndim) != ("C", types.float64, n_indices(index_kind) + 1):
        raise TypeError(f"{kind} at {index_kind} is not a row of lanes")
    # A view holds rows of lanes. An array may instead be one column, with lanes from any row of it.
    last_length = None if isinstance(kind, types.Array) else WIDTH
    first = address(context, builder, signature, args, last_length)
    return builder.bitcast(first, _DOUBLES.as_pointer())


@intrinsic
def load(typing: object, array: types.Type, index: types.Type) -> tuple[Signature, Emitter]:
    """`array[index]` as lanes."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, index), emit


@intrinsic
def store(
    typing: object, array: types.Type, index: types.Type, value: types.Type
) -> tuple[Signature, Emitter]:
    """`array[index] = value`."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        lanes = _broadcast(context, builder, args[2], value)
        mark(builder.store(lanes, _address(context, builder, signature, args), align=8), "element")
        return context.get_dummy_value()

    return types.none(array, index, value), emit


_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def _split(typing: object, x: types.Type) -> tuple[Signature, Emitter]:
    """(m, e) with x = m 2^e and m between 1/√2 and √2."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        bits = builder.bitcast(args[0], _INT64S)
        shift = _INT64S([MANTISSA_BITS] * WIDTH)
        e = builder.ashr(builder.sub(bits, _INT64S([_ROOT_HALF_BITS] * WIDTH)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(e, shift)), _DOUBLES)
        parts = m, builder.sitofp(builder.trunc(e, _INT32S), _DOUBLES)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(x), emit


@intrinsic
def _scale_to(typing: object, x: types.Type, target: types.Type) -> tuple[Signature, Emitter]:
    """(x 2^e, e), for the whole e that brings x within a factor of 1.5 of the target."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        # As a whole number, a positive double's bits are nearly linear in its log.
        bits, target_bits = (builder.bitcast(each, _INT64S) for each in args)
        shift = _INT64S([MANTISSA_BITS] * WIDTH)
        half = _INT64S([1 << (MANTISSA_BITS - 1)] * WIDTH)
        e = builder.ashr(builder.sub(builder.add(target_bits, half), bits), shift)
        scaled = builder.bitcast(builder.add(bits, builder.shl(e, shift)), _DOUBLES)
        parts = scaled, builder.sitofp(builder.trunc(e, _INT32S), _DOUBLES)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(x, target), emit


_LN2 = math.log(2)
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))


@intrinsic
def _polynomial(typing: object, terms: types.Type, x: types.Type) -> tuple[Signature, Emitter]:
    """A polynomial with an even number of coefficients, the highest first, by Horner's rule.

    The odd and even powers are summed apart, so that the processor can work on both at once.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        def multiply_add(a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
            return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

        numbers = cgutils.unpack_tuple(builder, args[0])
        odd, even, *rest = (_broadcast(context, builder, each, types.float64) for each in numbers)
        square = builder.fmul(args[1], args[1])
        for next_odd, next_even in zip(rest[::2], rest[1::2], strict=True):
            odd = multiply_add(odd, square, next_odd)
            even = multiply_add(even, square, next_even)
        return multiply_add(odd, args[1], even)

    return _lanes(terms, x), emit


@overload(math.log, jit_options=_INLINE)
def _log(x: Lanes) -> Callable[[Lanes], Lanes] | None:
    """ln x to a few ulp for normal positive x, as 2 atanh((m - 1) / (m + 1)) + e ln 2."""

    def log(x: Lanes) -> Lanes:
        m, e = _split(x)
        s = (m - 1.0) / (m + 1.0)
        series = _polynomial(_ATANH_SERIES, s * s)
        # The bits of zero, a negative, an infinity or a NaN would pass for an ordinary number's.
        return where(x > 0.0, e * _LN2 + s * series, math.nan) + 0.0 * x

    return log if x == _lanes else None


@subroutine
def log_ratio(a: Lanes, b: Lanes) -> Lanes:
    """ln(a/b) for a finite, positive a, with one division in place of two. NaN unless b > 0.

    With m = b 2^e near to a, it is 2 atanh((a - m) / (a + m)) + e ln 2.
    """
    m, e = _scale_to(b, a)
    s = (a - m) / (a + m)
    return where(b > 0.0, e * _LN2 + s * _polynomial(_ATANH_SERIES, s * s), math.nan)


@subroutine
def _exponential(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^k and e^f - 1, where x = k ln 2 + f. Beyond ±700, x stays at its value there."""
    x = where(x > MAX_EXPONENT, MAX_EXPONENT, where(x < -MAX_EXPONENT, -MAX_EXPONENT, x))
    rounded = x * PER_LN2 + ROUNDER
    k = rounded - ROUNDER
    f = x - k * LN2_HEAD - k * LN2_TAIL
    return power_of_two(rounded), f * _polynomial(EXPM1_SERIES, f)


@overload(math.exp, jit_options=_INLINE)
def _exp(x: Lanes) -> Callable[[Lanes], Lanes] | None:
    def exp(x: Lanes) -> Lanes:
        scale, excess = _exponential(x)
        return scale * excess + scale

    return exp if x == _lanes else None


@overload(math.expm1, jit_options=_INLINE)
def _expm1(x: Lanes) -> Callable[[Lanes], Lanes] | None:
    def expm1(x: Lanes) -> Lanes:
        scale, excess = _exponential(x)
        return scale * excess + (scale - 1.0)

    return expm1 if x == _lanes else None
