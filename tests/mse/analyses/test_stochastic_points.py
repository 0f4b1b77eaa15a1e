"""Stochastic reference points, against closed forms and against EqSim."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import mse
from mse import plots
from mse.analyses.stochastic import profile
from mse.analyses.stochastic.stock import with_eqsim_recruitment, with_selectivity_apart
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from scenarios.streams import Streams, generator
from tests.mse.simulation.test_advice_on_f import TWO_COASTS, varying_table
from tests.operating_models.test_age import CURVE, aged
from tests.studies import constant, simulate, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

M, R, BLIM = 0.2, 1000.0, 400.0


def stated(life, recruitment):
    history = {"first_year": 2000, "f": [0.3] * 2}
    return {"kind": "age", "life_history": life, "history": history, "recruitment": recruitment}


def one_cohort(sd):
    """Fish are caught at age 1 and spawn once, at age 2: SSB = R exp(deviate - M - F)."""
    life = {"ages": [1, 3], "m": M, "weight": [1, 1, 1], "maturity": [0, 1, 0]}
    return stated(life | {"selectivity": [1, 0, 0]}, {"curve": "geomean", "a": R, "sd": sd})


def points_of(model, replicates=1, blim=BLIM, workers=1, **refpts):
    metrics = {"limit": blim, "relative_to": "absolute"}
    tested = study(constant(0), operating_model=model, metrics=metrics, refpts=refpts)
    points = mse.stochastic_reference_points(tested, replicates=replicates, workers=workers)
    return points.isel(scenario=0)


def test_fp05_and_flim_are_those_of_the_closed_form():
    sd, f_cv, f_phi = 0.2, 0.2, 0.6
    grid = {"highest_f": 1.0, "grid_points": 6, "years": 14, "years_kept": 10}
    f = points_of(one_cohort(sd), 3000, f_cv=f_cv, f_phi=f_phi, **grid)["f"].to_series()

    room = np.log(R / BLIM) - M - sd**2 / 2  # the F that puts the median SSB at Blim
    error = stats.norm(0, f_cv / np.sqrt(1 - f_phi**2))

    def risk(target):
        return error.expect(lambda e: stats.norm.cdf((target * np.exp(e) - room) / sd), lb=-3, ub=3)

    assert f["flim"] == pytest.approx(room, abs=0.005)
    for point, chance in (("fp05", 0.05), ("f50", 0.5)):
        expected = optimize.brentq(lambda x, p=chance: risk(x) - p, 0, 1)
        assert f[point] == pytest.approx(expected, abs=0.005)


def test_with_no_noise_fmsy_and_its_range_are_those_of_the_closed_form():
    """Fish recruit, spawn and are caught from age 1, so the SSB per recruit is 1 / (1 - exp(-Z))."""
    a, b = 1000.0, 800.0
    life = {"ages": [1, 2], "m": M, "weight": [1, 1], "maturity": [1, 1], "selectivity": [1, 1]}
    model = stated(life, {"a": a, "b": b})
    points = points_of(model, blim=1000, highest_f=0.8, grid_points=17, years=60, years_kept=1)

    def ssb(f):
        return a / (1 - np.exp(-f - M)) - b

    def catch(f):
        return ssb(f) * f / (f + M) * (1 - np.exp(-f - M))

    fmsy = optimize.minimize_scalar(lambda f: -catch(f), bounds=(0, 1), method="bounded").x
    expected = {"fmsy": fmsy, "flim": optimize.brentq(lambda f: ssb(f) - 1000, 0, 1)}
    for point, end in (("fmsy_lower", 0), ("fmsy_upper", 1)):
        expected[point] = optimize.brentq(lambda f: catch(f) - 0.95 * catch(fmsy), end, fmsy)
    assert points["f"].to_series()[list(expected)].to_dict() == pytest.approx(expected, abs=0.003)
    assert points["yield"].sel(point="fmsy") == pytest.approx(catch(fmsy), rel=1e-3)
    assert points["ssb"].sel(point="flim") == pytest.approx(1000)


def test_fp05_is_under_the_advice_rule_and_flim_is_not():
    """The stock settles at Blim when the F that is taken, F Blim / Btrigger, is that of Flim."""
    grid = {"highest_f": 1.4, "grid_points": 8, "years": 30, "years_kept": 1}
    f = points_of(one_cohort(0), btrigger=1.5 * BLIM, **grid)["f"].to_series()
    flim = np.log(R / BLIM) - M
    assert f[["flim", "fp05_without_btrigger"]].values == pytest.approx(flim, abs=0.002)
    assert f["fp05"] == pytest.approx(1.5 * flim, abs=0.005)


def test_the_points_do_not_depend_on_the_blocks_or_the_workers(monkeypatch):
    settings = {"f_cv": 0.2, "grid_points": 3, "years": 3, "years_kept": 2}
    together = points_of(TWO_COASTS, 3, blim=5000, **settings)
    monkeypatch.setattr("mse.analyses.stochastic.scan._MAX_REPLICATE_YEARS", 2 * 21)
    xr.testing.assert_identical(together, points_of(TWO_COASTS, 3, 5000, workers=2, **settings))


@pytest.mark.parametrize(
    ("blim", "highest_f", "warning"),
    [
        (BLIM, 0.3, "ends at 0.3, short of fmsy, .*flim. Raise refpts.highest_f."),
        (5 * R, 0.3, "Even unfished, the chance that SSB is below Blim is 100%"),
        (BLIM, 3, "step of 1 is coarse for fp05, f50, flim"),
    ],
)
def test_a_point_that_the_grid_misses_is_warned_of(blim, highest_f, warning):
    grid = {"highest_f": highest_f, "grid_points": 4, "years": 2, "years_kept": 1}
    with pytest.warns(mse.ResultWarning, match=warning):
        points_of(one_cohort(0), blim=blim, f_cv=0, **grid)


def test_bad_settings_are_refused():
    with pytest.raises(mse.InputError, match="need an age-structured stock"):
        points_of(stock())
    with pytest.raises(mse.InputError, match="years_kept: is 50, and only 20 years are run"):
        points_of(one_cohort(0), years=20)
    with pytest.raises(mse.InputError, match=r"refpts: selectivity_years: .* within 2000-2011"):
        points_of(varying_table(), selectivity_years=[1990, 2011])


def test_a_curve_is_read_between_its_points():
    f = np.linspace(0, 1, 11)
    hill = 1 - (f - 0.43) ** 2
    assert profile.peak(f, hill) == pytest.approx(0.43)
    assert profile.near_peak(f, hill, 0.9) == pytest.approx((0.113, 0.747), abs=0.002)
    assert profile.first_fall(f, 2 - 3 * f, 1) == pytest.approx(1 / 3)
    assert np.isnan([profile.peak(f, f), profile.first_fall(f, 1 + f, 1)]).all()


def dynamics_of(model, replicates=200, conventions=False):
    plan = make_plan(study(constant(0), operating_model=model, replicates=replicates))
    if conventions:
        plan, _ = with_eqsim_recruitment(plan)
    return condition(plan)[0][0].dynamics


@pytest.mark.parametrize(
    ("options", "years", "of_biology", "of_selectivity"),
    [
        ({"resample_years": [2009, 2011]}, None, [2009, 2010, 2011], [2009, 2010, 2011]),
        ({"resample_years": [2010, 2011]}, (2001, 2003), [2010, 2011], [2001, 2002, 2003]),
        ({"average_years": [2005, 2005]}, (2001, 2002), [2005], [2001, 2002]),
    ],
)
def test_every_years_biology_meets_every_years_selectivity(
    options, years, of_biology, of_selectivity
):
    model = varying_table(**options)
    table = model["data"].set_index(["year", "age"])
    timetable = with_selectivity_apart(dynamics_of(model), years).timetable
    rows = timetable.rows_in(2020, 200, Streams(1, slice(0, 200)))
    m = timetable.schedules.m[:, 0, 0, 0].take(rows, mode="clip")  # one row may serve all
    selectivity = timetable.schedules.selectivity[rows, 0, 0, 0, 0]
    f = table["harvest"]
    expected = {
        (round(table["m"][i, 1], 9), round(2 * f[j, 1] / (f[j, 3] + f[j, 4]), 9))
        for i in of_biology
        for j in of_selectivity
    }
    assert set(zip(m.round(9), selectivity.round(9), strict=True)) == expected


def test_each_replicate_takes_the_curve_that_fits_its_own_resample_best():
    """Both curves have closed forms: a mean, and a regression of ln(R / S) on S."""
    ssb = np.linspace(200, 1500, 12)
    recruits = 1000 * np.exp(0.3 * np.sin(7.0 * np.arange(12))) * (ssb / 600) ** 0.25
    pairs = pd.DataFrame({"year": range(2000, 2012), "ssb": ssb, "rec": recruits})
    mixture = [{"curve": "geomean"}, {"curve": "ricker"}]
    model = varying_table(recruitment={"data": pairs, "mixture": mixture})
    recruitment = dynamics_of(model, 40, conventions=True).recruitment

    sds = []
    for counts in generator(1, "pairs").multinomial(12, np.full(12, 1 / 12), 40):
        s, r = np.repeat(ssb, counts), np.repeat(recruits, counts)
        line = np.polyval(np.polyfit(s, np.log(r / s), 1), s)
        sds.append([np.log(r).std(), (np.log(r / s) - line).std()])
    assert 5 < np.argmin(sds, axis=1).sum() < 35
    assert recruitment.values["curve"][:, 0].tolist() == np.argmin(sds, axis=1).tolist()
    assert recruitment.sd[:, 0] == pytest.approx(np.min(sds, axis=1), rel=1e-6)
    assert recruitment.has_median_one and recruitment.truncate == 3


def test_eqsims_conventions_leave_alone_what_the_study_has_chosen():
    def settings(model):
        return with_eqsim_recruitment(make_plan(study(constant(0), operating_model=model)))[1][0]

    assert settings(aged(curve=CURVE | {"sd": 0.5})) == {}
    chosen = {"curve": "geomean", "uncertainty": "none", "bias_correct": True}
    assert settings(varying_table(recruitment=chosen)) == {"truncate": 3}
    weighted = {"mixture": [{"curve": "geomean", "weight": 2}, {"curve": "ricker"}]}
    assert "choose" not in settings(varying_table(recruitment=weighted))
    with pytest.raises(mse.InputError, match="choose: best_fit needs"):
        settings(varying_table(recruitment=weighted | {"choose": "best_fit"}))


@pytest.mark.parametrize(("median_one", "median"), [(True, 0), (False, -0.125)])
def test_truncated_deviates_stay_within_their_limits(median_one, median):
    model = one_cohort(0.5)
    model["recruitment"] |= {"truncate": 2, "median_one": median_one}
    _, future = simulate(constant(0), operating_model=model, replicates=100)
    deviates = np.log(future["recruits"].values / R)
    assert (deviates.min(), deviates.max()) == pytest.approx((median - 1, median + 1))


STUDY = """
replicates = 20
metrics = { limit = 200, relative_to = "absolute" }
refpts = { f_cv = 0.2, btrigger = 300, grid_points = 6, years = 12, years_kept = 4 }
[operating_model]
kind = "age"
life_history = { ages = [1, 4], m = 0.3, maturity = { age50 = 2 }, weight = [1, 2, 3, 4] }
recruitment = { steepness = 0.7, virgin_ssb = 1000, sd = 0.3 }
history = { first_year = 2000, f = [0.3, 0.3] }
"""


def test_the_command_prints_and_saves_the_points_and_their_curves(command, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    status, text, _ = command("refpts", path, "--stochastic", "--json", "--out", tmp_path / "out")
    printed = json.loads(text)
    assert status == 0 and printed["fmsy_lower"]["f"] < printed["fmsy"]["f"] < printed["flim"]["f"]
    saved = pd.read_csv(tmp_path / "out" / "reference_points.csv", index_col="point")
    assert saved["f"]["fp05"] == pytest.approx(printed["fp05"]["f"])
    curves = pd.read_csv(tmp_path / "out" / "curves.csv").query("scan == 'advice_rule'")
    assert list(curves["ssb_q50"]) == pytest.approx(printed["curves"]["advice_rule"]["ssb"])
    assert "below a Btrigger of 300" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert command("refpts", path, "--stochastic", "--spr", 40)[0] == 2


def test_the_plot_marks_the_points_that_exist():
    grid = {"highest_f": 1.0, "grid_points": 6, "years": 2, "years_kept": 1}
    points = points_of(one_cohort(0), **grid).expand_dims("scenario")
    legend = plots.stochastic_equilibrium(points, "risk").axes[0].get_legend()
    assert [x.get_text() for x in legend.get_texts()] == ["Constant F", "Fp05 0.716", "Flim 0.716"]


def test_saithe_agrees_with_eqsim(shared):
    """With fewer replicates, years and Fs than EqSim had."""
    folder = shared / "reference" / "eqsim"
    eqsim = json.loads((folder / "values.json").read_text())
    model = {
        "kind": "age",
        "data": folder / "saithe_north_sea.csv",
        "fbar_ages": [3, 6],
        "resample_years": [2004, 2013],
        "recruitment": {"mixture": [{"curve": "ricker"}, {"curve": "segreg"}]},
    }
    grid = {"highest_f": 0.6, "grid_points": 9, "years": 120}
    f = points_of(model, 200, 106_000, f_cv=0.24, f_phi=0.42, **grid)["f"].to_series()
    assert f["fp05"] == pytest.approx(eqsim["F05"]["F"], rel=0.05)
    assert f["f50"] == pytest.approx(eqsim["F50"]["F"], rel=0.05)
    assert f["fmsy"] == pytest.approx(eqsim["Fmsy_median"], abs=0.03)
