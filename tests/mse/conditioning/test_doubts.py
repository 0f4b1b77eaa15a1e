"""Each doubt's remedy is read from its text, and followed."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.inference import mcmc
from mse.study.plan import make_plan
from mse.study.scenarios import one_scenario
from tests.operating_models.test_age import CURVE, aged
from tests.studies import R_PRIOR, YELLOWFIN, constant, fit, run, stock, study
from tests.twin import production


def conditioned(model, n=200):
    tables = {"operating_model": model, "procedures": {"none": constant(0)}}
    scenario, doubts = one_scenario(**tables, replicates=n)
    assert all(each.isascii() for each in doubts)
    return scenario.dynamics.parameters(), doubts


def doubts(model, n=200):
    return conditioned(model, n)[1]


def following(notes, table):
    """The table, with every `key = value` that the notes give."""
    changed = dict(table)
    for line in re.findall(r'[\w.]+ = (?:\{.*?\}|".*?")', " ".join(notes)):
        ((key, value),) = tomllib.loads(line).items()
        changed[key] = changed.get(key, {}) | value if key == "priors" else value
    return changed


def catch_and_index(catch, r, K, b0, sd, seed=1):
    biomass = np.array(production.biomass(catch, r, K, b0))[:-1]
    index = biomass * np.exp(np.random.default_rng(seed).normal(0, sd, len(catch)))
    return pd.DataFrame({"year": 2000 + np.arange(len(catch)), "catch": catch, "index": index})


REBUILDING = catch_and_index([60] * 8 + [90] * 8 + [125] * 8, r=0.4, K=1000, b0=0.3, sd=0.04)
LIGHTLY_FISHED = catch_and_index(
    [10] * 8 + [45] * 8 + [10] * 8, r=0.4, K=1000, b0=1, sd=0.15, seed=4
)

_rng = np.random.default_rng(2)
_SSB = np.linspace(200, 600, 25)
_NOISE = np.exp(_rng.normal(0, 0.3, 25))
HARDLY_LEVELLING = pd.DataFrame({"ssb": _SSB, "rec": 3000 * _SSB / (700 + _SSB) * _NOISE})
STILL_RISING = HARDLY_LEVELLING.assign(rec=0.05 * _SSB**1.7 * _NOISE)


@pytest.mark.parametrize("uncertainty", ["none", "bootstrap"])
def test_a_stock_that_was_fished_down_before_its_data_is_told_to_free_b0(uncertainty):
    model = {"data": REBUILDING, "uncertainty": uncertainty}
    (doubt,) = doubts(model)
    assert "K is at its upper bound" in doubt and 'b0 = "free"' in doubt
    parameters, left = conditioned(following([doubt], model))
    assert not left and np.median(parameters["msy"]) == pytest.approx(100, rel=0.05)


def test_abalone_is_told_to_free_b0(stocks):
    model = {"data": stocks / "abdat.csv", "shape": "fox", "uncertainty": "none"}
    parameters, left = conditioned(following(doubts(model), model))
    assert not left and parameters["msy"][0] == pytest.approx(860, rel=0.01)


def test_with_b0_free_abalone_s_recent_catch_has_a_risk_of_70_percent(stocks):
    model = {"data": stocks / "abdat.csv", "shape": "fox", "b0": "free", "process_sd": 0.1}
    model |= {"priors": {"r": {"median": 0.3, "sd": 0.5}}, "uncertainty": "mcmc"}
    tables = {"operating_model": model, "observation": {}, "implementation": {"sd": 0.05}}
    metrics = run(study(constant(987), replicates=500, years=25, **tables)).metrics
    (risk,) = metrics.query("metric == 'risk3'").value
    assert risk == pytest.approx(0.7, abs=0.06)  # three Monte Carlo errors


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"data": YELLOWFIN}, "bootstrap refits of the operating model ended on a bound of r"),
        ({"data": LIGHTLY_FISHED, "uncertainty": "none"}, "fit of the operating model"),
        ({"data": LIGHTLY_FISHED, "priors": R_PRIOR}, "set no limit to the stock's size"),
    ],
)
def test_the_remedy_for_a_doubtful_fit_works(model, cause):
    notes = doubts(model)
    assert cause in " ".join(notes)
    assert not doubts(following(notes, model))


def test_a_prior_that_is_too_wide_is_made_narrower():
    model = {"data": YELLOWFIN, "priors": {"r": {"median": 0.25, "sd": 30}}}
    (doubt,) = doubts(model)
    assert "priors.r = { median = 0.25, sd = 0.5 }" in doubt


def test_a_bound_that_the_study_sets_is_named():
    model = {"data": YELLOWFIN, "uncertainty": "none"}
    (doubt,) = doubts(model | {"bounds": {"r": [0.5, 1]}})
    assert "r is at its lower bound" in doubt and "widen or remove bounds.r" in doubt
    assert not doubts(model)


def test_the_remedies_for_mcmc_that_is_unconverged_or_runs_to_a_bound_work(monkeypatch):
    monkeypatch.setattr(mcmc, "_MAX_THINNING", 12)  # too short a run for a posterior with no priors
    model = {"data": LIGHTLY_FISHED, "uncertainty": "mcmc"}
    *_, on_bound, unconverged = doubts(model)
    assert "run up to a bound" in on_bound and "has not converged" in unconverged
    assert not doubts(following([on_bound, unconverged], model))


def test_normal_draws_that_are_often_impossible_are_told_to_use_mcmc():
    model = {"data": LIGHTLY_FISHED, "uncertainty": "asymptotic"}
    doubt = doubts(model)[-1]
    assert "normal draws" in doubt and following([doubt], model)["uncertainty"] == "mcmc"


def test_bootstrap_refits_of_unlimited_size_are_drawn_again_and_counted():
    with pytest.warns(mse.ResultWarning):
        refits = fit(LIGHTLY_FISHED, priors=R_PRIOR).bootstrap(200)["K"].values[0]
    is_endless = refits > 0.9e4 * 45  # the bound is 10,000 times the largest catch
    model = {"data": LIGHTLY_FISHED, "priors": R_PRIOR}
    parameters, notes = conditioned(model)
    assert is_endless.any() and f"{is_endless.sum()} of 200 bootstrap refits" in notes[-1]
    assert parameters["K"].max() < 0.95e4 * 45
    assert len(np.unique(parameters["K"])) == 200
    np.testing.assert_array_equal(parameters["K"][~is_endless], refits[~is_endless])
    np.testing.assert_array_equal(conditioned(model, 600)[0]["K"][:200], parameters["K"])


@pytest.mark.parametrize("uncertainty", ["bootstrap", "pairs"])
def test_recruitment_curves_that_never_level_off_are_drawn_again(uncertainty):
    curve = {"data": HARDLY_LEVELLING, "uncertainty": uncertainty}
    parameters, notes = conditioned(aged(curve=curve), 100)
    assert "They were drawn again. In [operating_model.recruitment]" in notes[-1]
    assert parameters["K"].max() < 1e3 * np.median(parameters["K"])
    assert not doubts(aged(curve=following(notes, curve)), 100)


def test_the_remedy_for_a_recruitment_curve_on_a_bound_works():
    curve = {"data": STILL_RISING}
    (doubt,) = doubts(aged(curve=curve), 2)
    assert "b is at its upper bound" in doubt and "no limit to the stock's size" in doubt
    assert not doubts(aged(curve=following([doubt], curve)), 2)


@pytest.mark.parametrize(
    "model",
    [
        {"data": YELLOWFIN, "priors": R_PRIOR, "uncertainty": "asymptotic", "start": {"q": 1e-5}},
        {"data": YELLOWFIN, "uncertainty": "none", "bounds": {"sigma": [0.3, 1]}},
        {"data": pd.read_csv(YELLOWFIN).assign(cpue2=np.nan), "uncertainty": "none"},
    ],
)
def test_what_is_only_information_is_no_doubt(model):
    assert not doubts(model)


TOO_MUCH = {"first_year": 2000, "catch": [400] * 20}
BY_DEPLETION = aged(curve={"steepness": 0.7}, history=TOO_MUCH, depletion=0.1, max_f=0.7)
LARGER = {"recruitment": CURVE | {"virgin_ssb": 9000}}
NOISY = stock(process_sd=0.3, history={"first_year": 2000, "catch": [80] * 30})


@pytest.mark.parametrize(
    ("model", "advice", "change"),
    [
        (stock(history=TOO_MUCH), "raise K", {"K": 9000}),
        (NOISY, "lower process_sd", {"process_sd": 0.02}),
        (aged(history=TOO_MUCH), "raise recruitment.virgin_ssb", LARGER),
        (BY_DEPLETION, "raise depletion", {"depletion": 0.4}),
        (aged(max_f=0.1, f=[0.05]), "raise max_f", {"max_f": 3}),
    ],
)
def test_the_remedy_for_a_stated_stock_works(model, advice, change):
    assert advice in doubts(model, 20)[-1]
    assert not doubts(model | change, 20)


def test_too_few_given_draws_name_the_number_needed():
    draws = fit(YELLOWFIN, priors=R_PRIOR).asymptotic(20)
    assert "set replicates = 20" in doubts({"data": YELLOWFIN, "draws": draws}, 50)[0]
    assert not doubts({"data": YELLOWFIN, "draws": draws}, 20)


def warnings_of(model):
    return make_plan(study(constant(0), operating_model=model)).notes


def test_a_past_without_the_future_s_process_error_is_warned_of_with_keys_that_mend_it():
    model = {"data": YELLOWFIN, "priors": R_PRIOR, "uncertainty": "none"}
    assert not warnings_of(model) and not warnings_of(model | {"process_sd": 0.01})
    assert not doubts(model | {"process_sd": 0.1})
    (warning,) = warnings_of(model | {"process_sd": 0.1})
    assert "none in its fitted past" in warning

    mended = following([warning], model)
    assert not warnings_of(mended)
    results = run(study(constant(0), operating_model=mended | {"uncertainty": "asymptotic"}))
    truth = results.parameters.isel(scenario=0)
    assert float(truth["process_sd"].median()) == pytest.approx(0.1, rel=0.2)
    without_error = production.biomass(
        pd.read_csv(YELLOWFIN)["catch"], float(truth["r"][0]), float(truth["K"][0])
    )
    assert not np.allclose(results.history["biomass"][0, 0], without_error[:-1], rtol=0.02)
