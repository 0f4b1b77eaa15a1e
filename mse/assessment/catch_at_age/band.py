"""Symmetric band matrices inside a kernel: factoring, solving, and the band of the inverse.

There is no fisheries science in this file.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from mse.assessment.simd.lanes import WIDTH, full, load, store, subroutine
from operating_models.arrays import Array

# For a large step of a kernel. It is compiled once, and is not copied into each caller.
routine = numba.njit(
    no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False
)


class Band(NamedTuple):
    """A matrix that is zero further than `reach` from its diagonal.

    Both arrays are columns, so that `load` and `store` take `WIDTH` entries from any place in them.
    """

    size: int
    reach: int
    stride: int  # from one row to the next
    values: Array  # each row in turn, with a gap of at least `WIDTH` after its upper triangle
    scratch: Array  # room for one row


def new_band(size: int, reach: int) -> Band:
    stride = reach + 1 + max(reach, WIDTH)
    values = np.zeros(((size + reach + 1) * stride, 1))
    return Band(size, reach, stride, values, np.zeros((reach + WIDTH, 1)))


def from_diagonal(band: Band) -> Array:
    """Each row from its diagonal onwards, of shape (size, reach + 1)."""
    rows = band.values.reshape(-1, band.stride)
    return rows[: band.size, band.reach : 2 * band.reach + 1]


@subroutine
def _place(band: Band, row: int, column: int) -> np.uintp:
    # Unsigned, so that numba does not test for an index from the end.
    return np.uintp(band.stride * row + band.reach + column - row)


@subroutine
def get(band: Band, row: int, column: int) -> float:
    return band.values[_place(band, row, column), 0]


@subroutine
def put(band: Band, row: int, column: int, value: float) -> None:
    band.values[_place(band, row, column), 0] = value


@subroutine
def add(band: Band, row: int, column: int, value: float) -> None:
    band.values[_place(band, row, column), 0] += value


@routine
def factorise(band: Band) -> float:
    """Overwrite the upper triangle of H with D and U, where H = Uᵀ D U and U has a diagonal of 1.

    It returns ln det H, or NaN if H is not positive definite.
    """
    values = band.values
    log_determinant = 0.0
    for i in range(band.size):
        pivot = 1.0
        for j in range(0, band.reach + 1, WIDTH):
            total = load(values, _place(band, i, i + j))
            for above in range(max(i + j - band.reach, 0), i):
                multiple = get(band, above, i) * get(band, above, above)
                total -= multiple * load(values, _place(band, above, i + j))
            if j == 0:
                store(band.scratch, 0, total)
                pivot = band.scratch[0, 0]
            store(values, _place(band, i, i + j), total * (1 / pivot))
        if not pivot > 0:
            return math.nan
        log_determinant += math.log(pivot)
        put(band, i, i, pivot)
        store(values, _place(band, i, i + band.reach + 1), 0.0)  # later rows read past its end
    return log_determinant


@routine
def solve(factors: Band, x: Array) -> None:
    """Replace x by H⁻¹ x. It ends with `reach` spare zeros."""
    for i in range(factors.size):
        known = x[i]
        for k in range(factors.reach):
            x[np.uintp(i + 1 + k)] -= get(factors, i, i + 1 + k) * known
    for i in range(factors.size - 1, -1, -1):
        total = x[i] / get(factors, i, i)
        for k in range(factors.reach, 0, -1):  # the entry that was found last comes last
            total -= get(factors, i, i + k) * x[np.uintp(i + k)]
        x[i] = total


@routine
def invert(factors: Band, inverse: Band) -> None:
    """Both triangles of H⁻¹ within the band, by the recursion of Takahashi and others (1973)."""
    row = inverse.scratch
    for i in range(factors.size - 1, -1, -1):
        for j in range(0, factors.reach, WIDTH):
            total = full(0.0)
            for k in range(factors.reach, 0, -1):
                later = load(inverse.values, _place(inverse, i + k, i + 1 + j))
                total -= get(factors, i, i + k) * later
            store(row, j, total)
        diagonal = 1 / get(factors, i, i)
        for k in range(factors.reach):
            put(inverse, i, i + 1 + k, row[k, 0])
            put(inverse, i + 1 + k, i, row[k, 0])
            diagonal -= get(factors, i, i + 1 + k) * row[k, 0]
        put(inverse, i, i, diagonal)
