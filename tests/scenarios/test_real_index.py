"""A simulated index carries on from the real one."""

import numpy as np
import pytest

import mse
from tests.released.numbers import age_table
from tests.studies import INDEX_SLOPE, constant, fit, run, stock, study

SMOOTH = 0.2 * np.sin(np.arange(25) / 2.9)  # ends near its peak


def data(errors=SMOOTH):
    table = mse.simulate(stock(process_sd=0.0), {"index_sd": 0.0})[["year", "catch", "index"]]
    return table.assign(index=table["index"] * np.exp(errors))


def model(table, **options):
    return {"data": table, "r": 0.4, "K": 1000, "uncertainty": "none"} | options


def residuals(operating_model, **observation):
    """Of the real index in one replicate, and of the simulated one in all."""
    tables = {"operating_model": operating_model, "observation": observation}
    results = run(study(constant(1), replicates=4000, years=2, **tables))
    past, future = (
        np.log(x["index"].isel(series=0) / x.biomass).squeeze(drop=True).values
        for x in (results.history, results.projection)
    )
    return past[0], future


@pytest.mark.parametrize("missed", [0, 2])
@pytest.mark.parametrize("index_sd", [None, 0.3])
def test_the_first_simulated_residual_follows_the_last_real_one(missed, index_sd):
    table = data()
    table.loc[25 - missed :, "index"] = np.nan
    past, future = residuals(model(table), index_rho=0.7, index_sd=index_sd)
    log_q, sd = np.nanmean(past), index_sd or np.nanstd(past)
    memory = 0.7 ** (missed + np.array([1, 2]))
    expected = memory * (past[24 - missed] - log_q)
    np.testing.assert_allclose(future.mean(axis=0) - log_q, expected, atol=3 * sd / 4000**0.5)
    np.testing.assert_allclose(future.std(axis=0), sd * np.sqrt(1 - memory**2), rtol=0.04)


def test_a_fitted_rho_is_the_fit_s_own():
    rho = fit(data(), r=0.4, K=1000).residual_tests["lag1"].item()
    assert 0.8 < rho < 0.95
    np.testing.assert_allclose(
        residuals(model(data()), index_rho="fitted")[1], residuals(model(data()), index_rho=rho)[1]
    )


def test_a_break_in_q_is_no_autocorrelation():
    errors = 0.1 * (-1.0) ** np.arange(25) + (np.arange(25) >= 11)
    broken = model(data(errors), q_breaks=[2011])
    past, future = residuals(broken, index_rho="fitted")
    assert future[:, 0].mean() - past[11:].mean() == pytest.approx(-13 / 14 * 0.1, abs=0.003)
    assert run(study(INDEX_SLOPE, operating_model=broken, observation={})).notes == []


def test_an_index_of_a_stock_with_ages_carries_on_too():
    table = age_table()
    ssb = (table.stock_n * table.stock_wt * table.mat).groupby(table.year).transform("sum")
    table["index"] = ssb * np.exp(0.02 * (table.year - 2005.5))
    aged = {"kind": "age", "data": table, "recruitment": {"curve": "geomean"}}
    _, future = residuals(aged, index_rho=0.5)
    assert future[:, 0].mean() == pytest.approx(0.5 * 0.11, abs=0.004)


@pytest.mark.parametrize(
    ("procedure", "observation", "is_warned"),
    [
        (INDEX_SLOPE, {}, True),
        (INDEX_SLOPE, {"index_rho": "fitted"}, False),
        (INDEX_SLOPE, {"index_rho": 0}, False),
        (INDEX_SLOPE, {"index_rho": {"index": 0.5}}, False),
        (constant(10), {}, False),
    ],
)
def test_a_clear_autocorrelation_that_is_ignored_is_warned_of(procedure, observation, is_warned):
    notes = run(study(procedure, operating_model=model(data()), observation=observation)).notes
    assert ("about 0.9, but it is simulated with none" in " ".join(notes)) == is_warned
