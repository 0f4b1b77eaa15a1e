"""Drawing the replicates of a fitted stock-recruit curve."""

from functools import partial

import numpy as np
import xarray as xr

from mse.conditioning.fitted_draws import is_near_bound, screen_draws
from mse.conditioning.remedies import FittedPart
from mse.inference import fitted
from mse.inference.problem import WorkingScale, on_bound
from mse.inference.status import FAILED
from mse.recruitment.fitting import PAIRS_BOOTSTRAP, RecruitFit, pairs_draws
from operating_models import recruitment as curves
from operating_models.arrays import BoolArray

_MANY_CURVES = 0.01  # a share of the replicates that is worth a doubt
_TYPICAL_STEEPNESS = 0.7
_B_IS_AN_SSB = curves.bevholt, curves.segreg, curves.shepherd
_B_IS_PER_SSB = curves.ricker, curves.deriso_schnute


def _typical_values(fit: RecruitFit) -> dict[str, float]:
    """Medians for examples of priors, from the scale of the data."""
    ssb = fit.problem.data.ssb
    curve = fit.problem.relationship.curve
    typical = {"steepness": _TYPICAL_STEEPNESS, "virgin_ssb": 2 * float(ssb.max()), "d": 1.0}
    if curve in _B_IS_AN_SSB:
        typical |= {"b": float(np.median(ssb)), "c": 1.0}
    elif curve in _B_IS_PER_SSB:
        typical["b"] = 1 / float(np.median(ssb))
    return {name: value for name, value in typical.items() if name in fit.parameters}


def _endless(fit: RecruitFit) -> tuple[str, int] | None:
    """Where the recruits are proportional to the SSB, so that the stock grows without limit."""
    curve = fit.problem.relationship.curve
    if "virgin_ssb" in fit.parameters:
        name, side = "virgin_ssb", 1
    elif curve in _B_IS_PER_SSB:
        name, side = "b", -1
    elif curve in _B_IS_AN_SSB and curve is not curves.segreg:  # whose b stays within the data
        name, side = "b", 1
    else:
        return None
    has_default_bounds = name in fit.parameters and name not in fit.problem.options.bounds
    return (name, side) if has_default_bounds else None


def has_no_limit(fit: RecruitFit, drawn: xr.Dataset) -> BoolArray:
    """For each draw, whether its stock would grow without limit."""
    endless = _endless(fit)
    if endless is None:
        return np.zeros(drawn["nll"].size, bool)
    name, side = endless
    parameter = next(each for each in fit.problem.parameters if each.name == name)
    return is_near_bound(drawn, parameter, side)


def draw_curves(
    fit: RecruitFit, method: str, n: int, seed: int, *, given: xr.Dataset | None, is_users_fit: bool
) -> tuple[xr.Dataset, list[str]]:
    """The draws, made by `method` unless they are `given`, and the reasons to doubt them."""
    if given is not None:
        method = given.attrs["method"]
    typical = _typical_values(fit)
    part = FittedPart(
        name="the stock-recruit curve",
        table="operating_model.recruitment",
        priors=fit.problem.options.priors,
        bounds=fit.problem.options.bounds,
        main=tuple(typical),
        typical=typical,
        endless=_endless(fit),
        fitted_by="mse.recruitment.fit" if is_users_fit else None,
    )
    by_pairs = method in ("pairs", PAIRS_BOOTSTRAP)  # as a study and as the draws name it
    sample = partial(pairs_draws, fit) if by_pairs else partial(fitted.draw, fit, method)
    drawn = sample(n, seed) if given is None else given
    warnings = [note for note in fit.notes if note not in fit.problem.data.notes]
    return screen_draws(fit, warnings, drawn, sample, seed, part)


def own_curves(fit: RecruitFit, drawn: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The curve fitted to each replicate's own SSB and recruits, and the reasons to doubt them.

    `drawn` are draws of the `fit` by replicate, or the fit itself. Each replicate's curve departs
    from its own best fit as far as its draw does from the `fit`.
    """
    problem = fit.problem
    assert problem.data.own is not None
    own = problem.solve_own(problem.data.own)
    values = np.where(np.isfinite(own.objective)[:, None], own.values, fit.optimum)
    scale = WorkingScale(problem.parameters, concentrated=True)
    of_draws = np.column_stack([drawn[each.name].values for each in problem.parameters])
    departures = scale.from_values(of_draws) - scale.from_values(fit.optimum)
    values = scale.to_values((scale.from_values(values) + departures).clip(*scale.bounds()))
    curves = problem.describe(values).rename(point="replicate")

    n = len(values)
    doubts = []
    n_failed = np.count_nonzero(own.status == FAILED)
    if n_failed >= _MANY_CURVES * n:
        doubts.append(
            f"The stock-recruit curve of {n_failed} of {n} replicates did not converge. They keep "
            "the best values found. Give its parameters priors in operating_model.recruitment."
        )
    name, side = _endless(fit) or ("", 0)
    if name:
        column = list(fit.parameters).index(name)
        n_endless = np.count_nonzero(on_bound(problem.parameters, values)[:, column] == side)
        is_known = on_bound(problem.parameters, fit.optimum)[column] == side  # and has its doubt
        if n_endless and not is_known:
            doubts.append(
                f"In {n_endless} of {n} replicates the stock-recruit curve sets no limit to the "
                f"stock's size, as {name} ran to its bound. In [operating_model.recruitment], give "
                f'{name} a prior, or use curve = "segreg".'
            )
    return curves, doubts
