"""Charts of one scenario through time, drawn from its first replicates."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from mse.performance.limit import LIMITED_VARIABLE
from mse.plots.charts.chart import YEAR, Axis, Chart, Layer, reference_line
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import RED, colour, marker
from mse.plots.charts.quantiles import Spread, quantiles, quantiles_of_ordered
from mse.plots.charts.sample import NotDrawn, Sample
from operating_models.arrays import Array, IntArray

# Those that a run stores. The depletion is drawn too, and `depletion.py` finds it.
STORED_TRAJECTORIES = ("b_bmsy", "f_fmsy", "biomass", "catch", "tac", "dynamic_depletion")
_FAN_LEVELS = 0.05, 0.25, 0.5, 0.75, 0.95
_SINGLE_REPLICATES = 3
_HIGHEST_RATIO = 4.0  # a few collapsed stocks would otherwise flatten all the rest
_SHORTEST_SHARE_AXIS = 0.05  # so that rare failures look rare


class Trajectories(Protocol):
    """Replicates of one scenario through time. `Sample` reads them from a run, and describes them."""

    procedures: list[int]
    study: Mapping[str, Any]
    units: str
    periods: Mapping[str, range]
    years: IntArray
    n: int

    def future(self, variable: str) -> Array: ...

    def past(self, variable: str) -> tuple[IntArray, Array]: ...


def _fan(
    years: IntArray, levels: Array, procedure: int | None = None, singles: Iterable[Array] = ()
) -> list[Layer]:
    """The 90% and 50% bands, single replicates and the median, in the years that have values.

    `levels` are the quantiles at `_FAN_LEVELS`, by year.
    """
    is_missing = np.isnan(levels).all(axis=0)
    if is_missing.any():
        years = years[~is_missing]
        levels = levels[:, ~is_missing]
        singles = [replicate[~is_missing] for replicate in singles]
    q05, q25, median, q75, q95 = levels
    layers = [
        Layer("band", years, q05, upper=q95, procedure=procedure, opacity=0.15),
        Layer("band", years, q25, upper=q75, procedure=procedure, opacity=0.25),
    ]
    for replicate in singles:
        layers.append(Layer("line", years, replicate, procedure=procedure, size=0.35, opacity=0.75))
    layers.append(Layer("line", years, median, procedure=procedure, size=1.3))
    return layers


def _after_last_year(past: Array, future: Array) -> Array:
    """Each procedure's future, of shape (procedure, line, year), after the past's last year."""
    start = np.broadcast_to(past[:, -1:], (*future.shape[:2], 1))
    return np.concatenate([start, future], axis=2)


def _top_of_ratio_axis(layers: Sequence[Layer]) -> float | None:
    """A cap on the axis if a band goes above it, or else None to follow the data."""
    upper_edges = np.concatenate([layer.upper for layer in layers if layer.kind == "band"])
    return _HIGHEST_RATIO if (upper_edges > _HIGHEST_RATIO).any() else None


def _shaded_periods(sample: Trajectories) -> list[Layer]:
    return [
        Layer("span", [years[0] - 0.5, years[-1] + 0.5], period=name, opacity=0.1)
        for name, years in sample.periods.items()
        if name != "all"
    ]


def trajectories(sample: Trajectories, variable: str, spread: Spread | None = None) -> Chart:
    """A variable's history, if the run kept it, and its projection under each procedure.

    A caller that has the variable's `spread` saves reading and sorting it again.
    """
    if spread is None:
        future = sample.future(variable)
        spread = Spread.of(future, future.shape, _SINGLE_REPLICATES)
    years = sample.years
    levels = quantiles_of_ordered(spread.ordered, _FAN_LEVELS).swapaxes(0, 1)
    singles = spread.first[:, :_SINGLE_REPLICATES]
    layers = _shaded_periods(sample)
    with suppress(NotDrawn):
        past_years, past = sample.past(variable)
        past_levels = quantiles(past, _FAN_LEVELS)
        layers += _fan(past_years, past_levels)
        # Each projection starts from the last year of the history, so that the two join.
        years = np.append(past_years[-1], years)
        levels = _after_last_year(past_levels, levels)
        singles = _after_last_year(past[:_SINGLE_REPLICATES], singles)
    for i, procedure in enumerate(sample.procedures):
        layers += _fan(years, levels[i], procedure, singles[i])

    if variable in ("b_bmsy", "f_fmsy"):
        layers.append(reference_line(1))
    metrics = sample.study["metrics"]
    if variable == LIMITED_VARIABLE[metrics["relative_to"]]:
        layers.append(Layer("horizontal", y=[metrics["limit"]], size=0.6, colour=RED))
    top = _top_of_ratio_axis(layers) if variable == "f_fmsy" else None
    return Chart(YEAR, Axis(axis_label(variable, sample.units), high=top), layers)


def estimates(sample: Sample) -> Chart:
    """Estimated over true biomass, for each procedure that estimates it."""
    assessed = sample.with_assessment
    estimated = list(sample.each_future("est_biomass", assessed))
    has_estimates = [np.isfinite(values).any() for values in estimated]
    if not any(has_estimates):
        raise NotDrawn("No procedure here estimates the biomass.")
    ratios = map(np.divide, estimated, sample.each_future("biomass", assessed))
    spread = Spread.of(ratios, (len(assessed), sample.n, len(sample.years)), n_first=0)
    levels = quantiles_of_ordered(spread.ordered, _FAN_LEVELS)
    layers = []
    for i, procedure in enumerate(assessed):
        if has_estimates[i]:
            layers += _fan(sample.years, levels[:, i], procedure)
    top = _top_of_ratio_axis(layers)
    if top is not None:
        # A production model's biomass may be many times the SSB, and its median must stay in sight.
        typical = max(float(np.median(layer.y)) for layer in layers if layer.kind == "line")
        top = max(top, 2 * typical)
    return Chart(YEAR, Axis("Estimated / true biomass", high=top), [*layers, reference_line(1)])


def spr_estimates(sample: Sample) -> Chart:
    """The estimated SPR of each procedure that has one, and the median of the true SPR."""
    layers: list[Layer] = []
    for i, estimated in enumerate(sample.future("est_spr")):
        if not np.isfinite(estimated).any():
            continue
        procedure = sample.procedures[i]
        layers += _fan(sample.years, quantiles(estimated, _FAN_LEVELS), procedure)
        truth = np.median(sample.future("spr")[i], axis=0)
        layers.append(Layer("line", sample.years, truth, procedure=procedure, dashed=True))
    if not layers:
        raise NotDrawn("No procedure here estimates the SPR.")
    return Chart(YEAR, Axis("SPR", high=1), layers)


def failed_fits(sample: Sample) -> Chart:
    """By year, the share of fits that failed, and the share that ended on a bound."""
    layers = []
    assessed = sample.with_assessment
    for procedure, status in zip(assessed, sample.each_future("fit_status", assessed), strict=True):
        has_fit = (status != NO_FIT).any(axis=0)
        if not has_fit.any():
            continue
        years = sample.years[has_fit]
        failed = (status[:, has_fit] == FAILED).mean(axis=0)
        on_bound = (status[:, has_fit] == AT_BOUND).mean(axis=0)
        layers.append(Layer("line", years, failed, procedure=procedure))
        layers.append(Layer("line", years, on_bound, procedure=procedure, dashed=True))
    if not layers:
        raise NotDrawn("No procedure here fits a model, so no fit can fail.")
    highest = max(np.max(layer.y) for layer in layers)
    top = _SHORTEST_SHARE_AXIS if highest < _SHORTEST_SHARE_AXIS else None
    return Chart(YEAR, Axis("Share of fits", "share", high=top), layers)


def real_indices(sample: Sample) -> dict[str, Array]:
    """The past indices that came from data, and so are the same in every replicate."""
    if not sample.results.provenance["data_sha256"] or sample.n < 2:
        return {}
    try:
        _, index = sample.past("index")  # (replicate, year, series)
    except NotDrawn:
        return {}
    found = {}
    for i, name in enumerate(sample.results.reader["history"].labels("series")):
        first_replicate = index[0, :, i]
        is_shared = np.array_equal(first_replicate, index[-1, :, i], equal_nan=True)
        if is_shared and (first_replicate > 0).any():
            found[str(name)] = first_replicate
    return found


def conditioning(sample: Sample) -> Chart:
    """The past biomass, and each real index scaled to the same geometric mean as the median."""
    years, biomass = sample.past("biomass")
    levels = quantiles(biomass, _FAN_LEVELS)
    layers = _fan(years, levels)
    median = levels[_FAN_LEVELS.index(0.5)]
    for i, (name, index) in enumerate(real_indices(sample).items()):
        observed = index > 0
        scale = np.exp(np.log(median[observed] / index[observed]).mean())
        layers.append(
            Layer(
                "points",
                years[observed],
                index[observed] * scale,
                label=name,
                colour=colour(-1 - 3 * i),  # from the last colours, as procedures have the first
                marker=marker(i),
                size=0.7,
            )
        )
    return Chart(YEAR, Axis(axis_label("biomass", sample.units)), layers)
