import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import R_PRIOR, YELLOWFIN, constant, fit, run, simulate, stock, study
from tests.twin import production

TABLE = pd.read_csv(YELLOWFIN)


def conditioned(replicates=20, observation=None, **model):
    tables = {"operating_model": {"data": YELLOWFIN} | model, "observation": observation or {}}
    return run(study(constant(1e5), replicates=replicates, **tables))


@pytest.mark.parametrize("method", ["none", "bootstrap", "mcmc"])
def test_a_conditioned_stock_keeps_its_real_history(method):
    results = conditioned(
        uncertainty=method, priors=R_PRIOR, process_sd=0.2, observation={"catch_sd": 0.3}
    )
    past, truth = results.history.isel(scenario=0), results.parameters.isel(scenario=0)
    assert (past.reported_catch == TABLE["catch"].values).all()
    assert (past["index"][..., 0] == TABLE["index"].values).all()
    assert len(np.unique(truth.r)) > 10 if method != "none" else np.ptp(truth.r.values) == 0
    for i in range(20):
        expected = production.biomass(TABLE["catch"], float(truth.r[i]), float(truth.K[i]))
        np.testing.assert_allclose(
            [*past.biomass[i], results.projection.biomass[0, 0, i, 0]], expected
        )


def test_the_index_carries_on_with_each_replicate_s_q_and_sigma():
    results, draws = conditioned(4000), fit(YELLOWFIN)
    with pytest.warns(mse.ResultWarning):
        draws = draws.bootstrap(4000).isel(chain=0, series=0)
    future = results.projection.isel(scenario=0, procedure=0, series=0)
    errors = (
        np.log(future["index"] / future.biomass / draws.q.values[:, None])
        / draws.sigma.values[:, None]
    )
    assert float(errors.mean()) == pytest.approx(0, abs=4 / errors.size**0.5)
    assert float(errors.std()) == pytest.approx(1, abs=4 / (2 * errors.size) ** 0.5)


def test_bootstrap_draws_on_a_bound_are_kept_and_reported():
    results = conditioned(1000)
    on_bound = int(((results.parameters.r < 0.001001) | (results.parameters.r > 1.9999)).sum())
    assert 150 < on_bound < 250
    assert f"{on_bound} of 1000 bootstrap refits" in results.notes[0]


def test_a_scenario_that_changes_the_shape_is_conditioned_afresh():
    grid = {"operating_model.shape": ["schaefer", "fox"], "operating_model.process_sd": [0, 0.1]}
    model = {"data": YELLOWFIN, "uncertainty": "none"}
    truth = run(study(constant(0), operating_model=model, scenarios={"grid": grid})).parameters
    expected = [fit(YELLOWFIN, shape=shape).r for shape in ("schaefer", "schaefer", "fox", "fox")]
    np.testing.assert_array_equal(truth.r[:, 0], expected)


@pytest.mark.parametrize("method", ["bootstrap", "mcmc"])
def test_more_replicates_leave_the_earlier_draws_as_they_were(method):
    few, many = (conditioned(n, uncertainty=method, priors=R_PRIOR).parameters for n in (50, 5000))
    np.testing.assert_array_equal(few.K, many.K[:, :50])


def test_an_index_that_ended_long_ago_is_noted_and_can_be_stopped(stocks):
    model = {"data": stocks / "bigeye.csv", "uncertainty": "none"}
    assert "'index1' was last observed in 1978" in conditioned(**model).notes[0]
    results = conditioned(observation={"series": ["index2"]}, **model)
    assert results.projection["index"].notnull().mean(
        ["replicate", "year"]
    ).values.ravel().tolist() == [0, 1]
    assert not results.notes


def test_a_stated_catch_history_is_taken_or_its_shortfall_is_reported():
    def model(catch):
        return stock(history={"first_year": 2000, "catch": catch})

    assert (simulate(constant(0), operating_model=model([50, 80, 0]))[0].catch == [50, 80, 0]).all()
    assert "catch of 2001" in run(study(constant(0), operating_model=model([800, 800]))).notes[0]
