import dataclasses

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.conditioning.age import AgeModel
from scenarios.multinomial import multinomial
from scenarios.observer import RealData
from scenarios.real_samples import RealAtAge
from scenarios.streams import Streams
from tests import studies
from tests.sampled import AGES, FUTURE, PARTS, PAST, STEADY, Run, stock
from tests.synthesis import STOCK

SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
BY_AGE = {"selectivity": SELECTIVITY.tolist()}
EXACT = {
    "catch_at_age": {"sd": 0},
    "surveys": {"spring": {"sd": 0, "timing": 0.25, "ages": [1, 4]}},
}
N_PAST = len(PAST)


def baranov(run):
    F = run.true("fbar")[..., None] * SELECTIVITY
    return run.true("numbers") * F / (F + 0.25) * (1 - np.exp(-F - 0.25))


def surveyed(run, timing=0.25):
    Z = run.true("fbar")[..., None] * SELECTIVITY + 0.25
    return run.true("numbers") * np.exp(-timing * Z)


def test_without_error_the_catches_are_baranov_s_and_the_survey_is_q_times_the_numbers():
    q = [0.1, 0.2, 0.3, 0.3]
    survey = EXACT["surveys"]["spring"] | {"q": q}
    run = Run(EXACT | {"surveys": {"spring": survey}}, stock(BY_AGE))
    assert run.seen.catch_at_age.ages == range(1, 9)
    assert run.seen.catch_at_age.numbers == pytest.approx(baranov(run))
    spring = run.seen.surveys["spring"]
    assert (spring.ages, spring.timing) == (range(1, 5), 0.25)
    assert spring.numbers == pytest.approx(q * surveyed(run)[..., :4])


def test_a_younger_plus_group_takes_the_older_fish_in_catch_survey_and_biology():
    observation = {"catch_at_age": {"sd": 0, "ages": [2, 5]}, "surveys": {"all": {"sd": 0}}}
    run = Run(observation, stock(BY_AGE, fbar_ages=[4, 5]))
    catch, survey, biology = run.seen.catch_at_age, run.seen.surveys["all"], run.seen.biology
    assert catch.numbers[..., 0] == pytest.approx(baranov(run)[..., 1])
    assert catch.numbers[..., -1] == pytest.approx(baranov(run)[..., 4:].sum(axis=2))
    assert survey.numbers[..., -1] == pytest.approx(run.true("numbers")[..., 4:].sum(axis=2))
    assert (biology.ages, biology.fbar_ages) == (range(2, 6), range(4, 6))
    ssb = (survey.numbers * biology.stock_weight * biology.maturity).sum(axis=2)
    assert ssb == pytest.approx(run.true("biomass"), rel=1e-4)  # age 1 is hardly mature


@pytest.fixture(params=["stated", "parts", "table", "synthesis"])
def any_stock(request, tmp_path):
    if request.param == "synthesis":
        folders = [dataclasses.replace(STOCK, r0=r0).write(tmp_path / f"{r0}") for r0 in (5e3, 7e3)]
        return {"kind": "age", "data": folders}
    if request.param == "table":
        rng = np.random.default_rng(1)
        rows = [(year, age) for year in PAST for age in AGES]
        table = pd.DataFrame(rows, columns=["year", "age"]).assign(m=0.2, mat=1.0)
        table["stock_n"] = 900 * np.exp(-0.5 * table["age"]) * rng.uniform(0.8, 1.2, len(rows))
        table["harvest"] = rng.uniform(0.2, 0.4, len(rows))
        table["stock_wt"] = table["age"] * rng.uniform(0.8, 1.2, len(rows))
        return {"kind": "age", "data": table, "recruitment": {"curve": "geomean"}}
    return stock(**PARTS) if request.param == "parts" else stock()


def test_in_any_stock_the_ages_add_up_to_the_catch_and_the_ssb(any_stock):
    run = Run({"catch_at_age": {"sd": 0}, "surveys": {"all": {"sd": 0}}}, any_stock, n=3)
    biology = run.seen.biology
    numbers = run.seen.surveys["all"].numbers
    assert numbers == pytest.approx(run.true("numbers"))
    catch = (run.seen.catch_at_age.numbers * biology.catch_weight).sum(axis=2)
    assert catch == pytest.approx(run.true("catch"), rel=1e-4)  # a report has six digits
    discards = (run.seen.catch_at_age.numbers * biology.discard_weight).sum(axis=2)
    assert discards == pytest.approx(run.true("discards"), rel=1e-3)
    ssb = (numbers * biology.stock_weight * biology.maturity).sum(axis=2)
    assert ssb == pytest.approx(run.true("biomass"), rel=1e-4)


def test_seasons_give_the_shares_of_the_year_s_m_and_f_before_spawning():
    fleets = {"only": {"season_shares": [3, 1]}}
    model = stock(BY_AGE | {"spawning_time": 0.75}, seasons=[1, 1], fleets=fleets, share_tac_by="f")
    biology = Run(EXACT, model).seen.biology
    assert biology.m == pytest.approx(0.25) and biology.m_before_spawning == pytest.approx(0.75)
    assert biology.f_before_spawning == pytest.approx(3 / 4 + 1 / 4 / 2)


def test_the_surveys_of_the_areas_add_up_to_that_of_the_stock():
    surveys = {str(x): {"sd": 0, "timing": 0.6, "area": x} for x in ("north", "south", None)}
    seen = Run({"surveys": surveys}, stock(**PARTS)).seen.surveys
    assert seen["north"].numbers + seen["south"].numbers == pytest.approx(seen["None"].numbers)
    assert not np.allclose(seen["north"].numbers, seen["south"].numbers)


@pytest.mark.parametrize("median_one", [False, True])
def test_lognormal_errors_have_their_sd_correlation_and_centre(median_one):
    sd = np.linspace(0.6, 0.2, 8)
    errors = {"catch_at_age": {"sd": sd.tolist(), "age_rho": 0.5}, "index_sd": 0.5, "catch_sd": 0}
    run = Run(errors | {"median_one": median_one}, stock(BY_AGE), n=400)
    logs = np.log(run.seen.catch_at_age.numbers / baranov(run)).reshape(-1, 8)
    assert logs.std(axis=0) == pytest.approx(sd, rel=0.04)
    assert logs.mean(axis=0) == pytest.approx(0 if median_one else -(sd**2) / 2, abs=0.03)
    assert np.corrcoef(logs.T)[2, 3:5] == pytest.approx([0.5, 0.25], abs=0.05)
    index = np.log(run.seen.one_index() / run.true("biomass"))
    assert index.mean() == pytest.approx(0 if median_one else -0.125, abs=0.03)


def test_a_finite_sample_keeps_the_total_and_has_multinomial_shares():
    run = Run({"catch_at_age": {"sample_size": 50}}, stock(BY_AGE), n=400)
    true, seen = baranov(run), run.seen.catch_at_age.numbers
    total = true.sum(axis=2, keepdims=True)
    counts, p = 50 * seen / total, true / total
    assert counts == pytest.approx(counts.round()) and counts.sum(axis=2) == pytest.approx(50)
    z = ((counts - 50 * p) / np.sqrt(50 * p * (1 - p))).reshape(-1, 8)
    assert z.mean(axis=0) == pytest.approx(0, abs=0.06) and z.std(axis=0) == pytest.approx(
        1, abs=0.06
    )


@given(st.lists(st.sampled_from([0, 1e-300, 1e-9, 0.3, 1, 127, 1e9]), min_size=1, max_size=300))
def test_the_multinomial_draws_every_fish_and_none_from_an_empty_class(expected):
    expected = np.array([expected, expected], float)
    counts = multinomial(expected, 300, Streams(1, slice(0, 2)).seeds("fish", 0))
    assert (counts.sum(axis=1) == (300 if expected.any() else 0)).all()
    assert not counts[expected == 0].any()


def test_the_multinomial_passes_a_chi_squared_test_over_many_small_classes():
    p = np.random.default_rng(1).dirichlet(np.full(400, 5))
    counts = multinomial(np.tile(p, (50, 1)), 20_000, Streams(1, slice(0, 50)).seeds("fish", 0))
    assert 0.01 < scipy.stats.chisquare(counts.sum(axis=0), 1e6 * p).pvalue < 0.99


def test_ageing_error_spreads_each_age_over_its_neighbours():
    run = Run(EXACT | {"ageing_error": 0.15}, stock(BY_AGE))
    edges = np.array([-np.inf, *(AGES[:-1] + 0.5), np.inf])
    key = np.array([np.diff(scipy.stats.norm.cdf(edges, age, 0.15 * age)) for age in AGES])
    assert run.seen.catch_at_age.numbers == pytest.approx(baranov(run) @ key)
    assert run.seen.surveys["spring"].numbers == pytest.approx((surveyed(run) @ key)[..., :4])

    one_too_old = np.eye(8, k=1)
    one_too_old[-1, -1] = 1
    run = Run(EXACT | {"ageing_error": one_too_old.tolist()}, stock(BY_AGE))
    assert run.seen.catch_at_age.numbers[..., 1:-1] == pytest.approx(baranov(run)[..., :-2])


@pytest.mark.parametrize("index_lag", [1, {"spring": 1}])
def test_each_kind_of_data_is_cut_by_its_own_lag(index_lag):
    heavier = [{"year": 2008, "life_history": {"weight": (AGES * 2.0).tolist()}}]
    life = BY_AGE | {"maturity": {"age50": 3}}
    procedure = STEADY | {"lag": 3, "index_lag": index_lag}
    run = Run(EXACT, stock(life, changes=heavier), procedure=procedure)
    seen = run.as_of(2009)
    assert seen.years[-1] == 2008
    assert np.isfinite(seen.surveys["spring"].numbers).all()
    assert (
        np.isfinite(seen.catch_at_age.numbers).all(axis=(0, 2)).tolist() == [True] * 7 + [False] * 2
    )
    assert (seen.biology.stock_weight[:, -1] == AGES * 2).all()
    assert (seen.biology.catch_weight[:, -1] == seen.biology.catch_weight[:, 6]).all()
    with pytest.raises(ValueError, match="read-only"):
        seen.biology.m[:] = 0


def test_misreporting_scales_the_catches_at_age_as_it_does_the_catch():
    trials = [{"kind": "under_reporting", "hidden": 0.25}]
    run = Run(EXACT | {"catch_sd": 0.2, "catch_bias": -0.1}, stock(BY_AGE), trials=trials)
    share = run.true("reported_catch") / run.true("catch")
    assert run.seen.catch_at_age.numbers == pytest.approx(baranov(run) * share[..., None])
    assert not np.allclose(share, 1)


def test_creep_lost_years_and_intervals_act_on_the_survey_that_they_name():
    surveys = {name: {"sd": 0, "timing": 0.25} for name in "abcd"}
    trials = [
        {"kind": "creep", "rate": 0.1, "series": "a", "start": 2},
        {"kind": "lost_surveys", "series": "b", "start": 2, "years": 2},
    ]
    observation = {"surveys": surveys, "creep": {"c": 0.05}, "index_interval": {"d": 2}}
    run = Run(observation, stock(BY_AGE), trials=trials)
    expected = {
        "a": [1, 1.1, 1.1**2, 1.1**3],
        "b": [1, np.nan, np.nan, 1],
        "c": 1.05 ** np.arange(1, 5),
        "d": [np.nan, 1, np.nan, 1],
    }
    for name, factors in expected.items():
        ratio = run.seen.surveys[name].numbers / surveyed(run)
        assert ratio[1, :, 3] == pytest.approx([1] * N_PAST + list(factors), nan_ok=True)


def test_hyperstability_keeps_the_shares_of_the_ages_and_damps_their_biomass():
    trials = [{"kind": "hyperstability", "power": 0.5, "start": 2}]
    run = Run({"surveys": {"all": {"sd": 0}}}, stock(BY_AGE), trials=trials)
    biomass = (run.true("numbers") * run.seen.biology.stock_weight).sum(axis=2)
    factor = np.where(np.array(run.years) > 2006, (biomass / biomass[:, [N_PAST]]) ** -0.5, 1)
    assert run.seen.surveys["all"].numbers == pytest.approx(run.true("numbers") * factor[..., None])


class WithRealAges(AgeModel):
    """Its catches stop a year short, its first survey goes on, and its second has ended."""

    def source(self):
        source = super().source()
        q = np.linspace(1, 2, 400)[:, None] * [0.1, 0.2]
        catch = np.full((N_PAST, 8), 7.0)
        catch[[2, -1]] = np.nan
        survey = RealAtAge(
            ages=range(2, 4), numbers=np.full((N_PAST, 2), 3.0), sd=q * 2, q=q, timing=0.25
        )
        real = RealData(
            np.full(N_PAST, 100.0),
            catch_at_age=RealAtAge(ages=range(1, 9), numbers=catch, sd=np.zeros((1, 8))),
            surveys={"q1": survey, "old": survey},
        )
        return dataclasses.replace(
            source,
            build=lambda drawn: source.build(drawn)._replace(real=real),
            has_catch_at_age=True,
            surveys=dict.fromkeys(real.surveys, range(2, 4)),
            ended={"old": 1990},
        )


def test_real_data_are_kept_and_carry_on_with_each_replicate_s_q_and_sd():
    run = Run({}, WithRealAges(**stock(BY_AGE)), n=400, block=slice(100, 400))
    catch, surveys = run.seen.catch_at_age.numbers, run.seen.surveys
    assert (catch[:, [0, 1, 3, 4]] == 7).all() and np.isnan(catch[:, 2]).all()
    assert catch[:, 5:] == pytest.approx(baranov(run)[:, 5:])
    assert (surveys["q1"].numbers[:, :N_PAST] == 3).all()
    q = (np.linspace(1, 2, 400)[100:, None] * [0.1, 0.2])[:, None]
    z = np.log(surveys["q1"].numbers / (q * surveyed(run)[..., 1:3]))[:, N_PAST:] / (2 * q)
    assert z.mean() == pytest.approx(0, abs=0.06) and z.std() == pytest.approx(1, abs=0.04)
    assert np.isnan(surveys["old"].numbers[:, N_PAST:]).all()


@pytest.mark.parametrize("count", [1, 3, 8])
def test_several_numbers_a_year_do_not_depend_on_the_block(count):
    whole = Streams(1, slice(0, 9)).several("ages", 2001, count)
    assert (Streams(1, slice(5, 8)).several("ages", 2001, count) == whole[5:8]).all()
    assert len(np.unique(whole)) == whole.size


def test_a_user_s_assessment_sees_the_ages_and_estimates_the_true_ssb():
    def from_the_survey(evidence):
        biology = evidence.biology
        ssb = evidence.surveys["all"].numbers * biology.stock_weight * biology.maturity
        return mse.Estimate(biomass=ssb[:, -1].sum(axis=1), bmsy=300, hmsy=0.2)

    past, future = studies.simulate(
        {"assessment": from_the_survey, "rule": {"kind": "hockey_stick"}},
        operating_model=stock(),
        observation={"surveys": {"all": {"sd": 0}}},
        years=len(FUTURE),
    )
    assert future["est_biomass"].values[:, 0] == pytest.approx(past["biomass"].values[:, -1])
    assert future["est_biomass"].values[:, 1:] == pytest.approx(future["biomass"].values[:, :-1])
