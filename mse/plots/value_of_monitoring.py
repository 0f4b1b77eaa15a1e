"""The plot of what changes to the monitoring are worth."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from mse.analyses.value_of_monitoring import Worth
from mse.analyses.value_of_monitoring.result import CURRENT, TUNED
from mse.inference.normal import Z_95
from mse.plots.canvas import labelled_axes, literal
from mse.plots.charts.palette import BLACK, GREY, colour

_LABEL_WIDTH = 34  # characters
_WIDTH = 7.5  # inches
_ROW_HEIGHT = 0.45
_MARGIN_HEIGHT = 1.5


def worth(result: Worth, *, ax: Axes | None = None) -> Figure:
    """Plot the yield that each change to the monitoring gains or loses, with its 95% interval.

    Parameters
    ----------
    result : Worth
        What `mse.worth` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    table = result.table.drop(CURRENT)
    if ax is None:
        size = _WIDTH, _MARGIN_HEIGHT + _ROW_HEIGHT * len(table)
        ax = Figure(figsize=size, layout="constrained").add_subplot()
    label = f"Yield gained ({literal(result.units)} a year), with its 95% interval"
    figure, ax = labelled_axes(ax, label, "")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.axvline(0, color=GREY, linewidth=0.7)
    for i, row in enumerate(table.itertuples()):
        if row.status != TUNED:
            place = ax.get_yaxis_transform()  # across the axes, and down the rows
            backing = {"facecolor": "white", "edgecolor": "none"}
            ax.text(0.02, i, row.status, transform=place, va="center", color=GREY, bbox=backing)
            continue
        ax.barh(i, row.gain, height=0.6, color=colour(0 if row.gain >= 0 else 1), alpha=0.7)
        half_width = np.nan_to_num(Z_95 * row.gain_se)
        ax.errorbar(row.gain, i, xerr=half_width, fmt="o", color=BLACK, markersize=3, capsize=3)
    labels = [literal(textwrap.fill(text, _LABEL_WIDTH)) for text in table["description"]]
    ax.set_yticks(range(len(table)), labels)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.use_sticky_edges = False

    current = result.table.loc[CURRENT, "yield"]
    if current > 0:
        top = ax.secondary_xaxis("top", functions=(lambda x: x / current, lambda x: x * current))
        top.xaxis.set_major_formatter(PercentFormatter(1))
        top.set_xlabel("Share of the current yield")
    return figure
