"""The rule on F and the forecast under it, against plain loops over one replicate's ages."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse

AGES = {
    "m": [0.5, 0.3, 0.2, 0.2],
    "selectivity": [0.2, 0.8, 1.2, 1.0],
    "stock_weight": [0.3, 1.0, 2.0, 3.5],
    "catch_weight": [0.5, 1.2, 2.1, 3.3],
    "maturity": [0.1, 0.5, 1.0, 1.0],
}
NUMBERS = [1000.0, 500.0, 200.0, 150.0]
RECRUITS = 800.0


def plain_year(numbers, fbar, before=0.0):
    """The SSB, the catch and next year's numbers. `before` is the share of Z before spawning."""
    ssb = catch = 0.0
    later = [RECRUITS, 0.0, 0.0, 0.0]
    for a, n in enumerate(numbers):
        f = fbar * AGES["selectivity"][a]
        z = f + AGES["m"][a]
        ssb += n * math.exp(-z * before) * AGES["stock_weight"][a] * AGES["maturity"][a]
        catch += n * f / z * (1 - math.exp(-z)) * AGES["catch_weight"][a]
        later[min(a + 1, 3)] += n * math.exp(-z)
    return ssb, catch, later


def stock_of(numbers=(NUMBERS,), year=2025, before=0.0, **changes):
    spawning = {"m_before_spawning": before, "f_before_spawning": before}
    values = {"year": year, "numbers": numbers, "recruits": RECRUITS} | AGES | spawning
    return mse.StockAtAge(**values | changes)


def evidence_of(tacs=(100.0,), n=1):
    ones = np.ones((n, 1))
    return mse.Evidence(
        year=2025,
        years=np.array([2020]),
        catch=ones,
        index=ones[..., None],
        series=("survey",),
        tacs=ones * tacs,
    )


def advised(stock, **rule):
    evidence = evidence_of(n=len(stock.numbers))
    return mse.FTarget(**rule)(evidence.with_estimate(stock.estimate(evidence, fbar=0.5)))


@pytest.mark.parametrize("before", [0, 0.4])
def test_a_year_of_the_forecast_is_baranovs(before):
    ssb, catch, later = plain_year(NUMBERS, 0.35, before)
    stock = stock_of(before=before)
    assert stock.ssb(0.35) == pytest.approx([ssb], rel=1e-12)
    assert stock.catch(0.35) == pytest.approx([catch], rel=1e-12)
    assert stock.fbar_for(catch) == pytest.approx([0.35], rel=1e-12)
    assert stock.next_year(0.35).numbers[0] == pytest.approx(later, rel=1e-12)
    assert stock.next_year(0.35).year == 2026


def test_each_intermediate_year_takes_its_own_tac_or_the_last_f():
    _, first_catch, numbers = plain_year(NUMBERS, 0.2)
    _, second_catch, at_tacs = plain_year(numbers, 0.7)
    at_last_f = plain_year(plain_year(NUMBERS, 0.5)[2], 0.5)[2]
    evidence = evidence_of([1.0, first_catch, second_catch])
    for how, expected in (("tac", at_tacs), ("last_f", at_last_f)):
        estimate = stock_of(year=2023).estimate(evidence, 0.5, how)
        assert estimate.numbers[0] == pytest.approx(expected)
        assert estimate.biomass == pytest.approx([plain_year(expected, 0)[0]])
        assert estimate.catch_at(0.3) == pytest.approx([plain_year(expected, 0.3)[1]])


def test_a_tac_that_the_stock_cannot_give_is_fished_at_max_f():
    estimate = stock_of(year=2024, max_f=2).estimate(evidence_of([1e9]), 0.5)
    assert estimate.numbers[0] == pytest.approx(plain_year(NUMBERS, 2)[2])


@pytest.mark.parametrize(("multiple", "f"), [(0, 0.3), (0.9, 0.3), (1.5, 0.2), (4, 0.075)])
def test_f_falls_in_proportion_below_btrigger(multiple, f):
    btrigger = multiple * plain_year(NUMBERS, 0)[0]
    tac = advised(stock_of(), f=0.3, btrigger=btrigger)
    assert tac == pytest.approx([plain_year(NUMBERS, f)[1]])


def test_where_fishing_comes_before_spawning_the_f_and_its_ssb_agree():
    ssb, catch, _ = plain_year(NUMBERS, 0.2, before=0.6)
    tac = advised(stock_of(before=0.6), f=0.5, btrigger=ssb * 0.5 / 0.2)
    assert tac == pytest.approx([catch], rel=1e-8)


def test_f_is_lowered_just_enough_to_leave_blim_and_to_zero_if_none_does():
    _, catch, later = plain_year(NUMBERS, 0.1)
    blim = plain_year(later, 0)[0]
    stock = stock_of(np.outer([1, 3, 0.2, np.nan], NUMBERS))
    expected = [catch, 3 * plain_year(NUMBERS, 0.4)[1], 0, np.nan]
    assert advised(stock, f=0.4, blim=blim) == pytest.approx(expected, rel=1e-6, nan_ok=True)


@given(
    st.lists(st.floats(1e-6, 10), min_size=2, max_size=3),
    st.floats(0, 2),
    st.sampled_from([0, 0.5]),
    st.sampled_from([2.0**-20, 2.0**20]),
)
def test_advice_rises_with_the_stock_and_has_no_units_and_no_neighbours(sizes, f, before, unit):
    def tacs(sizes, unit=1.0):
        stock = stock_of(np.outer(sizes, NUMBERS) * unit, before=before, recruits=RECRUITS * unit)
        return advised(stock, f=f, btrigger=1500 * unit, blim=900 * unit)

    sizes = sorted(sizes)
    tac = tacs(sizes)
    assert tac[0] >= 0 and (np.diff(tac) >= -1e-6).all()
    assert tacs(sizes, unit) == pytest.approx(tac * unit)
    assert tacs(sizes[-1:]) == tac[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"numbers": NUMBERS}, r"numbers should have the shape \(replicate, age\)"),
        ({"maturity": [0, 1]}, r"maturity has the shape \(2,\), which does not fit \(1, 4\)"),
        ({"m": 0}, "m should be above zero"),
        ({"year": 2026}, "year should be from 2024 to the advice year, 2025, not 2026"),
    ],
)
def test_arrays_that_do_not_fit_are_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        dataclasses.replace(stock_of(), **changes).estimate(evidence_of(), 0.3)


def test_settings_that_look_like_other_units_are_warned_of():
    assert mse.FTarget(f=0.3, btrigger=2e5, blim=1e5).warnings() == []
    assert len(mse.FTarget(f=30, btrigger=0.5, blim=1e5).warnings()) == 3
