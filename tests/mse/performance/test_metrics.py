import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse
from mse.performance import choice
from mse.performance.doubts import dominance_doubts
from mse.performance.options import Metrics, Objective
from mse.performance.outcomes import judge
from mse.performance.scoreboard import Scoreboard
from mse.performance.scoring import score
from mse.performance.verdict import findings
from mse.simulation.record import Record
from tests.studies import INDEX_SLOPE, constant, run, stock, study


def scored(b_bmsy, f_fmsy=1.0, catch=10.0, fit_status=-1):
    """For arrays by replicate and year, after a last catch of 10, with MSY 20 and Bmsy half of K."""
    n, years = np.shape(b_bmsy)
    record = Record(range(1), years, ("index",), n, ())
    record.put(0, catch=10.0)
    values = {"b_bmsy": b_bmsy, "f_fmsy": f_fmsy, "catch": catch, "fit_status": fit_status}
    values |= {"depletion": np.divide(b_bmsy, 2), "c_msy": np.divide(catch, 20)}
    for t in range(years):
        record.put(
            1 + t, **{name: np.broadcast_to(x, (n, years))[:, t] for name, x in values.items()}
        )
    return score(record, Metrics(), {"all": range(1, 1 + years)})


def board(procedures, weights=(1.0,)):
    """From each procedure's scores in each scenario. A weight of 0 is a robustness scenario."""
    values, events = (
        np.array([[x[i][k] for x in procedures.values()] for i in range(len(weights))])
        for k in (0, 1)
    )
    periods = {"all": range(1, 1 + events.shape[-1])}
    names = list("abc"[: len(weights)])
    return Scoreboard(
        values,
        events,
        names,
        list(procedures),
        periods,
        Metrics().names,
        np.array(weights),
        [x > 0 for x in weights],
    )


def metrics(*arguments, **keywords):
    return (
        board({"only": [scored(*arguments, **keywords)]})
        .table.query("scenario == 'a'")
        .set_index("metric")
    )


def test_each_metric_has_its_worked_value():
    table = metrics(
        b_bmsy=[[0.3, 0.3, 1.0], [0.5, 0.2, 0.8], [1.1, 1.1, 0.1], [0.4, 1.5, 2.0]],
        f_fmsy=[[1, 1, 1], [1, 1, 1.1], [0.5, 2, 1], [0, 0, 0]],
        catch=[[10, 10, 10], [20, 10, 20], [5, 4, 0.1], [0, 0, 0]],
        fit_status=[[0, -1, 2], [1, -1, 1], [0, -1, 0], [0, -1, 0]],
    )
    expected = {
        "risk1": 4 / 12,
        "risk2": 3 / 4,
        "risk3": 2 / 4,
        "p_green": 4 / 12,
        "yield": 89.1 / 12,
    }
    expected |= {
        "yield_msy": 89.1 / 240,
        "aav": (0 + 30 / 50 + 9.9 / 9.1 + 0) / 4,
        "p_closed": 4 / 12,
    }
    expected |= {
        "largest_cut": (0 + 0.5 + 0.975 + 1) / 4,
        "lowest_depletion": 1 / 8,
        "final_depletion": 3.9 / 8,
    }
    expected |= {
        "years_to_rebuild": (2 + 3 + 0 + 1) / 4,
        "p_rebuilt": 3 / 4,
        "fits_failed": 1 / 8,
        "fits_at_bound": 2 / 8,
    }
    assert table.value.to_dict() == pytest.approx(expected)
    assert table.mc_se["risk3"] == pytest.approx(np.std([1, 1, 0, 0], ddof=1) / 2)
    assert table.mc_se["yield"] == pytest.approx(np.std([10, 50 / 3, 9.1 / 3, 0], ddof=1) / 2)


@given(
    arrays(
        float, st.tuples(st.just(2), st.integers(1, 6), st.integers(1, 6)), elements=st.floats(0, 1)
    ),
    st.floats(0.01, 0.99),
)
def test_risk1_is_at_most_risk3_is_at_most_risk2(b_bmsy, weight):
    table = board({"only": [scored(each) for each in b_bmsy]}, (weight, 1 - weight)).table
    risk = table.pivot(index="scenario", columns="metric", values="value")
    assert (risk.risk1 <= risk.risk3 + 1e-15).all() and (risk.risk3 <= risk.risk2 + 1e-15).all()


def test_reading_in_blocks_changes_nothing(monkeypatch):
    b_bmsy = np.random.default_rng(1).random((50, 4))
    whole = metrics(b_bmsy, catch=b_bmsy)
    monkeypatch.setattr("mse.performance.scoreboard._ROWS_AT_ONCE", 7)
    pd.testing.assert_frame_equal(metrics(b_bmsy, catch=b_bmsy), whole, rtol=1e-12)


@pytest.mark.parametrize("room", [0, 10**6])
def test_the_cost_in_yield_is_the_paired_difference_whatever_is_kept(monkeypatch, room):
    monkeypatch.setattr("mse.performance.scoreboard._ROWS_AT_ONCE", 7)
    monkeypatch.setattr("mse.performance.scoreboard._MOST_BYTES_KEPT", room)
    catch = np.random.default_rng(1).random((2, 2, 20, 4))  # procedure, scenario, replicate, year
    scores = {name: [scored(x, catch=x) for x in catch[j]] for j, name in enumerate("xy")}
    both = board(scores, (0.75, 0.25))
    both.means("yield")
    value, error = both.yield_differences("x")
    paired = np.array([0.75, 0.25]) @ (catch[1] - catch[0]).mean(axis=2)
    np.testing.assert_allclose(value, [0, paired.mean()])
    np.testing.assert_allclose(error, [0, paired.std(ddof=1) / np.sqrt(20)])


@pytest.mark.parametrize("n_giants", [1, 2, 10])
def test_the_smallest_giants_that_shift_the_mean_by_5_percent_are_a_doubt(n_giants):
    # Of 100 replicates, the others catch 1. The giants are just over three times the MSY.
    giant = 1 + 1.001 * (100 / 0.95 - 100) / n_giants
    catch = np.where(np.arange(100) < n_giants, giant, 1.0)[:, None]
    usual = {"msy": np.full(100, 0.999 * giant / 3)}
    found = dominance_doubts(board({"x": [scored(catch, catch=catch)]}), [], lambda _: usual, {})
    assert len(found) == (giant > 3)  # they must also be three times the 90th percentile


def test_weighted_risk3_is_the_worst_year_of_the_weighted_chances():
    early = scored([[0.1, 1], [1, 1]])
    late = scored([[1, 0.1], [1, 0.1]])
    ignored = scored([[0.1, 0.1]] * 2)
    table = choice.weighted(board({"only": [early, late, ignored]}, (0.8, 0.2, 0)), "risk3")
    assert table.value["only"] == pytest.approx(max(0.8 * 0.5, 0.2 * 1))


@pytest.mark.slow
def test_errors_of_metrics_weighted_means_and_differences_match_the_spread_over_seeds():
    scenarios = {
        "grid": {"operating_model.r": [0.35, 0.45]},
        "weights": {"operating_model.r": [3, 1]},
    }
    tables = {
        "operating_model": stock(process_sd=0.15),
        "procedures": {"low": constant(100), "high": constant(120)},
    }
    risky = study(replicates=150, scenarios=scenarios, **tables)
    runs = [run(risky.replace(seed=seed)) for seed in range(40)]
    for rows in (
        [x.metrics for x in runs],
        [x.weighted for x in runs],
        [x.differences("low") for x in runs],
    ):
        chosen = pd.concat(rows).query(
            "metric in ['risk1', 'risk2', 'risk3', 'p_green', 'yield', 'aav', 'final_depletion']"
        )
        groups = chosen.groupby(["scenario", "procedure", "metric"])
        ratio = groups.value.std() / groups.mc_se.mean()
        # The SD of 40 values is itself uncertain by 11%.
        assert ratio.between(0.65, 1.35).all() and 0.85 < ratio.mean() < 1.15


def test_a_period_is_the_same_by_calendar_or_by_count_and_the_limit_may_be_a_depletion():
    options = {
        "periods": {"count": [3, 6], "calendar": [2027, 2030]},
        "limit": 0.35,
        "relative_to": "K",
    }
    results = run(
        study(INDEX_SLOPE, replicates=50, metrics=options, operating_model=stock(process_sd=0.2))
    )
    table = results.metrics.pivot(index="metric", columns="period", values="value")
    pd.testing.assert_series_equal(table["count"], table["calendar"], check_names=False)
    future = results.projection.squeeze()
    inside = future.sel(year=slice(2027, 2030))
    before = future.catch.sel(year=slice(2026, 2029)).values
    assert table["count"]["risk3"] == pytest.approx(
        float((inside.biomass < 350).mean("replicate").max())
    )
    assert table["count"]["aav"] == pytest.approx(
        float((abs(inside.catch - before).sum("year") / inside.catch.sum("year")).mean())
    )
    np.testing.assert_allclose(
        results.kobe_matrix.below_limit[0, 0], (future.biomass < 350).mean("replicate")
    )


def risky(risk, catch, n=1000):
    return scored(np.where(np.arange(n) < risk * n, 0.1, 1.5)[:, None], catch=catch)


def test_an_objective_passes_fails_or_is_too_close_with_the_replicates_it_would_take():
    procedures = {"safe": 0.02, "close": 0.045, "unsafe": 0.1}
    judged = judge(
        board({x: [risky(p, 1)] for x, p in procedures.items()}),
        [Objective(metric="risk3", at_most=0.05)],
    )
    assert list(judged.outcome) == ["pass", "too close", "fail"]
    assert judged.replicates_needed[1] == pytest.approx(1.96**2 * 0.05 * 0.95 / 0.005**2, abs=1)
    unseen = judge(board({"few": [risky(0, 1, 20)]}), [Objective(metric="risk1", at_most=0.05)])
    assert unseen.outcome[0] == "too close"  # no event in 20 replicates proves little


@pytest.mark.parametrize(
    ("over", "outcome"),
    [("reference", "fail"), ("weighted", "pass"), ("robustness", "pass"), ("all", "fail")],
)
def test_an_objective_holds_where_it_says(over, outcome):
    one = board({"only": [risky(0, 1), risky(0.2, 1), risky(0.01, 1)]}, (0.9, 0.1, 0))
    assert judge(one, [Objective(metric="risk3", at_most=0.05, over=over)]).outcome[0] == outcome


def test_the_decision_the_pareto_set_and_regret_have_their_worked_values():
    cases = {
        "shy": [(0, 6), (0, 6)],
        "fair": [(0.01, 12), (0.02, 8)],
        "bold": [(0, 16), (0.2, 7)],
        "poor": [(0.3, 8), (0.3, 9)],
    }
    both = board({name: [risky(*x) for x in each] for name, each in cases.items()}, (0.5, 0.5))
    objectives = [Objective(metric="risk3", at_most=0.05)]
    decision = choice.decide(both, objectives)
    assert decision.cost.to_dict() == {"fair": 1.5, "shy": 5.5, "bold": 0, "poor": 3}
    assert (
        list(decision.index)
        == [
            "fair",
            "shy",
            "bold",
            "poor",
        ]
        and "the best is fair" in findings(both, objectives, decision, {})[0]
    )
    assert "No procedure meets" in findings(both, objectives, decision[2:], {})[0]
    assert choice.pareto(both, ["yield", "risk3"], "all") == ["shy", "fair", "bold"]
    assert choice.regret(both, "yield", "all").regret.to_dict() == {
        "bold": 2,
        "fair": 4,
        "poor": 8,
        "shy": 10,
    }


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"objectives": [{"metric": "risk4", "at_most": 0.1}]},
            r"objectives\[1\].metric: unknown metric",
        ),
        ({"objectives": [{"metric": "risk3", "at_most": 5}]}, "write 5% as 0.05"),
        (
            {"objectives": [{"metric": "yield", "at_least": 1, "over": "robustness"}]},
            "no robustness set",
        ),
        ({"metrics": {"periods": {"long": [5, 50]}}}, "within 2025-2032 or 1-8"),
    ],
)
def test_an_objective_or_period_that_cannot_apply_is_refused(tables, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(**tables))
