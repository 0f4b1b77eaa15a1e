import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcrs import ConstantCatch, HockeyStick, IndexSlope
from hcrs.limits import limit_change
from tests.studies import evidence

RISING = np.exp(0.1 * np.arange(5))


@pytest.mark.parametrize(
    ("b_bmsy", "share"), [(0.2, 0.1), (0.4, 0.1), (0.7, 0.45), (1, 0.8), (2, 0.8)]
)
def test_hockey_stick_follows_its_ramp(b_bmsy, share):
    tac = HockeyStick()(evidence([1], biomass=500 * b_bmsy))
    assert tac == pytest.approx(share * 0.2 * 500 * b_bmsy)


def test_constant_catch_ignores_the_data():
    assert ConstantCatch(tac=42)(evidence(RISING)) == 42


def test_index_slope_follows_the_last_years_only():
    assert IndexSlope(gain=1.5)(evidence([9, 9, *RISING])) == pytest.approx(115)
    assert IndexSlope(gain=2)(evidence(1 / RISING)) == pytest.approx(80)


def test_index_slope_skips_gaps_and_holds_the_tac_without_two_points():
    assert IndexSlope()(evidence(RISING * [1, np.nan, 1, 1, np.nan])) == pytest.approx(110)
    assert IndexSlope()(evidence([1, 2, np.nan, np.nan, np.nan, np.nan, 3])) == 100


def test_index_slope_pools_the_series_or_follows_one():
    both = evidence(np.column_stack([RISING, 1000 * RISING**3]))
    assert IndexSlope()(both) == pytest.approx(120)
    assert IndexSlope(series="b")(both) == pytest.approx(130)


def test_a_closed_fishery_reopens_when_the_index_stops_falling():
    rule = IndexSlope(gain=20)
    assert rule(evidence(1 / RISING)) == 0
    assert IndexSlope()(evidence(1 / RISING, tacs=[80, 60, 0, 0])) == 0
    assert IndexSlope()(evidence(RISING, tacs=[80, 60, 0, 0])) == pytest.approx(66)


@given(
    st.lists(st.floats(0.01, 100), min_size=2, max_size=8), st.floats(1e-9, 1e9), st.floats(0, 10)
)
def test_index_slope_is_never_negative_and_ignores_the_index_s_units(index, scale, gain):
    tac = IndexSlope(gain=gain)(evidence(index))
    assert tac >= 0
    assert IndexSlope(gain=gain)(evidence(np.multiply(index, scale))) == pytest.approx(
        tac, abs=1e-9
    )


@given(st.floats(0, 1e6), st.floats(1e-3, 1e6), st.floats(0, 1), st.floats(0, 3))
def test_the_change_limit_holds_and_leaves_alone_what_is_within_it(tac, previous, down, up):
    low, high = (1 - down) * previous, (1 + up) * previous
    assert limit_change(np.array(tac), np.array(previous), down, up) == sorted([low, tac, high])[1]


def test_the_change_limit_does_not_trap_a_closure():
    assert limit_change(np.array(50.0), np.array(0.0), 0.2, 0.2) == 50
