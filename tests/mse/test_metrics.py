import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mse.comparison import verdict
from mse.metrics import performance
from tests.studies import constant, run, stock, study


def metrics(b_bmsy, f_fmsy=1.0, catch=10.0, fit_status=-1):
    """For arrays by replicate and year, after a last catch of 10 and with an MSY of 20."""
    dims, shape = ("scenario", "procedure", "replicate", "year"), (1, 1, *np.shape(b_bmsy))
    values = {"b_bmsy": b_bmsy, "f_fmsy": f_fmsy, "catch": catch, "fit_status": fit_status}
    future = xr.Dataset(
        {name: (dims, np.broadcast_to(x, shape) * 1.0) for name, x in values.items()}
    )
    past = xr.full_like(future.isel(procedure=0), 10.0)
    return performance(past, future, 2 * past.catch.isel(year=0), 0.4).set_index("metric")


def test_each_metric_has_its_worked_value():
    table = metrics(
        b_bmsy=[[0.3, 0.3, 1.0], [0.5, 0.2, 1.2], [1.1, 1.1, 0.1], [0.4, 1.5, 2.0]],
        f_fmsy=[[1, 1, 1], [1, 1, 1.1], [0.5, 2, 1], [0, 0, 0]],
        catch=[[10, 10, 10], [20, 10, 20], [5, 5, 0], [0, 0, 0]],
        fit_status=[[0, -1, 2], [1, -1, 1], [0, -1, 0], [0, -1, 0]],
    )
    expected = {"risk1": 4 / 12, "risk2": 3 / 4, "risk3": 2 / 4, "p_green": 4 / 12, "yield": 7.5}
    expected |= {"yield_msy": 0.375, "aav": (0 + 30 / 50 + 10 / 10 + 0) / 4}
    expected |= {"fits_failed": 1 / 8, "fits_at_bound": 2 / 8}
    assert table.value.to_dict() == pytest.approx(expected)
    assert table.mc_se["risk3"] == pytest.approx(np.std([1, 1, 0, 0], ddof=1) / 2)
    assert table.mc_se["yield"] == pytest.approx(np.std([10, 50 / 3, 10 / 3, 0], ddof=1) / 2)


@given(arrays(float, st.tuples(st.integers(1, 6), st.integers(1, 6)), elements=st.floats(0, 1)))
def test_risk1_is_at_most_risk3_is_at_most_risk2(b_bmsy):
    risk = metrics(b_bmsy).value
    assert risk["risk1"] - 1e-15 <= risk["risk3"] <= risk["risk2"]


def test_reading_in_blocks_changes_nothing(monkeypatch):
    b_bmsy = np.random.default_rng(1).random((50, 4))
    whole = metrics(b_bmsy, catch=b_bmsy)
    monkeypatch.setattr("mse.metrics._ROWS_AT_ONCE", 7)
    pd.testing.assert_frame_equal(metrics(b_bmsy, catch=b_bmsy), whole, rtol=1e-12)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    risky = study(constant(90), replicates=150, operating_model=stock(process_sd=0.15))
    tables = pd.concat([run(risky.replace(seed=seed)).metrics for seed in range(40)]).groupby(
        "metric"
    )
    # The SD of 40 values is itself uncertain by 11%.
    np.testing.assert_allclose(tables.value.std(), tables.mc_se.mean(), rtol=0.35)


def test_the_best_procedure_has_the_most_yield_of_those_safe_in_every_scenario():
    def table(**procedures):
        rows = [
            (scenario, name, metric, value, 0.001)
            for name, (risks, catch) in procedures.items()
            for scenario, risk in zip("ab", risks, strict=True)
            for metric, value in (("risk3", risk), ("yield", catch))
        ]
        return pd.DataFrame(rows, columns=["scenario", "procedure", "metric", "value", "mc_se"])

    bold, rash = ((0.0, 0.2), 300), ((0.3, 0.3), 400)
    assert "fair has the best yield" in verdict(
        table(shy=((0, 0), 100), bold=bold, fair=((0.04, 0), 200)), 0.4
    )
    assert "The best on risk is bold" in verdict(table(rash=rash, bold=bold), 0.4)
    assert "More replicates could change this" in verdict(table(close=((0.051, 0), 1)), 0.4)
