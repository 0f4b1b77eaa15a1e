"""Plots of the long-term outcomes of each target F."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analyses.stochastic.points import SCAN_OF_POINT
from mse.performance.scoreboard import position
from mse.plots.canvas import horizontal_line, labelled_axes, legend, literal
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, colour

_QUANTITIES = "yield", "ssb", "recruits", "risk"
_MARKED = {"fmsy": "Fmsy", "fp05": "Fp05", "flim": "Flim"}
_SCANS = {
    "constant_f": ("Constant F", "-"),
    "advice_rule": ("With Btrigger", "-."),
    "no_error": ("No advice error", ":"),
}


def stochastic_equilibrium(
    points: xr.Dataset, y: str = "yield", *, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """Plot a long-term outcome against the target F, with the stochastic reference points.

    The lines are medians. The bands hold 50% and 90% of the years at a constant F.

    Parameters
    ----------
    points : xarray.Dataset
        What `mse.stochastic_reference_points` returns.
    y : {"yield", "ssb", "recruits", "risk"}
        The quantity on the vertical axis. `risk` is the chance that SSB is below Blim.
    scenario : str, optional
        The scenario's name. By default the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("quantity", y, _QUANTITIES)
    scenarios = points["scenario"].values.tolist()
    chosen = points.isel(
        scenario=0 if scenario is None else position("scenario", scenario, scenarios)
    )
    settings = points.attrs
    label = "Chance of SSB below Blim" if y == "risk" else axis_label(y, literal(settings["units"]))
    figure, ax = labelled_axes(ax, "Target Fbar (per year)", label)

    f = chosen["curve_f"].values
    curves = chosen[f"curve_{y}"]
    if y == "risk":
        for chance in (0.05, 0.5):
            horizontal_line(ax, chance, dashed=True)
    else:
        for ends in ([0.05, 0.95], [0.25, 0.75]):
            low, high = curves.sel(scan="constant_f", quantile=ends).values.T
            ax.fill_between(f, low, high, color=GREY, alpha=0.15, linewidth=0)
        curves = curves.sel(quantile=0.5)
    if y == "ssb" and settings["relative_to"] == "absolute":
        horizontal_line(ax, settings["limit"], dashed=True)

    is_drawn = {"advice_rule": settings["btrigger"], "no_error": settings["f_cv"]}
    handles: dict = {}
    for scan, (name, style) in _SCANS.items():
        if is_drawn.get(scan, True):
            (handles[name],) = ax.plot(f, curves.sel(scan=scan), style, color="black", linewidth=1)

    at = chosen["f"].to_series()
    for i, (point, name) in enumerate(_MARKED.items()):
        if np.isfinite(at[point]):
            handles[f"{name} {at[point]:.3f}"] = ax.axvline(at[point], color=colour(i), linewidth=1)
            height = np.interp(at[point], f, curves.sel(scan=SCAN_OF_POINT[point]))
            ax.plot(at[point], height, "o", color=colour(i), markersize=4)
    msy_range = at["fmsy_lower"], at["fmsy_upper"]
    if y == "yield" and np.isfinite(msy_range).all():
        handles["Fmsy range"] = ax.axvspan(*msy_range, color=colour(0), alpha=0.12, linewidth=0)
    ax.set(xlim=(0, f[-1]), ylim=(0, 1.02 if y == "risk" else None))
    legend(ax, list(handles.values()), list(handles))
    return figure
