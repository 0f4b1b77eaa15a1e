"""The catch-at-age model as the assessment of a procedure."""

import numpy as np
import pytest

import mse
from mse.assessment.catch_at_age import in_loop
from mse.inference.status import CONVERGED, FAILED
from mse.readers.age_data import AgeBiology, AgeData, AgeSurvey
from mse.simulation.loop import Simulation
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from tests.studies import assert_same, run, simulate, stock, study
from tests.studies import fit as fitted

M = 0.25
WEIGHT = np.array([0.5, 1, 2, 3, 4])
MATURITY = np.array([0, 0.4, 0.9, 1, 1])
LIFE = {"ages": [1, 5], "m": M, "weight": list(WEIGHT), "maturity": list(MATURITY)}
LIFE["selectivity"] = [0.2, 0.6, 1, 0.9, 0.9]
AT_AGE = {"catch_at_age": {"sd": 0.1}, "surveys": {"trawl": {"sd": 0.2, "timing": 0.3}}}
NO_ERROR = {"catch_at_age": {"sd": 0}, "surveys": {"trawl": {"sd": 0, "timing": 0.3}}}
RULE = {"kind": "f_target", "f": 0.3}


def aged(f=(0.2, 0.3, 0.5, 0.6, 0.4) * 4, **changes):
    return {
        "kind": "age",
        "life_history": LIFE,
        "recruitment": {"steepness": 0.8, "virgin_ssb": 1000, "sd": 0.4},
        "history": {"first_year": 2000, "f": f},
    } | changes


def refits(rule=RULE, lag=1, index_lag=1, **options):
    assessment = {"kind": "catch_at_age"} | options
    return {"assessment": assessment, "rule": rule, "lag": lag, "index_lag": index_lag}


def tables(**changes):
    return {"operating_model": aged(), "observation": AT_AGE, "replicates": 3, "years": 5} | changes


def survivors(N, F, recruits):
    alive = N * np.exp(-F - M)
    return np.array([recruits, *alive[:-2], alive[-2:].sum()])


@pytest.mark.parametrize("lag", [1, 2])
def test_a_warm_refit_gives_the_advice_of_a_fresh_fit_and_a_plain_forecast(lag):
    seen = []

    def rule(evidence):
        catch, survey = evidence.catch_at_age.numbers, evidence.surveys["trawl"].numbers
        seen[:] = catch[0].copy(), survey[0].copy(), evidence.estimate
        return evidence.estimate.catch_at(0.3)

    procedure = refits(rule, lag, forecast={"intermediate_year": "last_f"})
    simulate(procedure, **tables(operating_model=aged(fbar_ages=[2, 4], survival_sd=0.1)))
    catch, survey, estimate = seen
    by_age = [M, MATURITY, WEIGHT, 0, 0, WEIGHT, WEIGHT, WEIGHT, 1]
    biology = AgeBiology._make(np.full(catch.shape, each, float) for each in by_age)
    surveys = (AgeSurvey("trawl", range(1, 6), survey, 0.3),)
    data = AgeData(range(2000, 2024), range(1, 6), catch, surveys, biology)
    fit = fitted(data, model="catch_at_age", fbar_ages=[2, 4]).estimates

    last_catch = 2024 - lag
    fbar = fit["fbar"].sel(year=last_catch).item()
    recent = (fit["f"] / fit["fbar"]).sel(year=slice(last_catch - 2, last_catch))
    selectivity = recent.mean("year").values
    recruits = np.exp(np.log(fit["recruits"].values[-10:]).mean())
    last_f = fit["f"].values[-1] if lag == 1 else fbar * selectivity
    N = survivors(fit["numbers"].values[-1], last_f, recruits)
    F = 0.3 * selectivity
    tac = (N * WEIGHT * F / (F + M) * (1 - np.exp(-F - M))).sum()
    assert estimate.numbers[0] == pytest.approx(N, rel=1e-3)
    assert estimate.fbar[0] == pytest.approx(fbar, rel=1e-3)
    assert estimate.biomass[0] == pytest.approx(N @ (WEIGHT * MATURITY), rel=1e-3)
    assert estimate.catch_at(0.3)[0] == pytest.approx(tac, rel=1e-3)


def test_data_without_error_give_the_true_ssb_through_a_closure():
    """Without `fbar_ages`, F is that of the most fished age for the stock and for the fit."""

    def rule(evidence):
        return evidence.estimate.catch_at(0.0 if evidence.year in (2021, 2022) else 0.3)

    _, future = simulate(refits(rule), **tables(observation=NO_ERROR, years=6))
    assert (future["fit_status"] == CONVERGED).all()
    assert (future["est_biomass"] / future["biomass"]).values == pytest.approx(1, abs=0.02)
    assert future["fbar"].values[:, 3:].mean() == pytest.approx(0.3, abs=0.02)


def test_recruits_that_no_data_have_seen_are_the_forecasts():
    seen = []

    def rule(evidence):
        seen.append(evidence.estimate.numbers)
        return evidence.estimate.catch_at(0.0)

    observation = AT_AGE | {"surveys": {"trawl": {"sd": 0.2, "ages": [2, 5]}}}
    procedure = refits(rule, lag=2, forecast={"recruits": 77})
    simulate(procedure, **tables(observation=observation, years=2))
    assert seen[-1][:, :2] / [77, 77 * np.exp(-M)] == pytest.approx(1)


SPARSE = {"catch_at_age": {"sample_size": 12}, "surveys": {"trawl": {"sample_size": 2, "sd": 0.2}}}


def test_a_replicates_refits_do_not_depend_on_its_block(monkeypatch):
    """Small samples leave each replicate its own gaps, and some lack an age altogether."""
    plan = make_plan(study(refits(lag=2), **tables(observation=SPARSE, replicates=6, years=3)))
    (scenario,), _ = condition(plan)

    def tacs(replicates):
        simulation = Simulation(scenario.world(1, replicates), 3)
        simulation.project(plan.procedures["only"])
        return simulation.record.get("tac", simulation.future)

    together = tacs(slice(0, 6))
    monkeypatch.setattr(in_loop, "_REPLICATES_AT_ONCE", 2)
    assert (np.vstack([tacs(slice(0, 1)), tacs(slice(1, 6))]) == together).all()


def test_results_are_the_same_for_any_workers():
    procedure = refits() | {"interval": 2, "grid": {"assessment.shared_f": [["4+"], ["3+"]]}}
    both = study(procedure, **tables(years=3))
    assert_same(run(both, workers=1), run(both, workers=2))


def test_with_too_few_years_of_catches_the_fit_fails_and_the_fallback_sets_the_tac():
    procedure = refits() | {"fallback": {"kind": "constant_catch", "tac": 50}}
    young = aged(f=[0, 0, 0, 0.2, 0.3, 0.2])
    _, future = simulate(procedure, **tables(operating_model=young, years=4))
    assert (future["fit_status"].values[:, :2] == FAILED).all()
    assert (future["tac"].values[:, :2] == 50).all()
    assert (future["fit_status"].values[:, 2:] != FAILED).all()


def test_it_can_be_tuned_to_an_index_of_ssb():
    observation = {"catch_at_age": {"sd": 0.03}, "index_sd": 0.03}
    _, future = simulate(refits(indices={"index": "ssb"}), **tables(observation=observation))
    assert (future["est_biomass"] / future["biomass"]).values.mean() == pytest.approx(1, abs=0.1)


def test_it_assesses_a_stock_with_sexes_and_fleets_under_a_younger_plus_group():
    life = LIFE | {"ages": [1, 7], "weight": [*WEIGHT, 4.5, 5], "maturity": [*MATURITY, 1, 1]}
    life["selectivity"] = [0.2, 0.6, 1, 1, 1, 1, 1]
    fleets = {"nets": {}, "lines": {"selectivity": [0, 0.2, 0.6, 1, 1, 1, 1]}}
    model = aged(
        life_history=life, sexes={"female": {}, "male": {}}, fleets=fleets, fbar_ages=[3, 5]
    )
    observation = NO_ERROR | {"catch_at_age": {"sd": 0, "ages": [1, 5]}}
    _, future = simulate(refits(), **tables(operating_model=model, observation=observation))
    assert (future["est_biomass"] / future["biomass"]).values == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("procedure", "changes", "message"),
    [
        (refits(), {"operating_model": stock(), "observation": {}}, "catches at age"),
        (refits(), {"observation": {"catch_at_age": {"sd": 0.1}}}, "needs a survey"),
        (refits(indices={"cpue": "ssb"}), {}, "indices: unknown index 'cpue'"),
        (refits(shared_f=["6+"]), {}, r"assessment: shared_f: 6\+ is not within the ages 1-5"),
        (refits({"kind": "hockey_stick"}), {}, "this assessment gives no Bmsy"),
        (refits(), {"operating_model": aged(f=[0.2] * 3)}, "needs 5 years of data, not 3"),
    ],
)
def test_what_it_cannot_do_is_refused_before_the_run(procedure, changes, message):
    with pytest.raises(mse.InputError, match=message):
        make_plan(study(procedure, **tables(**changes)))


def test_fbar_may_reach_into_the_plus_group_of_the_catches():
    observation = NO_ERROR | {"catch_at_age": {"sd": 0, "ages": [1, 4]}}
    changes = {"operating_model": aged(fbar_ages=[3, 5]), "observation": observation}
    _, future = simulate(refits(shared_f=[]), **tables(**changes))
    assert future["fbar"].values.mean() == pytest.approx(0.3, abs=0.02)
