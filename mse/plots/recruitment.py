"""Plots of stock-recruit fits, and of the equilibria that they lead to."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError, suggest
from mse.plots.canvas import GREY, canvas, colour, legend, marker, panels
from mse.plots.diagnostics import residuals
from mse.recruitment import RecruitFit

_LABELS = {
    "f": "Fbar (a year)",
    "yield": "Yield (catch units)",
    "ssb": "SSB (catch units)",
    "recruits": "Recruits (numbers)",
    "spr": "SSB per recruit",
    "ypr": "Yield per recruit",
}


def stock_recruit(*fits: RecruitFit, per_spawner: bool = False, ax: Axes | None = None) -> Figure:
    """The pairs, a lowess, and each fit's curve. A single fit has its 95% interval."""
    figure, ax = canvas(
        ax, _LABELS["ssb"], "Recruits / SSB" if per_spawner else _LABELS["recruits"]
    )
    pairs = fits[0].residuals
    ssb = np.linspace(0.002, 1.1, 300) * pairs["ssb"].max()
    seen = np.linspace(pairs["ssb"].min(), pairs["ssb"].max(), 80)
    points = pairs["observed"] / pairs["ssb"] ** per_spawner
    ax.plot(pairs["ssb"], points, "o", color=GREY, ms=3)
    handles = ax.plot(seen, fits[0].lowess(seen) / seen**per_spawner, "--", color=GREY, linewidth=1)
    for i, fit in enumerate(fits):
        curve = fit.predict(ssb).div(ssb**per_spawner, axis=0)
        handles += ax.plot(ssb, curve["recruits"], color=colour(i), linestyle="-" if i < 7 else ":")
        if len(fits) == 1:
            spread = np.exp((1.96 * curve["se"] / curve["recruits"]).clip(upper=9))
            ends = curve["recruits"] / spread, curve["recruits"] * spread
            ax.fill_between(ssb, *ends, color=colour(i), alpha=0.15, linewidth=0)
    ax.set(xlim=(0, ssb[-1]), ylim=(0, 1.1 * points.max()))
    legend(ax, handles, ["lowess", *(fit.title for fit in fits)])
    return figure


def recruit_diagnostics(fit: RecruitFit) -> Figure:
    """Six panels: the curve, then residuals by year, at lag 1, by SSB, as Q-Q, and by fitted value."""
    figure, (first, *rest) = panels(6, 3)
    stock_recruit(fit, ax=first)
    for ax, kind in zip(rest, ("year", "lag", "ssb", "qq", "fitted"), strict=True):
        residuals(fit, kind, ax=ax)
    return figure


def equilibrium(
    points: xr.Dataset,
    y: str = "yield",
    x: str = "f",
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """From `mse.reference_points`: `yield`, `ssb`, `recruits`, `spr` or `ypr` against `f` or `ssb`.

    Against F there is a band that holds 90% of the replicates.
    """
    for name in (x, y):
        if name not in _LABELS:
            raise InputError(f"unknown quantity '{name}'. {suggest(name, _LABELS)}")
    figure, ax = canvas(ax, _LABELS[x], _LABELS[y])
    one = points.isel(scenario=0) if scenario is None else points.sel(scenario=scenario)
    along, (low, median, high) = one[f"curve_{x}"][1], one[f"curve_{y}"]
    if x == "f":
        ax.fill_between(along, low, high, color=GREY, alpha=0.15, linewidth=0)
    ax.plot(along, median, color=GREY)
    handles = {}
    for i, name in enumerate(one["point"].values):
        f = np.median(one["f"].sel(point=name))
        if f <= one["curve_f"].max():
            place = (np.interp(f, one["curve_f"][1], each) for each in (along, median))
            (handles[name],) = ax.plot(*place, marker(i), color=colour(i), clip_on=False)
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, list(handles.values()), list(handles), ncols=2)
    return figure
