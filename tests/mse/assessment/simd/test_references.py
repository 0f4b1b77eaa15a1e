from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from mse.assessment.simd.lanes import stage
from mse.assessment.simd.references import by_reference


class Inner(NamedTuple):
    factor: float
    flags: np.ndarray


class Outer(NamedTuple):
    source: np.ndarray
    inner: Inner
    result: np.ndarray


@stage
def scale_flagged(outer):
    for i in range(len(outer.source)):
        block = outer.source[i]
        for j in range(block.shape[0]):
            for k in range(outer.source.shape[2]):
                if outer.inner.flags[j]:
                    outer.result[k, j, i] = outer.inner.factor * block[j][k]
    outer.inner.flags[0] = False


@numba.njit
def run(outer):
    scale_flagged(by_reference(outer))


def example():
    inner = Inner(2.5, np.array([True, False, True]))
    return Outer(np.arange(24.0).reshape(2, 3, 4), inner, np.zeros((4, 3, 2)))


def test_arrays_behind_a_reference_are_indexed_as_in_numpy():
    outer = example()
    expected = (2.5 * outer.source * outer.inner.flags[:, None]).T
    run(outer)
    np.testing.assert_array_equal(outer.result, expected)
    assert outer.inner.flags.tolist() == [False, False, True]


def test_an_array_that_is_not_contiguous_is_refused():
    outer = example()
    with pytest.raises((TypeError, TypingError), match="not contiguous"):
        run(outer._replace(source=outer.source[:, :, ::2]))


def test_a_read_only_array_cannot_be_written():
    outer = example()
    outer.result.flags.writeable = False
    with pytest.raises(TypingError, match="setitem"):
        run(outer)
