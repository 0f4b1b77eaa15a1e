"""Plots of a projection."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.analyses.projection import Projection
from mse.performance.metrics import EVENTS
from mse.performance.scoreboard import position
from mse.plots.canvas import horizontal_line, labelled_axes, legend
from mse.plots.chance_matrix import chance_matrix
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, colour
from operating_models.arrays import Array

_VARIABLES = ("b_bmsy", "f_fmsy", "biomass", "catch")


def _median_and_band(ax: Axes, first_year: int, values: Array, shade: str) -> Line2D:
    """Draw `values` of shape (replicate, year), and give the median's line."""
    years = first_year + np.arange(values.shape[1])
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    ax.fill_between(years, low, high, color=shade, alpha=0.13, linewidth=0)
    (line,) = ax.plot(years, median, color=shade)
    return line


def projection(result: Projection, variable: str = "b_bmsy", *, ax: Axes | None = None) -> Figure:
    """Plot a variable's median and 80% band, in the past and under each option of a projection.

    Parameters
    ----------
    result : Projection
        What `mse.project` returns.
    variable : {"b_bmsy", "f_fmsy", "biomass", "catch"}
        The variable to plot.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("variable", variable, _VARIABLES)
    figure, ax = labelled_axes(ax, "Year", axis_label(variable))
    past = result.history[variable].values
    past_years = result.history["year"].values
    _median_and_band(ax, past_years[0], past, GREY)
    lines = []
    for i, future in enumerate(result.trajectories[variable].values):
        # Each option starts from the last year of the past, so that the two join.
        joined = np.hstack([past[:, -1:], future])
        lines.append(_median_and_band(ax, past_years[-1], joined, colour(i)))
    if variable in ("b_bmsy", "f_fmsy"):
        horizontal_line(ax, 1, dashed=True)
    ax.set_ylim(bottom=0)
    legend(ax, lines, list(result.trajectories["option"].values))
    return figure


def kobe_matrix(result: Projection, event: str = "green", *, ax: Axes | None = None) -> Figure:
    """Plot a projection's Kobe II matrix: the chance of an event, by option and year.

    The cells are shaded in steps of 10% from 50%. For a run, use `kobe_chances`.

    Parameters
    ----------
    result : Projection
        What `mse.project` returns.
    event : {"green", "b_above_bmsy", "f_below_fmsy", "below_limit"}
        The event. `green` is B ≥ Bmsy together with F ≤ Fmsy.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("event", event, EVENTS)
    return chance_matrix(result.kobe_matrix[event], ax)
