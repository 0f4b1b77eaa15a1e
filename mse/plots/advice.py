"""Plots of a projection."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analyses.projection import Projection
from mse.errors import InputError, suggest
from mse.plots.canvas import AXES, GREY, canvas, chance_matrix, colour, legend


def projection(result: Projection, variable: str = "b_bmsy", *, ax: Axes | None = None) -> Figure:
    """The median and 80% band of `b_bmsy`, `f_fmsy`, `biomass` or `catch` under each option."""
    if variable not in AXES:
        raise InputError(f"unknown variable '{variable}'. {suggest(variable, AXES)}")
    figure, ax = canvas(ax, "Year", AXES[variable])
    past, handles = result.history[variable], []
    for i, future in enumerate([None, *result.trajectories[variable]]):
        values = past.values if future is None else np.hstack([past[:, -1:], future])
        years = past["year"].values[0 if future is None else -1] + np.arange(values.shape[1])
        low, median, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
        shade = colour(i - 1) if i else GREY
        ax.fill_between(years, low, high, color=shade, alpha=0.13, linewidth=0)
        handles += ax.plot(years, median, color=shade)
    if variable in ("b_bmsy", "f_fmsy"):
        ax.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
    ax.set_ylim(bottom=0)
    legend(ax, handles[1:], list(result.trajectories["option"].values))
    return figure


def kobe_matrix(result: Projection, event: str = "green", *, ax: Axes | None = None) -> Figure:
    """The chance of `green`, `b_above_bmsy` or `f_below_fmsy`, shaded in tens from 50%."""
    return chance_matrix(result.kobe_matrix[event], ax)
