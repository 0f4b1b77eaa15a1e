"""The short-term forecast of a catch-at-age fit."""

import dataclasses
import json

import numpy as np
import pytest

import mse
from mse.readers.age_data import AgeBiology
from tests.roundfish import roundfish_fit

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def forecast(fit=None, **options):
    return mse.forecast(fit or roundfish_fit(), **{"draws": 0} | options)


@pytest.mark.parametrize("intermediate_year", [None, "last_f"])
def test_cod_agrees_with_sam_s_forecast(shared, intermediate_year):
    folder = shared / "reference" / "catch_at_age" / "nscod"
    expected = json.loads((folder / "default_fit.json").read_text())["forecast"]
    rows = (expected["alternative"] if intermediate_year else expected)["table"]
    fit = mse.fit(folder, "catch_at_age", fbar_ages=[2, 4])
    result = forecast(fit, f=0.31, like_sam=True, intermediate_year=intermediate_year)
    for row in rows:
        ours = result.by_year.loc["F = 0.31", row["year"]]
        theirs = [row[key] for key in ("fbar", "rec", "ssb", "catch", "landings")]
        assert ours.tolist() == pytest.approx(theirs, rel=1e-5)


def survivors(N, Z, recruits):
    alive = N * np.exp(-Z)
    return np.array([recruits, *alive[:-2], alive[-2] + alive[-1]])


@pytest.mark.parametrize("has_last_survey", [True, False])
def test_the_forecast_is_baranov_s_on_recent_means(has_last_survey):
    data = roundfish_fit().data
    n = len(data.years) - (not has_last_survey)
    rising = np.linspace(1, 1.3, len(data.years))[:, None]
    half = np.full_like(data.catch, 0.5)
    biology = data.biology._replace(m=data.biology.m * rising, m_spwn=half, harvest_spwn=half)
    data = dataclasses.replace(
        data,
        years=data.years[:n],
        catch=data.catch[:n],
        surveys=tuple(dataclasses.replace(x, values=x.values[:n]) for x in data.surveys),
        biology=AgeBiology._make(table[:n] for table in biology),
    )
    fit = mse.fit(data, "catch_at_age", fbar_ages=[3, 5])
    result = forecast(fit, f=0.3)

    N, F, fbar = (fit.estimates[name].values for name in ("numbers", "f", "fbar"))
    mean = AgeBiology._make(
        table[~np.isnan(table[:, 0])][-3:].mean(axis=0) for table in data.biology
    )
    selectivity = (F / fbar[:, None])[np.isin(data.years, [2022, 2023, 2024])].mean(axis=0)
    recruits = np.exp(np.log(N[-10:, 0]).mean())
    if has_last_survey:
        in_2026 = survivors(N[-1], fbar[-2] * selectivity + data.biology.m[-1], recruits)
    else:
        in_2025 = survivors(N[-1], F[-1] + data.biology.m[-1], recruits)
        in_2026 = survivors(in_2025, fbar[-1] * selectivity + mean.m, recruits)
    Z = 0.3 * selectivity + mean.m
    caught = in_2026 * 0.3 * selectivity / Z * (1 - np.exp(-Z))
    spawning = np.exp(-Z / 2) * mean.mat * mean.stock_wt

    row = result.table.loc["F = 0.3"]
    assert result.year == 2026
    assert row["catch"] == pytest.approx(caught @ mean.catch_wt)
    assert row["landings"] == pytest.approx(caught @ (mean.landed_share * mean.landings_wt))
    assert row["ssb"] == pytest.approx(in_2026 @ spawning)
    assert row["next_ssb"] == pytest.approx(survivors(in_2026, Z, recruits) @ spawning)


def test_recruits_that_no_survey_has_seen_are_the_mean_and_not_the_random_walk_s():
    data = roundfish_fit().data
    values = data.surveys[0].values.copy()
    values[-1, 0] = np.nan
    surveys = dataclasses.replace(data.surveys[0], values=values), data.surveys[1]
    fit = mse.fit(dataclasses.replace(data, surveys=surveys), "catch_at_age")
    seen = fit.estimates["recruits"].sel(year=slice(2015, 2024))
    recruits = forecast(fit, recruits="mean", draws=5).by_year.loc["F = 0", "recruits"]
    assert recruits.tolist() == pytest.approx([float(seen.mean())] * 3)


def test_each_option_meets_its_own_aim():
    result = forecast(catch=50_000, tac=60_000, f_target=0.4, btrigger=400_000, blim=100_000)
    table = result.table
    assert result.by_year.loc["F = 0", 2025]["catch"] == pytest.approx(60_000)
    assert table.loc["Catch = 50,000", ["catch", "catch_change"]].tolist() == pytest.approx(
        [5e4, -1 / 6]
    )
    assert table.loc["Same TAC", "catch"] == pytest.approx(60_000)
    assert table.loc["SSB(2027) = Blim", "next_ssb"] == pytest.approx(100_000)
    assert table["fbar"].iloc[0] == pytest.approx(0.4 * table["ssb"].iloc[0] / 400_000)
    assert result.notes == ("SSB(2027) = Btrigger is left out, as no Fbar from 0 to 3 gives it.",)


def test_the_rule_lowers_f_to_leave_blim():
    advice = forecast(f_target=1.5, blim=150_000).table.loc["Advice rule"]
    assert advice["fbar"] < 1.5 and advice["next_ssb"] == pytest.approx(150_000)


def test_a_catch_that_cannot_be_taken_is_cut_with_a_warning():
    with pytest.warns(mse.ResultWarning, match="cannot be caught"):
        assert forecast(catch=1e9).table["fbar"].max() == 3


def test_the_risk_rises_with_the_catch_and_is_about_a_half_at_blim():
    table = forecast(blim=130_000, draws=200).table.sort_values("catch")
    assert table["risk"].is_monotonic_increasing and table["risk"].iloc[0] == 0
    assert table.loc["SSB(2027) = Blim", "risk"] == pytest.approx(0.5, abs=0.12)
    assert table["next_ssb"].between(table["next_ssb_low"], table["next_ssb_high"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intermediate_year": "tac"}, "but there is none"),
        ({"f": [-0.1]}, r"f\[1\]: should be"),
        ({"years": 5}, "unknown key"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        forecast(**options)


def test_each_kind_of_fit_is_sent_to_its_own_call():
    with pytest.raises(mse.InputError, match=r"mse\.forecast"):
        mse.project(roundfish_fit(), catch=[1])
    with pytest.raises(mse.InputError, match=r"mse\.project"):
        mse.forecast("cod")
