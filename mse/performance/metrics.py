"""Each metric's value in one replicate, over one period. A metric is the mean of these."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from operating_models.arrays import Array


class Metric(NamedTuple):
    heading: str
    form: str  # a format, or nothing for an amount in the user's units
    is_higher_better: bool
    meaning: str


METRICS = {
    "risk1": Metric(
        "Risk 1", ".1%", False, "The chance of being below the limit, averaged over the years."
    ),
    "risk2": Metric("Risk 2", ".1%", False, "The chance of falling below the limit at least once."),
    "risk3": Metric(
        "Risk 3", ".1%", False, "The chance of being below the limit in the worst year."
    ),
    "p_green": Metric("Green", ".1%", True, "The share of years with B ≥ Bmsy and F ≤ Fmsy."),
    "yield": Metric("Yield", "", True, "The mean yearly catch."),
    "yield_msy": Metric("Yield/MSY", ".2f", True, "The mean yearly catch over the true MSY."),
    "aav": Metric(
        "AAV", ".1%", False, "Average annual variation: the summed changes in catch over its sum."
    ),
    "largest_cut": Metric(
        "Largest cut", ".1%", False, "The largest fall in catch from one year to the next."
    ),
    "p_closed": Metric("Closed", ".1%", False, "The share of years with a catch under 1% of MSY."),
    "lowest_depletion": Metric(
        "Lowest B/K", ".2f", True, "The lowest biomass over unfished biomass."
    ),
    "final_depletion": Metric(
        "Final B/K", ".2f", True, "Biomass over unfished biomass in the last year."
    ),
    "years_to_rebuild": Metric(
        "Years to Bmsy", ".1f", False, "Years until B ≥ Bmsy, or all of them if never."
    ),
    "p_rebuilt": Metric("Reach Bmsy", ".1%", True, "The chance of B ≥ Bmsy in at least one year."),
    "fits_failed": Metric(
        "Failed", ".1%", False, "The share of fits that failed, so the fallback set the TAC."
    ),
    "fits_at_bound": Metric(
        "On bound", ".1%", False, "The share of fits that ended on a bound. They are used."
    ),
}
HEADLINE = (
    "risk1",
    "risk2",
    "risk3",
    "p_green",
    "yield",
    "yield_msy",
    "aav",
    "fits_failed",
    "fits_at_bound",
)

# What is true of a replicate in a year, each kept as one bit.
EVENTS = "below_limit", "green", "b_above_bmsy", "f_below_fmsy"

_ROUNDING = 1e-12
_CLOSED = 0.01


def describe(name: str) -> Metric:
    return METRICS.get(name, Metric(name, "", True, "Your own metric."))


def events(b_bmsy: Any, f_fmsy: Any, below_limit: Any) -> dict[str, Any]:
    """Fishing at exactly Fmsy is green, whichever way the last digit is rounded."""
    high, low = b_bmsy >= 1 - _ROUNDING, f_fmsy <= 1 + _ROUNDING
    return dict(zip(EVENTS, (below_limit, high & low, high, low), strict=True))


def total(values: Array) -> Array:
    """Over the years. NumPy's own sum would round differently in a block of one replicate."""
    return sum(values.T, np.zeros(len(values)))


def risks(below: Any) -> dict[str, Any]:
    """Risk 3 depends on which year is worst, which no one replicate can say."""
    return {"risk1": below.mean(axis=1), "risk2": below.any(axis=1), "risk3": np.nan}


def scores(x: Mapping[str, Any], catch_before: Array) -> dict[str, Any]:
    """From a period's variables and events, each of shape (replicate, year)."""
    catch, status, healthy = x["catch"], x["fit_status"], x["b_above_bmsy"]
    before = np.column_stack([catch_before, catch[:, :-1]])
    summed, years, fits = total(catch), catch.shape[1], (status != NO_FIT).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return risks(x["below_limit"]) | {
            "p_green": x["green"].mean(axis=1),
            "yield": summed / years,
            "yield_msy": total(x["c_msy"]) / years,
            "aav": np.where(summed > 0, total(np.abs(catch - before)) / summed, 0.0),
            "largest_cut": np.fmax.reduce(1 - catch / before, axis=1, initial=0.0),
            "p_closed": (x["c_msy"] < _CLOSED).mean(axis=1),
            "lowest_depletion": x["depletion"].min(axis=1),
            "final_depletion": x["depletion"][:, -1],
            "years_to_rebuild": np.where(healthy.any(axis=1), healthy.argmax(axis=1), years),
            "p_rebuilt": healthy.any(axis=1),
            "fits_failed": (status == FAILED).sum(axis=1) / fits,
            "fits_at_bound": (status == AT_BOUND).sum(axis=1) / fits,
        }
