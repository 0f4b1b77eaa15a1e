"""A chart of a run, drawn by matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from mse.plots.canvas import canvas, legend, literal
from mse.plots.charts.chart import Chart, Layer
from mse.plots.charts.palette import GREY, colour, marker


def _add(ax: Axes, layer: Layer) -> dict[str, Any]:
    """Draw a layer, and give the style of its key in a legend."""
    j, x, y = layer.procedure, layer.x, layer.y
    shade = layer.colour or (GREY if j is None else colour(j))
    paint: dict[str, Any] = {"color": shade, "alpha": layer.opacity}
    pen: dict[str, Any] = paint | {
        "linewidth": 1.3 * layer.size,
        "linestyle": "--" if layer.dashed else "-",
    }
    mark: dict[str, Any] = {"marker": layer.mark or marker(j or 0), "linestyle": "", "mew": 0}
    match layer.kind:
        case "line":
            ax.plot(x, y, **pen)
        case "band":
            ax.fill_between(x, y, layer.upper, linewidth=0, **paint)
        case "box":
            ax.fill_between(x, *y, linewidth=0, zorder=0, **paint)
        case "span":
            ax.axvspan(*x, linewidth=0, **paint)
        case "across":
            ax.axhline(y[0], **pen)
        case "upright":
            ax.axvline(x[0], **pen)
        case "rings":
            mark |= {"marker": "o", "mfc": "none", "mew": 0.8}
            ax.plot(x, y, markersize=15, clip_on=False, **mark, **paint)
        case "points":
            if len(layer.dx) and np.isfinite([layer.dx, layer.dy]).all():
                ax.errorbar(x, y, layer.dy, layer.dx, "none", linewidth=1, **paint)
            ax.plot(x, y, markersize=7 * layer.size, clip_on=False, **mark, **paint)
    return mark | {"color": shade}


def draw(
    chart: Chart, ax: Axes | None, procedures: Sequence[str] = (), period: str = "all"
) -> Figure:
    """With the names of the run's `procedures`, those that are drawn get a legend."""
    is_new = ax is None
    figure, ax = canvas(ax, literal(chart.x.label), literal(chart.y.label))
    own, others = {}, {}
    for layer in chart.layers:
        if layer.period in (None, period):
            key = _add(ax, layer)
            if layer.label:
                others[layer.label] = key
            elif procedures and layer.procedure is not None:
                own[procedures[layer.procedure]] = key
    for axis, drawn, limit in (chart.x, ax.xaxis, ax.set_xlim), (chart.y, ax.yaxis, ax.set_ylim):
        if axis.names:
            drawn.set_ticks(range(len(axis.names)), [literal(name) for name in axis.names])
            limit(len(axis.names) - 0.5, -0.5)
            continue
        if axis.form == "share":
            drawn.set_major_formatter(PercentFormatter(1))
        elif axis.form == "amount":
            drawn.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x, 12) + 0:,.10g}"))
        if axis.low is not None:
            ax.update_datalim(
                [(axis.low, axis.low)], updatex=axis is chart.x, updatey=axis is chart.y
            )
            ax.autoscale_view()
            limit(axis.low, axis.high, auto=None if axis.high is None else False)
    if keys := [*own.items(), *others.items()]:
        handles = [Line2D([], [], markersize=7, **style) for _, style in keys]
        legend(ax, handles, [name for name, _ in keys], loc="upper left", bbox_to_anchor=(1, 1))
    if is_new and (keys or chart.y.names):
        longest = sum(max(map(len, x), default=0) for x in (own | others, chart.y.names))
        figure.set_size_inches(
            5.6 + 0.065 * longest, max(4, 0.22 * len(keys), 0.35 * len(chart.y.names))
        )
    return figure
