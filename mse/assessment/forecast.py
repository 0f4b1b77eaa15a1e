"""From numbers at age, through the intermediate year, to the estimate that a rule is given."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hcrs import Estimate, Evidence
from mse.validation import Checked
from operating_models.arrays import Array
from operating_models.forecast import Forecast
from operating_models.options import Positive, Whole
from operating_models.true_ages import YEARS_REMEMBERED

IntermediateYear = Literal["tac", "last_f"]
_Years = Annotated[Whole, Field(ge=1, le=YEARS_REMEMBERED)]


class ForecastOptions(Checked):
    """How an assessment carries its numbers at age from the end of its data to the advice year."""

    intermediate_year: IntermediateYear = "tac"
    """What is fished in each year between the last known catch and the advice year: the `tac` that
    is already set, or the `last_f`, which is the Fbar of the last year with a known catch."""
    average_years: _Years = 3
    """The number of recent years whose weights, maturity, M and selectivity are averaged."""
    recruits: Literal["geometric_mean", "mean"] | Positive = "geometric_mean"
    """The recruits of the years that the data do not reach: the `geometric_mean` or the `mean` of
    the recent ones, or a number."""
    recruit_years: _Years = 10
    """The number of recent years whose recruits are averaged."""

    def recent_mean(self, values: Array) -> Array:
        """From (..., year, age) to (..., age). Years that are NaN are left out of the mean."""
        return np.nanmean(values[..., -self.average_years :, :], axis=-2)

    def future_recruits(self, past: Array) -> Array:
        """From the recruits by (replicate, year) to those assumed from then on, by replicate."""
        recent = np.ascontiguousarray(past[:, -self.recruit_years :])
        if self.recruits == "mean":
            return recent.mean(axis=1)
        if self.recruits == "geometric_mean":
            with np.errstate(divide="ignore"):  # a year with no recruits gives a mean of zero
                return np.exp(np.log(recent).mean(axis=1))
        return np.full(len(past), self.recruits)


def estimate_at_age(
    stock: Forecast,
    year: int,
    evidence: Evidence,
    *,
    fbar: Array,
    recruits: Array,
    intermediate_year: IntermediateYear,
) -> Estimate:
    """Carry the `stock` from the start of `year` to the advice year.

    `fbar` is that of the last year with a known catch, and `recruits` join in each later year.
    """
    for passed in range(year, evidence.year):
        if intermediate_year == "tac":
            f = stock.f_for_catch(evidence.tacs[:, passed - evidence.year])
        else:
            f = stock.f_for_fbar(fbar)
        stock = stock.next_year(f, recruits)

    def next_ssb_at(f: Array) -> Array:
        return stock.next_year(stock.f_for_fbar(f), recruits).ssb(np.zeros_like(f))

    n = len(stock.numbers)
    return Estimate(
        biomass=stock.ssb(fbar),
        numbers=stock.numbers.sum(axis=1),
        fbar=fbar,
        catch_at=of_any_f(stock.tac, n),
        ssb_at=of_any_f(stock.ssb, n) if stock.schedules.is_fished_before_spawning else None,
        next_ssb_at=of_any_f(next_ssb_at, n),
    )


def of_any_f(function: Callable[[Array], Array], n: int) -> Callable[[Array | float], Array]:
    """A function of an Fbar for each of `n` replicates, which then also takes one for all."""
    return lambda fbar: function(np.full(n, fbar, float))
