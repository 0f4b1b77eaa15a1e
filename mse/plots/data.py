"""Plots of the data before any fit."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.assessment.data_checks import DataCheck
from mse.plots.canvas import horizontal_line, labelled_axes, legend
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, colour, marker

_GROUP_WIDTH = 0.8  # of the bars at one lag together, in years


def catches(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    """Plot the catch by year.

    Parameters
    ----------
    check : DataCheck
        What `mse.check_data` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", axis_label("catch"))
    ax.bar(check.data.index, check.data["catch"], color=GREY)
    return figure


def indices(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    """Plot each index by year, divided by its own mean.

    Parameters
    ----------
    check : DataCheck
        What `mse.check_data` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", axis_label("relative_index"))
    table = check.data.drop(columns="catch")
    lines = []
    for i, name in enumerate(table):
        relative = table[name] / table[name].mean()
        lines += ax.plot(relative, color=colour(i), marker=marker(i), markersize=3)
    ax.set_ylim(bottom=0)
    legend(ax, lines, list(table))
    return figure


def cross_correlation(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    """Plot the correlation of the catch with each index some years later.

    The dashed lines mark significance at 5%.

    Parameters
    ----------
    check : DataCheck
        What `mse.check_data` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Lag of the index (years)", "Correlation")
    table = check.correlation
    width = _GROUP_WIDTH / len(table.columns)
    bars = []
    for i, name in enumerate(table):
        centres = table.index + width * (i + 0.5) - _GROUP_WIDTH / 2
        bars.append(ax.bar(centres, table[name], width, color=colour(i)))
        for threshold in (-check.threshold[name], check.threshold[name]):
            ax.axhline(threshold, color=colour(i), linewidth=0.7, linestyle="--")
    horizontal_line(ax, 0)
    ax.set_ylim(-1, 1)
    legend(ax, bars, list(table))
    return figure
