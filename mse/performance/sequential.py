"""Whether a run has enough replicates, allowing for looking at it again and again.

The error rate is shared equally (Bonferroni) among the looks, and within a look among the outcomes
of every procedure on every objective, and the comparisons of the leader with each other procedure.
Each is then a one-sided test. An outcome can be wrong in only one way, as its truth is fixed:

- A wrong pass needs the scenario and year that truly miss to seem to pass, so no more is shared.
- A wrong fail can come from any scenario or year, so its part is shared among those too.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from mse.performance.metrics import built_in, describe
from mse.performance.options import Objective
from mse.performance.outcomes import BINARY_METRICS, FAIL, PASS, margin_of, outcomes, rows_covered
from mse.performance.replicate_scores import replicate_scores
from mse.performance.scoreboard import WEIGHTED, Scoreboard
from mse.performance.settling import Settling, UnsettledOutcome
from operating_models.arrays import Array

ERROR_RATE = 0.05
FIRST_LOOK = 250
DEFAULT_CAP = 16_000

_ROUNDING = 1e-12  # of the yield


def look_sizes(cap: int) -> list[int]:
    """The numbers of replicates at which a run is looked at. They double, and end with the cap."""
    sizes = []
    size = FIRST_LOOK
    while size < cap:
        sizes.append(size)
        size *= 2
    return [*sizes, cap]


class Limits(NamedTuple):
    """One-sided confidence limits for a mean. Each is wrong with the given chance."""

    low: float
    high: float


def binomial_limits(share: float, n: int, chance: float) -> Limits:
    """The exact limits of Clopper and Pearson, which hold for a share of 0 or 1 too."""
    count = share * n
    low = scipy.special.betaincinv(count, n - count + 1, chance) if count > 0 else 0.0
    high = scipy.special.betainccinv(count + 1, n - count, chance) if count < n else 1.0
    return Limits(float(low), float(high))


def mean_limits(scores: Array, lowest: float, highest: float, chance: float) -> Limits:
    """Normal limits, widened for rare replicates that score as low as `lowest` or as high as `highest`.

    A standard error knows nothing of an event that has not yet been seen, such as a collapse. One
    whose probability is ln(1 / chance) / n goes unseen in n replicates with at most that chance.
    """
    n = len(scores)
    if n == 1:
        return Limits(-math.inf, math.inf)
    mean = float(scores.mean())
    normal_part = -NormalDist().inv_cdf(chance) * float(scores.std(ddof=1)) / math.sqrt(n)
    unseen = -math.log(chance) / n
    return Limits(
        mean - normal_part - unseen * (mean - lowest),
        mean + normal_part + unseen * (highest - mean),
    )


def _plausible_range(scores: Array, size: float) -> tuple[float, float]:
    """For scores with no natural limits: the mean, give or take their range or `size` if larger."""
    mean = float(scores.mean())
    reach = max(float(np.ptp(scores)), abs(mean), abs(size))
    return mean - reach, mean + reach


def _metric_limits(
    board: Scoreboard, objective: Objective, row: int, procedure: int, chances: tuple[float, float]
) -> Limits:
    """In one of `board.rows`. `chances` are those of the lower and the upper limit being wrong."""
    metric = objective.metric
    low_chance, high_chance = chances
    value = float(board.means(metric, objective.period).value[row, procedure])
    if math.isnan(value):  # where nothing is fitted, certainly no fit fails
        return Limits(0.0, 0.0)
    if metric == "risk3":  # the largest of the years is too high if any one of them is
        low_chance /= len(board.periods[objective.period])
    if metric == "risk3" or (metric in BINARY_METRICS and board.rows[row] != WEIGHTED):
        low = binomial_limits(value, board.replicates, low_chance).low
        return Limits(low, binomial_limits(value, board.replicates, high_chance).high)

    scores = replicate_scores(board, metric, objective.period, row, procedure)[:, 0]
    may_be_own_share = built_in(metric) is None and scores.min() >= 0 and scores.max() <= 1
    if describe(metric).is_share or may_be_own_share:
        ends = 0.0, 1.0
    else:
        ends = _plausible_range(scores, objective.threshold)
    return Limits(
        mean_limits(scores, *ends, low_chance).low, mean_limits(scores, *ends, high_chance).high
    )


def _outcome(
    board: Scoreboard, objective: Objective, procedure: int, chance: float
) -> str | UnsettledOutcome:
    """`PASS` or `FAIL`, or else the scenario that is furthest from a settled pass."""
    rows = rows_covered(board, objective)
    of_failing = chance / len(rows)
    is_at_most = objective.at_least is None
    chances = (of_failing, chance) if is_at_most else (chance, of_failing)
    limits = np.array([_metric_limits(board, objective, i, procedure, chances) for i in rows])
    margins = margin_of(limits, objective)  # (row, limit)
    worst_case = margins.min(axis=1)
    best_case = margins.max(axis=1)

    # With few looks and outcomes, the test of the results' tables is the stricter. Both must agree.
    in_tables = outcomes(board, objective)
    outcome = in_tables.outcome[in_tables.deciding(procedure)]
    if outcome == PASS and (worst_case >= 0).all():
        return PASS
    if outcome == FAIL and (best_case < 0).any():
        return FAIL
    i = int(worst_case.argmin())
    return UnsettledOutcome(
        procedure=board.procedures[procedure],
        objective=str(objective),
        metric=objective.metric,
        scenario=in_tables.scenarios[i],
        value=float(in_tables.value[i, procedure]),
        threshold=objective.threshold,
    )


def _leader_and_others(
    board: Scoreboard, candidates: Sequence[int], chance: float
) -> tuple[list[int], list[int]]:
    """The candidate with the most yield and any that tie with it, and those that may yet beat it."""
    row = board.rows.index(WEIGHTED)
    mean_yield = board.means("yield").value[row]
    leader = max(candidates, key=lambda j: mean_yield[j])
    leader_yields = replicate_scores(board, "yield", "all", row, leader)[:, 0]
    tied = []
    rivals = []
    for j in candidates:
        lead = leader_yields - replicate_scores(board, "yield", "all", row, j)[:, 0]
        if np.abs(lead).max() <= _ROUNDING * mean_yield[leader]:
            tied.append(j)
        elif mean_limits(lead, *_plausible_range(lead, mean_yield[leader]), chance).low <= 0:
            rivals.append(j)
    return tied, rivals


def look(board: Scoreboard, objectives: Sequence[Objective], cap: int) -> Settling:
    """What the board's replicates settle, as one look of a run that may go on to the cap."""
    names = board.procedures
    n_tests = len(names) * len(objectives) + len(names) - 1
    chance = ERROR_RATE / (len(look_sizes(cap)) * n_tests)

    unsettled = []
    candidates = []  # those that pass, or may
    for j in range(len(names)):
        found = [_outcome(board, objective, j, chance) for objective in objectives]
        unsettled += [each for each in found if isinstance(each, UnsettledOutcome)]
        if FAIL not in found:
            candidates.append(j)

    tied, rivals = _leader_and_others(board, candidates, chance) if candidates else ([], [])
    in_doubt = {each.procedure for each in unsettled}
    passing = [names[j] for j in tied if names[j] not in in_doubt]
    has_winner = bool(passing) and not rivals
    return Settling(
        replicates=board.replicates,
        max_replicates=cap,
        error_rate=ERROR_RATE,
        unsettled_outcomes=unsettled,
        winners=passing if has_winner else [],
        contenders=[] if has_winner else [names[j] for j in (*tied, *rivals)],
    )
