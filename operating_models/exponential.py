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

MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Adding this to a double rounds it to a whole number, which then sits in the lowest bits.
ROUNDER = 1.5 * 2.0**MANTISSA_BITS
PER_LN2 = 1 / math.log(2)
# ln 2 in two parts, such that any whole k times the first is exact.
LN2_HEAD = 0.6931471803691238
LN2_TAIL = 1.9082149292705877e-10
EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))  # of (e^f - 1) / f

_inline = numba.njit(
    error_model="numpy",
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


@intrinsic
def power_of_two(typing: object, rounded: types.Type) -> tuple[Signature, Callable[..., ir.Value]]:
    """2^k, given k + ROUNDER as a double or as a vector of them."""

    def emit(
        context: object, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        doubles = args[0].type
        integers = ir.IntType(64)
        if isinstance(doubles, ir.VectorType):
            integers = ir.VectorType(integers, doubles.count)
        biased = builder.add(builder.bitcast(args[0], integers), integers(_EXPONENT_BIAS))
        return builder.bitcast(builder.shl(biased, integers(MANTISSA_BITS)), doubles)

    return rounded(rounded), emit


@_inline
def exp(x: float) -> float:
    """2^k e^f, where x = k ln 2 + f. Beyond ±`MAX_EXPONENT`, it stays at its value there."""
    x = MAX_EXPONENT if x > MAX_EXPONENT else x
    x = -MAX_EXPONENT if x < -MAX_EXPONENT else x
    rounded = x * PER_LN2 + ROUNDER
    k = rounded - ROUNDER
    f = x - k * LN2_HEAD - k * LN2_TAIL

    # Horner's rule. The odd and even powers are apart, so that the processor can work on both at once.
    odd = EXPM1_SERIES[0]
    even = EXPM1_SERIES[1]
    for i in range(2, len(EXPM1_SERIES), 2):
        odd = odd * (f * f) + EXPM1_SERIES[i]
        even = even * (f * f) + EXPM1_SERIES[i + 1]
    scale = power_of_two(rounded)
    return scale * (f * (odd * f + even)) + scale
