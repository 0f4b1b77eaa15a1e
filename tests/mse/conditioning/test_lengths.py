import numpy as np
import pandas as pd
import pytest
import scipy
from scipy.special import expit

import mse
from mse.conditioning.life_history import LifeHistory
from mse.validation import check
from operating_models.distribution import at_quantile
from scenarios.streams import Streams
from tests.sampled import AGES, GROWTH, LIFE, Run, mean_length, stock

NO_SPREAD = GROWTH | {"cv": 0}


def biology(landings_only=False, **changes):
    return check(LifeHistory, LIFE | changes).biology(landings_only, at_quantile(0))


def average(function, timing):
    """Over the lengths of each age."""
    lengths = np.arange(0.005, 130, 0.01)
    means = mean_length(AGES + timing)[:, None]
    return (scipy.stats.norm.pdf(lengths, means, 0.1 * means) * function(lengths)).sum(
        axis=1
    ) * 0.01


def ogive(length50, spread):
    return lambda length: expit(np.log(19) * (length - length50) / spread)


def test_without_a_spread_an_ogive_is_taken_at_the_length_of_its_time_of_year():
    found = biology(growth=NO_SPREAD)
    assert found.maturity[0] == pytest.approx(ogive(42, 6)(mean_length(AGES)))
    assert found.selectivity[0] == pytest.approx(ogive(36, 8)(mean_length(AGES + 0.5)))
    assert found.yield_weight[0] == pytest.approx(1e-5 * mean_length(AGES + 0.5) ** 3)


def test_with_a_spread_weight_and_spawning_output_are_averages_over_length():
    found = biology()
    # The third moment of a normal distribution.
    assert found.weight[0] == pytest.approx(1e-5 * mean_length(AGES) ** 3 * 1.03, rel=1e-4)
    output = average(lambda x: 1e-5 * x**3 * ogive(42, 6)(x), 0)
    assert (found.weight * found.maturity)[0] == pytest.approx(output, abs=2e-4)


def test_undersized_fish_are_discarded_and_those_that_survive_are_no_part_of_f():
    found = biology(True, min_size=45, discard_survival=0.7, landed={"length50": 44, "spread": 9})
    caught = ogive(36, 8)

    def landed(x):
        return caught(x) * ogive(44, 9)(x) * (x > 45)

    def dead_discards(x):
        return 0.3 * (caught(x) - landed(x))

    killed = average(landed, 0.5) + average(dead_discards, 0.5)
    assert found.selectivity[0] == pytest.approx(killed, abs=3e-4)
    for weight, share in ((found.yield_weight, landed), (found.discard_weight, dead_discards)):
        expected = average(lambda x, share=share: 1e-5 * x**3 * share(x), 0.5)
        assert (found.selectivity * weight)[0] == pytest.approx(expected, abs=5e-4)


def test_one_named_fleet_is_the_same_stock_as_none():
    terms = {"min_size": 45, "discard_survival": 0.7}
    plain = Run({"length_samples": 100}, stock(terms))
    named = Run({"length_samples": 100}, stock(fleets={"only": terms}))
    assert plain.true("discards").min() > 0
    for name in ("biomass", "catch", "discards", "f_fmsy"):
        assert named.true(name) == pytest.approx(plain.true(name), rel=1e-6)
    assert (named.seen.lengths().numbers == plain.seen.lengths().numbers).all()


def test_a_new_minimum_size_changes_the_landings_from_its_year_on():
    model = stock(changes=[{"year": 2007, "life_history": {"min_size": 50}}])
    run = Run({"length_samples": {"size": 500, "width": 2, "of": "landings"}}, model)
    has_small_fish = run.seen.lengths().numbers[0, :, :25].any(axis=1)
    assert has_small_fish.tolist() == [year < 2007 for year in run.years]
    assert (run.true("discards")[0] > 0).tolist() == [year >= 2007 for year in run.years]


# Each worked out on a calculator from the published formula, at the first age.
@pytest.mark.parametrize(
    ("m", "expected"),
    [
        ({"estimator": "hoenig", "max_age": 20}, 0.2089),
        ({"estimator": "then_age", "max_age": 20}, 0.3150),
        ({"estimator": "hamel_cope", "max_age": 20, "factor": 2}, 0.54),
        ("jensen", 0.375),
        ("then_growth", 0.3525),
        ({"estimator": "pauly", "temperature": 10}, 0.3403),
        ("gislason", 1.1345),
        ("charnov", 1.2272),
        ({"estimator": "lorenzen", "weight_unit": "kg"}, 0.6411),
    ],
)
def test_the_estimators_of_m(m, expected):
    assert biology(m=m, growth=NO_SPREAD).m[0, 0] == pytest.approx(expected, rel=1e-3)


def test_gislason_s_m_is_that_of_the_29_published_stocks(shared):
    folder = shared / "reference" / "data_limited" / "wklife"
    schedules = pd.read_csv(folder / "schedules_at_age.csv")
    for each in pd.read_csv(folder / "stocks.csv").fillna({"t0": -0.1}).itertuples():
        theirs = schedules[schedules["stock"] == each.stock]
        growth = {"linf": each.linf, "k": each.k, "t0": each.t0, "a": each.a, "b": each.b}
        life = {"ages": [1, len(theirs)], "growth": growth, "selectivity": None}
        ours = biology(m="gislason", maturity={"age50": 2}, **life)
        assert ours.m[0] == pytest.approx(theirs["m"].values, rel=1e-9), each.stock


def test_m_follows_each_replicate_s_growth_and_not_the_unit_of_length():
    life = check(
        LifeHistory, LIFE | {"m": "jensen", "growth": GROWTH | {"k": {"min": 0.1, "max": 1}}}
    )
    values = life.summary(Streams(1, slice(0, 5)))
    assert values["m"] == pytest.approx(1.5 * values["k"]) and np.ptp(values["m"]) > 0

    in_mm = {"growth": GROWTH | {"linf": 800}, "maturity": {"age50": 3}, "selectivity": None}
    m = {"estimator": "gislason", "length_unit": "mm"}
    assert biology(m=m, **in_mm).m == pytest.approx(biology(m="gislason").m)
    with pytest.raises(mse.InputError, match="800 may not be in centimetres"):
        biology(m="gislason", **in_mm)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        ({"maturity": {"length50": 420, "spread": 60}}, "maturity.length50: is 420.*same unit"),
        ({"min_size": 0.3}, "min_size: is 0.3, but the fish grow to about 80"),
        ({"maturity": {"length50": 42}}, "maturity.spread: is required"),
        ({"maturity": {"length50": 42, "age50": 3}}, "either age50 or length50"),
        ({"growth": None, "weight": [1] * 8}, "length50: needs a life_history with growth or"),
        ({"growth": GROWTH | {"cv": 0.5}}, "cv: should be less than or equal to 0.25"),
        ({"length": [1] * 8}, "length: goes with weight"),
        ({"m": "gislasson"}, "m.estimator: should be .*'gislason'"),
        ({"m": "hoenig"}, "m.max_age: is required"),
        ({"m": {"estimator": "jensen", "max_age": 9}}, "m.max_age: is not used"),
        ({"m": "charnov", "growth": GROWTH | {"t0": 2}}, "no M for the youngest fish"),
    ],
)
def test_a_faulty_life_history_is_refused(life, message):
    with pytest.raises(mse.InputError, match=message):
        mse.AgeModel(**stock(life)).source()
