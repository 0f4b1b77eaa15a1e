import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from mse.inference.prior import Prior
from mse.inference.problem import Parameter
from mse.recruitment.likelihood import best_sigma


@given(st.floats(1e-6, 1e12), st.integers(3, 200), st.floats(0.01, 1e4), st.floats(0.01, 1e6))
def test_sigma_with_a_prior_is_where_the_posterior_is_flat(ssq, n, median, sd):
    def slope(log_sigma):
        return n - ssq * np.exp(-2 * log_sigma) + (log_sigma - np.log(median)) / sd**2

    parameter = Parameter("sigma", 1e-9, np.inf)
    found = best_sigma(np.array([ssq]), np.array([n]), parameter, Prior(median=median, sd=sd))
    assert found[0] == pytest.approx(np.exp(brentq(slope, -30, 30)), rel=1e-9)
