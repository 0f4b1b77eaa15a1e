"""Every variable of a run, with its dimensions, units and meaning.

The record, the store, the estimate of disk and the exports all read this table. To add a variable,
add a row here, and have the stock give it among its `extras`.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

from hcrs.estimate import SPR

WEIGHT = "{weight}"  # stands for the study's own `units`
NO_UNITS = "1"
PER_YEAR = "year-1"


class Variable(NamedTuple):
    long_name: str
    units: str
    dims: tuple[str, ...] = ()
    """Those besides scenario, procedure, replicate and year."""
    origin: Literal["stock", "extra", "detail", "sample", "observation", "rule", "assessment"] = (
        "stock"
    )
    """What gives it. An `extra` is given only by the stocks that declare it. A `detail` is given by
    those that have its dimension, and only if the study asks for it, in `keep` or `[metrics]`. So
    is a `sample`, by the scenarios that take it."""
    needs: tuple[str, ...] = ()
    """The dimensions that the stock must have besides the variable's own."""
    estimate: str | None = None
    """A part of an estimate, as `hcrs.estimate` names it. The variable is then stored only in the
    projections of the procedures that have that part."""
    is_stored: bool = True
    """If not, it serves only to work out the metrics."""
    is_data: bool = False
    """Whether its history is the real data, and so the same in every replicate."""
    is_code: bool = False
    """Whether it takes only a few whole values, and so almost no room."""

    def attributes(self, weight_units: str) -> dict[str, str]:
        """For the store, under the names that NetCDF's conventions use."""
        return {"long_name": self.long_name, "units": self.units.replace(WEIGHT, weight_units)}


# By replicate and year.
VARIABLES = {
    "biomass": Variable(
        "true biomass at the start of the year, or SSB in a stock with ages", WEIGHT
    ),
    "catch": Variable("true catch", WEIGHT, is_data=True),
    "reported_catch": Variable("reported catch", WEIGHT, origin="observation", is_data=True),
    "index": Variable(
        "abundance index", "index units", dims=("series",), origin="observation", is_data=True
    ),
    "b_bmsy": Variable("true biomass over true Bmsy", NO_UNITS),
    "f_fmsy": Variable("true F over Fmsy, or H over Hmsy in a biomass-dynamic stock", NO_UNITS),
    "tac": Variable("total allowable catch", WEIGHT, origin="rule"),
    "est_biomass": Variable(
        "estimate of start-of-year biomass that set the year's TAC", WEIGHT, origin="assessment"
    ),
    "est_r": Variable("estimate of r that set the year's TAC", PER_YEAR, origin="assessment"),
    "est_K": Variable("estimate of K that set the year's TAC", WEIGHT, origin="assessment"),
    "est_spr": Variable(
        "estimate of the spawning potential ratio that set the year's TAC",
        NO_UNITS,
        origin="assessment",
        estimate=SPR,
    ),
    "spr": Variable(
        "true spawning potential ratio, if the year's F went on for ever",
        NO_UNITS,
        needs=("age",),
        estimate=SPR,
    ),
    "fit_status": Variable(
        "how the fit ended: -1 no fit, 0 converged, 1 on a bound, 2 failed",
        NO_UNITS,
        origin="assessment",
        is_code=True,
    ),
    "depletion": Variable("true biomass over unfished biomass", NO_UNITS, is_stored=False),
    "c_msy": Variable("true catch over MSY", NO_UNITS, is_stored=False),
    "recruits": Variable("numbers at the first age", "numbers", origin="extra"),
    "fbar": Variable("fishing mortality, the mean over fbar_ages", PER_YEAR, origin="extra"),
    "discards": Variable("weight discarded", WEIGHT, origin="extra"),
    "fleet_catch": Variable("true catch of each fleet", WEIGHT, ("fleet",), origin="detail"),
    "area_ssb": Variable("true SSB in each area", WEIGHT, ("area",), origin="detail"),
    "area_depletion": Variable(
        "true SSB over unfished SSB in each area",
        NO_UNITS,
        ("area",),
        origin="detail",
        is_stored=False,
    ),
    "dynamic_b0": Variable(
        "SSB that the stock would have had without fishing", WEIGHT, origin="detail", needs=("age",)
    ),
    "dynamic_depletion": Variable(
        "true SSB over dynamic B0", NO_UNITS, origin="detail", needs=("age",)
    ),
    "numbers": Variable(
        "true numbers at age at the start of the year", "numbers", ("age",), origin="detail"
    ),
    "catch_at_age": Variable("reported catch in numbers at age", "numbers", ("age",), "sample"),
    "survey_at_age": Variable("survey index at age", "index units", ("survey", "age"), "sample"),
    "length_samples": Variable(
        "fish measured in each length class", "numbers", ("length",), "sample"
    ),
    "mean_length": Variable("observed mean length in the catch", "length units", origin="sample"),
}

# Of the true stock, by replicate. A stock may give others, which are stored without a description.
PARAMETERS = {
    "r": Variable("intrinsic growth rate", PER_YEAR),
    "K": Variable("unfished biomass, or virgin SSB in a stock with ages", WEIGHT),
    "p": Variable("shape of the production curve: 1 Schaefer, 0 Fox", NO_UNITS),
    "b0": Variable("first year's biomass over K", NO_UNITS),
    "process_sd": Variable("SD of the log of the process error", NO_UNITS),
    "msy": Variable("maximum sustainable yield", WEIGHT),
    "bmsy": Variable("biomass at MSY", WEIGHT),
    "hmsy": Variable("harvest rate at MSY", PER_YEAR),
    "fmsy": Variable("Fbar at MSY", PER_YEAR),
    "steepness": Variable("recruitment at 20% of virgin SSB, over virgin recruitment", NO_UNITS),
    "spr0": Variable("unfished SSB per recruit", f"{WEIGHT} per recruit"),
    "run": Variable("the replicate's run of the assessment, counted from 1", NO_UNITS),
    "recruitment_sd": Variable("SD of the log recruitment deviates", NO_UNITS),
    "recruitment_rho": Variable("AR(1) coefficient of the recruitment deviates", NO_UNITS),
}

# What the metrics are worked out from, by replicate.
SCORES = {
    "score": Variable(
        "each metric's value in one replicate; risk3 follows from the events",
        "those of the metric",
        dims=("period", "metric"),
    ),
    "events": Variable(
        "bits: 1 below the limit, 2 green, 4 B >= Bmsy, 8 F <= Fmsy",
        NO_UNITS,
        dims=("year",),
        is_code=True,
    ),
    "depth": Variable(
        "how far the biomass is below the limit, as a share of it: the mean over the years",
        NO_UNITS,
        dims=("period",),
    ),
    "first_fit": Variable("fit_status of the first fit", NO_UNITS, is_code=True),
}

STORED = tuple(name for name, variable in VARIABLES.items() if variable.is_stored)


def recorded(extras: Collection[str]) -> dict[str, Variable]:
    """The yearly variables of a stock that declares these extras and details."""
    for name in extras:
        if name not in VARIABLES:
            raise KeyError(f"the stock's extra '{name}' needs a row in {__name__}.VARIABLES")
    optional = "extra", "detail", "sample"
    return {
        name: x
        for name, x in VARIABLES.items()
        if name in extras or (x.origin not in optional and x.estimate is None)
    }


def details(dims: Collection[str], wanted: Collection[str]) -> tuple[str, ...]:
    """The details to record of a stock that has these dimensions."""
    if "dynamic_depletion" in wanted:
        wanted = {*wanted, "dynamic_b0"}
    asked = {name: x for name, x in VARIABLES.items() if x.origin == "detail" and name in wanted}
    return tuple(name for name, x in asked.items() if {*x.dims, *x.needs} <= set(dims))


def of_estimates(dims: Collection[str], parts: Collection[str]) -> tuple[str, ...]:
    """Those that go with these parts of an estimate, in a stock that has these dimensions."""
    return tuple(
        name for name, x in VARIABLES.items() if x.estimate in parts and set(x.needs) <= set(dims)
    )


def of_procedure(names: Collection[str], parts: Collection[str]) -> list[str]:
    """Those of the names that are stored for a procedure with these parts of an estimate."""
    return [name for name in names if VARIABLES[name].estimate in (None, *parts)]


def stored(extras: Collection[str], keep: Collection[str] | None) -> dict[str, tuple[str, ...]]:
    """By group of the store, the names of those that are kept. With no `keep`, all are."""
    kept = {
        name: variable
        for name, variable in recorded(extras).items()
        if variable.is_stored and (keep is None or name in keep)
    }
    history = [name for name, x in kept.items() if x.origin not in ("rule", "assessment")]
    return {"history": tuple(of_procedure(history, ())), "projection": tuple(kept)}


def describe(group: str, name: str) -> Variable:
    """The variable of that name in a group of the store."""
    if group == "parameters":
        return PARAMETERS.get(name, Variable(name, "unknown"))
    if group == "scores":
        return SCORES[name]
    return VARIABLES[name]


def stored_dims(group: str, name: str) -> tuple[str, ...]:
    """A stored variable's dimensions after `replicate`."""
    dims = describe(group, name).dims
    return ("year", *dims) if group in ("history", "projection") else dims
