"""Diagnostic plots for any fitted model."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from mse.inference.fitted import Fitted
from mse.inference.residuals import consecutive, lowess
from mse.performance.scoreboard import position
from mse.plots.canvas import choose_scale, horizontal_line, labelled_axes, legend, literal
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, colour, marker
from operating_models.arrays import Array

# The labels of x and y in each kind of residual plot.
_RESIDUAL_AXES = {
    "observed": ("Fitted / mean", "Observed / mean"),
    "year": ("Year", "Residual"),
    "fitted": ("Fitted / mean", "Residual"),
    "ssb": (axis_label("ssb"), "Residual"),
    "lag": ("Residual", "Next year's residual"),
    "qq": ("Normal quantile", "Standardised residual"),
}
_FEWEST_TO_SMOOTH = 6
_RISE = "Rise in the objective"
_RELATIVE_ERRORS_SHOWN = (-1, 3)


def _residual_points(rows: pd.DataFrame, kind: str) -> tuple[Array, Array]:
    """The x and y of one series in a kind of residual plot."""
    if kind == "lag":
        return consecutive(rows)
    if kind == "qq":
        probabilities = (np.arange(len(rows)) + 0.5) / len(rows)
        return ndtri(probabilities), np.sort(rows["standardised"])
    mean = rows["observed"].mean()
    x = rows[kind] if kind in ("year", "ssb") else rows["fitted"] / mean
    y = rows["observed"] / mean if kind == "observed" else rows["residual"]
    return x.to_numpy(float), y.to_numpy(float)


def residuals(fit: Fitted, kind: str = "year", *, ax: Axes | None = None) -> Figure:
    """Plot a fit's residuals, with a lowess smoother for each series.

    Parameters
    ----------
    fit : Fit or RecruitFit
        What `mse.fit` or `mse.recruitment.fit` returns.
    kind : {"year", "fitted", "ssb", "lag", "qq", "observed"}
        `year`, `fitted` and `ssb` plot the residuals against that; only a stock-recruit fit has
        `ssb`. `lag` plots each residual against that of the year before. `qq` is a normal Q-Q
        plot. `observed` plots the observed values against the fitted ones.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("kind", kind, list(_RESIDUAL_AXES))
    figure, ax = labelled_axes(ax, *_RESIDUAL_AXES[kind])
    handles = {}
    for i, (name, rows) in enumerate(fit.residuals.groupby("series", sort=False)):
        x, y = _residual_points(rows, kind)
        (handles[name],) = ax.plot(x, y, marker(i), color=colour(i), markersize=4)
        if kind != "qq" and len(x) >= _FEWEST_TO_SMOOTH:
            grid = np.linspace(x.min(), x.max(), 60)
            ax.plot(grid, lowess(x, y, grid), color=colour(i), linewidth=1)
    if kind == "observed":
        ax.axline((1, 1), slope=1, color=GREY, linewidth=0.7)
    elif kind == "qq":
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
    else:
        horizontal_line(ax, 0)
    if len(handles) > 1:
        legend(ax, list(handles.values()), list(handles))
    return figure


def _profile_curve(result: xr.Dataset, name: str, gradient: bool, ax: Axes | None) -> Figure:
    figure, ax = labelled_axes(ax, literal(name), "Gradient" if gradient else _RISE)
    if gradient:
        ax.plot(result[name], result[f"gradient_{name}"], color=colour(0))
        horizontal_line(ax, 0, dashed=True)
    else:
        threshold = result.attrs["threshold"]
        ax.plot(result[name], result["rise"], color=colour(0))
        horizontal_line(ax, threshold, dashed=True)
        ax.set_ylim(-0.05 * threshold, 2 * threshold)
    ax.axvline(result.attrs["estimate"][0], color=colour(1), linewidth=0.7)
    choose_scale(ax, "x", result[name].values)
    return figure


def _profile_surface(result: xr.Dataset, x: str, y: str, ax: Axes | None) -> Figure:
    figure, ax = labelled_axes(ax, literal(x), literal(y))
    threshold = result.attrs["threshold"]
    highest_shown = 4 * threshold
    rise = result["rise"]
    surface = result[x], result[y], rise.clip(0, highest_shown).T
    filled = ax.contourf(*surface, np.linspace(0, highest_shown, 9), cmap="Blues_r")
    if rise.min() < threshold < rise.max():
        ax.contour(*surface, [threshold], colors="black", linewidths=1)
    figure.colorbar(filled, ax=ax, label=_RISE, format="%.0f")
    ax.plot(*result.attrs["estimate"], "o", color=colour(1))
    choose_scale(ax, "y", result[y].values)
    choose_scale(ax, "x", result[x].values)
    return figure


def profile(result: xr.Dataset, *, gradient: bool = False, ax: Axes | None = None) -> Figure:
    """Plot a likelihood profile: a curve for one parameter, or contours for two.

    The confidence region is below the dashed line, or inside the black contour.

    Parameters
    ----------
    result : xarray.Dataset
        What a fit's `profile` returns.
    gradient : bool
        For one parameter, plot the gradient of the objective in place of its rise.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    names = [str(name) for name in result["rise"].dims]
    if len(names) == 2:
        return _profile_surface(result, names[0], names[1], ax)
    return _profile_curve(result, names[0], gradient, ax)


def robustness(result: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Plot the starting values of a jitter analysis, marked by whether each found the optimum.

    The axes are the first two parameters. The rise in the objective stands in for a missing one.

    Parameters
    ----------
    result : pandas.DataFrame
        What a fit's `robustness` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    starts = [column for column in result if str(column).startswith("start_")][:2]
    columns = list(starts)
    labels = [f"Starting {literal(column.removeprefix('start_'))}" for column in starts]
    while len(columns) < 2:
        columns.append("rise")
        labels.append(_RISE)
    figure, ax = labelled_axes(ax, *labels)

    x = result[columns[0]].to_numpy()
    y = result[columns[1]].to_numpy()
    found = result["same"].to_numpy()
    handles = ax.plot(x[found], y[found], "o", color=colour(0), markersize=4)
    handles += ax.plot(x[~found], y[~found], "x", color=colour(1))
    if len(starts) >= 1:
        choose_scale(ax, "x", x)
    if len(starts) == 2:
        choose_scale(ax, "y", y)
    legend(ax, handles, ["Found the optimum", "Ended elsewhere"], "beside")
    return figure


def self_test(result: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Plot a self-test: each quantity's median relative error, and the range of 90% of its errors.

    Parameters
    ----------
    result : pandas.DataFrame
        What `mse.self_test` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Estimate / truth - 1", "")
    rows = np.arange(len(result))
    ax.hlines(rows, result["error_low"], result["error_high"], color=colour(0))
    ax.plot(result["bias"], rows, "o", color=colour(0))
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.set_yticks(rows, result.index)
    ax.set(xlim=np.clip(ax.get_xlim(), *_RELATIVE_ERRORS_SHOWN), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
