"""The look that the plots share: figures, axes, legends, and labels that stay plain text."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mse.plots.charts.palette import GREY
from operating_models.arrays import Array

_ONE_PANEL = (6, 4)  # inches
_ROUND_STEPS = [1, 2, 5, 10]
_WIDEST_LINEAR_RANGE = 6  # highest over lowest value


def literal(name: object) -> str:
    """A user's name, which matplotlib would otherwise read as mathematics between dollar signs."""
    return str(name).replace("$", r"\$")


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """`ax` and its figure, or new ones, with labelled axes."""
    if ax is None:
        ax = Figure(figsize=_ONE_PANEL, layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=xlabel == "Year", steps=_ROUND_STEPS))
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def panels(n: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A new figure with `n` panels, in at most so many columns."""
    columns = min(columns, n)
    rows = math.ceil(n / columns)
    row_height = 3.4 if columns == 2 else 2.9  # inches
    size = _ONE_PANEL if n == 1 else (10, rows * row_height)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(n)]


def _ticks_in_a_decade(low: float, high: float) -> tuple[int, ...]:
    if high < 20 * low:
        return (1, 2, 5)
    if high < 200 * low:
        return (1, 3)
    return (1,)


def choose_scale(
    ax: Axes, which: Literal["x", "y"], values: Array, set_limits: bool = False
) -> bool:
    """Give an axis a log scale if the values span a wide range, and say whether it did."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low = np.nanmin(values)
    high = np.nanmax(values)
    is_log = bool(low > 0 and high > _WIDEST_LINEAR_RANGE * low)
    if is_log:
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=_ticks_in_a_decade(low, high), numticks=5))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(3, steps=_ROUND_STEPS))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.4g}".replace("e+0", "e")))
    if set_limits and low < high:
        ax.set(**{f"{which}lim": (low, high)})
    return is_log


def with_separators(ax: Axes, which: Literal["x", "y"] = "y") -> None:
    """Large numbers are written in full, as an offset above the axis is easy to miss."""
    axis = ax.yaxis if which == "y" else ax.xaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def horizontal_line(ax: Axes, y: float, dashed: bool = False) -> None:
    """A thin grey line from edge to edge, for reference."""
    ax.axhline(y, color=GREY, linewidth=0.7, linestyle="--" if dashed else "-")


def legend(
    ax: Axes,
    handles: Sequence[Artist | Container],
    names: Sequence[object],
    place: Literal["best", "lower left", "beside"] = "best",
    columns: int = 1,
) -> None:
    """A legend whose names stay plain text."""
    # The names go in afterwards, as some versions of matplotlib drop one that starts with "_".
    placeholders = ["-"] * len(names)
    drawn = ax.legend(
        handles,
        placeholders,
        loc="upper left" if place == "beside" else place,
        bbox_to_anchor=(1, 1) if place == "beside" else None,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
    for text, name in zip(drawn.get_texts(), names, strict=False):
        text.set_text(literal(name))
