"""Plots of the data before any fit. Each takes what `mse.check_data` returns."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.assessment.data_checks import DataCheck
from mse.plots.canvas import GREY, canvas, colour, legend, marker


def catches(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    figure, ax = canvas(ax, "Year", "Catch (catch units)")
    ax.bar(check.data.index, check.data["catch"], color=GREY)
    return figure


def indices(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    """Each index over its own mean."""
    figure, ax = canvas(ax, "Year", "Index / its mean")
    table, lines = check.data.drop(columns="catch"), []
    for i, name in enumerate(table):
        lines += ax.plot(table[name] / table[name].mean(), color=colour(i), marker=marker(i), ms=3)
    ax.set_ylim(bottom=0)
    legend(ax, lines, list(table))
    return figure


def cross_correlation(check: DataCheck, *, ax: Axes | None = None) -> Figure:
    """Of the catch with each index some years later."""
    figure, ax = canvas(ax, "Lag of the index (years)", "Correlation")
    table = check.correlation
    width, bars = 0.8 / table.shape[1], []
    for i, name in enumerate(table):
        place = table.index + width * (i + 0.5) - 0.4
        bars.append(ax.bar(place, table[name], width, color=colour(i)))
        for sign in (-1, 1):
            ax.axhline(sign * check.threshold[name], color=colour(i), linewidth=0.7, linestyle="--")
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.set_ylim(-1, 1)
    legend(ax, bars, list(table))
    return figure
