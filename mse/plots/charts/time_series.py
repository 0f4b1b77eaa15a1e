"""Charts of one scenario through time, drawn from its first replicates."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from mse.performance.limit import LIMITED_VARIABLE
from mse.plots.charts.chart import YEAR, Axis, Chart, Layer, reference_line
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import RED, colour, marker
from mse.plots.charts.sample import NotDrawn, Sample, quantiles
from operating_models.arrays import Array, IntArray

# Those that a run stores. `mse explore` also draws the depletion.
STORED_TRAJECTORIES = ("b_bmsy", "f_fmsy", "biomass", "catch", "tac", "dynamic_depletion")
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
    years: IntArray, values: Array, procedure: int | None = None, n_single: int = 0
) -> list[Layer]:
    """The 90% and 50% bands, single replicates and the median, in the years that have values."""
    has_values = ~np.isnan(values).all(axis=0)
    years = years[has_values]
    values = values[:, has_values]
    q05, q25, median, q75, q95 = quantiles(values, [0.05, 0.25, 0.5, 0.75, 0.95])
    layers = [
        Layer("band", years, q05, upper=q95, procedure=procedure, opacity=0.15),
        Layer("band", years, q25, upper=q75, procedure=procedure, opacity=0.25),
    ]
    for replicate in values[:n_single].copy():  # a view would keep every replicate in memory
        layers.append(Layer("line", years, replicate, procedure=procedure, size=0.35, opacity=0.75))
    layers.append(Layer("line", years, median, procedure=procedure, size=1.3))
    return layers


def _top_of_ratio_axis(layers: Sequence[Layer]) -> float | None:
    """A cap on the axis if a band goes above it, or else None to follow the data."""
    highest = max(np.nanmax(layer.upper, initial=0) for layer in layers if layer.kind == "band")
    return _HIGHEST_RATIO if highest > _HIGHEST_RATIO else None


def _shaded_periods(sample: Trajectories) -> list[Layer]:
    return [
        Layer("span", [years[0] - 0.5, years[-1] + 0.5], period=name, opacity=0.1)
        for name, years in sample.periods.items()
        if name != "all"
    ]


def trajectories(sample: Trajectories, variable: str) -> Chart:
    """A variable's history, if the run kept it, and its projection under each procedure."""
    future = sample.future(variable)
    layers = _shaded_periods(sample)
    try:
        past_years, past = sample.past(variable)
    except NotDrawn:
        years = sample.years
        start = np.empty((sample.n, 0))
    else:
        layers += _fan(past_years, past)
        # Each projection starts from the last year of the history, so that the two join.
        years = np.r_[past_years[-1], sample.years]
        start = past[:, -1:]
    for procedure, values in zip(sample.procedures, future, strict=True):
        layers += _fan(years, np.hstack([start, values]), procedure, _SINGLE_REPLICATES)

    if variable in ("b_bmsy", "f_fmsy"):
        layers.append(reference_line(1))
    metrics = sample.study["metrics"]
    if variable == LIMITED_VARIABLE[metrics["relative_to"]]:
        layers.append(Layer("horizontal", y=[metrics["limit"]], size=0.6, colour=RED))
    top = _top_of_ratio_axis(layers) if variable == "f_fmsy" else None
    return Chart(YEAR, Axis(axis_label(variable, sample.units), high=top), layers)


def estimates(sample: Sample) -> Chart:
    """Estimated over true biomass, for each procedure that estimates it."""
    layers: list[Layer] = []
    for i, estimated in enumerate(sample.future("est_biomass")):
        if np.isfinite(estimated).any():
            ratio = estimated / sample.future("biomass")[i]
            layers += _fan(sample.years, ratio, sample.procedures[i])
    if not layers:
        raise NotDrawn("No procedure here estimates the biomass.")
    top = _top_of_ratio_axis(layers)
    if top is not None:
        # A production model's biomass may be many times the SSB, and its median must stay in sight.
        typical = max(float(np.median(layer.y)) for layer in layers if layer.kind == "line")
        top = max(top, 2 * typical)
    return Chart(YEAR, Axis("Estimated / true biomass", high=top), [*layers, reference_line(1)])


def failed_fits(sample: Sample) -> Chart:
    """By year, the share of fits that failed, and the share that ended on a bound."""
    layers = []
    for procedure, status in zip(sample.procedures, sample.future("fit_status"), strict=True):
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
    for i, name in enumerate(sample.results.history["series"].values):
        first_replicate = index[0, :, i]
        is_shared = np.array_equal(first_replicate, index[-1, :, i], equal_nan=True)
        if is_shared and (first_replicate > 0).any():
            found[str(name)] = first_replicate
    return found


def conditioning(sample: Sample) -> Chart:
    """The past biomass, and each real index scaled to the same geometric mean as the median."""
    years, biomass = sample.past("biomass")
    layers = _fan(years, biomass)
    (median,) = quantiles(biomass, [0.5])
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
