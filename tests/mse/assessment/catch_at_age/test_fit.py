"""The fit to real data: against SAM's own results, and on simulated data."""

import dataclasses
import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy

import mse
from mse.readers.age_data import AgeSurvey
from tests.age_data import simulated

STORED = {
    "nscod": {
        "shared_f": [],
        "shared_catchability": [],
        "shared_f_sd": ["2+"],
        "shared_observation_sd": {"catch": ["3+"], "IBTS_Q1_gam": ["2+"], "IBTS_Q3_gam": ["2+"]},
        "catch_multipliers": list(range(1993, 2006)),
    },
    "nsher": {"shared_catchability": [], "f_correlation": "equal"},
}
IN_SAM = {"ssb": "ssb", "fbar": "fbar", "recruits": "rec"}


def fitted(data, **options):
    with warnings.catch_warnings(action="ignore", category=mse.ResultWarning):
        return mse.fit(data, "catch_at_age", **options)


@pytest.fixture(scope="module")
def stock():
    return simulated()


@pytest.fixture(scope="module")
def fit(stock):
    return mse.fit(stock[0], "catch_at_age", fbar_ages=[2, 4])


def sams(shared, name, kind):
    folder = shared / "reference" / "catch_at_age" / name
    theirs = json.loads((folder / f"{kind}_fit.json").read_text())
    options = STORED[name] if kind == "stored" else {}
    return mse.fit(folder, "catch_at_age", fbar_ages=theirs["fbar_ages"], **options), theirs, folder


@pytest.mark.parametrize("name", STORED)
def test_the_default_fit_and_its_mohns_rho_are_sams(shared, name):
    fit, theirs, _ = sams(shared, name, "default")
    assert fit.status == "converged" and fit.nll == pytest.approx(theirs["nll"], abs=1e-7)
    series = pd.DataFrame(theirs["series"])
    ours = fit.to_dict()
    peels = fit.retrospective()
    for quantity, key in IN_SAM.items():
        assert ours[quantity] == pytest.approx(series[key].tolist(), rel=1e-5)
        assert ours[f"sd_log_{quantity}"] == pytest.approx(
            series[f"sd_log_{key}"].tolist(), rel=1e-4
        )
        rho = peels[["mohn_rho", "mohn_rho_last_catch"]].sel(quantity=quantity).to_dataarray()
        expected = theirs["mohn"]["rho"][key], theirs["mohn"]["rho_lag1"][key]
        assert rho.values == pytest.approx(expected, abs=1e-5)
    table = fit.parameter_table.drop("rho")
    parameters = pd.DataFrame(theirs["fixed_parameters"])[:-1]
    assert np.log(table["estimate"].values) == pytest.approx(
        parameters["estimate"].values, abs=1e-4
    )
    assert table["sd_log"].values == pytest.approx(parameters["sd"].values, rel=1e-3)


@pytest.mark.parametrize("name", STORED)
def test_the_stored_fit_is_sams(shared, name):
    fit, theirs, folder = sams(shared, name, "stored")
    assert fit.nll == pytest.approx(theirs["nll"], abs=1e-7)
    two_sds = scipy.special.erf(2 / np.sqrt(2))
    ours = fit.summary(two_sds).rename(columns=lambda x: x.replace("recruits", "rec"))
    summary = pd.read_csv(folder / "summary.csv", index_col="year")
    assert ours[summary.columns].values == pytest.approx(summary.values, rel=1e-4, nan_ok=True)
    states = pd.read_csv(folder / "states.csv")
    sd_log = fit.standard_errors / fit.estimates
    assert sd_log["numbers"].values.ravel() == pytest.approx(states["sd_log_n"].values, rel=1e-4)
    assert sd_log["f"].values.ravel() == pytest.approx(states["sd_log_f"].values, rel=1e-4)


def test_the_fit_follows_a_simulated_stock(stock, fit):
    _, N, F = stock
    assert fit.status == "converged" and fit.notes == []
    errors = fit.standard_errors / fit.estimates
    for name, truth in (("numbers", N), ("f", F)):
        z = np.log(fit.estimates[name] / truth) / errors[name]
        assert 0.6 < np.sqrt((z**2).mean()) < 1.4
    assert list(fit.parameters) == [
        *("q[spring, 1]", "q[spring, 2]", "q[spring, 3-4]", "q[autumn, 2]", "q[autumn, 3-4]"),
        *("f_sd", "recruit_sd", "survival_sd"),
        *("sigma[catch]", "sigma[spring]", "sigma[autumn]", "atanh_rho"),
    ]


def test_no_result_depends_on_the_units(stock, fit):
    data = stock[0]
    surveys = tuple(dataclasses.replace(s, values=s.values * 1e-7) for s in data.surveys)
    other = fitted(
        dataclasses.replace(data, catch=data.catch * 1e6, surveys=surveys), fbar_ages=[2, 4]
    )
    assert other.nll == pytest.approx(fit.nll, abs=1e-8)
    assert other.estimates["ssb"].values == pytest.approx(
        fit.estimates["ssb"].values * 1e6, rel=1e-5
    )


def test_a_multiplier_finds_the_catch_that_went_unreported(stock):
    catch = stock[0].catch.copy()
    catch[10:14] /= 2
    data = dataclasses.replace(stock[0], catch=catch)
    row = fitted(data, catch_multipliers=["2010-2013"]).parameter_table.loc["multiplier[2010-2013]"]
    assert 1.3 < row["low"] < 2 < row["high"] < 3


def test_an_index_of_ssb_alone_can_tune_the_model(stock):
    data, N, F = stock
    known = data.biology
    spawners = N * known.mat * np.exp(-F * known.harvest_spwn - known.m * known.m_spwn)
    ssb = (spawners * known.stock_wt).sum(axis=1)
    values = 5 * ssb * np.random.default_rng(1).lognormal(0, 0.1, len(ssb))
    eggs = AgeSurvey("eggs", range(0), values[:, None], measures="ssb")
    fit = fitted(dataclasses.replace(data, surveys=(eggs,)))
    low, high = fit.parameter_table.loc["q[eggs]", ["low", "high"]]
    assert 3 < low < 5 < high < 8
    assert fit.residuals.query("series == 'eggs'")["age"].isna().all()


def test_an_sd_whose_best_value_is_zero_stops_at_the_floor():
    fit = fitted(simulated(survival_sd=0, seed=2)[0], min_sd=0.05)
    assert fit.status == "converged" and fit.parameters["survival_sd"] == pytest.approx(0.05)
    assert fit.notes == [
        "survival_sd is at the floor min_sd, 0.05. The intervals take it as known."
    ]
    assert fit.doubts == [] and fit.summary()["ssb_low"].notna().all()


def test_a_first_year_without_its_oldest_fish_is_tied_to_the_next(stock):
    catch = stock[0].catch.copy()
    catch[0, -1] = 0
    fit = fitted(dataclasses.replace(stock[0], catch=catch))
    assert fit.status == "converged" and "The first year has no data at age 5" in fit.notes[0]


def test_one_step_residuals_are_independent_and_standard(fit):
    table = fit.residuals
    assert np.log(table["observed"] / table["fitted"]).values == pytest.approx(
        table["residual"].values
    )
    z = table.pivot(index="year", columns=["series", "age"], values="standardised")
    assert z.isna().sum().sum() == 9 + 8  # one for each first state, and the last year's gaps
    assert np.nanmean(z) == pytest.approx(0, abs=0.1)
    assert np.nanstd(z) == pytest.approx(1, abs=0.05)
    assert abs(np.nanmean(z * z.shift())) < 0.15
    assert fit.residual_tests.loc["spring, 1", "n"] == z["spring", 1].count()


def test_the_squares_of_the_one_step_residuals_sum_to_those_of_the_whole_fit(fit):
    """In a linear normal model both are the least weighted sum of squares."""
    tables = fit.estimates
    N, F = tables["numbers"].values, tables["f"].values
    survivors = (N * np.exp(-F - fit.data.biology.m))[:-1]
    expected = np.column_stack([N[:-1, 0], survivors[:, :-2], survivors[:, -2:].sum(axis=1)])
    squares = ((np.log(N[1:] / expected) / tables["process_sd"].values) ** 2).sum()
    steps = np.diff(np.log(F[:, :-1]), axis=0) / fit.parameters["f_sd"]
    correlation = scipy.linalg.toeplitz(tables["f_correlation"].item() ** np.arange(4))
    squares += (steps * np.linalg.solve(correlation, steps.T).T).sum()
    table = fit.residuals
    sds = [fit.parameters[f"sigma[{name}]"] for name in table["series"]]
    squares += ((table["residual"] / sds) ** 2).sum()
    assert (table["standardised"] ** 2).sum() == pytest.approx(squares, rel=1e-3)


def test_a_peel_is_the_fit_to_the_data_of_that_year(stock, fit):
    data = stock[0]
    spring, autumn = (dataclasses.replace(s, values=s.values[:-2].copy()) for s in data.surveys)
    catch = data.catch[:-2].copy()
    catch[-1] = autumn.values[-1] = np.nan
    biology = data.biology._make(each[:-2] for each in data.biology)
    earlier = fitted(type(data)(data.years[:-2], data.ages, catch, (spring, autumn), biology))
    peels = fit.retrospective(2)
    ssb = peels["ssb"].values
    assert ssb[2, :-2] == pytest.approx(earlier.estimates["ssb"].values, rel=1e-6)
    rho = (ssb[1, -2] / ssb[0, -2] + ssb[2, -3] / ssb[0, -3]) / 2 - 1
    assert peels["mohn_rho"].sel(quantity="ssb") == pytest.approx(rho)


def test_leaving_out_a_survey_gives_the_fit_that_never_had_it(stock, fit):
    alone = fitted(dataclasses.replace(stock[0], surveys=stock[0].surveys[:1]))
    without = fit.leave_one_out().sel(left_out="autumn")
    assert without["ssb"].values == pytest.approx(alone.estimates["ssb"].values, rel=1e-6)
    with pytest.raises(mse.InputError, match="at least two surveys"):
        alone.leave_one_out()


def test_joint_draws_have_the_standard_errors(fit):
    drawn = fit.asymptotic(400).sel(year=2023)
    for name in ("ssb", "fbar"):
        sd_log = (fit.standard_errors[name] / fit.estimates[name]).sel(year=2023)
        assert np.log(drawn[name]).std().item() == pytest.approx(sd_log.item(), rel=0.12)


def test_the_general_methods_of_a_fit_work(fit):
    low, high = fit.parameter_table.loc["recruit_sd", ["low", "high"]]
    rise = fit.profile("recruit_sd", values=[low, high])["rise"].values
    assert rise == pytest.approx(1.92, abs=0.5)
    assert fit.robustness(4, scatter=0.3)["same"].all()
    with pytest.raises(mse.InputError, match="cannot be resampled"):
        fit.bootstrap(2)


def test_groups_of_ages_become_shared_parameters(stock):
    fit = fitted(
        stock[0],
        shared_f=["3+"],
        shared_catchability=["2+"],
        shared_observation_sd={"catch": ["2-3", "4+"]},
        shared_f_sd=["2+"],
        shared_process_sd=["2-4"],
        f_correlation="none",
    )
    assert list(fit.parameters) == [
        *("q[spring, 1]", "q[spring, 2-4]", "q[autumn]", "f_sd[1]", "f_sd[2-5]"),
        *("recruit_sd", "survival_sd[2-4]", "survival_sd[5]"),
        *("sigma[catch, 1]", "sigma[catch, 2-3]", "sigma[catch, 4-5]"),
        *("sigma[spring]", "sigma[autumn]"),
    ]
    F = fit.estimates["f"].values
    assert (F[:, 2] == F[:, 4]).all() and (F[:, 1] != F[:, 2]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared_f": ["4-9"]}, "shared_f: 4-9 is not within the ages 1-5"),
        ({"shared_f": ["2-4", "4+"]}, r"shared_f: 4\+ overlaps another group"),
        ({"shared_f": ["old"]}, r"shared_f\[1\]: should be a group such as"),
        ({"shared_f": ["4-2"]}, "should be a group such as"),
        ({"shared_catchability": {"sprng": []}}, "there is no 'sprng'. Did you mean 'spring'"),
        ({"shared_catchability": {"autumn": [1]}}, "autumn: 1 is not within the ages 2-4"),
        ({"catch_multipliers": [1990]}, "1990 is not within the years 2000-2024"),
        ({"catch_multipliers": ["2000+"]}, "some years must have none"),
        ({"fbar_ages": [4, 9]}, "fbar_ages: should be a first and a last within 1-5"),
        ({"min_sd": 0}, "min_sd: should be greater"),
        ({"shape": "fox"}, "shape: unknown key"),
    ],
)
def test_options_that_do_not_suit_the_data_are_refused(stock, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.fit(stock[0], "catch_at_age", **options)


def test_too_few_years_are_refused():
    with pytest.raises(mse.InputError, match="needs 5 years of data, not 4"):
        mse.fit(simulated(4)[0], "catch_at_age")
