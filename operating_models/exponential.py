"""e^x in plain arithmetic, for compiled loops. There is no fisheries science in this file.

`math.exp` calls the system's library, one number at a time. A loop that uses `exp` from here can work
on several at once (SIMD), which is about three times as quick.
"""

import math
from collections.abc import Callable, Sequence

import numba
from llvmlite import ir
from numba import types
from numba.core.typing import Signature
from numba.extending import intrinsic

MAX_EXPONENT = 700.0

_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Adding this to a double rounds it to a whole number, which then sits in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
_PER_LN2 = 1 / math.log(2)
# ln 2 in two parts, such that any whole k times the first is exact.
_LN2_HEAD = 0.6931471803691238
_LN2_TAIL = 1.9082149292705877e-10
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))

_inline = numba.njit(
    error_model="numpy",
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


@intrinsic
def _power_of_two(typing: object, rounded: types.Type) -> tuple[Signature, Callable[..., ir.Value]]:
    """2^k, given k + _ROUNDER as a double or as a vector of them."""

    def emit(
        context: object, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        doubles = args[0].type
        integers = ir.IntType(64)
        if isinstance(doubles, ir.VectorType):
            integers = ir.VectorType(integers, doubles.count)
        biased = builder.add(builder.bitcast(args[0], integers), integers(_EXPONENT_BIAS))
        return builder.bitcast(builder.shl(biased, integers(_MANTISSA_BITS)), doubles)

    return rounded(rounded), emit


@_inline
def polynomial(terms: tuple[float, ...], x: float) -> float:
    """A polynomial with an even number of coefficients, the highest first, by Horner's rule.

    The odd and even powers are summed apart, so that the processor can work on both at once.
    """
    square = x * x
    odd = terms[0] * square + terms[2]
    even = terms[1] * square + terms[3]
    for i in range(4, len(terms), 2):
        odd = odd * square + terms[i]
        even = even * square + terms[i + 1]
    return odd * x + even


@_inline
def scale_and_excess(x: float) -> tuple[float, float]:
    """2^k and e^f - 1, where x = k ln 2 + f. x must be within ±`MAX_EXPONENT`."""
    rounded = x * _PER_LN2 + _ROUNDER
    k = rounded - _ROUNDER
    f = x - k * _LN2_HEAD - k * _LN2_TAIL
    return _power_of_two(rounded), f * polynomial(_EXPM1_SERIES, f)


@_inline
def exp(x: float) -> float:
    """Right to the last digit or so. Beyond ±`MAX_EXPONENT`, it stays at its value there."""
    x = MAX_EXPONENT if x > MAX_EXPONENT else x
    x = -MAX_EXPONENT if x < -MAX_EXPONENT else x
    scale, excess = scale_and_excess(x)
    return scale * excess + scale
