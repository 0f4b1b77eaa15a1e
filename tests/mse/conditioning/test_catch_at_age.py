"""A stock conditioned on a fit of the catch-at-age model."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import mse
import mse.recruitment
from mse.readers.age_data import AgeSurvey
from tests.age_data import simulated
from tests.roundfish import ROUNDFISH, roundfish_fit, sam_configuration
from tests.studies import run

KNOWN_F = {"assessment": {"kind": "perfect"}, "rule": {"kind": "f_target", "f": 0.3}}
KEPT = ["biomass", "fbar", "recruits", "numbers", "catch", "reported_catch", "dynamic_b0"]


def study(replicates, procedure=KNOWN_F, years=4, tables=None, **stock):
    model = {"kind": "age", "model": "catch_at_age", "data": ROUNDFISH, "fbar_ages": [3, 5]}
    model["recruitment"] = {"curve": "segreg"}
    return mse.Study(
        operating_model=model | stock,
        procedures={"only": procedure},
        replicates=replicates,
        years=years,
        seed=3,
        **{"keep": KEPT} | (tables or {}),
    )


def whole(results, name):
    """By replicate and year, through the history and the projection."""
    past = results.history[name].isel(scenario=0).values
    return np.concatenate([past, results.projection[name].isel(scenario=0, procedure=0)], axis=1)


def watching(seen):
    """A procedure that fishes at 0.3, and keeps copies of the data at age that it last saw."""

    def rule(evidence):
        seen["catch"] = evidence.catch_at_age.numbers.copy()
        seen.update({name: each.numbers.copy() for name, each in evidence.surveys.items()})
        return evidence.estimate.catch_at(0.3)

    return {"assessment": {"kind": "perfect"}, "rule": rule}


@pytest.fixture(scope="module")
def roundfish():
    """The results, the fit's own draws with the same seed, and the data that a rule saw."""
    seen = {}
    results = run(study(100, watching(seen), years=6), workers=1)
    return results, roundfish_fit().asymptotic(100, seed=3).isel(chain=0), seen


def test_each_replicate_is_one_draw_through_the_year_of_surveys_alone(roundfish):
    results, drawn, _ = roundfish
    assert results.projection["year"][0] == 2025
    assert whole(results, "numbers")[:, :36] == pytest.approx(drawn["numbers"].values, rel=1e-6)
    assert whole(results, "biomass")[:, :36] == pytest.approx(drawn["ssb"].values, rel=1e-6)
    for name in ("fbar", "catch"):
        assert whole(results, name)[:, :35] == pytest.approx(drawn[name].values[:, :35], rel=1e-6)
    assert whole(results, "fbar")[:, 35:] == pytest.approx(0.3)


def test_procedures_see_the_real_data(roundfish):
    results, _, seen = roundfish
    data = roundfish_fit().data
    weight = (data.catch * data.biology.catch_wt).sum(axis=1)[:35]
    assert (whole(results, "reported_catch")[:, :35] / weight) == pytest.approx(1)
    assert (seen["catch"][:, :35] == data.catch[:35]).all()
    np.testing.assert_array_equal(seen["Autumn"][7, :35], data.surveys[1].values[:35])


def test_each_replicate_has_the_curve_that_fits_its_own_recruits(roundfish):
    results, drawn, _ = roundfish
    parameters = results.parameters.isel(scenario=0)
    for i in (0, 57):
        own = drawn.isel(draw=i)
        pairs = {"year": range(1990, 2025), "ssb": own["ssb"][:-1], "rec": own["recruits"][1:]}
        fit = mse.recruitment.fit(pd.DataFrame(pairs), curve="segreg")
        plateau = (parameters["K"] / parameters["spr0"]).values[i]
        assert plateau == pytest.approx(fit.params["a"] * fit.params["b"], rel=1e-5)
        assert parameters["recruitment_sd"].values[i] == pytest.approx(
            fit.parameters["sigma"], rel=1e-5
        )


def standard(errors):
    assert errors.mean() == pytest.approx(0, abs=3 / np.sqrt(errors.size))
    assert errors.std() == pytest.approx(1, abs=3 / np.sqrt(2 * errors.size))


def test_process_and_observation_errors_carry_on_with_each_replicates_parameters(roundfish):
    results, drawn, seen = roundfish
    N = whole(results, "numbers")[:, 36:]
    selectivity = (drawn["f"] / drawn["fbar"]).sel(year=[2022, 2023, 2024]).mean("year").values
    F = 0.3 * selectivity[:, None]
    Z = F + roundfish_fit().data.biology.m[-1]
    survivors = (N * np.exp(-Z))[:, :-1, :-2]
    standard(np.log(N[:, 1:, 1:-1] / survivors) / drawn["process_sd"].values[:, None, 1:-1])

    N = N[:, :-1]  # the rule has not seen the last year
    sd = drawn["observation_sd"]
    caught = N * F / Z * (1 - np.exp(-Z))
    standard(np.log(seen["catch"][:, 36:] / caught) / sd.sel(series="catch").values[:, None])
    present = drawn["catchability"].sel(survey="Autumn").values[:, None] * N * np.exp(-0.75 * Z)
    errors = np.log(seen["Autumn"][:, 36:] / present[..., :4])
    standard(errors / sd.sel(series="Autumn").values[:, None, :4])


def test_dynamic_b0_goes_on_from_the_drawn_past(roundfish):
    b0 = whole(roundfish[0], "dynamic_b0")
    assert (b0 > whole(roundfish[0], "biomass")).all()
    assert np.median(b0[:, 35] / b0[:, 34]) == pytest.approx(1, abs=0.1)


def test_more_replicates_leave_the_earlier_ones_as_they_were(roundfish):
    fewer = run(study(3, years=6))
    assert (whole(fewer, "biomass") == whole(roundfish[0], "biomass")[:3]).all()


def best_fit(data, **stock):
    options = {"uncertainty": "none", "recruitment": {"curve": "geomean"}, "fbar_ages": [2, 3]}
    return run(study(4, data=data, **options | stock))


def test_without_uncertainty_all_start_from_the_estimates_also_with_recruits_of_age_0():
    data = simulated(ages=range(5))[0]
    estimates = mse.fit(data, "catch_at_age").estimates
    results = best_fit(data, recruitment={"curve": "ricker"}, resample_years=[2015, 2023])
    assert whole(results, "numbers")[:, :25] / estimates["numbers"].values == pytest.approx(1)
    assert whole(results, "biomass")[:, :24] / estimates["ssb"].values[:24] == pytest.approx(1)


def test_recruits_that_no_survey_has_seen_come_from_the_curve():
    data = simulated()[0]
    data.surveys[0].values[-1, 0] = np.nan
    first = whole(best_fit(data), "numbers")[:, 24]
    assert np.ptp(first[:, 0]) > 0 and not np.ptp(first[:, 1:], axis=0).any()


@pytest.mark.parametrize(("stated", "varies"), [({}, True), ({"survival_sd": 0}, False)])
def test_without_a_year_of_surveys_alone_the_last_survivors_have_process_error(stated, varies):
    data = simulated()[0]
    surveys = [dataclasses.replace(each, values=each.values[:-1]) for each in data.surveys]
    biology = data.biology._make(each[:-1] for each in data.biology)
    data = type(data)(data.years[:-1], data.ages, data.catch[:-1], tuple(surveys), biology)
    first = whole(best_fit(data, **stated), "numbers")[:, 24]
    assert np.ptp(first[:, 1:], axis=0).all() == varies


def test_an_index_of_biomass_and_a_surveys_plus_group_reach_the_refits(tmp_path):
    """The first refit has the real data, so with the same file it is the operating model's fit."""
    data, N, _ = simulated()
    biomass = (N * data.biology.stock_wt).sum(axis=1, keepdims=True)
    index = biomass * np.random.default_rng(1).lognormal(0, 0.1, biomass.shape)
    acoustic = AgeSurvey("acoustic", range(0), index, measures="biomass")
    data = dataclasses.replace(data, surveys=(acoustic, *data.surveys))
    path = tmp_path / "model.cfg"
    path.write_text(sam_configuration({"maxAgePlusGroup": [1, 0, 0, 1], "corFlag": 1}))
    seen = {}

    def rule(evidence):
        seen[evidence.year] = evidence.estimate.fbar[0], evidence.surveys["autumn"].plus_group
        return evidence.estimate.catch_at(0.3)

    procedure = {"assessment": {"kind": "catch_at_age", "sam_configuration": path}, "rule": rule}
    best_fit(data, procedure=procedure, years=2, fit={"sam_configuration": path})
    for survey in data.surveys:
        survey.values[-1] = np.nan
    fit = mse.fit(data, "catch_at_age", sam_configuration=path, fbar_ages=[2, 3])
    assert seen[2024] == (
        pytest.approx(fit.estimates["fbar"].sel(year=2023).item(), rel=1e-3),
        True,
    )


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        ({"model": None, "fit": {}}, 'fit: needs model = "catch_at_age"'),
        ({"fit": {"fbar_ages": [2, 4]}}, "fit.fbar_ages: is given twice"),
        ({"fit": {"shared_f": ["9+"]}}, r"shared_f: 9\+ is not within the ages 1-7"),
        ({"resample_years": [2020, 2025]}, "resample_years: .* within 1990-2024"),
        ({"data": [ROUNDFISH, ROUNDFISH]}, "model: needs data: one folder or table"),
    ],
)
def test_options_that_do_not_suit_the_fit_are_refused(stock, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(2, **stock))


def test_the_study_of_north_sea_cod_runs(shared):
    results = run(mse.load_study(shared / "studies" / "cod.toml", replicates=4))
    future = results.projection.isel(scenario=0)
    assert future["fbar"].sel(procedure="known_f").values == pytest.approx(0.31, abs=1e-12)
    assert (future["fit_status"].sel(procedure="refit") == 0).all()
    assert future["fbar"].sel(procedure="refit").values.mean() == pytest.approx(0.3, abs=0.05)
