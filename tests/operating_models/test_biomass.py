import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models.deviates import Deviates
from operating_models.production import ProductionCurve
from scenarios.streams import Streams
from tests.studies import constant, simulate, stock

# For r = 0.4 and K = 1000: Bmsy and Hmsy, by hand.
SHAPES = {
    "schaefer": (500, 0.2),
    "fox": (1000 / np.e, 0.4),
    2.0: (1000 / 3**0.5, 0.4 / 3),
    -0.5: (250, 0.8),
}


def curve(r, K, p):
    return ProductionCurve(*np.array([[r], [K], [p]], float))


@pytest.mark.parametrize("shape", SHAPES)
def test_fishing_at_hmsy_settles_at_bmsy(shape):
    bmsy, hmsy = SHAPES[shape]
    past, _ = simulate(constant(0), operating_model=stock([hmsy] * 300, shape=shape, process_sd=0))
    np.testing.assert_allclose(past.biomass[:, -1], bmsy, rtol=1e-9)
    np.testing.assert_allclose([past.b_bmsy[:, -1], past.f_fmsy[:, -1]], 1, rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_an_unfished_stock_returns_to_k(shape):
    _, future = simulate(constant(0), years=150, operating_model=stock(shape=shape, process_sd=0))
    np.testing.assert_allclose(future.biomass[:, -1], 1000, rtol=1e-9)


def test_fox_is_the_limit_of_pella_tomlinson():
    B, C = np.array([300.0]), np.array([20.0])
    fox = 300 + 0.4 * 300 * np.log(1000 / 300) - 20
    for p in (0, 1e-12, -1e-12):
        assert curve(0.4, 1000, p).next_biomass(B, C) == pytest.approx(fox, rel=1e-11)
        assert curve(0.4, 1000, p).msy == pytest.approx(400 / np.e, rel=1e-11)


def test_the_catch_is_capped_and_a_collapsed_stock_stays_finite():
    _, future = simulate(constant(1e6), years=1000, operating_model=stock(max_harvest_rate=0.8))
    np.testing.assert_allclose(future.catch, 0.8 * future.biomass)
    assert (future.biomass > 0).all() and np.isfinite(future.f_fmsy).all()


@given(st.floats(0.01, 3), st.floats(-0.9, 5), st.floats(1e-30, 10), st.floats(0, 0.9))
def test_biomass_stays_positive_in_any_units(r, p, depletion, rate):
    after = [
        curve(r, K, p).next_biomass(np.array([depletion * K]), np.array([rate * depletion * K]))[0]
        / K
        for K in (2.0**-40, 1.0, 2.0**40)
    ]
    assert after[0] == after[1] == after[2] > 0


def test_deviates_have_mean_one_and_the_stated_sd_and_autocorrelation_from_the_first_year():
    n = 200_000
    deviates = Deviates(Streams(1, slice(0, n)), "process", 0.4, 0.7)
    logs = np.log([deviates.multiplier(year) for year in range(6)])
    np.testing.assert_allclose(np.exp(logs).mean(axis=1), 1, atol=4 * 0.42 / n**0.5)
    np.testing.assert_allclose(logs.std(axis=1), 0.4, atol=4 * 0.4 / (2 * n) ** 0.5)
    np.testing.assert_allclose(np.corrcoef(logs)[0], 0.7 ** np.arange(6), atol=4 / n**0.5)
