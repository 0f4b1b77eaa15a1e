"""A fit's draws for the replicates of a study, and the reasons to doubt them.

The doubts are shown with the study's verdict. So each stands alone, and names the keys that mend it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mse.conditioning.remedies import FittedPart
from mse.errors import InputError
from mse.inference.fitted import Fitted
from mse.inference.problem import Parameter, on_bound
from mse.inference.status import AT_BOUND, FAILED
from operating_models.arrays import BoolArray
from scenarios.streams import generator

Sampler = Callable[[int, int], xr.Dataset]  # from a number of draws and a seed

_NEAR_BOUND = 0.1  # a distance on the working scale, in units of the parameter
_SPARES_PER_REDRAW = 4, 16, 64  # the numbers of spare refits that are tried in turn
_FEWEST_SPARES = 8  # times each of those

# The shares of the draws that are worth a doubt.
_MANY_REFITS = 0.01
_MANY_NEAR_BOUND = 0.003  # a posterior that the bound does not cut has almost none there
_MANY_REJECTED = 0.1

_MAX_RHAT = 1.01
_MIN_EFFECTIVE_SIZE = 400

# These mark the warnings of a fit that do not bear on its estimates, and those that MCMC answers.
_ONLY_INFORMATION = "need no start", "has a kink"
_COVERED_BY_MCMC = "hardly determine", "second optimum", "cannot tell this fit", "do not determine"


def is_near_bound(drawn: xr.Dataset, parameter: Parameter, side: int) -> BoolArray:
    """For each draw. `side` is -1 for the lower bound, and 1 for the upper."""
    values = drawn[parameter.name].values.ravel()
    bound = parameter.upper if side > 0 else parameter.lower
    with np.errstate(divide="ignore", invalid="ignore"):  # either may be zero or infinite
        distance = np.log(values) - np.log(bound) if parameter.log else values - bound
    return (values == bound) | (np.abs(distance) < _NEAR_BOUND * parameter.unit)


def _near_bounds(fit: Fitted, drawn: xr.Dataset, least_share: float) -> list[str]:
    """The parameters that have more than this share of their draws near a bound."""
    return [
        each.name
        for each in fit.problem.parameters
        if each.name in drawn
        and (is_near_bound(drawn, each, -1) | is_near_bound(drawn, each, 1)).mean() > least_share
    ]


def _best_fit_on_bounds(fit: Fitted) -> dict[str, int]:
    """The side of each parameter that is on a bound. A floor on q or sigma leaves a sound fit."""
    parameters = fit.problem.parameters
    sides = zip(parameters, on_bound(parameters, fit.optimum), strict=True)
    return {each.name: int(side) for each, side in sides if side and not each.solved}


def _has_no_size(fit: Fitted, part: FittedPart) -> bool:
    return part.endless is not None and part.endless in _best_fit_on_bounds(fit).items()


def _best_fit_doubts(
    fit: Fitted, warnings: Sequence[str], method: str, part: FittedPart
) -> list[str]:
    on_bounds = _best_fit_on_bounds(fit)
    if on_bounds:
        places = [
            f"{name} is at its {'upper' if side > 0 else 'lower'} bound"
            for name, side in on_bounds.items()
        ]
        if _has_no_size(fit, part):
            consequence = "The data set no limit to the stock's size, so no yield or risk holds."
        else:
            consequence = "So the results depend on that bound, and not only on the data."
        cause = f"In the fit of {part.name}, {' and '.join(places)}."
        return [f"{cause} {consequence} {part.remedy(list(on_bounds))}"]

    passed_over = _ONLY_INFORMATION + (_COVERED_BY_MCMC if method == "mcmc" else ())
    causes = [each for each in warnings if not any(words in each for words in passed_over)]
    only_solved_on_bounds = on_bound(fit.problem.parameters, fit.optimum).any()
    if not causes or (fit.status == "at_bound" and only_solved_on_bounds):
        return []
    return [f"The fit of {part.name} is in doubt. {' '.join(causes)} {part.remedy()}"]


def _refit_doubts(fit: Fitted, drawn: xr.Dataset, part: FittedPart) -> list[str]:
    status = drawn["status"].values.ravel()
    n = len(status)
    doubts = []
    n_at_bound = np.count_nonzero(status == AT_BOUND)
    at_bound = drawn.isel(draw=status == AT_BOUND)
    is_known = on_bound(fit.problem.parameters, fit.optimum).any()  # the best fit is there too
    if n_at_bound >= _MANY_REFITS * n and not is_known:
        names = _near_bounds(fit, at_bound, 0)
        which = f" of {' or '.join(names)}" if names else ""
        doubts.append(
            f"{n_at_bound} of {n} bootstrap refits of {part.name} ended on a bound{which}. They are "
            f"kept as replicates, so the results depend on that bound. {part.remedy(names)}"
        )
    n_failed = np.count_nonzero(status == FAILED)
    if n_failed >= _MANY_REFITS * n:
        doubts.append(
            f"{n_failed} of {n} bootstrap refits of {part.name} failed. They are kept as replicates, "
            f"with the best values found. {part.remedy()}"
        )
    return doubts


def _mcmc_doubts(fit: Fitted, drawn: xr.Dataset, part: FittedPart) -> list[str]:
    doubts = []
    already_said = _best_fit_on_bounds(fit)
    names = [x for x in _near_bounds(fit, drawn, _MANY_NEAR_BOUND) if x not in already_said]
    if names:
        doubts.append(
            f"The MCMC draws of {' and '.join(names)} in {part.name} run up to a bound, so the "
            f"results depend on where that bound is. {part.remedy(names)}"
        )
    rhat, effective_size = drawn.attrs["rhat"], drawn.attrs["ess"]
    if not (rhat <= _MAX_RHAT and effective_size >= _MIN_EFFECTIVE_SIZE):
        doubts.append(
            f"The MCMC of {part.name} has not converged, so another seed may give other results. "
            f"R-hat is {rhat:.3f} (it should be at most {_MAX_RHAT}), and the effective sample size "
            f"is {effective_size:.0f} (at least {_MIN_EFFECTIVE_SIZE}). {part.remedy()}"
        )
    return doubts


def rejects_many(drawn: xr.Dataset) -> bool:
    """Whether so many asymptotic draws were implausible that the normal is a poor approximation."""
    rejected = drawn.attrs["implausible"]
    return bool(rejected > _MANY_REJECTED * (rejected + drawn.sizes["draw"]))


def _asymptotic_doubts(drawn: xr.Dataset, part: FittedPart) -> list[str]:
    if not rejects_many(drawn):
        return []
    rejected = drawn.attrs["implausible"]
    return [
        f"{rejected} of {rejected + drawn.sizes['draw']} normal draws of {part.name} were impossible, "
        f"and were drawn again. So its uncertainty is far from normal. In [{part.table}], set "
        'uncertainty = "mcmc".'
    ]


def _redraw_endless_refits(
    fit: Fitted, drawn: xr.Dataset, sample: Sampler, seed: int, part: FittedPart
) -> tuple[xr.Dataset, list[str]]:
    """Replace each refit whose stock is as large as the search allows, and so of no real size.

    They take the sound refits of a spare stream in order, so more replicates change no earlier one.
    """
    if part.endless is None or _has_no_size(fit, part):
        return drawn, []
    name, side = part.endless
    parameter = next(each for each in fit.problem.parameters if each.name == name)
    endless = np.flatnonzero(is_near_bound(drawn, parameter, side))
    if not len(endless):
        return drawn, []

    n = drawn.sizes["draw"]
    cause = (
        f"{len(endless)} of {n} bootstrap refits of {part.name} set no limit to the stock's size, "
        f"as {name} ran to its bound."
    )
    spare_seed = int(generator(seed, "spare refits").integers(2**62))
    for multiple in _SPARES_PER_REDRAW:
        spare = sample(multiple * max(len(endless), _FEWEST_SPARES), spare_seed)
        sound = np.flatnonzero(~is_near_bound(spare, parameter, side))
        if len(sound) >= len(endless):
            break
    else:
        raise InputError(f"{cause} {part.remedy([name])}")

    rows = np.arange(n)
    rows[endless] = n + sound[: len(endless)]
    redrawn = xr.concat([drawn, spare], "draw").isel(draw=rows).assign_coords(draw=np.arange(n))
    return redrawn, [f"{cause} They were drawn again. {part.remedy([name])}"]


def screen_draws(
    fit: Fitted,
    warnings: Sequence[str],
    drawn: xr.Dataset,
    sample: Sampler,
    seed: int,
    part: FittedPart,
) -> tuple[xr.Dataset, list[str]]:
    """The draws with any of unlimited size replaced from `sample`, and the reasons to doubt them.

    `warnings` are the fit's own, without those about its data.
    """
    method = drawn.attrs["method"]
    doubts = _best_fit_doubts(fit, warnings, method, part)
    if "status" in drawn:
        drawn, redrawn = _redraw_endless_refits(fit, drawn, sample, seed, part)
        doubts += _refit_doubts(fit, drawn, part) + redrawn
    elif "rhat" in drawn.attrs:
        doubts += _mcmc_doubts(fit, drawn, part)
    elif "implausible" in drawn.attrs:
        doubts += _asymptotic_doubts(drawn, part)
    return drawn, doubts
