"""Dynamic B0: the SSB that the stock would have had without fishing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from tests import synthesis
from tests.operating_models.test_age import CURVE, aged
from tests.operating_models.test_groups import FULL
from tests.studies import constant, run, simulate, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

DYNAMIC = {"limit": 0.5, "relative_to": "dynamic_b0"}


def whole(past, future, name):
    return np.concatenate([past[name], future[name]], axis=1)


def test_it_is_the_ssb_of_the_same_stock_never_fished_with_the_same_luck_and_trials():
    shift = [{"kind": "regime_shift", "factor": 0.7, "start": 3}]
    model = FULL | {"survival_sd": 0.1}
    unfished = model | {"history": {"first_year": 2000, "catch": [0] * 4}}
    fished = simulate(constant(80), operating_model=model, trials=shift, metrics=DYNAMIC)
    expected = whole(*simulate(constant(0), operating_model=unfished, trials=shift), "biomass")
    assert_allclose(whole(*fished, "dynamic_b0"), expected, rtol=1e-12)
    assert_allclose(whole(*fished, "dynamic_depletion"), whole(*fished, "biomass") / expected)


def test_the_limit_and_two_metrics_follow_it():
    model = aged(curve=CURVE | {"sd": 0.6})
    results = run(study(constant(60), operating_model=model, metrics=DYNAMIC | {"limit": 0.3}))
    future = results.projection.squeeze()
    ratio = (future.biomass / future.dynamic_b0).values
    found = results.metrics.query("scenario == 'base'").set_index("metric")["value"]
    assert 0 < found["risk1"] < 1
    assert found["risk1"] == pytest.approx((ratio < 0.3).mean())
    assert found["lowest_dynamic_depletion"] == pytest.approx(ratio.min(axis=1).mean())
    assert found["final_dynamic_depletion"] == pytest.approx(ratio[:, -1].mean())


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_an_assessed_past_keeps_its_recruitment_deviates_and_its_process_error(first_age):
    random = np.random.default_rng(1)
    luck = np.exp(random.normal(0, 0.2, (12, 4)))  # of the recruits, and of each age's survivors
    weight, mature = np.array([1, 2, 3, 4]), np.array([0, 0.5, 1, 1])

    def history(fbar):
        """From the equilibrium at the first F, with a constant recruitment before it."""
        f = np.outer(fbar, [0.3, 1, 1, 0.8])
        numbers = 100 * np.exp(-np.r_[0, np.cumsum(0.3 + f[0, :-1])])
        numbers[-1] /= 1 - np.exp(-0.3 - f[0, -1])
        ssb, years = [], []
        for t in range(12):
            ssb.append(numbers @ (weight * mature))
            if t >= first_age:
                numbers[0] = 150 * ssb[t - first_age] / (200 + ssb[t - first_age]) * luck[t, 0]
            columns = {"year": 2000 + t, "age": first_age + np.arange(4), "stock_n": numbers}
            years.append(
                pd.DataFrame(columns | {"harvest": f[t], "stock_wt": weight, "mat": mature})
            )
            left = numbers * np.exp(-0.3 - f[t])
            numbers = np.r_[100, left[0], left[1], left[2] + left[3]] * np.r_[1, luck[t, 1:]]
        return pd.concat(years).assign(m=0.3), ssb

    table, _ = history(np.linspace(0.2, 0.6, 12))
    model = {"kind": "age", "data": table, "recruitment": {"a": 150, "b": 200}}
    past, _ = simulate(constant(10), operating_model=model, keep=["dynamic_b0"], replicates=2)
    assert_allclose(past.dynamic_b0[1], history(np.zeros(12))[1], rtol=1e-10)


def test_a_stock_synthesis_stock_goes_on_unfished_in_the_projection(tmp_path):
    stock = synthesis.STOCK
    unfished = synthesis.Invented()
    unfished.given.f[:] = 0
    recruitment = {"supplied": dict.fromkeys(synthesis.FORECAST, 1)}
    model = {"kind": "age", "data": stock.write(tmp_path), "recruitment": recruitment}
    found = simulate(constant(500), operating_model=model, metrics=DYNAMIC, years=3, replicates=2)
    assert_allclose(whole(*found, "dynamic_b0")[1], unfished.ssb(synthesis.YEARS), rtol=3e-5)


def test_a_stock_without_ages_has_none():
    with pytest.raises(mse.InputError, match='"dynamic_b0" needs an age-structured stock'):
        run(study(constant(0), metrics=DYNAMIC))
