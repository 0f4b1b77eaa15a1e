"""Input that would give a plausible but wrong answer if it passed in silence."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, constant, fit, run, stock, study

TABLE = pd.read_csv(YELLOWFIN)
SPREAD = np.linspace(0.1, 0.4, len(TABLE))


@pytest.mark.parametrize("name", ["index_cv", "index.se", "CPUE SD", "index_upper", "cv_index"])
def test_a_column_that_describes_an_index_is_not_fitted_as_one(name):
    assert fit(TABLE.assign(**{name: SPREAD})).nll == fit(TABLE).nll


@pytest.mark.parametrize("name", ["index_cv", "cv_index", "CV"])
def test_cvs_are_found_under_their_usual_names(name):
    assert (
        fit(TABLE.assign(**{name: SPREAD}), use_cv=True).nll
        == fit(TABLE.assign(cv=SPREAD), use_cv=True).nll
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"observation": {"index_sd": {"survey": 0.3}, "creep": {"survy": 0.1}}},
            "Did you mean 'survey'",
        ),
        (
            {"operating_model": {"data": YELLOWFIN}, "observation": {"q": 1}},
            "carries on with its fitted q",
        ),
        ({"observation": {"biomass": "survey"}}, "only to an age-structured stock"),
    ],
)
def test_an_index_that_would_not_be_what_was_meant_is_refused(tables, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(**tables))


def test_a_rule_cannot_follow_an_index_that_has_ended():
    tables = {
        "operating_model": {"data": TABLE.assign(index2=TABLE["index"] ** 2)},
        "observation": {"series": ["index2"]},
    }
    with pytest.raises(mse.InputError, match="'index' has ended"):
        run(study({"rule": mse.IndexSlope(series="index")}, **tables))


def test_an_error_that_is_absent_by_default_is_noted():
    tables = {
        "observation": {"series": ["a", "b"], "index_sd": {"a": 0.2}},
        "implementation": {"rho": 0.5},
    }
    first, second = run(study(constant(1), **tables)).notes
    assert "not set for 'b'" in first and "rho has no effect" in second


def test_fishing_at_exactly_hmsy_is_green_whenever_the_stock_is_above_bmsy():
    procedure = {"assessment": {"kind": "perfect"}, "rule": mse.HockeyStick(target=1)}
    results = run(
        study(procedure, replicates=200, years=30, operating_model=stock(r=0.45, process_sd=0.1))
    )
    green = results.metrics.set_index("metric").value["p_green"]
    assert green == pytest.approx(float((results.projection.b_bmsy >= 1).mean()))


def test_a_projection_carries_its_fit_s_doubts_and_a_risk_needs_uncertainty():
    bounded = fit(YELLOWFIN, bounds={"r": [0.4, 1]})
    assert "r is at its lower bound" in mse.project(bounded, catch=1).notes[0]
    with pytest.raises(mse.InputError, match="a risk needs uncertainty"):
        mse.largest_catch(bounded, 0.05)


def test_peels_that_remove_no_index_value_say_so():
    with pytest.warns(mse.ResultWarning, match="2 of the peels remove no index value"):
        fit(TABLE.assign(index=TABLE["index"].mask(TABLE.year > 1953)), r=0.3).retrospective(3)


def test_a_k_with_no_upper_limit_is_noted_though_the_fit_converged():
    flat = fit(
        TABLE.assign(index=np.exp(0.2 * np.cos(2.0 * TABLE.year) - 0.003 * TABLE.year)), r=0.3
    )
    assert flat.status == "converged" and "no upper limit to K" in flat.notes[-1]


def test_a_floor_on_sigma_keeps_the_standard_errors():
    floored, held = fit(YELLOWFIN, bounds={"sigma": [0.3, 1]}), fit(YELLOWFIN, sigma=0.3)
    assert floored.se_log["r"] == pytest.approx(held.se_log["r"], rel=1e-3)


def test_draws_from_before_an_index_was_revised_are_refused():
    model = {
        "data": TABLE.assign(index=TABLE["index"].values[::-1]),
        "draws": fit(TABLE, r=0.3).bootstrap(20),
    }
    with pytest.raises(mse.InputError, match="other indices"):
        run(study(operating_model=model))


@pytest.mark.parametrize(
    "arguments",
    [
        "fit --shape fox --fix p=2",
        "fit --draws 50",
        "project --catch 1,000",
        "project --catch 1 --process-rho 0.5",
        "project --catch 1 --draws 50",
        "project --catch 1 --metric risk2",
    ],
)
def test_a_flag_that_would_be_ignored_or_misread_is_refused(command, arguments):
    name, *flags = arguments.split()
    assert command(name, YELLOWFIN, *flags)[:2] == (2, "")
