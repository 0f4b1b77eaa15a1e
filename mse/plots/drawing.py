"""A chart, drawn by matplotlib. The report draws the same charts with `figure.js`."""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from mse.plots.canvas import labelled_axes, legend, literal
from mse.plots.charts.chart import Axis, Chart, Layer
from mse.plots.charts.palette import GREY, colour, marker

# In points.
_LINE_WIDTH = 1.3
_MARKER_SIZE = 7
_RING_SIZE = 15

# In inches.
_PLOT_WIDTH = 5.6
_PLOT_HEIGHT = 4
_CHARACTER_WIDTH = 0.065
_LEGEND_ENTRY_HEIGHT = 0.22
_ROW_HEIGHT = 0.35


class _FillStyle(TypedDict):
    color: str
    alpha: float
    linewidth: float


class _LineStyle(_FillStyle):
    linestyle: str


class _MarkerStyle(TypedDict):
    color: str
    marker: str
    markerfacecolor: str
    markeredgewidth: float
    linestyle: Literal[""]


def _colour(layer: Layer) -> str:
    if layer.colour:
        return layer.colour
    return GREY if layer.procedure is None else colour(layer.procedure)


def _marker_style(layer: Layer) -> _MarkerStyle:
    """For a layer's points, and for its entry in a legend."""
    style = _MarkerStyle(
        color=_colour(layer),
        marker=layer.marker or marker(layer.procedure or 0),
        markerfacecolor=_colour(layer),
        markeredgewidth=0,
        linestyle="",
    )
    if layer.kind == "rings":
        style["marker"] = "o"
        style["markerfacecolor"] = "none"
        style["markeredgewidth"] = 0.8
    return style


def _draw_markers(ax: Axes, layer: Layer, size: float) -> None:
    style = _marker_style(layer)
    ax.plot(layer.x, layer.y, markersize=size, alpha=layer.opacity, clip_on=False, **style)


def draw_layer(ax: Axes, layer: Layer) -> None:
    x, y = layer.x, layer.y
    fill = _FillStyle(color=_colour(layer), alpha=layer.opacity, linewidth=0)
    line = _LineStyle(
        color=_colour(layer),
        alpha=layer.opacity,
        linewidth=_LINE_WIDTH * layer.size,
        linestyle="--" if layer.dashed else "-",
    )
    match layer.kind:
        case "line":
            ax.plot(x, y, **line)
        case "band":
            ax.fill_between(x, y, layer.upper, **fill)
        case "box":
            ax.fill_between(x, y[0], y[1], zorder=0, **fill)
        case "span":
            ax.axvspan(x[0], x[1], **fill)
        case "horizontal":
            ax.axhline(y[0], **line)
        case "vertical":
            ax.axvline(x[0], **line)
        case "rings":
            _draw_markers(ax, layer, _RING_SIZE)
        case "points":
            if len(layer.dx) and np.isfinite([*layer.dx, *layer.dy]).all():
                bars = fill | {"linewidth": 1}
                ax.errorbar(x, y, xerr=layer.dx, yerr=layer.dy, fmt="none", **bars)
            _draw_markers(ax, layer, _MARKER_SIZE * layer.size)


def _tick_text(value: float, position: int) -> str:
    # A tick at zero may come as 1e-17, and adding 0 turns -0 into 0.
    return f"{round(value, 12) + 0:,.10g}"


def _format_axis(ax: Axes, which: Literal["x", "y"], axis: Axis) -> None:
    drawn = ax.xaxis if which == "x" else ax.yaxis
    set_limits = ax.set_xlim if which == "x" else ax.set_ylim
    if axis.names:
        drawn.set_ticks(range(len(axis.names)), [literal(name) for name in axis.names])
        set_limits(len(axis.names) - 0.5, -0.5)
        return
    if axis.form == "share":
        drawn.set_major_formatter(PercentFormatter(1))
    elif axis.form == "amount":
        drawn.set_major_formatter(FuncFormatter(_tick_text))
    if axis.low is None:
        return
    # The margin above the data is a share of the whole axis, so the low end counts as data.
    ax.update_datalim([(axis.low, axis.low)], updatex=which == "x", updatey=which == "y")
    ax.autoscale_view()
    if axis.high is None:
        set_limits(axis.low, None, auto=None)  # the high end goes on following the data
    else:
        set_limits(axis.low, axis.high)


def _legend_entries(layers: Sequence[Layer], procedures: Sequence[str]) -> list[tuple[str, Layer]]:
    """A name and a layer for each procedure that is drawn, and then for each label."""
    by_procedure = {}
    by_label = {}
    for layer in layers:
        if layer.label:
            by_label[layer.label] = layer
        elif procedures and layer.procedure is not None:
            by_procedure[procedures[layer.procedure]] = layer
    return [*by_procedure.items(), *by_label.items()]


def _make_room(figure: Figure, legend_names: Sequence[str], row_names: Sequence[str]) -> None:
    n_characters = max(map(len, legend_names), default=0) + max(map(len, row_names), default=0)
    width = _PLOT_WIDTH + _CHARACTER_WIDTH * n_characters
    height = max(
        _PLOT_HEIGHT, _LEGEND_ENTRY_HEIGHT * len(legend_names), _ROW_HEIGHT * len(row_names)
    )
    figure.set_size_inches(width, height)


def draw(
    chart: Chart, ax: Axes | None, procedures: Sequence[str] = (), period: str = "all"
) -> Figure:
    """Draw a chart. Given the names of the run's `procedures`, those that it shows get a legend."""
    is_new_figure = ax is None
    figure, ax = labelled_axes(ax, literal(chart.x.label), literal(chart.y.label))
    layers = [layer for layer in chart.layers if layer.period in (None, period)]
    for layer in layers:
        draw_layer(ax, layer)
    _format_axis(ax, "x", chart.x)
    _format_axis(ax, "y", chart.y)

    entries = _legend_entries(layers, procedures)
    names = [name for name, _ in entries]
    if entries:
        handles = [
            Line2D([], [], markersize=_MARKER_SIZE, **_marker_style(layer)) for _, layer in entries
        ]
        legend(ax, handles, names, "beside")
    if is_new_figure and (entries or chart.y.names):
        _make_room(figure, names, chart.y.names)
    return figure
