"""Studies at the edge of what the options allow: each gives the right value, or says why not."""

import math

import numpy as np
import pandas as pd
import pytest

import mse
from mse import recruitment
from tests.operating_models.test_age import CURVE, LIFE, aged
from tests.studies import INDEX_SLOPE, YELLOWFIN, constant, run, simulate, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PERFECT = {"assessment": {"kind": "perfect"}}
AT_HMSY = PERFECT | {"rule": {"kind": "hockey_stick", "target": 1, "floor": 1}}
SHORT_LIVED = {
    "ages": [0, 3],
    "m": 1.0,
    "growth": {"linf": 50, "k": 0.3, "t0": -0.5, "a": 1e-5},
    "maturity": [0, 1, 1, 1],
    "selectivity": {"age50": 1},
    "spawning_time": 0.75,
}


def table(closed=(), years=12, first_age=1):
    """A stock with the same numbers and weights in every year and at every age."""
    rows = [(year, age) for year in range(2000, 2000 + years) for age in range(first_age, 6)]
    frame = pd.DataFrame(rows, columns=["year", "age"])
    harvest = 0.05 * frame.age * ~frame.year.isin(closed)
    return frame.assign(stock_n=100.0, harvest=harvest, m=0.2, mat=1.0, stock_wt=1.0)


def from_table(data, **curve):
    return {"kind": "age", "data": data, "recruitment": CURVE | curve}


def pairs():
    rng = np.random.default_rng(0)
    ssb = np.geomspace(200, 3000, 25)
    rec = 2000 * ssb / (500 + ssb) * rng.lognormal(0, 0.3, 25)
    return pd.DataFrame({"year": range(1990, 2015), "ssb": ssb, "rec": rec})


def test_a_grid_over_presets_gives_each_as_published_with_the_user_s_own_keys():
    own = PERFECT | {"interval": 3, "rule": {"target": 0.7}}
    names = ["iccat_albacore", "forty_ten", "ices_msy"]
    gridded = study(own | {"preset": names[0], "grid": {"preset": names}}).candidates()
    for name, (procedure, _) in zip(names, gridded.values(), strict=True):
        assert dict(procedure) == dict(mse.Procedure(preset=name, **own))
    assert (procedure.max_tac, procedure.rule.trigger, procedure.interval) == (None, 0.5, 3)


def test_a_whole_rule_in_place_of_a_preset_s_stays_whole():
    procedure = mse.Procedure(preset="forty_ten", rule=mse.HockeyStick(target=0.5), **PERFECT)
    assert procedure.changed({"rule.target": 0.6}).rule == mse.HockeyStick(target=0.6)


def test_an_infinite_cap_lifts_a_preset_s(tmp_path):
    procedure = PERFECT | {"preset": "iccat_albacore", "grid": {"max_tac": [50_000, math.inf]}}
    large = study(procedure, operating_model=stock(K=1e7))
    tacs = run(large, tmp_path, report=False).projection.tac
    assert tacs[0, 0].max() == 50_000 < tacs[0, 1].min()


def test_an_exploitable_index_carries_on_through_a_year_without_fishing():
    seen = {"index_sd": 0, "biomass": "exploitable"}
    past, _ = simulate(constant(1), operating_model=from_table(table([2005])), observation=seen)
    np.testing.assert_allclose(past["index"], 100 * (1 + 2 + 3 + 4 + 5) / 5)


def test_a_catch_at_age_is_held_against_numbers_and_f():
    data = table()
    baranov = 100 * data.harvest / (data.harvest + 0.2) * (1 - np.exp(-data.harvest - 0.2))

    def notes(factor):
        model = from_table(data.assign(catch_n=factor * baranov))
        return " ".join(run(study(constant(1), operating_model=model)).notes)

    assert "catch_n" not in notes(1.1) and "catch_n is 2 times" in notes(2)
    for factor in (1000, 0.001):
        with pytest.raises(mse.InputError, match="in thousands"):
            notes(factor)


@pytest.mark.parametrize(
    "curve",
    [CURVE, CURVE | {"steepness": 1}, CURVE | {"curve": "ricker"}, {"curve": "geomean", "a": 900}],
)
def test_halving_productivity_halves_the_recruits_of_the_same_spawners(curve):
    shift = {"kind": "regime_shift", "factor": 0.5, "reference_points": "old"}
    halved, whole = (
        simulate(constant(10), operating_model=aged(curve=curve), trials=x, years=2)[1].recruits
        for x in ([shift], [])
    )
    np.testing.assert_allclose(halved, whole / 2)


@pytest.mark.parametrize("holds", [None, 0.48])
def test_perfect_knowledge_settles_where_it_aims_though_fishing_comes_before_spawning(holds):
    model = aged(SHORT_LIVED, curve=CURVE | {"steepness": 0.9})
    procedure = AT_HMSY | {"rule": AT_HMSY["rule"] | {"holds": holds}}
    last = simulate(procedure, operating_model=model, years=60)[1].isel(year=[-2, -1])
    settled = last.biomass / 480 if holds else [last.b_bmsy, last.f_fmsy]
    np.testing.assert_allclose(settled, 1, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        aged(history={"first_year": 2000, "catch": [400] * 20}),
        stock(process_sd=0.3, history={"first_year": 2000, "catch": [80] * 30}),
    ],
)
def test_a_stated_catch_that_the_stock_cannot_give_is_cut_with_a_warning(model):
    results = run(study(constant(1), operating_model=model))
    cut = (results.history.catch < model["history"]["catch"][0]).any("year").sum().item()
    assert cut and f"In {cut} of 20 replicates the stock cannot give" in " ".join(results.notes)


def test_two_trials_of_one_kind_strike_independently():
    trials = [{"kind": "overshoot", "by": by, "chance": 0.5} for by in (0.1, 0.5)]
    catch = simulate(constant(10), trials=trials, replicates=500)[1].catch.values
    values, counts = np.unique(catch.round(6), return_counts=True)
    assert values.tolist() == [10, 11, 15, 16.5]
    np.testing.assert_allclose(counts / 4000, 0.25, atol=4 * math.sqrt(0.25 * 0.75 / 4000))


def test_a_prior_can_put_the_breakpoint_below_the_data():
    # There the likelihood is flat, so the estimate is the prior's median.
    flat = pairs().assign(rec=np.exp(np.resize([0.3, -0.3], 25)))
    fit = recruitment.fit(flat, "segreg", priors={"b": {"median": 50, "sd": 0.3}})
    assert fit.params["b"] == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("simple", "full", "is_nested"),
    [
        ({"curve": "bevholt"}, {"curve": "shepherd"}, True),
        ({"curve": "ricker"}, {"curve": "deriso_schnute", "ar1": True}, True),
        ({"fixed": {"b": 100}}, {}, True),
        ({"curve": "ricker"}, {"curve": "bevholt", "ar1": True}, False),
        ({"curve": "ricker"}, {"curve": "shepherd"}, False),
        ({"fixed": {"b": 100}}, {"fixed": {"b": 500}, "ar1": True}, False),
        ({"fixed": {"a": 1000, "b": 100}, "ar1": True}, {"depensation": True}, False),
    ],
)
def test_the_likelihood_ratio_takes_only_nested_fits(simple, full, is_nested):
    fits = [recruitment.fit(pairs(), **each) for each in (simple, full)]
    if is_nested:
        assert recruitment.likelihood_ratio(*fits).df >= 1
    else:
        with pytest.raises(mse.InputError, match="not a special case"):
            recruitment.likelihood_ratio(*fits)


def test_tuning_finds_the_top_of_a_hump_between_the_values_it_scans():
    # Over many years the most yield is about MSY, 100. Half as much again crashes the stock.
    exact = study(
        constant(70), replicates=1, years=100, operating_model=stock([0.2], b0=0.5, process_sd=0)
    )
    assert mse.tune(exact, "only", "rule.tac", "yield", 95).value == pytest.approx(95, rel=1e-3)
    with pytest.raises(mse.InputError, match=r"ranges from 0 to 10[01]\b"):
        mse.tune(exact, "only", "rule.tac", "yield", 120)


def test_one_procedure_of_a_grid_is_tuned_by_its_name():
    gridded = study(constant(20) | {"grid": {"interval": [1, 2]}})
    tuned = mse.tune(gridded, "only (interval=2)", "rule.tac", "yield", 30)
    assert (tuned.procedure.interval, tuned.value) == (2, pytest.approx(30, rel=1e-3))
    with pytest.raises(mse.InputError, match=r"such as 'only \(interval=1\)'"):
        mse.tune(gridded, "only", "rule.tac", "yield", 30)


def test_a_catch_within_a_hundredth_of_an_exact_tac_is_not_exceptional():
    model = {"data": YELLOWFIN, "uncertainty": "none"}
    results = run(study(constant(1e5), operating_model=model, observation={}))
    near, far = (
        mse.monitor(
            results, pd.concat([pd.read_csv(YELLOWFIN), pd.DataFrame([{"year": 1956, "catch": x}])])
        )
        for x in (99_900, 90_000)
    )
    assert not near.exceptional and far.exceptional and "no width" in " ".join(far.notes)


def test_a_procedure_that_fits_nothing_has_no_failed_fits():
    results = run(study(INDEX_SLOPE, objectives=[{"metric": "fits_failed", "at_most": 0.05}]))
    assert results.verdict.startswith("Of the procedures that meet fits_failed ≤ 0.05, the best")
    assert results.objectives.value.tolist() == [0]
    with pytest.raises(mse.InputError, match="give a list of metrics"):
        results.pareto("yield")
    with pytest.raises(mse.InputError, match="Did you mean 'yield'"):
        results.pareto(["yeild"])
    with pytest.raises(mse.InputError, match="one metric at a time"):
        results.regret({"yield": "higher", "aav": "lower"})


def without_k(evidence):
    return mse.Estimate(biomass=500, bmsy=500, hmsy=0.2)


@pytest.mark.parametrize(
    ("procedure", "changes", "message"),
    [
        (
            constant(1),
            {"operating_model": from_table(table().assign(sst=range(60)), covariate="sst")},
            "Give recruitment.data",
        ),
        (
            constant(1),
            {"operating_model": from_table(table(), covariate="sst", g=0.1)},
            "Give recruitment.data",
        ),
        (
            constant(1),
            {"operating_model": from_table(table(years=2, first_age=3))},
            "at least 4 years",
        ),
        (
            constant(1),
            {"metrics": {"own": {"x": lambda block: block.catch.mean()}}},
            "one value for each replicate",
        ),
        ({"preset": "forty_ten", "assessment": without_k}, {}, "gave it no K"),
        (
            PERFECT | {"preset": "iotc_skipjack"},
            {"operating_model": aged(LIFE | {"selectivity": [0, 0, 0, 0, 0, 1], "m": 0.6})},
            "no fishing rate holds this stock at 0.4 of K",
        ),
    ],
)
def test_the_error_names_the_cause(procedure, changes, message):
    with pytest.raises((mse.InputError, mse.ProcedureError), match=message):
        run(study(procedure, **changes))


def test_a_constraint_that_is_no_number_is_refused(command):
    flags = "--procedure", "p", "--parameter", "rule.tac=1,2", "--constraint", "risk3<=0.0.5"
    status, _, err = command("tune", "study.toml", *flags)
    assert status == 2 and "should look like" in err
