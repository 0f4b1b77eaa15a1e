import numpy as np
import pandas as pd
import pytest
import scipy
from scipy.special import expit

from tests.sampled import AGES, GROWTH, PARTS, PAST, STEADY, Run, mean_length, stock
from tests.synthesis import STOCK

N_PAST = len(PAST)
MANY = 100_000
FINE = np.arange(0.025, 130, 0.05)


def caught_by_length(run, landed=1.0, survival=0.0):
    """The numbers caught at each of the FINE lengths, by plain sums: (replicate, year, length)."""
    means = mean_length(AGES + 0.5)[:, None]
    key = scipy.stats.norm.pdf(FINE, means, 0.1 * means) * 0.05
    caught = key * expit(np.log(19) * (FINE - 36) / 8)
    killed = (caught * (landed + (1 - landed) * (1 - survival))).sum(axis=1)
    f = run.true("fbar")[..., None] / killed.max()
    Z = f * killed + 0.25
    return (run.true("numbers") * f * (1 - np.exp(-Z)) / Z) @ caught


def shares(numbers):
    return numbers / numbers.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize("of", ["catch", "landings"])
def test_a_large_sample_has_the_lengths_of_the_catch_or_of_the_landings(of):
    model = stock({"min_size": 43, "discard_survival": 0.6})
    run = Run({"length_samples": {"size": MANY, "width": 5, "of": of}}, model, n=1)
    is_legal = FINE > 43
    expected = caught_by_length(run, is_legal, 0.6) * (is_legal if of == "landings" else 1)
    by_class = shares(expected).reshape(1, 10, -1, 100).sum(axis=3)
    lengths = run.seen.lengths()
    assert (lengths.numbers.sum(axis=2) == MANY).all() and (np.diff(lengths.edges) == 5).all()
    assert shares(lengths.numbers)[..., :20] == pytest.approx(by_class[..., :20], abs=0.005)


def test_the_lengths_of_all_fleets_sexes_and_seasons_weigh_what_is_caught():
    fleets = PARTS["fleets"] | {"trawl": {"area": "north"}}
    observation = {"length_samples": {"size": MANY, "width": 1}, "catch_at_age": {"sd": 0}}
    run = Run(observation, stock(**PARTS | {"fleets": fleets}), n=1)
    lengths = run.seen.lengths()
    mean_weight = shares(lengths.numbers) @ (1e-5 * lengths.middles**3)
    numbers = run.seen.catch_at_age.numbers.sum(axis=2)
    assert mean_weight * numbers == pytest.approx(run.true("catch"), rel=0.006)


def test_a_sample_of_one_fleet_has_only_its_fish():
    fleets = PARTS["fleets"] | {"line": {"area": "south"}}

    def undersized(fleet):
        sampled = {"size": 5000, "width": 1, "of": "landings", "fleet": fleet}
        return (
            Run({"length_samples": sampled}, stock(**PARTS | {"fleets": fleets}))
            .seen.lengths()
            .numbers[..., :40]
            .sum()
        )

    assert undersized("trawl") == 0 < undersized("line")


def test_a_closed_fishery_gives_an_empty_sample_and_no_mean_length():
    closed = {"rule": {"kind": "constant_catch", "tac": 0}}
    seen = Run({"length_samples": 50, "mean_length": {"sd": 0.1}}, procedure=closed).seen
    assert seen.lengths().numbers.sum(axis=2).tolist() == [[50] * N_PAST + [0] * 4] * 2
    assert np.isnan(seen.mean_length(last=4).values).all()


def test_lengths_are_cut_by_the_lag_of_the_catch_and_can_be_had_for_some_years_alone():
    procedure = STEADY | {"lag": 2, "index_lag": 1}
    whole = Run({"length_samples": 50}, procedure=procedure).as_of(2009).lengths()
    seen = Run({"length_samples": 50}, procedure=procedure).as_of(2009)
    assert whole.years == range(2000, 2008)
    assert seen.lengths(last=2).years == range(2006, 2008)
    assert (seen.lengths(last=2).numbers == whole.numbers[:, -2:]).all()
    assert seen.lengths(last=3, historical=True).years == range(2002, 2005)
    assert seen.lengths(last=99).years == whole.years


def test_the_mean_length_is_that_of_the_catch_above_a_stated_lc():
    run = Run({"mean_length": {"sd": 0, "lc": 41}})
    above = shares(caught_by_length(run) * (FINE > 41))
    assert run.seen.mean_length().values == pytest.approx(above @ FINE, rel=5e-4)


def test_without_a_spread_lc_is_the_length_of_the_first_age_with_half_the_modal_catch():
    length = np.array([12.0, 21, 29, 36, 41, 45, 48, 50])
    life = {"growth": None, "length": length.tolist(), "weight": (length**3 / 1e5).tolist()}
    life |= {"selectivity": {"age50": 3.2}, "maturity": {"age50": 3}}
    observation = {"catch_at_age": {"sd": 0}, "median_one": True}
    observation["mean_length"] = {"sd": 0.2, "lc_years": [2001, 2005]}
    seen = Run(observation, stock(life), n=300).seen
    catch = seen.catch_at_age.numbers
    first = (catch >= catch.max(axis=2, keepdims=True) / 2).argmax(axis=2)
    lc = length[np.median(first[:, 1:N_PAST], axis=1).astype(int)]
    assert len(set(lc)) > 1 and (seen.mean_length().lc == lc).all()
    true = shares(catch * (length >= lc[:, None, None])) @ length
    errors = np.log(seen.mean_length().values / true)
    assert errors.mean() == pytest.approx(0, abs=0.01) and errors.std() == pytest.approx(
        0.2, rel=0.04
    )


@pytest.mark.parametrize("unit", [10, 1 / 2.54])
def test_no_sample_depends_on_the_unit_of_length(unit):
    def seen(x):
        life = {
            "growth": GROWTH | {"linf": 80 * x, "a": 1e-5 / x**3},
            "maturity": {"length50": 42 * x, "spread": 6 * x},
            "selectivity": {"length50": 36 * x, "spread": 8 * x},
            "min_size": 30 * x,
        }
        return Run({"length_samples": 200, "mean_length": {"sd": 0.1}}, stock(life)).seen

    ours, other = seen(1), seen(unit)
    assert (other.lengths().numbers == ours.lengths().numbers).all()
    assert other.lengths().edges == pytest.approx(unit * ours.lengths().edges)
    assert other.mean_length().values == pytest.approx(unit * ours.mean_length().values)


def test_real_lengths_are_the_history_and_the_projection_carries_on_in_their_classes():
    real = pd.DataFrame({"length": [350, 450, 550], 2002: [5, 20, 10], 2004: [9, 30, 6], 2030: 1})
    run = Run({}, stock(lengths={"data": real, "scale": 0.1}))
    lengths = run.seen.lengths()
    assert lengths.edges == pytest.approx(np.arange(0, 101, 10))
    assert lengths.numbers[1, 2].tolist() == [0, 0, 0, 5, 20, 10, 0, 0, 0, 0]
    assert lengths.numbers[0].sum(axis=1).tolist() == [0, 0, 35, 0, 45, 0, 40, 40, 40, 40]
    assert lengths.numbers[:, N_PAST:, 6:].any()


@pytest.mark.parametrize("cv", [0, 0.1])
def test_a_stock_from_an_assessment_is_given_lengths_by_a_growth_curve(cv, tmp_path):
    growth = {"linf": {"min": 60, "max": 90}, "k": 0.3, "t0": -0.5, "cv": cv}
    model = {"kind": "age", "data": STOCK.write(tmp_path), "growth": growth}
    observation = {
        "length_samples": {"size": 20_000, "width": 1},
        "mean_length": {"sd": 0, "lc": 0},
    }
    seen = Run(observation | {"catch_at_age": {"sd": 0}}, model, n=3, block=slice(1, 3)).seen
    lengths = mean_length(
        np.arange(7) + 0.5, growth | {"linf": seen.life_history.linf[:, None, None]}
    )
    expected = (shares(seen.catch_at_age.numbers) * lengths).sum(axis=2)
    assert seen.mean_length().values == pytest.approx(expected, rel=1e-3)
    assert shares(seen.lengths().numbers) @ seen.lengths().middles == pytest.approx(
        expected, rel=0.015
    )


def test_the_manager_believes_each_replicate_s_truth_unless_told_otherwise():
    model = stock({"growth": GROWTH | {"linf": {"min": 70, "max": 90}}})
    run = Run({"mean_length": {"sd": 0}}, model, n=30, block=slice(10, 30))
    truth = run.seen.life_history
    assert (truth.k[0], truth.m[0], truth.length50[0], truth.length95[0]) == (0.25, 0.25, 42, 48)
    oldest = run.scenario.dynamics.timetable.schedules.length[10:, 0, 0, -1]
    assert oldest == pytest.approx(mean_length(8.5, GROWTH | {"linf": truth.linf}))

    bias = {"linf": 0.1, "length50": -0.5, "k": {"min": -0.2, "max": 0.2}}
    observation = {"life_history": {"m": 0.4}, "life_history_bias": bias}
    believed = Run(observation, model, n=30, block=slice(10, 30)).seen.life_history
    assert believed.linf == pytest.approx(1.1 * truth.linf) and (believed.m == 0.4).all()
    assert (believed.length50[0], believed.length95[0]) == (21, 24)
    assert 0.2 < believed.k.min() < 0.24 and 0.26 < believed.k.max() < 0.3


def test_maturity_by_age_is_believed_as_the_lengths_at_those_ages():
    believed = Run({}, stock({"maturity": {"age50": 3, "spread": 1.5}})).seen.life_history
    assert believed.length50 == pytest.approx(mean_length(3))
    assert believed.length95 == pytest.approx(mean_length(4.5))
