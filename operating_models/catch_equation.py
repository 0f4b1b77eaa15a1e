"""Baranov's catch equation on plain arrays. The loop's compiled year is in `baranov`."""

import numpy as np

from operating_models.arrays import Array


def numbers_caught(N: Array, F: Array, M: Array) -> Array:
    """N F / Z (1 - exp(-Z)), where Z = F + M and N is the numbers at the start of the year."""
    Z = F + M
    return N * F / Z * -np.expm1(-Z)
