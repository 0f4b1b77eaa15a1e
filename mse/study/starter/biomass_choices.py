"""The settings of a biomass-dynamic stock, chosen by fitting its catches and indices.

Each usual assumption is kept unless the data reject it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.assessment.fitting import make_fit
from mse.assessment.production.fit import Fit
from mse.assessment.state_space.fit import StateSpaceFit
from mse.errors import InputError
from mse.inference.normal import Z_95
from mse.readers.catch_index import CatchIndex
from mse.study.starter.choice import Choice, in_words, rounded

SHAPES = "schaefer", "fox"  # the scenarios of the reference set

_REJECTED = 1.92  # the rise in the objective at which a likelihood-ratio test rejects, at 5%

_USUAL_R = {"median": 0.3, "sd": 0.5}
_WIDE_R = {"median": 0.3, "sd": 1.0}
_USUAL_PROCESS_SD = {"median": 0.1, "sd": 0.2}
_WIDE_PROCESS_SD = {"median": 0.1, "sd": 1.0}

# K is in multiples of the largest catch here.
_USUAL_K = 10
_K_PRIOR_SD = 1.0
_HUGE_K = 1000  # a stock so large that the catches do nothing to it

_FEW_VALUES = 10
_CLEARLY_LOWER_MSY = 0.95  # as a share of the state-space fit's

_WHAT_WOULD_HELP = (
    "An index that covers both rising and falling catches would help, and so would more years. If "
    "you know the stock's size from elsewhere, write the study by hand with priors.K, or with r, K "
    "and a history as in mse init --example stress."
)


class BiomassChoices(NamedTuple):
    b0: Choice
    r: Choice  # this and the next two are priors
    K: Choice
    process_sd: Choice
    without_process_error: str | None  # the reason for such a scenario, if it needs one
    summary: str  # of the fit with these choices
    warnings: list[str]


class _Trials(NamedTuple):
    """Both models, fitted with wide priors and none on K, so that the data decide."""

    production: Fit
    state_space: Fit


def _trials(data: CatchIndex, b0: object) -> _Trials:
    priors = {"r": _WIDE_R, "K": "none", "process_sd": _WIDE_PROCESS_SD}
    return _Trials(
        make_fit(data, {"b0": b0, "priors": {"r": _WIDE_R}}),
        make_fit(data, {"model": "state_space", "b0": b0, "priors": priors}),
    )


def _rejects(fit: Fit, name: str, value: float) -> bool:
    """Whether the fit is clearly worse with this parameter fixed at `value`."""
    if fit.status == "failed":
        return False
    return fit.profile(name, values=[value])["rise"].item() > _REJECTED


def _limits_the_size(fit: Fit) -> bool:
    huge = _HUGE_K * fit.problem.data.catch.max()
    return huge > fit.K and _rejects(fit, "K", huge)


def _choose_b0(data: CatchIndex) -> tuple[Choice, _Trials]:
    """b0 is estimated only where the data put it below 1. A stock does not start far above K."""
    first_year = data.years[0]
    assumption = (
        f"CHECK: b0 is the biomass of {first_year} over K, and 1 says that it was unfished."
    )
    unfished = _trials(data, 1.0)
    try:
        free = _trials(data, "free")
    except InputError:  # the data passed every other check, so they are too few for one more
        return Choice(1.0, f"{assumption} The data are too few to test this."), unfished

    rejecting = [fit for fit in free if _rejects(fit, "b0", 1.0)]
    estimates = [fit.b0 for fit in rejecting if fit.b0 < 1]
    if estimates:
        reason = (
            f"b0 is the biomass of {first_year} over K. It is estimated, because the data reject an "
            f"unfished start. They put it near {in_words(estimates[-1])}."
        )
        return Choice("free", reason), free
    if rejecting:
        evidence = (
            "The data prefer a start above K, which more often means that the early index fell "
            "faster than the stock."
        )
    else:
        evidence = 'The data do not reject this. If it was already fished down, write "free".'
    return Choice(1.0, f"{assumption} {evidence}"), unfished


def _is_unlikely(value: float, prior: Mapping[str, float]) -> bool:
    return bool(abs(np.log(value / prior["median"])) > Z_95 * prior["sd"])


def _choose_r(informative: list[Fit]) -> tuple[Choice, list[str]]:
    advice = "CHECK: r is about 0.1 for a long-lived species, and 0.8 for a short-lived one."
    unusual = [fit.r for fit in informative if _is_unlikely(fit.r, _USUAL_R)]
    if not unusual:
        evidence = f"The data put it near {in_words(informative[-1].r)}."
        return Choice(_USUAL_R, f"{advice} {evidence}"), []
    evidence = f"The data put r near {in_words(unusual[-1])}, far from the usual 0.3"
    warning = f"{evidence}. Set priors.r from what is known of the species, as MSY depends on it."
    return Choice(_WIDE_R, f"{advice} {evidence}, so this prior is wide."), [warning]


def _choose_K(trials: _Trials, informative: list[Fit]) -> tuple[Choice, list[str]]:
    """Without a prior, a few replicates can be huge stocks, and dominate every mean yield."""
    estimate = informative[-1].K
    largest_catch = trials.production.problem.data.catch.max()
    prior = {"median": rounded(_USUAL_K * largest_catch), "sd": _K_PRIOR_SD}
    if _is_unlikely(estimate, prior):
        prior["median"] = rounded(estimate)
        reason = "CHECK: a wide prior on the unfished biomass, around what the data suggest."
    else:
        reason = (
            f"CHECK: a wide prior on the unfished biomass, around {_USUAL_K} times the largest "
            f"catch. The data put it near {in_words(estimate)}."
        )
    if trials.state_space in informative:
        return Choice(prior, reason), []
    warning = (
        "With process error, the data set no upper limit to the stock's size. So the yields and "
        "risks depend on priors.K. Set it from what is known of the stock."
    )
    return Choice(prior, f"{reason} With process error, only this prior limits it."), [warning]


def _choose_process_sd(fit: Fit, r: Choice) -> Choice:
    """The data seldom tell process from observation error, and tend to put it too low."""
    meaning = "the SD of the yearly change in biomass by chance."
    usual = _USUAL_PROCESS_SD["median"]
    evidence = f"The data put it near {in_words(fit.process_sd)}."
    if _rejects(fit, "process_sd", usual):
        reason = f"A prior on {meaning} It is wide, as the usual {usual} fits badly."
        return Choice(_WIDE_PROCESS_SD, f"{reason} {evidence}")
    if r.value != _USUAL_R:
        reason = (
            f"CHECK: a prior on {meaning} It is wide, as the usual {usual} goes with a usual r."
        )
        return Choice(_WIDE_PROCESS_SD, f"{reason} {evidence}")
    reason = f"CHECK: a prior on {meaning} The data do not reject the usual {usual}."
    return Choice(_USUAL_PROCESS_SD, reason)


def _sound_fit(data: CatchIndex, options: Mapping[str, object]) -> Fit:
    fit = make_fit(data, options)
    if fit.status != "converged":
        causes = " ".join(note for note in fit.notes if note not in data.notes)
        raise InputError(
            f"{data.source}: these data cannot support a study, as the state-space model cannot be "
            f"fitted to them. {causes} Look for a wrong value or a change of units in the data. "
            "mse fit shows how they are fitted."
        )
    return fit


def _need_for_both_models(production: Fit, state_space: Fit, recent_catch: float) -> str | None:
    """Process error can explain away a decline. That matters if it makes the catch look safer."""
    is_sound = production.status == "converged" and production.se_log["msy"] is not None
    if not is_sound or production.msy >= min(recent_catch, _CLEARLY_LOWER_MSY * state_space.msy):
        return None
    return (
        f"If all the noise is in the index, MSY is {in_words(production.msy, 3)}, which is below the "
        "recent catch. So the reference set has that case too."
    )


def _summary(fit: Fit) -> str:
    return (
        f"With process error, the best Schaefer fit has an MSY of {in_words(fit.msy, 3)}. B/Bmsy is "
        f"{fit.estimates['b_bmsy'].item():.2f} at the start of {fit.problem.data.years.stop}."
    )


def choose(data: CatchIndex, recent_catch: float) -> BiomassChoices:
    """The choices, or an `InputError` if the data cannot support a study."""
    b0, trials = _choose_b0(data)
    informative = [fit for fit in trials if _limits_the_size(fit)]
    if not informative:
        raise InputError(
            f"{data.source}: these data cannot support a study. The index shows no clear response "
            f"to the catches: a stock {_HUGE_K:,} times the largest catch fits about as well as any "
            f"other, so MSY is unknown. {_WHAT_WOULD_HELP}"
        )
    r, r_warnings = _choose_r(informative)
    K, K_warnings = _choose_K(trials, informative)
    process_sd = _choose_process_sd(trials.state_space, r)

    priors = {"r": r.value, "K": K.value, "process_sd": process_sd.value}
    options = {"model": "state_space", "b0": b0.value, "priors": priors}
    fits = [_sound_fit(data, options | {"shape": shape}) for shape in SHAPES]

    summary = _summary(fits[0])
    both_models = None
    if trials.production in informative:
        production = make_fit(data, {"b0": b0.value, "priors": {"r": r.value, "K": K.value}})
        both_models = _need_for_both_models(production, fits[0], recent_catch)
    if both_models:
        summary += f" {both_models}"
    if isinstance(fits[0], StateSpaceFit) and fits[0].problem.on_grid:
        summary += " The first run will take a few minutes, as these data need the slower filter."

    warnings = [*r_warnings, *K_warnings]
    n_values = np.count_nonzero(data.index > 0)
    if n_values < _FEW_VALUES:
        warnings.append(f"There are only {n_values} index values, so the priors matter a lot.")
    return BiomassChoices(b0, r, K, process_sd, both_models, summary, warnings)
