"""An age-structured stock's schedules and recruitment, against closed forms."""

import numpy as np
import pandas as pd
import pytest

from scenarios.streams import Streams
from tests.operating_models.test_age import aged
from tests.studies import constant, simulate
from tests.twin import age as twin

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

AGES = np.arange(1, 6)
M = 0.2
F = 0.3
LANDED = np.array([0.1, 0.4, 0.8, 0.9, 1])
LIFE = {"ages": [1, 5], "m": M, "weight": [1] * 5, "maturity": [1] * 5}

RECRUITS = np.array([900.0, 1500, 400, 1100, 700, 2000])
LANDINGS_WEIGHT = 0.3 * AGES
DISCARDS_WEIGHT = 0.1 * AGES


def first_year(life, **changes):
    """The first year of fishing a virgin stock at F, and its numbers at age."""
    past, _ = simulate(constant(0), replicates=1, operating_model=aged(life, [F], **changes))
    numbers = past.recruits.item() * np.exp(-M * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-M)
    return past, numbers


def test_growth_gives_stock_weights_at_the_start_of_the_year_and_catch_weights_at_mid_year():
    def weight(age):
        return 1e-5 * (60 * (1 - np.exp(-0.25 * (age + 0.4)))) ** 2.9

    growth = {"linf": 60, "k": 0.25, "t0": -0.4, "a": 1e-5, "b": 2.9}
    past, numbers = first_year(LIFE | {"weight": None, "growth": growth})
    assert past.biomass.item() == pytest.approx(numbers @ weight(AGES))
    assert past.catch.item() == pytest.approx(twin.catch_at_age(numbers, F, M) @ weight(AGES + 0.5))


@pytest.mark.parametrize(("counted", "share"), [("landings", LANDED), ("catch", np.ones(5))])
def test_a_stated_stock_discards_the_share_that_is_not_landed(counted, share):
    past, numbers = first_year(LIFE | {"landed": list(LANDED)}, **{"yield": counted})
    caught = twin.catch_at_age(numbers, F, M)
    assert past.discards.item() == pytest.approx(caught @ (1 - LANDED))
    assert past.catch.item() == pytest.approx(caught @ share)


def test_an_ogive_is_a_half_at_age50_and_95_percent_one_spread_later():
    ogive = {"age50": 3, "spread": 2}
    shares = np.array([0.05, 1 / (1 + 19**0.5), 0.5, 1 / (1 + 19**-0.5), 0.95])
    past, numbers = first_year(LIFE | {"maturity": ogive, "selectivity": ogive, "landed": ogive})
    assert past.biomass.item() == pytest.approx(numbers @ shares)
    caught = twin.catch_at_age(numbers, F * shares / 0.95, M)
    assert past.catch.item() == pytest.approx(caught @ shares)


def assessment():
    """A table of a stock fished at F at every age, with `RECRUITS` at age 1."""
    numbers = 1000 * np.exp(-(F + M) * (AGES - 1))
    years = []
    for t, recruits in enumerate(RECRUITS):
        numbers = twin.survive(numbers, F, M, recruits)
        caught = twin.catch_at_age(numbers, F, M)
        columns = {
            "year": 2000 + t,
            "age": AGES,
            "stock_n": numbers,
            "harvest": F,
            "m": M,
            "mat": 1,
            "stock_wt": 0.2 * AGES,
            "landings_n": caught * LANDED,
            "landings_wt": LANDINGS_WEIGHT,
            "discards_n": caught * (1 - LANDED),
            "discards_wt": DISCARDS_WEIGHT,
            "catch_wt": LANDED * LANDINGS_WEIGHT + (1 - LANDED) * DISCARDS_WEIGHT,
        }
        years.append(pd.DataFrame(columns))
    return pd.concat(years, ignore_index=True)


def assessed(table, tac=0, **recruitment):
    model = {"kind": "age", "data": table, "yield": "landings"}
    model["recruitment"] = {"curve": "geomean"} | recruitment
    return simulate(constant(tac), replicates=3, years=2, operating_model=model)


@pytest.mark.parametrize("absent", ["catch_wt", "discards_wt"])
def test_an_assessed_stock_discards_the_share_that_was_not_landed(absent):
    table = assessment()
    past, future = assessed(table.drop(columns=absent), tac=100, a=1000, sd=0)
    reported = (table.discards_n * table.discards_wt).groupby(table.year).sum()
    np.testing.assert_allclose(past.discards[0], reported)

    numbers = twin.survive(table.stock_n.values[-5:], F, M, 1000)
    caught = twin.catch_at_age(numbers, future.fbar.values[0, 0], M)
    assert caught @ (LANDED * LANDINGS_WEIGHT) == pytest.approx(100)
    assert future.discards.values[0, 0] == pytest.approx(caught @ ((1 - LANDED) * DISCARDS_WEIGHT))


@pytest.mark.parametrize("bias_correct", [False, True])
def test_bias_correct_raises_a_fitted_curve_from_the_geometric_to_the_arithmetic_mean(bias_correct):
    _, future = assessed(assessment(), sd=0, uncertainty="none", bias_correct=bias_correct)
    paired = RECRUITS[1:]  # the first year's recruits have no SSB in the table
    expected = paired.mean() if bias_correct else np.exp(np.log(paired).mean())
    np.testing.assert_allclose(future.recruits, expected, rtol=1e-6)


def test_recruitment_deviates_carry_on_from_the_last_residual():
    sd, rho = 0.4, 0.7
    _, future = assessed(assessment(), a=1000, sd=sd, rho=rho)
    mean = -(sd**2) / 2
    residual = np.log(RECRUITS[-1] / 1000)
    for year in (2006, 2007):
        innovation = sd * np.sqrt(1 - rho**2) * Streams(1, slice(0, 3))("recruitment", year)
        residual = mean + rho * (residual - mean) + innovation
        np.testing.assert_allclose(future.recruits.sel(year=year), 1000 * np.exp(residual))
