"""What a look settles, on scores whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from mse.performance import sequential
from mse.performance.options import Objective
from mse.performance.scoreboard import Scoreboard
from mse.performance.sequential import binomial_limits, look, look_sizes, mean_limits

RISK3 = Objective(metric="risk3", at_most=0.05)
METRICS = ["risk1", "risk3", "yield", "fits_failed", "mine"]


def board(below, yields=100.0, mine=0.0):
    """`below` is by scenario, procedure, replicate and year. The others have no year."""
    n_scenarios, n_procedures, _, n_years = below.shape
    columns = np.broadcast_arrays(below.mean(axis=3), np.nan, yields, np.nan, mine)
    return Scoreboard(
        values=np.stack(columns, axis=-1)[:, :, :, None],
        events=below.astype(np.uint8),
        scenarios=list("stuvwxyz"[:n_scenarios]),
        procedures=list("abcdef"[:n_procedures]),
        periods={"all": range(n_years)},
        metrics=METRICS,
        weights=np.full(n_scenarios, 1 / n_scenarios),
        is_reference=[True] * n_scenarios,
    )


def with_counts(*counts, n=1000, scenarios=1, years=1):
    """For each procedure, this many replicates are below the limit in one scenario and year."""
    below = np.zeros((scenarios, len(counts), n, years), bool)
    for j, count in enumerate(counts):
        below[0, j, :count, 0] = True
    return below


def test_the_looks_double_and_end_at_the_cap():
    assert look_sizes(1000) == [250, 500, 1000]
    assert look_sizes(1200) == [250, 500, 1000, 1200]
    assert look_sizes(7) == [7]


@pytest.mark.parametrize("count", [0, 1, 17, 200])
def test_the_binomial_limits_are_scipy_s_exact_ones(count):
    exact = stats.binomtest(count, 200).proportion_ci(1 - 2 * 0.001)
    assert binomial_limits(count / 200, 200, 0.001) == pytest.approx(tuple(exact))


@pytest.mark.parametrize("p", [0.002, 0.01, 0.05, 0.3])
def test_the_limits_of_a_mean_hold_for_a_rare_event(p):
    n, chance = 250, 0.002
    limits = np.array([mean_limits(1.0 * (np.arange(n) < k), 0, 1, chance) for k in range(n + 1)])
    probability = stats.binom.pmf(np.arange(n + 1), n, p)
    assert probability[limits[:, 0] > p].sum() <= chance
    assert probability[limits[:, 1] < p].sum() <= chance


def test_the_error_rate_is_shared_among_looks_and_tests_and_for_a_fail_among_scenarios_and_years():
    chance = 0.05 / (4 * (4 + 3))  # four looks, four outcomes and three comparisons
    most_to_pass = int(stats.binom.ppf(chance, 1000, 0.05)) - 1
    fewest_to_fail = int(stats.binom.isf(chance / (3 * 10), 1000, 0.05)) + 1
    counts = most_to_pass, most_to_pass + 1, fewest_to_fail - 1, fewest_to_fail
    found = look(board(with_counts(*counts, scenarios=3, years=10)), [RISK3], cap=2000)
    assert [(x.procedure, x.scenario) for x in found.unsettled_outcomes] == [("b", "s"), ("c", "s")]


def test_over_many_seeds_a_risk_on_its_threshold_is_seldom_settled(monkeypatch):
    """Just above the threshold, any pass is wrong. A high error rate keeps the test short."""
    monkeypatch.setattr(sequential, "ERROR_RATE", 0.3)
    random = np.random.default_rng(1)
    wrong = 0
    for _ in range(100):
        below = random.random((1, 1, 2000, 1)) < 0.0501
        looks = (look(board(below[:, :, :n]), [RISK3], 2000) for n in look_sizes(2000))
        wrong += next((bool(x.winners) for x in looks if x.is_settled), False)
    assert 0 < wrong <= 30


def test_a_risk_of_zero_settles_only_once_enough_replicates_have_shown_none():
    rare = [Objective(metric=metric, at_most=0.005) for metric in ("risk1", "risk3")]
    needed = math.log(0.05 / (7 * 2)) / math.log(1 - 0.005)
    assert 1000 < needed < 2000
    assert len(look(board(with_counts(0, n=1000)), rare, 16_000).unsettled_outcomes) == 2
    assert look(board(with_counts(0, n=2000)), rare, 16_000).winners == ["a"]


def test_a_threshold_of_zero_can_be_failed_and_never_passed():
    found = look(board(with_counts(0, 30)), [Objective(metric="risk3", at_most=0)], 1000)
    assert [x.procedure for x in found.unsettled_outcomes] == found.contenders == ["a"]
    assert "no number of replicates can show that it is exactly 0%" in str(found)


def test_a_procedure_that_fits_nothing_has_certainly_no_failed_fits():
    assert look(
        board(with_counts(0)), [Objective(metric="fits_failed", at_most=0)], 1000
    ).is_settled


def test_a_user_s_own_rare_event_is_not_taken_to_be_impossible():
    found = look(board(with_counts(0, n=250)), [Objective(metric="mine", at_most=0.01)], 1000)
    assert not found.is_settled


@pytest.mark.parametrize(
    ("at_least", "winners", "is_settled"), [(90, ["a"], True), (99.5, [], False), (110, [], True)]
)
def test_an_objective_on_an_amount_settles_either_way(at_least, winners, is_settled):
    yields = 100 + 10 * (-1.0) ** np.arange(1000)
    found = look(
        board(with_counts(0), yields), [Objective(metric="yield", at_least=at_least)], 1000
    )
    assert (found.winners, found.is_settled) == (winners, is_settled)


def test_identical_procedures_tie_and_one_that_fails_is_no_rival():
    noise = np.random.default_rng(1).normal(100, 30, 1000)
    yields = noise + np.array([[0], [0], [-3], [50]])
    found = look(board(with_counts(0, 0, 0, 200), yields), [RISK3], 1000)
    assert found.is_settled and found.winners == ["a", "b"] and "a and b tie" in str(found)


def test_a_small_lead_waits_for_a_collapse_that_may_not_have_been_seen():
    yields = np.array([[100.0], [99.7]])
    early = look(board(with_counts(0, 0, n=250), yields), [RISK3], 4000)
    assert not early.unsettled_outcomes and early.contenders == ["a", "b"]
    assert look(board(with_counts(0, 0, n=4000), yields), [RISK3], 4000).winners == ["a"]


def test_the_winner_waits_only_for_outcomes_that_could_change_it():
    below = with_counts(0, 50)
    behind = look(board(below, np.array([[100], [80]])), [RISK3], 1000)
    assert behind.winners == ["a"] and not behind.is_settled
    ahead = look(board(below, np.array([[100], [120]])), [RISK3], 1000)
    assert ahead.winners == [] and "it is b only if that passes" in str(ahead)


def test_it_can_be_settled_that_none_is_acceptable():
    found = look(board(with_counts(200, 300)), [RISK3], 1000)
    assert found.is_settled and not found.winners and "no procedure is acceptable" in str(found)


def test_one_replicate_settles_nothing():
    objectives = [RISK3, Objective(metric="yield", at_least=1)]
    assert len(look(board(with_counts(0, n=1)), objectives, 1).unsettled_outcomes) == 2
