"""Plots of a run. `scenario` and `procedure` are names, and default to the first."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mse.errors import InputError, suggest
from mse.performance.scoreboard import position
from mse.plots.canvas import AXES, GREY, canvas, colour, kobe_background, legend, marker
from mse.results import Results
from operating_models.production import Array

# Replicates are alike, so the first few thousand draw a band as well as all of them would.
MOST_REPLICATES = 4000
_MOST_POINTS = 200


def _position(results: Results, dimension: str, name: str | None) -> int:
    names = [str(each) for each in results.projection[dimension].values]
    return 0 if name is None else position(dimension, name, names)


def _values(group: xr.Dataset, variable: str, **position: int) -> Array:
    return group[variable].isel(position | {"replicate": slice(MOST_REPLICATES)}).values


def trajectories(
    results: Results,
    variable: str = "b_bmsy",
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The median, 50% and 90% bands of `b_bmsy`, `f_fmsy`, `biomass` or `catch` through time."""
    if variable not in AXES:
        raise InputError(f"unknown variable '{variable}'. {suggest(variable, AXES)}")
    i, j = _position(results, "scenario", scenario), _position(results, "procedure", procedure)
    figure, ax = canvas(ax, "Year", AXES[variable])
    past = _values(results.history, variable, scenario=i)
    values = np.hstack([past, _values(results.projection, variable, scenario=i, procedure=j)])
    years = np.r_[results.history["year"], results.projection["year"]]
    quantiles = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    now = past.shape[1]
    for span, shade in (slice(now), GREY), (slice(now - 1, None), colour(j)):
        low, lower, median, upper, high = quantiles[:, span]
        ax.fill_between(years[span], low, high, color=shade, alpha=0.15, linewidth=0)
        ax.fill_between(years[span], lower, upper, color=shade, alpha=0.25, linewidth=0)
        ax.plot(years[span], median, color=shade)
    if variable in ("b_bmsy", "f_fmsy"):
        ax.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
    if variable == "b_bmsy":
        ax.axhline(results.provenance["study"]["metrics"]["limit"], color="#b2182b", linewidth=0.7)
    ax.update_datalim([(years[0], 0)])
    ax.set_ylim(bottom=0, auto=None)
    ax.margins(x=0)
    return figure


def kobe(results: Results, *, scenario: str | None = None, ax: Axes | None = None) -> Figure:
    """Each procedure's median path through the Kobe plot, and replicates in the last year."""
    i = _position(results, "scenario", scenario)
    figure, ax = canvas(ax, AXES["b_bmsy"], AXES["f_fmsy"])
    right, top, names, handles = 2.5, 3.0, results.projection["procedure"].values, []
    for j in range(len(names)):
        b, f = (
            _values(results.projection, x, scenario=i, procedure=j) for x in ("b_bmsy", "f_fmsy")
        )
        b, f = b.clip(max=right), f.clip(max=top)  # so that no replicate is out of sight
        style = {"color": colour(j), "marker": marker(j), "clip_on": False}
        last = b[:_MOST_POINTS, -1], f[:_MOST_POINTS, -1]
        ax.plot(*last, linestyle="", markersize=3, alpha=0.35, markeredgewidth=0, **style)  # type: ignore[arg-type]
        path = np.median(b, axis=0), np.median(f, axis=0)
        handles += ax.plot(*path, markevery=[-1], markersize=9, mec="white", zorder=3, **style)  # type: ignore[arg-type]
    kobe_background(ax, right, top)
    legend(ax, handles, list(names), loc="upper right")
    return figure


def trade_off(results: Results, *, ax: Axes | None = None) -> Figure:
    """Yield against risk 3, with two Monte Carlo errors: one point a procedure and scenario."""
    figure, ax = canvas(
        ax, "Risk 3: chance of being below the limit in the worst year", "Yield / MSY"
    )
    table = results.metrics.query("period == 'all'").set_index(["procedure", "metric"]).sort_index()
    names, handles = results.projection["procedure"].values, []
    for j, name in enumerate(names):
        x, y = table.loc[[(name, "risk3")]], table.loc[[(name, "yield_msy")]]
        bars = ax.errorbar(
            x["value"],
            y["value"],
            2 * y["mc_se"],
            2 * x["mc_se"],
            marker(j),
            color=colour(j),
            linewidth=1,
        )
        handles.append(bars)
    ax.axvline(0.05, color=GREY, linewidth=0.7, linestyle="--")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, handles, list(names), loc="upper left", bbox_to_anchor=(1, 1))
    return figure
