"""Sorting fish into classes, and drawing a finite sample of them."""

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Array, IntArray
from operating_models.kernels import compiled

# SplitMix64 (Steele, Lea and Flood 2014) turns a seed and a count into 64 random bits.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_N_SIGNPOSTS = 128


@compiled()
def sort_into_classes(numbers: Array, key: Array, rows: IntArray) -> Array:
    """Σ numbers × key, by (replicate, class), over the kinds of fish.

    `numbers` is by (replicate, kind), `key` is by (row, kind, class), and `rows` by replicate. A
    matrix product would round differently with the number of replicates.
    """
    n, n_kinds = numbers.shape
    total = np.zeros((n, key.shape[2]))
    for i in range(n):
        of_replicate = total[i]
        for kind in range(n_kinds):
            shares = key[rows[i], kind]
            fish = numbers[i, kind]
            for j in range(len(shares)):
                of_replicate[j] += fish * shares[j]
    return total


@compiled()
def multinomial(expected: Array, size: int, seeds: NDArray[np.uint64]) -> Array:
    """The counts of `size` fish by (replicate, class), with chances in proportion to `expected`.

    The k-th fish has a uniform number that depends only on k and its replicate's seed. It falls in
    the class where the cumulative share first exceeds that. With nothing expected, none is drawn.
    """
    n, n_classes = expected.shape
    counts = np.zeros((n, n_classes))
    cumulative = np.empty(n_classes)
    signposts = np.empty(_N_SIGNPOSTS, np.intp)  # where to start looking, for each range of numbers
    for i in range(n):
        total = 0.0
        for j in range(n_classes):
            total += expected[i, j]
            cumulative[j] = total
        if not 0 < total < np.inf:
            continue
        signposts[:] = 0
        for j in range(n_classes):
            cumulative[j] = cumulative[j] / total * _N_SIGNPOSTS  # the last is exact
            if cumulative[j] < _N_SIGNPOSTS - 1:
                signposts[int(cumulative[j]) + 1] = j + 1
        for post in range(1, _N_SIGNPOSTS):
            signposts[post] = max(signposts[post], signposts[post - 1])

        state = seeds[i]
        for _ in range(size):
            state += _STEP
            bits = (state ^ (state >> np.uint64(30))) * _FIRST_MIX
            bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
            bits ^= bits >> np.uint64(31)
            position = np.int64(bits >> np.uint64(11)) * (_N_SIGNPOSTS * 2.0**-53)
            j = signposts[int(position)]
            while cumulative[j] <= position:
                j += 1
            counts[i, j] += 1
    return counts
