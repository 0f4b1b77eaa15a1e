"""The rule on F in the loop: with the truth, with a forecast, with users' code and with banking."""

import tomllib

import numpy as np
import pytest

import mse
from mse import plots
from tests.operating_models.test_age import CURVE, LIFE, aged
from tests.released.numbers import age_table
from tests.studies import ROOT, assert_same, constant, run, simulate, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PERFECT = {"kind": "perfect"}
NOISY = aged(curve=CURVE | {"sd": 0.5})
TWO_COASTS = tomllib.loads((ROOT / "experiments" / "two_coasts.toml").read_text(encoding="utf-8"))
TWO_COASTS = TWO_COASTS["operating_model"] | {
    "history": {"first_year": 2000, "f": [0.2] * 18},
    "depletion": None,
}


def varying_table(**model):
    """Its weights, M and selectivity differ from year to year."""
    table = age_table()
    wave = np.sin(table["year"] * table["age"])
    table = table.assign(
        stock_wt=table["stock_wt"] * (1 + 0.2 * wave),
        m=0.2 + 0.05 * wave,
        harvest=table["harvest"] * (1 + 0.3 * wave),
    )
    recruitment = {"curve": "geomean"}
    return {"kind": "age", "data": table, "fbar_ages": [3, 4], "recruitment": recruitment} | model


def on_f(assessment=PERFECT, f=0.31, terms=(), **rule):
    return {"assessment": assessment, "rule": {"kind": "f_target", "f": f} | rule} | dict(terms)


@pytest.mark.parametrize(
    "model",
    [
        NOISY,
        varying_table(resample_years=[2005, 2011]),
        TWO_COASTS,
        TWO_COASTS | {"share_tac_by": "f"},
    ],
    ids=["spawning late", "resampled", "shares of the catch", "shares of F"],
)
def test_perfect_knowledge_fishes_at_exactly_the_target(model):
    _, future = simulate(on_f(), operating_model=model, replicates=3, years=4)
    assert future["fbar"].values == pytest.approx(0.31, rel=1e-9)


@pytest.mark.parametrize(("model", "btrigger"), [(NOISY, 600), (TWO_COASTS, 30_000)])
def test_the_true_f_follows_the_true_ssb_below_btrigger(model, btrigger):
    _, future = simulate(on_f(btrigger=btrigger), operating_model=model, replicates=3, years=4)
    share = future["biomass"].values / btrigger
    assert share.min() < 0.9
    assert future["fbar"].values == pytest.approx(0.31 * share.clip(max=1), rel=1e-8)


@pytest.mark.parametrize("first_age", [1, 2])
def test_a_high_f_holds_the_stock_at_blim_and_never_under_it(first_age):
    life = LIFE | {"spawning_time": 0, "ages": [first_age, first_age + 5]}
    _, future = simulate(on_f(f=2.0, blim=300), operating_model=aged(life), replicates=1)
    ssb = future["biomass"].values[0]
    assert (ssb[1:] >= 300).all() and ssb[1:] == pytest.approx(300, rel=1e-6)


def test_a_shortcuts_error_scales_the_tac_and_the_ssb_alike():
    tables = {"operating_model": aged(LIFE | {"spawning_time": 0}), "years": 1}
    _, known = simulate(on_f(), **tables)
    _, erring = simulate(on_f({"kind": "shortcut", "sd": 0.3, "bias": 0.1}), **tables)
    error = (erring["est_biomass"] / erring["biomass"]).values
    assert error.std() > 0.1
    assert erring["tac"].values == pytest.approx(error * known["tac"].values)


@pytest.mark.parametrize("how", ["tac", "last_f"])
@pytest.mark.parametrize(("lag", "index_lag"), [(1, 1), (2, 2), (2, 1), (3, 1), (6, 6)])
def test_a_forecast_knows_only_what_its_lags_reach(lag, index_lag, how):
    """The first advice is for 2012, and all that it may know is in the table."""
    model = varying_table()
    by_year = {
        name: model["data"].pivot(index="year", columns="age", values=name)
        for name in ("stock_n", "harvest", "m", "stock_wt", "mat")
    }
    forecast = {"intermediate_year": how, "average_years": 2, "recruit_years": 4}
    assessment = {"kind": "shortcut", "sd": 0, "bias": 0.25, "forecast": forecast}
    terms = {"lag": lag, "index_lag": index_lag}
    tables = {"operating_model": model, "replicates": 1, "years": 1, "keep": None}
    past, future = simulate(on_f(assessment, terms=terms), **tables)

    last_catch, last_index = 2012 - lag, 2012 - index_lag
    fbar = by_year["harvest"][[3, 4]].mean(axis=1)
    by_year["selectivity"] = by_year["harvest"].div(fbar, axis=0)
    recent = {name: x.loc[last_catch - 1 : last_catch].mean().values for name, x in by_year.items()}
    spawning = (by_year["stock_wt"] * by_year["mat"]).loc[last_catch - 1 : last_catch].mean()
    recruits = 1.25 * by_year["stock_n"][1].loc[last_index - 3 : last_index].prod() ** 0.25
    start = max(last_catch + 1, last_index)
    if start < 2012:
        numbers = 1.25 * by_year["stock_n"].loc[start].values
    else:
        survivors = by_year["stock_n"] * np.exp(-by_year["harvest"] - by_year["m"])
        *younger, oldest = 1.25 * survivors.loc[2011].values
        numbers = np.array([0, *younger[:-1], younger[-1] + oldest])
    if start > last_index:
        numbers[0] = recruits
    expected = mse.StockAtAge(
        year=start,
        numbers=[numbers],
        recruits=recruits,
        m=recent["m"],
        selectivity=recent["selectivity"],
        stock_weight=spawning.values,
        maturity=1,
        catch_weight=recent["stock_wt"],
    )
    while expected.year < 2012:
        tac = past["catch"].sel(year=expected.year).item()
        f = expected.fbar_for(tac) if how == "tac" else fbar[last_catch] / 1.25
        expected = expected.next_year(f)
    assert future["tac"].item() == pytest.approx(expected.catch(0.31)[0], rel=1e-10)
    assert future["est_biomass"].item() == pytest.approx(expected.ssb(0)[0], rel=1e-10)


@pytest.mark.parametrize("recruits", ["geometric_mean", "mean", 500.0])
def test_a_forecast_is_exact_when_nothing_unknown_happens(recruits):
    model = TWO_COASTS | {"survival_sd": 0, "changes": []}
    model |= {"history": {"first_year": 2000, "catch": [80] * 6}}
    model |= {"recruitment": {"curve": "geomean", "a": 500.0}}
    assessment = PERFECT | {"forecast": {"recruits": recruits}}
    procedure = on_f(assessment, terms={"lag": 3})
    _, future = simulate(procedure, operating_model=model, replicates=1, years=4)
    assert future["fbar"].values == pytest.approx(0.31, rel=1e-8)


def test_the_results_do_not_depend_on_the_blocks(monkeypatch):
    assessment = {"kind": "shortcut", "sd": 0.2, "rho": 0.5, "forecast": True}
    terms = {"lag": 2, "banking": [0.1, -0.1], "banking_when": "above_trigger"}
    procedure = on_f(assessment, terms=terms, btrigger=1100, blim=900)
    model = varying_table(resample_years=[2010, 2011])
    tested = study(procedure, operating_model=model, replicates=6)
    together = run(tested)
    monkeypatch.setattr("mse.runner.sweep.block_size", lambda plan: 1)
    assert_same(together, run(tested))


@pytest.mark.parametrize(
    ("procedure", "model", "message"),
    [
        (on_f(), stock(), "rule: it sets an F, and only a stock with ages has one"),
        (on_f({"kind": "production"}), NOISY, "gives no catch at an F.*perfect, shortcut"),
        (
            {"preset": "ices_msy", "assessment": PERFECT | {"forecast": True}},
            stock(),
            "assessment.forecast: needs a stock with ages",
        ),
        (on_f(PERFECT | {"forecast": True}, terms={"lag": 7}), NOISY, "lag: can be at most 6"),
        (on_f(PERFECT | {"forecast": {"years": 3}}), NOISY, "forecast.years: unknown key"),
        (constant(1) | {"banking": [10]}, NOISY, "banking.*less than or equal to 1"),
        (constant(1) | {"banking_when": "above_trigger"}, NOISY, "this rule has no trigger"),
        (on_f(terms={"banking_when": "above_trigger"}), NOISY, "there is no banking"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(procedure, model, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(procedure, operating_model=model))


def test_a_lag_that_has_no_effect_is_warned_of():
    def notes(assessment):
        tested = study(on_f(assessment, terms={"lag": 2}), operating_model=NOISY, years=1)
        return " ".join(run(tested).notes)

    assert "set assessment.forecast = true" in notes(PERFECT)
    assert "forecast" not in notes(PERFECT | {"forecast": True})


def test_a_users_assessment_can_feed_it_even_on_a_stock_with_no_ages():
    def survey(evidence):
        biomass = evidence.one_index()[:, -1]
        return mse.Estimate(biomass=biomass, catch_at=lambda f: biomass * (1 - np.exp(-f)))

    _, future = simulate(on_f(survey, btrigger=2000))
    biomass = future["est_biomass"].values
    assert future["tac"].values == pytest.approx(biomass * (1 - np.exp(-0.31 * biomass / 2000)))

    with pytest.raises(mse.ProcedureError, match="gave it no next_ssb_at"):
        simulate(on_f(survey, blim=100))
    with pytest.raises(mse.ProcedureError, match="gave it no catch_at"):
        simulate(on_f(lambda evidence: mse.Estimate(biomass=500)))


def test_the_rule_is_drawn_with_its_trigger_and_its_limit():
    tested = study(on_f(f=0.4, btrigger=500, blim=200), operating_model=NOISY, years=2)
    curve, blim = plots.rule_shape(run(tested)).axes[0].lines
    assert np.interp([250, 900], *curve.get_data()) == pytest.approx([0.2, 0.4])
    assert blim.get_xdata()[0] == 200


def catches_under(tacs, banking, **tables):
    def rule(evidence):
        return tacs[evidence.year - 2025]

    model = stock(K=1e5)
    procedure = {"rule": rule, "banking": banking}
    _, future = simulate(procedure, operating_model=model, years=len(tacs), **tables)
    assert future["tac"].values[0].tolist() == tacs
    return future["catch"].values[0]


@pytest.mark.parametrize(
    ("tacs", "banking", "catches"),
    [
        ([100, 200, 100, 100], [0.1, -0.1], [90, 230, 70, 120]),
        ([100, 5, 100], [-0.2, 0, 0], [120, 0, 85]),  # a debt is paid in the end
        ([100, 0, 100], [0.2, 0, 0], [80, 0, 100]),  # a closure stands
    ],
)
def test_quota_that_is_banked_or_borrowed_moves_to_the_next_year(tacs, banking, catches):
    assert catches_under(tacs, banking) == pytest.approx(catches)


def test_banking_starts_with_the_first_advice():
    management = {"known_tac": {2025: 50}}
    catches = catches_under([50, 100, 100], [0.1, 0], management=management)
    assert catches == pytest.approx([50, 90, 110])


def test_below_the_trigger_nothing_is_banked_and_the_balance_is_still_settled():
    terms = {"banking": [-0.1], "banking_when": "above_trigger"}
    model = aged(LIFE | {"spawning_time": 0}, curve=CURVE | {"sd": 0.6})
    _, future = simulate(on_f(terms=terms, btrigger=330), operating_model=model)
    is_healthy = future["biomass"].values >= 330
    assert 0.2 < is_healthy.mean() < 0.8
    borrowed = 0.1 * future["tac"].values * is_healthy
    expected = future["tac"].values + np.diff(borrowed, prepend=0)
    assert future["catch"].values == pytest.approx(expected)
