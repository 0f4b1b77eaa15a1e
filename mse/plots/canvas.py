"""What the plots share: their look, and labels that stay plain text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mse.plots.charts.palette import GREY as GREY
from mse.plots.charts.palette import QUADRANTS
from mse.plots.charts.palette import colour as colour
from mse.plots.charts.palette import marker as marker

AXES = {
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
    "biomass": "Biomass (catch units)",
    "catch": "Catch (catch units)",
}


def literal(name: object) -> str:
    """A user's name, which matplotlib would otherwise read as mathematics between dollar signs."""
    return str(name).replace("$", r"\$")


def canvas(ax: Axes | None, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """`ax` and its figure, or new ones, with labelled axes."""
    if ax is None:
        ax = Figure(figsize=(6, 4), layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if xlabel == "Year":
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def panels(n: int, columns: int) -> tuple[Figure, list[Axes]]:
    columns = min(columns, n)
    rows = -(-n // columns)
    size = (6, 4) if n == 1 else (10, rows * (3.4 if columns == 2 else 2.9))
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(n)]


def scale_to(axis: Axis, values: Any, limit: bool = False) -> bool:
    """Give the axis a log scale if the values span a wide range, and say whether it did."""
    low, high = np.nanmin(values), np.nanmax(values)
    is_log = bool(low > 0 and high > 6 * low)
    if is_log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        marks = (1, 2, 5) if high < 20 * low else (1, 3) if high < 200 * low else (1,)
        axis.set_major_locator(LogLocator(subs=marks, numticks=5))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.4g}".replace("e+0", "e")))
    if limit and low < high:
        axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})  # type: ignore[attr-defined]
    return is_log


def chance_matrix(chances: xr.DataArray, ax: Axes | None) -> Figure:
    """Probabilities by some name and year, shaded in tens from 50%."""
    figure, ax = canvas(ax, "Year", "")
    shades = ListedColormap(["#ffffff", "#e5f2e1", "#c7e5c0", "#a1d49b", "#74c476", "#41ab5d"])
    years, rows = chances["year"].values, np.arange(len(chances))
    norm = BoundaryNorm([0, 0.5, 0.6, 0.7, 0.8, 0.9, 1.001], shades.N)
    edges = np.r_[years, years[-1] + 1] - 0.5, np.arange(len(rows) + 1) - 0.5
    figure.colorbar(
        ax.pcolormesh(*edges, chances, cmap=shades, norm=norm), ax=ax, label="Chance", format="%.1f"
    )
    for (row, column), chance in np.ndenumerate(chances.values) if len(years) <= 15 else ():
        ax.text(years[column], row, f"{100 * chance:.0f}", ha="center", va="center", size="small")
    ax.set_yticks(rows, [literal(name) for name in chances[chances.dims[0]].values])
    ax.invert_yaxis()
    return figure


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object], **style: Any) -> None:
    # The names go in afterwards, as some versions of matplotlib drop one that starts with "_".
    made = ax.legend(handles, ["-"] * len(names), frameon=False, fontsize="small", **style)
    for text, name in zip(made.get_texts(), names, strict=False):
        text.set_text(literal(name))


def kobe_background(ax: Axes, right: float, top: float) -> None:
    """The four quadrants, out to these values of B/Bmsy and F/Fmsy."""
    quadrants = [((1, right), 0, 1, "green"), ((0, 1), 1, top, "red")]
    quadrants += [((0, 1), 0, 1, "yellow"), ((1, right), 1, top, "orange")]
    for span, low, high, shade in quadrants:
        ax.fill_between(span, low, high, color=QUADRANTS[shade], linewidth=0, zorder=0)
    ax.set(xlim=(0, right), ylim=(0, top))
