"""Why a fit of either production model failed, in words, and what to do about it."""

import numpy as np

from mse.assessment.production.stock_problem import StockProblem
from mse.inference.problem import WorkingScale, on_bound
from operating_models.arrays import Array

_STEP = 1e-4  # in the log of a parameter, to see what lies around the end of the search
_NEAR_COLLAPSE = 0.8  # a harvest rate
_STEEP = 0.5  # a slope is worth naming if it is at least this share of the steepest


def no_possible_fit(problem: StockProblem) -> str:
    """For a search that found no values at which the data have a likelihood."""
    options = problem.options
    limits = [f"{name} = {value:g}" for name, value in options.fixed().items() if name != "p"]
    limits += [f"{name} from {low:g} to {high:g}" for name, (low, high) in options.bounds.items()]
    cause = "The fit failed: nothing within the bounds could have given these data."
    if limits:
        catch = problem.data.catch
        cause += (
            f" With {', '.join(limits)}, no stock was found that survives the catches and follows"
            f" the indices. The largest catch is {catch.max():g}, in"
            f" {problem.data.years[catch.argmax()]}. Estimate what is fixed, or widen the bounds."
        )
    return f"{cause} Check the units of the catches."


def not_converged(problem: StockProblem, values: Array) -> str:
    """For a search that stopped at `values` before it reached an optimum."""
    start = "The fit failed: the search did not converge."
    biomass = problem.describe(values[None])["biomass"].values[0]
    harvest_rates = np.nan_to_num(problem.data.catch / biomass[:-1])
    if harvest_rates.max() > _NEAR_COLLAPSE:
        year = problem.data.years[harvest_rates.argmax()]
        return (
            f"{start} It stopped at the brink of collapse, where the catch of {year} takes nearly "
            "all of the stock. Check that catch, or give r or K a prior."
        )
    names = ", ".join(_still_moving(problem, values))
    if not names:
        return f"{start} Give r or K a prior, or estimate fewer parameters."
    return (
        f"{start} The likelihood was still changing with {names} when it stopped. Fix what the "
        "data do not determine, or give it a prior."
    )


def _still_moving(problem: StockProblem, values: Array) -> list[str]:
    """The parameters, of those not on a bound, in which the objective is steepest."""
    scale = WorkingScale(problem.parameters, concentrated=True)
    centre = scale.from_values(values)
    steps = _STEP * np.eye(len(centre))
    above = problem.objective(scale.to_values(centre + steps))
    below = problem.objective(scale.to_values(centre - steps))
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num(np.abs(above - below), nan=np.inf)
    slopes[on_bound(problem.parameters, values) != 0] = 0.0
    is_steep = (slopes > 0) & (slopes >= _STEEP * slopes.max(initial=0))
    return [problem.parameters[i].name for i in np.flatnonzero(is_steep)]
