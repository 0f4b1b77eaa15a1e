import math

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout, to_theta
from mse.assessment.production.options import ProductionOptions
from mse.assessment.production.surface import Surface
from mse.assessment.simd.lanes import WIDTH, load, log_ratio, store
from tests.studies import YELLOWFIN
from tests.twin import production

TABLE = pd.read_csv(YELLOWFIN)
CATCH = TABLE["catch"].to_numpy(float)
INDEX = np.column_stack([TABLE["index"], np.where(TABLE.year % 3, np.nan, TABLE["index"] ** 1.5)])


@numba.njit
def log_and_expm1(x):
    logs, expm1s = np.empty_like(x), np.empty_like(x)
    for row in range(len(x)):
        store(logs, row, math.log(load(x, row)))
        store(expm1s, row, math.expm1(load(x, row)))
    return logs, expm1s


def test_the_lanes_log_and_expm1_are_within_a_few_ulp():
    rng, shape = np.random.default_rng(1), (5000, WIDTH)
    for x in (np.exp(rng.uniform(-700, 700, shape)), 1 + rng.normal(0, 0.1, shape)):
        np.testing.assert_array_max_ulp(log_and_expm1(x)[0], np.log(x), 4)
    for x in (rng.uniform(-700, 700, shape), rng.normal(0, 1, shape), rng.normal(0, 1e-9, shape)):
        np.testing.assert_array_max_ulp(log_and_expm1(x)[1], np.expm1(x), 4)


def test_the_lanes_exp_is_within_a_few_ulp():
    @numba.njit
    def exp(x):
        out = np.empty_like(x)
        for row in range(len(x)):
            store(out, row, math.exp(load(x, row)))
        return out

    x = np.random.default_rng(1).uniform(-700, 700, (5000, WIDTH))
    np.testing.assert_array_max_ulp(exp(x), np.exp(x), 4)


def test_the_lanes_log_of_a_ratio_is_exact_to_rounding():
    @numba.njit
    def logs(a, b):
        out = np.empty_like(a)
        for row in range(len(a)):
            store(out, row, log_ratio(load(a, row), load(b, row)))
        return out

    rng = np.random.default_rng(1)
    for spread in (1, 300):
        a, b = np.exp(rng.uniform(-spread, spread, (2, 5000, WIDTH)))
        np.testing.assert_allclose(logs(a, b), np.log(a / b), rtol=1e-15, atol=8e-16)
    assert np.isnan(logs(a[:1], np.resize([0.0, -1.0, np.nan], (1, WIDTH)))).all()


def test_the_lanes_log_never_makes_a_number_of_an_impossible_value():
    logs, _ = log_and_expm1(np.resize([0.0, -1.0, np.inf, np.nan], (1, WIDTH)))
    assert np.isnan(logs).all()


def surface(**options):
    model = Layout(ProductionOptions(**options), 1934, ("a", "b")).model
    return Surface(model, w.as_data(CATCH[None], INDEX[None]))


@given(
    st.floats(0.05, 1),
    st.floats(3e6, 1e8),
    st.floats(0.7, 1.3),
    st.sampled_from([1, 0, 0.3, 2, -0.4]),
    st.floats(0, 1),
)
def test_the_likelihood_matches_its_plain_twin(r, K, b0, p, timing):
    at = surface(shape=p, timing=timing)(to_theta([[r, K, b0, p]]))
    expected = production.nll(CATCH, INDEX, r, K, b0, p, timing)
    ours = at.totals[0, w.NLL] if at.totals[0, w.DEPLETION] > 0 else np.inf
    assert ours == pytest.approx(expected, abs=1e-9)


PRIOR = {"median": 0.5, "sd": 0.3}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"timing": 0.5, "pooled_sigma": True, "q_breaks": {"a": [1945]}},
        {"q": {"a": 4e-6}, "sigma": 0.2},
        {"priors": {"r": PRIOR, "b0": PRIOR, "p": PRIOR, "K": {"median": 1e6, "sd": 1}}},
        {"priors": {"sigma": PRIOR, "q[a]": {"median": 3e-6, "sd": 0.1}}},
        {"bounds": {"q[a]": [1e-7, 3e-6], "sigma": [0.01, 0.1]}},
    ],
)
def test_the_gradient_is_exact(options):
    at, theta = surface(shape="free", b0="free", **options), to_theta([0.3, 2.2e6, 0.9, 0.6])
    steps = np.diag(1e-6 * theta)
    above, below = (at(theta + sign * steps).totals[:, w.OBJECTIVE] for sign in (1, -1))
    np.testing.assert_allclose(
        at(theta[None]).gradient[0] * theta, (above - below) / 2e-6, rtol=1e-6
    )


def test_a_stock_that_dies_has_no_likelihood():
    assert production.biomass(CATCH[:-1], 0.1, 1e6) is None
    assert surface()(to_theta([[0.1, 1e6, 1, 1]])).totals[0, w.OBJECTIVE] == np.inf
