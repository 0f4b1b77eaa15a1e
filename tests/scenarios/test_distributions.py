"""Observation and implementation options that are drawn for each replicate."""

import numpy as np
import pytest
from scipy import stats

import mse
from tests.operating_models.test_age import aged
from tests.studies import INDEX_SLOPE, assert_same, constant, run, simulate, stock, study

RANGES = {
    "observation.index_sd": (0.1, 0.3),
    "observation.index_rho": (0.2, 0.8),
    "observation.q": (0.5, 2.0),
    "observation.creep": (0.01, 0.05),
    "observation.timing": (0.2, 0.9),
    "observation.catch_sd": (0.1, 0.3),
    "observation.catch_rho": (0.2, 0.8),
    "observation.catch_bias": (-0.2, 0.2),
    "implementation.sd": (0.1, 0.3),
    "implementation.rho": (0.2, 0.8),
    "implementation.bias": (-0.2, 0.2),
}
ERRORS = {"observation": {"index_sd": 0.2, "catch_sd": 0.1}, "implementation": {"sd": 0.1}}


@pytest.mark.parametrize("model", [stock(), aged()], ids=["biomass", "age"])
@pytest.mark.parametrize("key", RANGES)
def test_a_narrow_range_gives_what_its_number_does_and_a_wide_one_does_not(key, model):
    low, high = RANGES[key]
    values = [low, {"min": low, "max": low + 1e-10}, {"min": low, "max": high}]
    tables = {"operating_model": model, "scenarios": {"grid": {key: values}}} | ERRORS
    future = run(study(INDEX_SLOPE, replicates=4, years=3, **tables)).projection
    fixed, narrow, wide = (future["index"].values[..., 0] * future.reported_catch.values)[:, 0]
    np.testing.assert_allclose(narrow, fixed, rtol=1e-7)
    assert (np.abs(wide / fixed - 1).max(axis=1) > 1e-5).all()


def test_each_replicate_keeps_one_draw_and_the_draws_follow_the_distribution():
    implementation = {"bias": {"mean": 0.1, "sd": 0.05}}
    observation = {"index_sd": {"a": 0.0, "b": 0.0}, "q": {"min": 1, "max": 3}}
    tables = {"implementation": implementation, "observation": observation}
    _, future = simulate(constant(20), replicates=500, **tables)
    bias = (future.catch / future.tac - 1).values
    q = (future["index"] / future.biomass).values
    assert np.ptp(bias, axis=1).max() < 1e-12 and np.ptp(q, axis=1).max() < 1e-12
    assert stats.kstest(bias[:, 0], stats.norm(0.1, 0.05).cdf).pvalue > 0.01
    assert stats.kstest(q[:, 0, 0], stats.uniform(1, 2).cdf).pvalue > 0.01
    assert (
        abs(np.corrcoef([bias[:, 0], q[:, 0, 0], q[:, 0, 1]])[np.triu_indices(3, 1)]).max() < 0.15
    )


def test_a_range_is_one_index_and_its_draws_do_not_depend_on_the_block(monkeypatch):
    ranged = study(INDEX_SLOPE, observation={"index_sd": {"min": 0.1, "max": 0.3}})
    whole = run(ranged)
    assert list(whole.projection.series.values) == ["index"]
    monkeypatch.setattr("mse.runner.sweep.block_size", lambda plan: 3)
    assert_same(run(ranged), whole)


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        ({"index_sd": {"mean": 0.2, "sd": 0.1}}, "index_sd: a draw could be -0.2. Give a min"),
        ({"index_sd": {"a": {"min": 10, "max": 30}}}, "index_sd.a: a draw could be 30"),
        ({"index_sd": {"min": 0.3, "max": 0.1}}, "index_sd: min should be below max"),
        ({"index_sd": {"low": 0.1, "high": 0.3}}, "'low' is unlikely to be one"),
        ({"index_sd": {"sd": 0.1}}, "'sd' is unlikely to be one"),
        ({"index_sd": 0.1, "creep": {"lower": 0, "upper": 0.1}}, "creep: unknown index 'lower'"),
        ({"index_sd": 0.1, "index_rho": "fitted"}, "needs a real index"),
        ({"index_sd": 0.1, "catch_rho": {"min": 0, "max": 2}}, "Give a max"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(observation, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(constant(20), observation=observation))


def test_an_index_may_have_an_odd_name_if_it_is_listed():
    observation = {"index_sd": {"low": 0.1, "high": 0.3}, "series": ["low", "high"]}
    assert list(simulate(constant(20), observation=observation)[1].series) == ["low", "high"]
