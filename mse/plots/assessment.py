"""Plots of a fitted production model."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.assessment.production.fit import Fit
from mse.plots.canvas import AXES, GREY, canvas, colour, kobe_background, legend, marker
from operating_models.production import ProductionCurve

_MOST_POINTS = 500


def index_fit(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Each index and its fit, over the index's mean."""
    figure, ax = canvas(ax, "Year", "Index / its mean")
    handles = {}
    for i, (name, rows) in enumerate(fit.residuals.groupby("series", sort=False)):
        mean = rows["observed"].mean()
        (handles[name],) = ax.plot(
            rows["year"], rows["observed"] / mean, marker(i), color=colour(i), ms=4
        )
        ax.plot(rows["year"], rows.get("smoothed", rows["fitted"]) / mean, color=colour(i))
    ax.set_ylim(bottom=0)
    legend(ax, list(handles.values()), list(handles))
    return figure


def biomass(fit: Fit, draws: xr.Dataset | None = None, *, ax: Axes | None = None) -> Figure:
    """With a 95% interval: from `draws`, or else by the delta method. The dashed line is Bmsy."""
    figure, ax = canvas(ax, "Year", AXES["biomass"])
    best = fit.estimates["biomass"]
    if draws is None:
        spread = np.exp((1.96 * fit.standard_errors["biomass"] / best).clip(max=3))
        low, high = best / spread, best * spread
    else:
        low, high = draws["biomass"].quantile([0.025, 0.975], ["chain", "draw"])
    ax.fill_between(best["year"], low, high, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(best["year"], best, color=colour(0))
    ax.axhline(fit.bmsy, color=GREY, linewidth=0.7, linestyle="--")
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * float(best.max())))
    return figure


def deviates(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """A state-space fit's smoothed log process deviates, with 95% intervals."""
    figure, ax = canvas(ax, "Year", "Log of the process multiplier")
    best, error = fit.estimates["deviate"], 1.96 * fit.standard_errors["deviate"]
    ax.fill_between(
        best["year"], best - error, best + error, color=colour(0), alpha=0.2, linewidth=0
    )
    ax.plot(best["year"], best, "o-", color=colour(0), ms=3)
    ax.axhline(0, color=GREY, linewidth=0.7)
    return figure


def production_curve(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Surplus production against biomass, with MSY and each year's catch."""
    figure, ax = canvas(ax, AXES["biomass"], "Yearly amount (catch units)")
    B = np.linspace(1e-4, 1, 200) * fit.K
    curve = ProductionCurve(*(np.full_like(B, value) for value in (fit.r, fit.K, fit.p)))
    path, catch = fit.estimates["biomass"][:-1], fit.estimates.attrs["catch"]
    handles = ax.plot(B, curve.next_biomass(B, 0 * B) - B, color=colour(0))
    handles += ax.plot(fit.bmsy, fit.msy, "D", color=colour(0))
    handles += ax.plot(path, catch, "o-", color=colour(1), ms=3, linewidth=0.6)
    handles += ax.plot(path[-1], catch[-1], "o", color=colour(1), ms=8, mec="white")
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, handles, ["Surplus production", "MSY", "Catch", int(path["year"][-1])])
    return figure


def phase(fit: Fit, draws: xr.Dataset | None = None, *, ax: Axes | None = None) -> Figure:
    """The stock's path through the Kobe quadrants, with any `draws` of its last year."""
    figure, ax = canvas(ax, AXES["b_bmsy"], "H / Hmsy")
    path = fit.estimates["biomass"][:-1]
    b, h = path.values / fit.bmsy, np.array(fit.estimates.attrs["catch"]) / path.values / fit.hmsy
    if draws is not None:
        cloud = draws["biomass"].isel(year=-2) / draws["bmsy"], draws["h_hmsy"]
        points = (each.values.T.ravel()[:_MOST_POINTS] for each in cloud)
        ax.plot(*points, ".", color=colour(0), alpha=0.3, markeredgewidth=0)
    ax.plot(b, h, "o-", color=GREY, ms=3, linewidth=0.8)
    for i, shape in (0, "^"), (-1, "o"):
        ax.plot(b[i], h[i], shape, color="black", ms=8, mec="white")
        ax.annotate(str(int(path["year"][i])), (b[i], h[i]), (6, 6), textcoords="offset points")
    kobe_background(ax, max(2, 1.2 * b.max()), max(2, 1.15 * h.max()))
    return figure


def retrospective(
    result: xr.Dataset, variable: str = "biomass", *, ax: Axes | None = None
) -> Figure:
    """`biomass`, `b_bmsy` or `h_hmsy` from `Fit.retrospective`. The full fit is black."""
    figure, ax = canvas(ax, "Year", (AXES | {"h_hmsy": "H / Hmsy"})[variable])
    for k, path in enumerate(result[variable]):
        path = path.dropna("year")
        shade = colour(k - 1) if k else "black"
        ax.plot(
            path["year"],
            path,
            "o-",
            color=shade,
            markevery=[-1] if path.size else None,
            ms=4,
            linewidth=1 if k else 2,
        )
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * float(result[variable][0].max())))
    ax.set_title(
        f"Mohn's rho {float(result['mohn_rho'].sel(quantity=variable)):+.2f}", fontsize="medium"
    )
    return figure


def hindcast(result: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """From `Fit.hindcast`: observed values (filled) joined to their forecasts (open)."""
    figure, ax = canvas(ax, "Year", "Index / its mean (open: forecast)")
    handles = {}
    for i, name in enumerate(result["series"].values):
        one = result.sel(series=name)
        if one["n"] > 0:
            observed, forecast = (one[x] / one["observed"].mean() for x in ("observed", "forecast"))
            ax.vlines(one["year"], observed, forecast, color=colour(i), linewidth=0.8)
            ax.plot(one["year"], forecast, marker(i), color=colour(i), mfc="white")
            label = f"{name}: MASE {float(one['mase']):.2f}"
            (handles[label],) = ax.plot(one["year"], observed, marker(i), color=colour(i))
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    legend(ax, list(handles.values()), list(handles), loc="lower left")
    return figure
