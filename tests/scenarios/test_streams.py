import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from scenarios.streams import Streams


@given(st.integers(0, 300), st.integers(1, 50), st.integers(0, 9999))
def test_a_number_does_not_depend_on_the_block_that_draws_it(start, length, year):
    whole = Streams(7, slice(0, 350))("process", year)
    part = Streams(7, slice(start, start + length))("process", year)
    np.testing.assert_array_equal(part, whole[start : start + length])


def test_seeds_sources_and_years_give_independent_normal_numbers():
    n = 100_000
    keys = [(1, "process", 2000), (2, "process", 2000), (1, "catch", 2000), (1, "process", 2001)]
    draws = np.array([Streams(seed, slice(0, n))(source, year) for seed, source, year in keys])
    assert np.unique(draws).size == draws.size
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 4 / n**0.5
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
