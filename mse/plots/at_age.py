"""Plots of a fitted catch-at-age model, and of its forecast."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mse.analyses.catch_options import CatchOptions
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.errors import InputError
from mse.performance.scoreboard import position
from mse.plots.canvas import (
    choose_scale,
    horizontal_line,
    labelled_axes,
    legend,
    literal,
    with_separators,
)
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, RED, colour, marker

_SUMMARIES = ("ssb", "fbar", "recruits", "catch", "biomass")

_HIGHEST_MULTIPLE = 2.5  # of the highest estimate, so that no interval can flatten the estimates
_AREA_OF_ONE_SD = 55  # of a bubble, in square points, where there are 40 years
_LARGEST_BUBBLE = 5  # in SDs
_MOST_AGES_IN_A_LEGEND_COLUMN = 10


def _label(fit: CatchAtAgeFit, variable: str) -> str:
    if variable == "fbar":
        return "Fbar, ages {}-{} (per year)".format(*fit.configuration.fbar_ages)
    if variable == "recruits":
        return f"Recruits, age {fit.data.ages[0]} (numbers)"
    return axis_label(variable)


def stock_summary(fit: CatchAtAgeFit, variable: str = "ssb", *, ax: Axes | None = None) -> Figure:
    """Plot one of a catch-at-age fit's estimates by year, with its 95% interval.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    variable : {"ssb", "fbar", "recruits", "catch", "biomass"}
        The variable to plot. With `catch`, crosses show the reported catch in weight.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("variable", variable, _SUMMARIES)
    figure, ax = labelled_axes(ax, "Year", _label(fit, variable))
    summary = fit.summary()
    years = summary.index
    low, high = summary[f"{variable}_low"], summary[f"{variable}_high"]
    ax.fill_between(years, low, high, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(years, summary[variable], color=colour(0))
    highest = summary[variable].max()
    if variable == "catch":
        data = fit.data
        reported = np.nansum(data.catch * data.biology.catch_wt, axis=1)
        ax.plot(years, np.where(reported > 0, reported, np.nan), "x", color="black", markersize=4)
        highest = max(highest, reported.max())
    ax.set_ylim(0, np.fmin(ax.get_ylim()[1], _HIGHEST_MULTIPLE * highest))
    with_separators(ax)
    return figure


def _rows_of(fit: CatchAtAgeFit, series: str) -> pd.DataFrame:
    position("series", series, list(fit.data.fleets))
    return fit.residuals[fit.residuals["series"] == series]


def _has_ages(fit: CatchAtAgeFit, series: str) -> bool:
    return all(survey.ages for survey in fit.data.surveys if survey.name == series)


def age_fit(
    fit: CatchAtAgeFit, series: str = "catch", age: int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the observed (points) and fitted (lines) values of the catch or of a survey.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    series : str
        `catch`, or the name of a survey.
    age : int, optional
        The one age to plot. By default all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    rows = _rows_of(fit, series)
    title = literal(series)
    if age is not None:
        rows = rows[rows["age"] == age]
        title += f", age {age}"
    if rows.empty:
        raise InputError(f"'{series}' has no values" + ("" if age is None else f" at age {age}"))
    figure, ax = labelled_axes(ax, "Year", "Numbers" if series == "catch" else "Index")
    handles = {}
    for i, (each_age, own) in enumerate(rows.groupby("age", dropna=False)):
        by_year = own.set_index("year").sort_index()
        (handles[f"Age {each_age:g}"],) = ax.plot(
            by_year.index, by_year["observed"], marker(i), color=colour(i), markersize=3
        )
        ax.plot(by_year.index, by_year["fitted"], color=colour(i), linewidth=1.2)
    choose_scale(ax, "y", rows[["observed", "fitted"]].to_numpy(float))
    with_separators(ax)
    ax.set_title(title, fontsize="medium")
    if len(handles) > 1:
        n_columns = 1 + (len(handles) - 1) // _MOST_AGES_IN_A_LEGEND_COLUMN
        legend(ax, list(handles.values()), list(handles), "beside", n_columns)
    return figure


def residual_bubbles(
    fit: CatchAtAgeFit, series: str = "catch", *, ax: Axes | None = None
) -> Figure:
    """Plot the standardised residuals of the catch or of a survey, by year and age.

    A bubble's area is the size of the residual. It is blue and filled where the observed value is
    above the fitted one, and red and open where it is below.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    series : str
        `catch`, or the name of a survey.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    rows = _rows_of(fit, series).dropna(subset="standardised")
    is_by_age = _has_ages(fit, series)
    figure, ax = labelled_axes(ax, "Year", "Age" if is_by_age else "")
    ages = rows["age"].to_numpy(float) if is_by_age else np.zeros(len(rows))
    residuals = rows["standardised"].to_numpy(float)
    years = rows["year"].to_numpy()
    unit = _AREA_OF_ONE_SD * min(1, 40 / max(rows["year"].nunique(), 1))
    areas = unit * np.minimum(abs(residuals), _LARGEST_BUBBLE)
    above = residuals > 0
    ax.scatter(years[above], ages[above], areas[above], color=colour(0), alpha=0.7, linewidths=0)
    ax.scatter(years[~above], ages[~above], areas[~above], facecolors="none", edgecolors=RED)

    ax.set_ylim(ages.min(initial=np.inf) - 0.6 if len(ages) else -1, ages.max(initial=0) + 0.6)
    if is_by_age:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.set_yticks([])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_title(literal(series), fontsize="medium")
    keys = {
        f"{size:+d}": Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=np.sqrt(unit * abs(size)),
            markerfacecolor=colour(0) if size > 0 else "none",
            markeredgecolor="none" if size > 0 else RED,
        )
        for size in (3, 1, -1, -3)
    }
    legend(ax, list(keys.values()), list(keys), "beside")
    return figure


def selectivity(fit: CatchAtAgeFit, *, ax: Axes | None = None) -> Figure:
    """Plot F at age over Fbar, with a line for each year. The last year with a catch is in black.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Age", "F / Fbar")
    last = fit.data.last_catch_year
    relative = (fit.estimates["f"] / fit.estimates["fbar"]).sel(year=slice(last))
    shades = ScalarMappable(Normalize(fit.data.years[0], last), colormaps["viridis_r"])
    for year in relative["year"].values:
        shade = shades.to_rgba(year)
        ax.plot(relative["age"], relative.sel(year=year), color=shade, linewidth=0.7, alpha=0.7)
    ax.plot(relative["age"], relative.sel(year=last), "o-", color="black", markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    figure.colorbar(shades, ax=ax, ticks=MaxNLocator(5, integer=True), format="%d")
    return figure


def f_at_age(fit: CatchAtAgeFit, *, ax: Axes | None = None) -> Figure:
    """Plot F by year, with a line for each age, or for each group of ages that share one.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", "F (per year)")
    f = fit.estimates["f"]
    states = fit.configuration.f_states
    handles = {}
    for i, state in enumerate(dict.fromkeys(states[states >= 0].tolist())):
        ages = np.array(fit.data.ages)[states == state]
        name = f"Age {ages[0]}" if len(ages) == 1 else f"Ages {ages[0]}-{ages[-1]}"
        (handles[name],) = ax.plot(f["year"], f.sel(age=ages[0]), color=colour(i))
    ax.set_ylim(bottom=0)
    n_columns = 1 + (len(handles) - 1) // _MOST_AGES_IN_A_LEGEND_COLUMN
    legend(ax, list(handles.values()), list(handles), "beside", n_columns)
    return figure


def leave_one_out(
    fit: CatchAtAgeFit, result: xr.Dataset, variable: str = "ssb", *, ax: Axes | None = None
) -> Figure:
    """Plot the refits that each lack one survey, over the full fit and its 95% interval.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.
    result : xarray.Dataset
        What its `leave_one_out` returns.
    variable : {"ssb", "fbar", "recruits"}
        The variable to plot.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("variable", variable, _SUMMARIES[:3])
    figure, ax = labelled_axes(ax, "Year", _label(fit, variable))
    summary = fit.summary().loc[result["year"].values]
    low, high = summary[f"{variable}_low"], summary[f"{variable}_high"]
    ax.fill_between(summary.index, low, high, color=GREY, alpha=0.15, linewidth=0)
    handles = ax.plot(summary.index, summary[variable], color="black", linewidth=2)
    names = result["left_out"].values
    for i, name in enumerate(names):
        refit = result[variable].sel(left_out=name)
        handles += ax.plot(refit["year"], refit, color=colour(i), linewidth=1)
    ax.set_ylim(0, min(1.15 * ax.get_ylim()[1], _HIGHEST_MULTIPLE * summary[variable].max()))
    with_separators(ax)
    legend(ax, handles, ["All surveys", *(f"Without {name}" for name in names)])
    return figure


def catch_options(result: CatchOptions, *, ax: Axes | None = None) -> Figure:
    """Plot the SSB that each catch option leaves, with its 90% interval, against its catch.

    Each point has the number of its row in the table.

    Parameters
    ----------
    result : CatchOptions
        What `mse.forecast` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, f"Catch in {result.year}", f"SSB in {result.year + 1}")
    table = result.table.assign(row=range(1, len(result.table) + 1)).sort_values("catch")
    if "next_ssb_low" in table:
        low, high = table["next_ssb_low"], table["next_ssb_high"]
        ax.fill_between(table["catch"], low, high, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(table["catch"], table["next_ssb"], "o-", color=colour(0), markersize=4)
    for i, option in enumerate(table.itertuples()):
        offset = (0, -13 if i % 2 else 6)  # neighbours are labelled on opposite sides
        point = option.catch, option.next_ssb
        ax.annotate(str(option.row), point, offset, textcoords="offset points", ha="center")
    for name, ssb in (("Btrigger", result.btrigger), ("Blim", result.blim)):
        if ssb is not None:
            horizontal_line(ax, ssb, dashed=name == "Btrigger")
            ax.text(0.01, ssb, name, transform=ax.get_yaxis_transform(), va="bottom", color=GREY)
    ax.set_ylim(bottom=0)
    with_separators(ax)
    with_separators(ax, "x")
    return figure
