"""Signs in a run's own numbers that its verdict may be wrong, each with a remedy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.inference.status import AT_BOUND, FAILED
from mse.performance.options import Objective
from mse.performance.scoreboard import Scoreboard
from mse.performance.wording import in_scenario, listed
from mse.tables import amount
from operating_models.arrays import Array, BoolArray

Table = Mapping[str, Any]  # some options, as the store holds them

_FEWER_PARAMETERS_BY_AGE = (
    "Check that it has five years of catches at age, given its lag. Then let more ages share their "
    "values, as with assessment.shared_f, or give observation.catch_at_age a younger plus group."
)
_MANY_FITS = 0.05  # as a share of all fits, or of the first year's

_GIANT = 3  # times both the 90th percentile of the yield and the median MSY
_USUAL_SHARE = 0.9  # of the replicates: those up to that percentile
_LARGE_SHIFT = 0.05  # of the mean yield
_UNUSUAL_PARAMETER = 2  # times its median


def _scenarios_judged(board: Scoreboard, objectives: Sequence[Objective]) -> list[int]:
    """Those on which the verdict rests. A robustness trial may be meant to break an assessment."""
    with_robustness_set = any(each.over in ("robustness", "all") for each in objectives)
    return [i for i, each in enumerate(board.is_reference) if each or with_robustness_set]


class _BadFits(NamedTuple):
    """The shares of a procedure's fits that ended in one way, in a scenario."""

    procedure: str
    scenario: str
    of_all: float
    of_first: float  # these have the least data, and set the first real TAC

    @property
    def largest(self) -> float:
        return max(self.of_all, self.of_first)


def _share_of_first_fits(board: Scoreboard, scenario: int, procedure: int, status: int) -> float:
    if board.first_fit is None:
        return 0.0
    blocks = board.blocks_of(board.first_fit, scenario, procedure)
    return sum(np.count_nonzero(block == status) for block in blocks) / board.replicates


def _bad_fits(
    board: Scoreboard, scenarios: Sequence[int], metric: str, status: int
) -> list[_BadFits]:
    """For each procedure with many such fits, its worst scenario. The worst procedure is first."""
    shares = board.means(metric).value
    found = []
    for j, procedure in enumerate(board.procedures):
        by_scenario = [
            _BadFits(
                procedure,
                board.scenarios[i],
                shares[i, j],
                _share_of_first_fits(board, i, j, status),
            )
            for i in scenarios
            if shares[i, j] > 0
        ]
        worst = max(by_scenario, key=lambda each: each.largest, default=None)
        if worst and worst.largest >= _MANY_FITS:
            found.append(worst)
    return sorted(found, key=lambda each: -each.largest)


def _remedy_for_failures(assessment: Table) -> str:
    if assessment.get("kind") == "catch_at_age":
        return _FEWER_PARAMETERS_BY_AGE
    if assessment.get("kind") not in ("production", "state_space"):
        return "Find out why its assessment fails on these data."
    no_data = "check that it has an index to fit from the first year, given its lag."
    if assessment.get("bounds"):
        return f"Widen or remove its assessment.bounds. If that does not help, {no_data}"
    if assessment["kind"] == "state_space":
        return (
            'Use the simpler model, assessment = { kind = "production" }. If that fails too, '
            f"{no_data}"
        )
    return f"Free any parameter that its assessment fixes, and {no_data}"


def _remedy_for_bounds(assessment: Table) -> str:
    if assessment.get("kind") == "catch_at_age":
        return _FEWER_PARAMETERS_BY_AGE
    if assessment.get("kind") == "lbspr":
        return (
            "In LBSPR that is usually an F/M of 0: the fish look unfished, and the SPR is 1. Pool "
            "more samples with assessment.years, and check the Linf and M/k that it is given."
        )
    if assessment.get("kind") not in ("production", "state_space"):
        return "Give its assessment a prior on the parameter that reaches its bound."
    priors = assessment.get("priors", {})
    if assessment.get("r") is None and "r" not in priors:
        remedy = (
            "Give its assessment a prior on r from what is known of the species, such as "
            "priors.r = { median = 0.3, sd = 0.3 }. If that is not enough, give K one too."
        )
    else:
        remedy = (
            "Give its assessment a prior on each parameter that it estimates (priors.K, for "
            "example), or narrow the priors that it has."
        )
    if assessment.get("bounds"):
        return f"Widen or remove its assessment.bounds. {remedy}"
    return remedy


def fit_doubts(
    board: Scoreboard, objectives: Sequence[Objective], procedures: Mapping[str, Table]
) -> list[str]:
    """On the procedures whose refits often failed, and on those that often ended on a bound."""
    kinds = [
        ("fits_failed", FAILED, "failed, so its fallback set the TAC", _remedy_for_failures),
        ("fits_at_bound", AT_BOUND, "ended on a bound, and still set the TAC", _remedy_for_bounds),
    ]
    doubts = []
    for metric, status, what_happened, remedy in kinds:
        found = _bad_fits(board, _scenarios_judged(board, objectives), metric, status)
        if not found:
            continue
        worst, *others = found
        shares = f"{worst.of_all:.0%} of all its fits"
        if worst.of_first > worst.of_all:
            shares = f"{worst.of_first:.0%} of its first fits and {shares}"
        sentences = [
            f"Many refits of '{worst.procedure}' {what_happened}: {shares} "
            f"{in_scenario(worst.scenario)}.",
            remedy(procedures[worst.procedure]["assessment"]),
        ]
        if others:
            sentences.append(f"The same happened to {listed([x.procedure for x in others])}.")
        doubts.append(" ".join(sentences))
    return doubts


class _Giants(NamedTuple):
    """The few replicates whose yield is far above the others', for a procedure in a scenario."""

    scenario: int
    procedure: int
    is_giant: BoolArray
    mean: float
    mean_without: float

    @property
    def shift(self) -> float:
        return 1 - self.mean_without / self.mean


def _giants(board: Scoreboard, scenario: int, procedure: int, typical_msy: float) -> _Giants | None:
    column = list(board.periods).index("all"), board.metrics.index("yield")
    blocks = board.blocks_of(board.values, scenario, procedure)
    yields = np.concatenate([block[:, *column].copy() for block in blocks])
    usual = np.fmax(np.quantile(yields, _USUAL_SHARE, method="lower"), typical_msy)
    is_giant = yields > _GIANT * usual
    if not is_giant.any():
        return None
    return _Giants(scenario, procedure, is_giant, yields.mean(), yields[~is_giant].mean())


def _least_variance_with_giants(mean: Array, typical_msy: float) -> Array:
    """That of a yield whose mean they shift by `_LARGE_SHIFT`.

    Their distances above the mean sum to the shift times the number of the other replicates. The
    sum of their squares is at least that times the least distance that a giant can have.
    """
    least_distance = _GIANT * typical_msy - mean
    return _USUAL_SHARE * _LARGE_SHIFT * mean * least_distance


def _depletion_sets_size(model: Table) -> bool:
    """Whether each replicate was scaled to end at one stated depletion, after stated catches."""
    history = model.get("history") or {}
    has_catches = bool(history.get("catch") or history.get("data"))
    return has_catches and isinstance(model.get("depletion"), int | float)


def _remedy_for_giants(name: str, median: float, model: Table) -> str:
    """`name` is the parameter that is too large in them, r or K."""
    if model.get("kind") == "age" and _depletion_sets_size(model):
        return (
            "Their past recruitment was so poor that only a very large stock ends at the stated "
            "depletion after these catches. In [operating_model], lower depletion or recruitment.sd."
        )
    if model.get("kind") == "age":
        return (
            "If the recruitment curve is fitted, give its parameters priors or bounds in "
            "operating_model.recruitment. If a parameter is drawn from a distribution, such as "
            "virgin_ssb or depletion, give that a max."
        )
    if model.get("kind") != "biomass":
        return f"Put an upper bound on {name} in your own operating model."
    rounded = float(f"{median:.2g}")
    prior = f"priors.{name} = {{ median = {rounded:.10g}, sd = 0.5 }}"
    which = "a narrower prior" if name in model.get("priors", {}) else "a prior"
    if model.get("draws") is not None:
        return f"Make the draws again with {which} on {name}, such as {prior}."
    return (
        f"Give {name} {which} in [operating_model], from what is known of the stock, such as "
        f"{prior}. An upper bound in bounds.{name} also keeps them out."
    )


def _cause_of_giants(is_giant: BoolArray, parameters: Mapping[str, Array], model: Table) -> str:
    medians = {name: float(np.median(values)) for name, values in parameters.items()}
    largest = {name: float(values[is_giant].max()) for name, values in parameters.items()}
    ratios = {name: largest[name] / medians[name] for name in parameters if medians[name] > 0}
    name = max(("K", "r"), key=lambda each: ratios.get(each, 0))
    if ratios.get(name, 0) < _UNUSUAL_PARAMETER:
        return "No parameter of the stock explains it. Cap the TAC with the procedure's max_tac."
    sizes = [
        f"{label} reaches {amount(largest[key])} (the median is {amount(medians[key])})"
        for key, label in (("msy", "MSY"), (name, name))
    ]
    return f"There, {' and '.join(sizes)}. {_remedy_for_giants(name, medians[name], model)}"


def dominance_doubts(
    board: Scoreboard,
    objectives: Sequence[Objective],
    parameters_of: Callable[[int], Mapping[str, Array]],
    model: Table,
) -> list[str]:
    """On a mean yield that a few replicates dominate. `parameters_of` takes a scenario's position."""
    mean, error = board.means("yield")
    # Giants that shift a mean so far give it a CV above that shift, so most need not be read.
    sd = error * np.sqrt(board.replicates)
    may_have_giants = sd > _LARGE_SHIFT * mean
    worst = None
    for i in _scenarios_judged(board, objectives):
        if not may_have_giants[i].any():
            continue
        typical_msy = float(np.median(parameters_of(i)["msy"]))
        is_too_even = sd[i] ** 2 < _least_variance_with_giants(mean[i], typical_msy)
        for j in np.flatnonzero(may_have_giants[i] & ~is_too_even).tolist():
            giants = _giants(board, i, j, typical_msy)
            if giants and giants.shift >= (worst.shift if worst else _LARGE_SHIFT):
                worst = giants
    if worst is None:
        return []
    return [
        f"A few replicates dominate the mean yield of '{board.procedures[worst.procedure]}' "
        f"{in_scenario(board.scenarios[worst.scenario])}. Without {worst.is_giant.sum():,} of the "
        f"{board.replicates:,}, it would be {amount(worst.mean_without)} and not "
        f"{amount(worst.mean)}. "
        + _cause_of_giants(worst.is_giant, parameters_of(worst.scenario), model)
    ]
