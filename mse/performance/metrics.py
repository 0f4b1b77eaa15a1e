"""Each metric's value in one replicate, over one period. A metric is the mean of these."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from operating_models.arrays import Array, BoolArray


class Metric(NamedTuple):
    heading: str
    form: str  # a format, or nothing for an amount in the user's units
    is_higher_better: bool
    meaning: str
    is_share: bool = False  # whether it must lie between 0 and 1


METRICS = {
    "risk1": Metric(
        "Risk 1",
        ".1%",
        is_higher_better=False,
        meaning="The chance of being below the limit, averaged over the years.",
        is_share=True,
    ),
    "risk2": Metric(
        "Risk 2",
        ".1%",
        is_higher_better=False,
        meaning="The chance of falling below the limit at least once.",
        is_share=True,
    ),
    "risk3": Metric(
        "Risk 3",
        ".1%",
        is_higher_better=False,
        meaning="The chance of being below the limit in the worst year.",
        is_share=True,
    ),
    "p_green": Metric(
        "Green",
        ".1%",
        is_higher_better=True,
        meaning="The share of years with B ≥ Bmsy and F ≤ Fmsy.",
        is_share=True,
    ),
    "yield": Metric(
        "Yield",
        "",
        is_higher_better=True,
        meaning="The mean yearly catch.",
    ),
    "yield_msy": Metric(
        "Yield/MSY",
        ".2f",
        is_higher_better=True,
        meaning="The mean yearly catch over the true MSY.",
    ),
    "aav": Metric(
        "AAV",
        ".1%",
        is_higher_better=False,
        meaning="Average annual variation: the summed changes in catch over its sum.",
    ),
    "largest_cut": Metric(
        "Largest cut",
        ".1%",
        is_higher_better=False,
        meaning="The largest fall in catch from one year to the next.",
    ),
    "p_closed": Metric(
        "Closed",
        ".1%",
        is_higher_better=False,
        meaning="The share of years with a catch under 1% of MSY.",
        is_share=True,
    ),
    "lowest_depletion": Metric(
        "Lowest B/K",
        ".2f",
        is_higher_better=True,
        meaning="The lowest biomass over unfished biomass.",
    ),
    "final_depletion": Metric(
        "Final B/K",
        ".2f",
        is_higher_better=True,
        meaning="Biomass over unfished biomass in the last year.",
    ),
    "years_to_rebuild": Metric(
        "Years to Bmsy",
        ".1f",
        is_higher_better=False,
        meaning="Years until B ≥ Bmsy, or all of them if never.",
    ),
    "p_rebuilt": Metric(
        "Reach Bmsy",
        ".1%",
        is_higher_better=True,
        meaning="The chance of B ≥ Bmsy in at least one year.",
        is_share=True,
    ),
    "fits_failed": Metric(
        "Failed",
        ".1%",
        is_higher_better=False,
        meaning="The share of fits that failed, so the fallback set the TAC.",
        is_share=True,
    ),
    "fits_at_bound": Metric(
        "On bound",
        ".1%",
        is_higher_better=False,
        meaning="The share of fits that ended on a bound. They are used.",
        is_share=True,
    ),
}
# These are scored only where the limit is a multiple of dynamic B0.
DYNAMIC_METRICS = {
    "lowest_dynamic_depletion": Metric(
        "Lowest B/dynamic B0",
        ".2f",
        is_higher_better=True,
        meaning="The lowest SSB over what it would have been without fishing.",
    ),
    "final_dynamic_depletion": Metric(
        "Final B/dynamic B0",
        ".2f",
        is_higher_better=True,
        meaning="SSB over what it would have been without fishing, in the last year.",
    ),
}
# Those that are also scored for one fleet or one area, under names such as "yield:trawl".
OF_A_FLEET = "yield", "aav"
OF_AN_AREA = "lowest_depletion", "final_depletion"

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

RISKS = "risk1", "risk2", "risk3"

# The metrics of the stock's health, on which no procedure beats a closure, with their ideal values.
IDEAL_OF_STOCK = {
    **dict.fromkeys(RISKS, 0.0),
    "p_green": 1.0,
    "lowest_depletion": np.inf,
    "final_depletion": np.inf,
    "years_to_rebuild": 0.0,
    "p_rebuilt": 1.0,
}

# What is true of a replicate in a year, each kept as one bit.
EVENTS = "below_limit", "green", "b_above_bmsy", "f_below_fmsy"

_ROUNDING = 1e-12
_CLOSED_BELOW = 0.01  # of MSY: a smaller catch counts as a closure


def names_by_part(fleets: Sequence[str], areas: Sequence[str]) -> list[str]:
    """The metrics of these fleets and areas."""
    names = [f"{metric}:{fleet}" for metric in OF_A_FLEET for fleet in fleets]
    return names + [f"{metric}:{area}" for metric in OF_AN_AREA for area in areas]


def optional_names(fleets: Sequence[str], areas: Sequence[str], relative_to: str) -> list[str]:
    """The built-in metrics that these keys of `[metrics]` add to the usual ones."""
    names = list(DYNAMIC_METRICS) if relative_to == "dynamic_b0" else []
    return names + names_by_part(fleets, areas)


def without_part(name: str) -> str:
    """A metric's name without its fleet or area."""
    whole = name.partition(":")[0]
    return whole if whole in OF_A_FLEET + OF_AN_AREA else name


def built_in(name: str) -> Metric | None:
    """A metric's description, unless it is a user's own."""
    whole = without_part(name)
    if whole == name:
        return METRICS.get(name) or DYNAMIC_METRICS.get(name)
    part = name.partition(":")[2]
    metric = METRICS[whole]
    kind = "fleet" if whole in OF_A_FLEET else "area"
    label = f"{kind} {part}" if part.isdecimal() else part
    return metric._replace(
        heading=f"{metric.heading}: {label}",
        meaning=f"{metric.meaning.removesuffix('.')}, for that {kind} alone.",
    )


def describe(name: str) -> Metric:
    """A built-in metric's description, or a general one for a user's own."""
    return built_in(name) or Metric(name, "", is_higher_better=True, meaning="Your own metric.")


def events(b_bmsy: Array, f_fmsy: Array, below_limit: BoolArray) -> dict[str, BoolArray]:
    """Each of `EVENTS`. Fishing at exactly Fmsy is green, whichever way the last digit is rounded."""
    b_above_bmsy = b_bmsy >= 1 - _ROUNDING
    f_below_fmsy = f_fmsy <= 1 + _ROUNDING
    return {
        "below_limit": below_limit,
        "green": b_above_bmsy & f_below_fmsy,
        "b_above_bmsy": b_above_bmsy,
        "f_below_fmsy": f_below_fmsy,
    }


def _sum_over_years(values: Array) -> Array:
    """In order of year. NumPy's own sum would round differently in a block of one replicate."""
    return sum(values.T, np.zeros(len(values)))


def risks(below_limit: BoolArray) -> dict[str, Array]:
    """Each replicate's scores for risks 1 and 2, from an array of shape (replicate, year)."""
    return {"risk1": below_limit.mean(axis=1), "risk2": np.any(below_limit, axis=1).astype(float)}


def depth_below_limit(biomass: Array, limit: float) -> Array:
    """The mean over the years of max(0, 1 - B / limit). It goes on rising when a risk is 100%."""
    return _sum_over_years(np.maximum(1 - biomass / limit, 0)) / biomass.shape[1]


def catch_scores(catch: Array, catch_before: Array) -> dict[str, Array]:
    """From the catch by (replicate, year), and that of the year before the period."""
    previous_catch = np.column_stack([catch_before, catch[:, :-1]])
    total_catch = _sum_over_years(catch)
    total_change = _sum_over_years(np.abs(catch - previous_catch))
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "yield": total_catch / catch.shape[1],
            "aav": np.where(total_catch > 0, total_change / total_catch, 0.0),
            "largest_cut": np.fmax.reduce(1 - catch / previous_catch, axis=1, initial=0.0),
        }


def depletion_scores(depletion: Array) -> dict[str, Array]:
    """From the depletion by (replicate, year)."""
    return {"lowest_depletion": depletion.min(axis=1), "final_depletion": depletion[:, -1]}


def scores(
    variables: Mapping[str, Array], events: Mapping[str, BoolArray], catch_before: Array
) -> dict[str, Array]:
    """Each replicate's score on each of `METRICS`.

    The period's variables and events have the shape (replicate, year). `catch_before` is each
    replicate's catch in the year before the period.
    """
    catch = variables["catch"]
    n_replicates, n_years = catch.shape
    is_rebuilt = np.any(events["b_above_bmsy"], axis=1)
    first_year_rebuilt = events["b_above_bmsy"].argmax(axis=1)
    status = variables["fit_status"]
    n_fits = (status != NO_FIT).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            **risks(events["below_limit"]),
            # Risk 3 depends on which year is worst, which no one replicate can say.
            "risk3": np.full(n_replicates, np.nan),
            "p_green": events["green"].mean(axis=1),
            **catch_scores(catch, catch_before),
            "yield_msy": _sum_over_years(variables["c_msy"]) / n_years,
            "p_closed": (variables["c_msy"] < _CLOSED_BELOW).mean(axis=1),
            **depletion_scores(variables["depletion"]),
            "years_to_rebuild": np.where(is_rebuilt, first_year_rebuilt, n_years),
            "p_rebuilt": is_rebuilt.astype(float),
            "fits_failed": (status == FAILED).sum(axis=1) / n_fits,
            "fits_at_bound": (status == AT_BOUND).sum(axis=1) / n_fits,
        }
