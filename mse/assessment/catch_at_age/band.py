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
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
    _nrt=False,
    fastmath={"contract"},  # fused multiply-adds and nothing else, as in lanes
)

_ROWS_PER_LOG = 8  # pivots are multiplied over this many rows: few logs, and no overflow


class Band(NamedTuple):
    """A matrix that is zero further than `reach` from its diagonal.

    `load` and `store` take `WIDTH` entries from any place in an array that is a column.
    """

    size: int
    reach: int
    stride: int  # from one row to the next
    entries: Array  # each row in turn, with a gap of at least `WIDTH` after its upper triangle
    as_column: Array  # the same memory, as a column
    scratch: Array  # a column with room for one row


def new_band(size: int, reach: int) -> Band:
    stride = reach + 1 + max(reach, WIDTH)
    column = np.zeros(((size + reach + 1) * stride, 1))
    return Band(size, reach, stride, column[:, 0], column, np.zeros((reach + WIDTH, 1)))


def from_diagonal(band: Band) -> Array:
    """Each row from its diagonal onwards, of shape (size, reach + 1)."""
    rows = band.entries.reshape(-1, band.stride)
    return rows[: band.size, band.reach : 2 * band.reach + 1]


@subroutine
def _place(band: Band, row: int, column: int) -> np.uintp:
    # Unsigned, so that numba does not test for an index from the end.
    return np.uintp((band.stride - 1) * row + band.reach + column)


@subroutine
def get(band: Band, row: int, column: int) -> float:
    return band.entries[_place(band, row, column)]


@subroutine
def put(band: Band, row: int, column: int, value: float) -> None:
    band.entries[_place(band, row, column)] = value


@subroutine
def add(band: Band, row: int, column: int, value: float) -> None:
    band.entries[_place(band, row, column)] += value


@subroutine
def clear(band: Band) -> None:
    """Set the upper triangle to zero."""
    for i in range(band.size):
        for j in range(0, band.reach + 1, WIDTH):
            store(band.as_column, _place(band, i, i + j), 0.0)


@routine
def factorise(band: Band) -> float:
    """Overwrite the upper triangle of H with D and U, where H = Uᵀ D U and U has a diagonal of 1.

    It returns ln det H, or NaN if H is not positive definite.
    """
    log_determinant = 0.0
    product = 1.0  # of the pivots since the last log
    for i in range(band.size):
        pivot = 1.0
        for j in range(0, band.reach + 1, WIDTH):
            total = load(band.as_column, _place(band, i, i + j))
            for above in range(max(i + j - band.reach, 0), i):
                multiple = get(band, above, i) * get(band, above, above)
                total -= multiple * load(band.as_column, _place(band, above, i + j))
            if j == 0:
                store(band.scratch, 0, total)
                pivot = band.scratch[0, 0]
            store(band.as_column, _place(band, i, i + j), total * (1 / pivot))
        if not pivot > 0:
            return math.nan
        product *= pivot
        if i % _ROWS_PER_LOG == 0:
            log_determinant += math.log(product)
            product = 1.0
        put(band, i, i, pivot)
        # Later rows read past this one's end.
        store(band.as_column, _place(band, i, i + band.reach + 1), 0.0)
    return log_determinant + math.log(product)


@routine
def solve(factors: Band, x: Array) -> None:
    """Replace x by H⁻¹ x. It ends with `reach` spare zeros."""
    for i in range(factors.size):
        total = x[i]
        for above in range(max(i - factors.reach, 0), i):
            total -= get(factors, above, i) * x[np.uintp(above)]
        x[i] = total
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
                later = load(inverse.as_column, _place(inverse, i + k, i + 1 + j))
                total -= get(factors, i, i + k) * later
            store(row, j, total)
        diagonal = 1 / get(factors, i, i)
        for k in range(factors.reach):
            put(inverse, i, i + 1 + k, row[k, 0])
            put(inverse, i + 1 + k, i, row[k, 0])
            diagonal -= get(factors, i, i + 1 + k) * row[k, 0]
        put(inverse, i, i, diagonal)
