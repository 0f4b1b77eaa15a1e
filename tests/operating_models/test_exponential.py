"""The compiled loops' own e^x agrees with the system's."""

import math

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from operating_models.exponential import MAX_EXPONENT, exp


@numba.njit
def each_exp(x):
    values = np.empty_like(x)
    for i in range(len(x)):
        values[i] = exp(x[i])
    return values


def test_it_is_within_two_units_of_the_last_digit():
    x = np.concatenate([np.linspace(-MAX_EXPONENT, MAX_EXPONENT, 10_001), -np.logspace(-20, 1)])
    np.testing.assert_array_max_ulp(each_exp(x), np.array([math.exp(each) for each in x]), 2)


def test_no_mortality_leaves_every_fish_and_endless_mortality_leaves_none():
    none, endless, unknown = each_exp(np.array([0.0, -np.inf, np.nan]))
    assert none == 1
    assert 0 <= endless < 1e-300
    assert np.isnan(unknown)


@given(st.floats(-50, 50))
def test_a_value_does_not_depend_on_its_place_in_a_loop(x):
    assert len(set(each_exp(np.full(67, x)))) == 1
