"""Plots of stock-recruit fits, and of the equilibria that they lead to."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.inference.normal import Z_95
from mse.performance.scoreboard import position
from mse.plots.canvas import labelled_axes, legend, panels
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, N_SAFE_COLOURS, colour, marker
from mse.plots.diagnostics import residuals
from mse.recruitment import RecruitFit

_WIDEST_LOG_INTERVAL = 9  # to each side. A wider one is far off the plot, and could overflow.
_EQUILIBRIUM_QUANTITIES = ("f", "yield", "ssb", "recruits", "spr", "ypr")


def stock_recruit(*fits: RecruitFit, per_spawner: bool = False, ax: Axes | None = None) -> Figure:
    """Plot recruits against SSB: the data, a lowess smoother, and each fit's curve.

    A single fit is drawn with its 95% interval.

    Parameters
    ----------
    *fits : RecruitFit
        One or more results of `mse.recruitment.fit`. The data are those of the first.
    per_spawner : bool
        Plot recruits per unit of SSB in place of recruits.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    y_label = "Recruits / SSB" if per_spawner else axis_label("recruits")
    figure, ax = labelled_axes(ax, axis_label("ssb"), y_label)

    data = fits[0].residuals
    observed = data["observed"]
    observed_range = np.linspace(data["ssb"].min(), data["ssb"].max(), 80)
    smoothed = fits[0].lowess(observed_range)
    if per_spawner:
        observed = observed / data["ssb"]
        smoothed = smoothed / observed_range
    ax.plot(data["ssb"], observed, "o", color=GREY, markersize=3)
    handles = ax.plot(observed_range, smoothed, "--", color=GREY, linewidth=1)

    ssb = np.linspace(0.002, 1.1, 300) * data["ssb"].max()
    for i, fit in enumerate(fits):
        curve = fit.predict(ssb)
        if per_spawner:
            curve = curve.div(ssb, axis=0)
        recruits = curve["recruits"]
        linestyle = "-" if i < N_SAFE_COLOURS else ":"
        handles += ax.plot(ssb, recruits, color=colour(i), linestyle=linestyle)
        if len(fits) == 1:
            half_width_of_log = Z_95 * curve["se"] / recruits
            factor = np.exp(half_width_of_log.clip(upper=_WIDEST_LOG_INTERVAL))
            low = recruits / factor
            high = recruits * factor
            ax.fill_between(ssb, low, high, color=colour(i), alpha=0.15, linewidth=0)
    ax.set(xlim=(0, ssb[-1]), ylim=(0, 1.1 * observed.max()))
    legend(ax, handles, ["lowess", *(fit.title for fit in fits)])
    return figure


def recruit_diagnostics(fit: RecruitFit) -> Figure:
    """Plot a stock-recruit fit and its residuals, in six panels.

    After the curve come the residuals by year, at lag 1, against SSB, as a Q-Q plot, and against
    the fitted values.

    Parameters
    ----------
    fit : RecruitFit
        What `mse.recruitment.fit` returns.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    figure, axes = panels(6, columns=3)
    stock_recruit(fit, ax=axes[0])
    for ax, kind in zip(axes[1:], ("year", "lag", "ssb", "qq", "fitted"), strict=True):
        residuals(fit, kind, ax=ax)
    for ax in axes:  # in panels this narrow, numbers of six digits would overlap
        ax.ticklabel_format(axis="x", scilimits=(-5, 5))
    return figure


def equilibrium(
    points: xr.Dataset,
    y: str = "yield",
    x: str = "f",
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot an equilibrium curve of a stock with ages, with the reference points marked on it.

    The line is the median. Against F, a band holds 90% of the replicates.

    Parameters
    ----------
    points : xarray.Dataset
        What `mse.reference_points` returns.
    y : {"yield", "ssb", "recruits", "spr", "ypr", "f"}
        The quantity on the vertical axis. `spr` is SSB per recruit, and `ypr` yield per recruit.
    x : str
        The quantity on the horizontal axis, from the same choices. It is usually `f` or `ssb`.
    scenario : str, optional
        The scenario's name. By default the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("quantity", x, _EQUILIBRIUM_QUANTITIES)
    position("quantity", y, _EQUILIBRIUM_QUANTITIES)
    scenarios = points["scenario"].values.tolist()
    chosen = points.isel(
        scenario=0 if scenario is None else position("scenario", scenario, scenarios)
    )
    figure, ax = labelled_axes(ax, axis_label(x), axis_label(y))

    # Each curve has three quantiles: 5%, 50% and 95%.
    _, median_f, _ = chosen["curve_f"]
    _, median_x, _ = chosen[f"curve_{x}"]
    low, median_y, high = chosen[f"curve_{y}"]
    if x == "f":
        ax.fill_between(median_x, low, high, color=GREY, alpha=0.15, linewidth=0)
    ax.plot(median_x, median_y, color=GREY)

    handles = {}
    for i, name in enumerate(chosen["point"].values):
        f = np.median(chosen["f"].sel(point=name))
        if f <= chosen["curve_f"].max():
            point = np.interp(f, median_f, median_x), np.interp(f, median_f, median_y)
            (handles[name],) = ax.plot(*point, marker(i), color=colour(i), clip_on=False)
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, list(handles.values()), list(handles), columns=2)
    return figure
