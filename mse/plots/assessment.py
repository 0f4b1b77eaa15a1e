"""Plots of a fitted production model."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.assessment.production.fit import Fit
from mse.inference.normal import Z_95
from mse.performance.scoreboard import position
from mse.plots.canvas import horizontal_line, labelled_axes, legend, with_separators
from mse.plots.charts import kobe
from mse.plots.charts.labels import axis_label
from mse.plots.charts.palette import GREY, colour, marker
from mse.plots.drawing import draw_layer
from operating_models.production import ProductionCurve

_WIDEST_LOG_INTERVAL = 3  # to each side. A wider one is far off the plot, and could overflow.
_HIGHEST_MULTIPLE = 4
_MOST_DRAWS = 500
_RETROSPECTIVE_VARIABLES = ("biomass", "b_bmsy", "h_hmsy", "ssb", "fbar", "recruits")


def _keep_in_sight(ax: Axes, estimates: xr.DataArray) -> None:
    """End the y axis at a few times the highest estimate, so that nothing else can flatten them."""
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(top, _HIGHEST_MULTIPLE * float(estimates.max())))


def index_fit(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot each index and its fitted values, both divided by the index's mean.

    For a state-space model the line is the smoothed fit, which uses the data of all years.

    Parameters
    ----------
    fit : Fit
        What `mse.fit` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", axis_label("relative_index"))
    handles = {}
    for i, (name, rows) in enumerate(fit.residuals.groupby("series", sort=False)):
        mean = rows["observed"].mean()
        fitted = rows.get("smoothed", rows["fitted"])
        (handles[name],) = ax.plot(
            rows["year"], rows["observed"] / mean, marker(i), color=colour(i), markersize=4
        )
        ax.plot(rows["year"], fitted / mean, color=colour(i))
    ax.set_ylim(bottom=0)
    legend(ax, list(handles.values()), list(handles))
    return figure


def biomass(fit: Fit, draws: xr.Dataset | None = None, *, ax: Axes | None = None) -> Figure:
    """Plot the estimated biomass by year, with a 95% interval. The dashed line is Bmsy.

    Parameters
    ----------
    fit : Fit
        What `mse.fit` returns.
    draws : xarray.Dataset, optional
        Draws from `fit.bootstrap`, `fit.mcmc` or `fit.asymptotic`, which give the interval.
        By default the interval is lognormal, by the delta method.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> from mse import plots
    >>> data = pd.DataFrame(
    ...     {
    ...         "year": range(2001, 2011),
    ...         "catch": [100, 150, 200, 200, 150, 100, 50, 50, 50, 50],
    ...         "index": [10.2, 8.8, 8.0, 6.4, 5.5, 4.8, 5.0, 5.3, 6.0, 6.3],
    ...     }
    ... )
    >>> figure = plots.biomass(mse.fit(data))
    >>> figure.axes[0].get_ylabel()
    'Biomass (catch units)'
    """
    figure, ax = labelled_axes(ax, "Year", axis_label("biomass"))
    estimate = fit.estimates["biomass"]
    if draws is None:
        half_width_of_log = Z_95 * fit.standard_errors["biomass"] / estimate
        factor = np.exp(half_width_of_log.clip(max=_WIDEST_LOG_INTERVAL))
        low = estimate / factor
        high = estimate * factor
    else:
        low, high = draws["biomass"].quantile([0.025, 0.975], ["chain", "draw"])
    ax.fill_between(estimate["year"], low, high, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(estimate["year"], estimate, color=colour(0))
    horizontal_line(ax, fit.bmsy, dashed=True)
    _keep_in_sight(ax, estimate)
    return figure


def deviates(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot a state-space fit's smoothed log process deviates, with 95% intervals.

    Parameters
    ----------
    fit : Fit
        What `mse.fit` returns for the model `state_space`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", "Log of the process multiplier")
    estimate = fit.estimates["deviate"]
    half_width = Z_95 * fit.standard_errors["deviate"]
    low = estimate - half_width
    high = estimate + half_width
    ax.fill_between(estimate["year"], low, high, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(estimate["year"], estimate, "o-", color=colour(0), markersize=3)
    horizontal_line(ax, 0)
    return figure


def production_curve(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot surplus production against biomass, with MSY and each year's catch.

    Parameters
    ----------
    fit : Fit
        What `mse.fit` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, axis_label("biomass"), "Production or catch (catch units)")
    B = np.linspace(1e-4, 1, 200) * fit.K
    curve = ProductionCurve(*(np.full_like(B, value) for value in (fit.r, fit.K, fit.p)))
    no_catch = np.zeros_like(B)
    production = curve.next_biomass(B, no_catch) - B
    stock = fit.estimates["biomass"][:-1]  # the last biomass comes after the last catch
    catch = fit.estimates.attrs["catch"]

    handles = ax.plot(B, production, color=colour(0))
    handles += ax.plot(fit.bmsy, fit.msy, "D", color=colour(0))
    handles += ax.plot(stock, catch, "o-", color=colour(1), markersize=3, linewidth=0.6)
    handles += ax.plot(
        stock[-1], catch[-1], "o", color=colour(1), markersize=8, markeredgecolor="white"
    )
    ax.set(xlim=(0, None), ylim=(0, None))
    last_year = int(stock["year"][-1])
    legend(ax, handles, ["Surplus production", "MSY", "Catch", last_year])
    return figure


def phase(fit: Fit, draws: xr.Dataset | None = None, *, ax: Axes | None = None) -> Figure:
    """Plot the stock's path through the Kobe quadrants, from the first catch to the last.

    Parameters
    ----------
    fit : Fit
        What `mse.fit` returns.
    draws : xarray.Dataset, optional
        Draws from `fit.bootstrap`, `fit.mcmc` or `fit.asymptotic`. The first 500 are shown, in
        the year of the last catch.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, axis_label("b_bmsy"), axis_label("h_hmsy"))
    stock = fit.estimates["biomass"][:-1]  # the last biomass comes after the last catch
    catch = np.array(fit.estimates.attrs["catch"])
    b_bmsy = stock.values / fit.bmsy
    h_hmsy = catch / stock.values / fit.hmsy

    if draws is not None:
        drawn_b_bmsy = draws["biomass"].isel(year=-2) / draws["bmsy"]
        # Transposed, so that the first draws come from all the chains.
        x = drawn_b_bmsy.values.T.ravel()[:_MOST_DRAWS]
        y = draws["h_hmsy"].values.T.ravel()[:_MOST_DRAWS]
        ax.plot(x, y, ".", color=colour(0), alpha=0.3, markeredgewidth=0)
    ax.plot(b_bmsy, h_hmsy, "o-", color=GREY, markersize=3, linewidth=0.8)
    for end, symbol in [(0, "^"), (-1, "o")]:
        point = b_bmsy[end], h_hmsy[end]
        ax.plot(*point, symbol, color="black", markersize=8, markeredgecolor="white")
        ax.annotate(str(int(stock["year"][end])), point, (6, 6), textcoords="offset points")

    right = max(kobe.SHORTEST_AXIS, 1.2 * b_bmsy.max())
    top = max(kobe.SHORTEST_AXIS, 1.15 * h_hmsy.max())
    for quadrant in kobe.quadrants(right, top):
        draw_layer(ax, quadrant)
    ax.set(xlim=(0, right), ylim=(0, top))
    return figure


def retrospective(
    result: xr.Dataset, variable: str = "biomass", *, ax: Axes | None = None
) -> Figure:
    """Plot a retrospective analysis: the full fit in black, each peel in colour, and Mohn's rho.

    Parameters
    ----------
    result : xarray.Dataset
        What `Fit.retrospective` returns.
    variable : {"biomass", "b_bmsy", "h_hmsy", "ssb", "fbar", "recruits"}
        The variable to plot. A catch-at-age fit has the last three, and its biomass is the `ssb`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    if variable == "biomass" and "biomass" not in result:
        variable = "ssb"
    position("variable", variable, [name for name in _RETROSPECTIVE_VARIABLES if name in result])
    figure, ax = labelled_axes(ax, "Year", axis_label(variable))
    for peel, estimates in enumerate(result[variable]):
        estimates = estimates.dropna("year")  # of which a failed fit has none
        is_full_fit = peel == 0
        ax.plot(
            estimates["year"],
            estimates,
            "o-",
            color="black" if is_full_fit else colour(peel - 1),
            linewidth=2 if is_full_fit else 1,
            markevery=[-1] if estimates.size else None,
            markersize=4,
        )
    _keep_in_sight(ax, result[variable][0])
    with_separators(ax)
    rho = float(result["mohn_rho"].sel(quantity=variable))
    ax.set_title(f"Mohn's rho {rho:+.2f}", fontsize="medium")
    return figure


def hindcast(result: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Plot a hindcast: each observed index (filled) joined to its forecast (open), with the MASE.

    Parameters
    ----------
    result : xarray.Dataset
        What `Fit.hindcast` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figure, ax = labelled_axes(ax, "Year", f"{axis_label('relative_index')} (open: forecast)")
    handles = {}
    for i, name in enumerate(result["series"].values):
        series = result.sel(series=name)
        if series["n"] == 0:
            continue
        years = series["year"]
        mean = series["observed"].mean()
        observed = series["observed"] / mean
        forecast = series["forecast"] / mean
        ax.vlines(years, observed, forecast, color=colour(i), linewidth=0.8)
        ax.plot(years, forecast, marker(i), color=colour(i), markerfacecolor="white")
        label = f"{name}: MASE {float(series['mase']):.2f}"
        (handles[label],) = ax.plot(years, observed, marker(i), color=colour(i))
    _, top = ax.get_ylim()
    ax.set_ylim(0, 1.2 * top)
    legend(ax, list(handles.values()), list(handles), "lower left")
    return figure
