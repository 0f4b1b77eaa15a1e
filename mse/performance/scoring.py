"""Scoring a block of replicates as it is simulated, so that metrics never need the trajectories."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.inference.status import NO_FIT
from mse.performance import metrics
from mse.performance.limit import LIMITED_VARIABLE
from mse.performance.options import Metrics
from mse.simulation.record import Record
from mse.user_code.loading import InvalidOutput, by_replicate, user_code_errors
from mse.variables import VARIABLES
from operating_models.arrays import Array, BoolArray
from operating_models.stock import StockError

_SCORED_VARIABLES = "catch", "b_bmsy", "f_fmsy", "depletion", "c_msy", "fit_status"


class Scored(NamedTuple):
    values: Array  # (replicate, period, metric)
    events: NDArray[np.uint8]  # (replicate, year): one bit for each of `metrics.EVENTS`
    depth: Array  # (replicate, period): see `metrics.depth_below_limit`
    first_fit: Array  # (replicate,): how the first fit ended


def _as_dataset(record: Record, years: range) -> xr.Dataset:
    variables = {
        name: (("replicate", "year", *VARIABLES[name].dims), record.get(name, years))
        for name in record.names
    }
    labels = {dim: list(names) for dim, names in record.labels.items()}
    return xr.Dataset(variables, {"year": list(years), **labels})


def _user_scores(options: Metrics, record: Record, period: str, years: range) -> dict[str, Array]:
    """Each of the user's own metrics, by replicate."""
    if not options.own:
        return {}
    block = _as_dataset(record, years)
    n = block.sizes["replicate"]
    when = f"period '{period}' (years {years[0]}-{years[-1]})"
    values = {}
    for name, metric in options.own.items():
        with user_code_errors(f"the metric '{name}'", when):
            function = metric.fresh()
            values[name] = by_replicate(function(block), n, "value", one_for_all=False)
            if not np.isfinite(values[name]).all():
                raise InvalidOutput(
                    "gave a value that is not finite, and no replicate may be dropped"
                )
    return values


def _optional_scores(options: Metrics, record: Record, years: range) -> dict[str, Array]:
    """Those against dynamic B0, and those of single fleets and areas."""
    values = {}
    if options.relative_to == "dynamic_b0":
        dynamic = metrics.depletion_scores(record.get("dynamic_depletion", years))
        values["lowest_dynamic_depletion"] = dynamic["lowest_depletion"]
        values["final_dynamic_depletion"] = dynamic["final_depletion"]
    for fleet in options.fleets:
        from_year_before = range(years.start - 1, years.stop)
        catch = record.get_by_label("fleet_catch", from_year_before, fleet)
        of_fleet = metrics.catch_scores(catch[:, 1:], catch_before=catch[:, 0])
        values |= {f"{name}:{fleet}": of_fleet[name] for name in metrics.OF_A_FLEET}
    for area in options.areas:
        depletion = record.get_by_label("area_depletion", years, area)
        if np.isnan(depletion).any():
            raise StockError(f"metrics.areas: no fish spawn in '{area}', so it has no depletion")
        of_area = metrics.depletion_scores(depletion)
        values |= {f"{name}:{area}": of_area[name] for name in metrics.OF_AN_AREA}
    return values


def _as_bits(events: Mapping[str, BoolArray]) -> NDArray[np.uint8]:
    bits = np.zeros_like(events["below_limit"], np.uint8)
    for bit, name in enumerate(metrics.EVENTS):
        bits |= events[name].view(np.uint8) << bit
    return bits


def score(record: Record, options: Metrics, periods: Mapping[str, range]) -> Scored:
    """Every metric in each replicate and period, and the events of each year."""
    future = periods["all"]
    variables = {name: record.get(name, future) for name in _SCORED_VARIABLES}
    biomass = record.get(LIMITED_VARIABLE[options.relative_to], future)
    below_limit = biomass < options.limit
    events = metrics.events(variables["b_bmsy"], variables["f_fmsy"], below_limit)

    values = np.empty((len(below_limit), len(periods), len(options.names)))
    depth = np.empty((len(below_limit), len(periods)))
    for i, (period, years) in enumerate(periods.items()):
        columns = slice(years.start - future.start, years.stop - future.start)
        scores = metrics.scores(
            {name: each[:, columns] for name, each in variables.items()},
            {name: each[:, columns] for name, each in events.items()},
            catch_before=record.get("catch", range(years.start - 1, years.start))[:, 0],
        )
        scores |= _optional_scores(options, record, years)
        scores |= _user_scores(options, record, period, years)
        for j, metric in enumerate(options.names):
            values[:, i, j] = scores[metric]
        depth[:, i] = metrics.depth_below_limit(biomass[:, columns], options.limit)
    status = variables["fit_status"]
    first_fit = status[np.arange(len(status)), (status != NO_FIT).argmax(axis=1)]
    return Scored(values, _as_bits(events), depth, first_fit)
