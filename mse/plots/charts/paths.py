"""Charts of one scenario through time, drawn from its first replicates."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from mse.errors import InputError, suggest
from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from mse.plots.charts.chart import YEAR, Axis, Chart, Layer
from mse.plots.charts.palette import QUADRANTS, RED, colour, marker
from mse.plots.charts.sample import NotDrawn, Sample, quantiles
from operating_models.arrays import Array

SINGLES = 3  # replicates drawn on their own
_HIGHEST_RATIO = 4.0  # a few collapsed stocks would otherwise flatten all the rest
_MOST_POINTS = 400


def label(variable: str, units: str) -> str:
    labels = {"b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy", "biomass": f"Biomass ({units})"}
    labels |= {"catch": f"Catch ({units})", "tac": f"TAC ({units})"}
    if variable not in labels:
        raise InputError(f"unknown variable '{variable}'. {suggest(variable, labels)}")
    return labels[variable]


def _fan(years: Array, values: Array, singles: int = 0, **owner: Any) -> Iterator[Layer]:
    """The 90% and 50% bands, single replicates and the median, in the years that have values."""
    known = ~np.isnan(values).all(axis=0)
    years, values = years[known], values[:, known]
    low, lower, median, upper, high = quantiles(values)
    yield Layer("band", years, low, upper=high, opacity=0.15, **owner)
    yield Layer("band", years, lower, upper=upper, opacity=0.25, **owner)
    for one in values[:singles]:
        yield Layer("line", years, one, size=0.35, opacity=0.75, **owner)
    yield Layer("line", years, median, size=1.3, **owner)


def _ratio_axis(text: str, layers: list[Layer]) -> Axis:
    highest = max(np.nanmax(x.upper, initial=0) for x in layers if x.kind == "band")
    return Axis(text, high=_HIGHEST_RATIO if highest > _HIGHEST_RATIO else None)


def trajectories(sample: Sample, variable: str) -> Chart:
    axis, future = Axis(label(variable, sample.study["units"])), sample.future(variable)
    layers = [
        Layer("span", [span[0] - 0.5, span[-1] + 0.5], period=name, opacity=0.1)
        for name, span in sample.periods.items()
        if name != "all"
    ]
    years, start = sample.years, np.empty((sample.n, 0))
    with suppress(NotDrawn):
        before, past = sample.past(variable)
        layers += _fan(before, past)
        years, start = np.r_[before[-1], years], past[:, -1:]
    for j, values in zip(sample.procedures, future, strict=True):
        layers += _fan(years, np.hstack([start, values]), SINGLES, procedure=j)
    if variable in ("b_bmsy", "f_fmsy"):
        layers.append(Layer("across", y=[1], size=0.5, dashed=True))
    if variable == "b_bmsy" and sample.study["metrics"]["relative_to"] == "bmsy":
        layers.append(Layer("across", y=[sample.study["metrics"]["limit"]], size=0.6, colour=RED))
    return Chart(YEAR, _ratio_axis(axis.label, layers) if variable == "f_fmsy" else axis, layers)


def kobe(sample: Sample) -> Chart:
    b, f = sample.future("b_bmsy"), sample.future("f_fmsy")
    right, top = (
        float(np.clip(np.ceil(2 * np.quantile(x, 0.95, axis=(1, 2)).max()) / 2, 2, most))
        for x, most in ((b, 6), (f, 3))
    )
    b, f = b.clip(max=right), f.clip(max=top)  # so that no replicate is out of sight
    corners = {"green": ([1, right], [0, 1]), "red": ([0, 1], [1, top])}
    corners |= {"yellow": ([0, 1], [0, 1]), "orange": ([1, right], [1, top])}
    layers = [Layer("box", x, y, colour=QUADRANTS[name]) for name, (x, y) in corners.items()]
    layers += [Layer("across", y=[1], size=0.4), Layer("upright", [1], size=0.4)]
    paths, n = [], min(max(_MOST_POINTS // len(b), 20), 200)
    for j, x, y in zip(sample.procedures, b, f, strict=True):
        medians = np.median([x, y], axis=1)
        for name, span in sample.periods.items():
            first, last = span[0] - sample.years[0], span[-1] - sample.years[0]
            owner: dict[str, Any] = {"procedure": j, "period": name}
            layers.append(
                Layer("points", x[:n, last], y[:n, last], size=0.45, opacity=0.4, **owner)
            )
            paths.append(Layer("line", *medians[:, first : last + 1], **owner))
            paths.append(Layer("points", *medians[:, last : last + 1], size=1.4, **owner))
    return Chart(Axis("B / Bmsy", high=right), Axis("F / Fmsy", high=top), layers + paths)


def estimates(sample: Sample) -> Chart:
    layers: list[Layer] = []
    for i, estimated in enumerate(sample.future("est_biomass")):
        if np.isfinite(estimated).any():
            ratio = estimated / sample.future("biomass")[i]
            layers += _fan(sample.years, ratio, procedure=sample.procedures[i])
    if not layers:
        raise NotDrawn("No procedure here estimates the biomass.")
    axis = _ratio_axis("Estimated / true biomass", layers)
    # A production model's biomass may be many times the SSB, and its median must stay in sight.
    typical = max(np.median(x.y) for x in layers if x.kind == "line")
    axis = Axis(axis.label, high=axis.high and max(axis.high, 2 * typical))
    return Chart(YEAR, axis, [*layers, Layer("across", y=[1], size=0.5, dashed=True)])


def failed_fits(sample: Sample) -> Chart:
    layers = []
    for j, status in zip(sample.procedures, sample.future("fit_status"), strict=True):
        fitted = (status != NO_FIT).any(axis=0)
        for code in (FAILED, AT_BOUND) if fitted.any() else ():
            share = (status[:, fitted] == code).mean(axis=0)
            layers.append(
                Layer("line", sample.years[fitted], share, procedure=j, dashed=code == AT_BOUND)
            )
    if not layers:
        raise NotDrawn("No procedure here fits a model, so no fit can fail.")
    is_rare = max(x.y.max() for x in layers) < 0.05
    return Chart(YEAR, Axis("Share of fits", "share", high=0.05 if is_rare else None), layers)


def real_indices(sample: Sample) -> dict[str, Array]:
    """The past indices that came from data, and so are the same in every replicate."""
    if not sample.results.provenance["data_sha256"] or sample.n < 2:
        return {}
    try:
        index = sample.past("index")[1]
    except NotDrawn:
        return {}
    return {
        str(name): values[0]
        for name, values in zip(
            sample.results.history["series"].values, np.moveaxis(index, 2, 0), strict=True
        )
        if np.array_equal(values[0], values[-1], equal_nan=True) and (values[0] > 0).any()
    }


def conditioning(sample: Sample) -> Chart:
    years, biomass = sample.past("biomass")
    layers, median = list(_fan(years, biomass)), quantiles(biomass, [0.5])[0]
    for i, (name, index) in enumerate(real_indices(sample).items()):
        seen = index > 0
        scaled = index[seen] * np.exp(np.log(median[seen] / index[seen]).mean())
        # The last colours, as the first are the procedures'.
        style: dict[str, Any] = {"colour": colour(-1 - 3 * i), "mark": marker(i), "size": 0.7}
        layers.append(Layer("points", years[seen], scaled, label=name, **style))
    return Chart(YEAR, Axis(label("biomass", sample.study["units"])), layers)
