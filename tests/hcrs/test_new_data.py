"""A trend is applied once: with no new index value, the TAC holds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from tests.studies import evidence, simulate, stock

TREND_RULES = [
    {"preset": "ices_2_over_3"},
    {"preset": "ices_rb"},
    {"rule": {"kind": "index_slope"}},
    {"rule": {"kind": "trend"}},
]


@pytest.mark.parametrize("procedure", TREND_RULES, ids=str)
@pytest.mark.parametrize(("lag", "interval"), [(1, 1), (2, 1), (1, 2), (3, 3)])
def test_the_tac_changes_just_when_a_new_value_has_come_in(procedure, lag, interval):
    lost = [
        {"kind": "lost_surveys", "chance": 0.4, "years": 5},
        {"kind": "lost_surveys", "start": 6},
    ]
    terms = {"lag": lag, "interval": interval}
    past, future = simulate(procedure | terms, trials=lost, years=15)
    seen = np.isfinite(np.hstack([past["index"][..., 0], future["index"][..., 0]]))
    tac = future.tac.values
    for t in range(interval, 15, interval):
        last = past.sizes["year"] + t - lag
        is_new = seen[:, last - interval + 1 : last + 1].any(axis=1)
        np.testing.assert_array_equal(tac[~is_new, t], tac[~is_new, t - 1])
        has_a_slope = seen[:, last - 4 : last + 1].sum(axis=1) > 1
        assert (tac[:, t] != tac[:, t - 1])[is_new & has_a_slope].all()


@given(st.lists(st.floats(0.1, 10), min_size=5, max_size=8), st.sampled_from([0.0, 70.0]))
def test_an_old_trend_neither_changes_the_tac_nor_reopens_a_fishery(index, previous):
    stale = evidence([*index, np.nan], tacs=[100.0, previous], elapsed=1)
    for rule in (mse.IndexRatio(multiplier=0.5), mse.IndexSlope(), mse.Trend()):
        assert rule(stale) == previous


def test_the_first_advice_uses_a_survey_that_missed_the_last_year():
    assert mse.IndexRatio()(evidence([1, 1, 1, 2, 2, np.nan])) == 200


def test_a_lone_value_of_another_index_does_not_renew_an_old_slope():
    index = [[1, np.nan], [2, np.nan], [4, np.nan], [np.nan, 3]]
    assert mse.IndexSlope()(evidence(index, elapsed=1)) == 100


def buffered(interval=1, **rule):
    """The TACs on an index that nothing moves, from a last catch of 100."""
    flat = {"index_sd": 0.0}
    trials = [{"kind": "hyperstability", "power": 0}]
    at_bmsy = stock(harvest_rate=[0.2] * 10, b0=0.5, process_sd=0.0)
    procedure = {
        "preset": "ices_2_over_3",
        "rule": {"multiplier": 0.8} | rule,
        "interval": interval,
    }
    _, future = simulate(procedure, operating_model=at_bmsy, observation=flat, trials=trials)
    return future.tac[0]


def test_the_ices_buffer_is_taken_once():
    np.testing.assert_allclose(buffered(), [80] * 8)


def test_a_repeated_buffer_waits_for_its_years_and_for_an_advice():
    np.testing.assert_allclose(buffered(repeat_multiplier=3), [80] * 3 + [64] * 3 + [51.2] * 2)
    np.testing.assert_allclose(buffered(2, repeat_multiplier=3), [80] * 4 + [64] * 4)
    np.testing.assert_allclose(buffered(repeat_multiplier="always"), 100 * 0.8 ** np.arange(1, 9))
