"""Plots of a fit to length samples."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from mse.assessment.lbspr.fit import LbsprFit
from mse.errors import InputError
from mse.inference.normal import Z_95
from mse.plots.canvas import horizontal_line, labelled_axes, legend
from mse.plots.charts.palette import BLACK, colour
from operating_models.arrays import Array

# Each quantity's label, and the value of its dashed line.
_QUANTITIES = {
    "spr": ("Spawning potential ratio", 0.4),
    "f_over_m": ("F / M", 1.0),
    "sl50": ("Length at 50% selection", None),
    "sl95": ("Length at 95% selection", None),
}


def length_fit(fit: LbsprFit, year: int | None = None, ax: Axes | None = None) -> Figure:
    """One year's length sample, and the lengths that LBSPR fits to it.

    Parameters
    ----------
    fit : LbsprFit
        What `mse.fit` returns for the model `lbspr`.
    year : int, optional
        By default the last.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure's.
    """
    year = fit.estimates.index[-1] if year is None else year
    if year not in fit.estimates.index:
        raise InputError(f"year: there is no sample in {year}")
    table = fit.residuals[fit.residuals["year"] == year]
    figure, ax = labelled_axes(ax, "Length", "Fish")
    width = table["upper"] - table["lower"]
    narrowest = width.min() / width  # so that a wide class is not drawn too high
    ax.bar(
        table["lower"],
        table["observed"] * narrowest,
        width,
        align="edge",
        color=colour(5),
        alpha=0.7,
    )
    ax.plot(table["lower"] + width / 2, table["fitted"] * narrowest, color=BLACK)
    ax.set_title(str(year), fontsize="medium")
    return figure


def lbspr_estimates(
    fit: LbsprFit,
    quantity: Literal["spr", "f_over_m", "sl50", "sl95"] = "spr",
    ax: Axes | None = None,
) -> Figure:
    """One of LBSPR's estimates by year, with 95% intervals and a smoothed line.

    Parameters
    ----------
    fit : LbsprFit
        What `mse.fit` returns for the model `lbspr`.
    quantity : {"spr", "f_over_m", "sl50", "sl95"}, default "spr"
        The estimate to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure's.
    """
    if quantity not in _QUANTITIES:
        raise InputError(f"quantity: should be one of {', '.join(_QUANTITIES)}")
    label, reference = _QUANTITIES[quantity]
    figure, ax = labelled_axes(ax, "Year", label)
    table = fit.estimates
    values = table[quantity]
    margin = Z_95 * table[f"{quantity}_se"]
    highest = 1 if quantity == "spr" else 2 * values.max()  # of an interval that means little
    ax.vlines(
        table.index,
        (values - margin).clip(lower=0),
        (values + margin).clip(upper=highest),
        colour(0),
    )
    ax.plot(table.index, values, "o", color=colour(0))
    ax.plot(table.index, table[f"{quantity}_smoothed"], color=BLACK)
    if reference:
        horizontal_line(ax, reference, dashed=True)
    ax.set_xlim(table.index[0] - 1, table.index[-1] + 1)
    ax.set_ylim(0, 1.02 if quantity == "spr" else None)
    return figure


def _logistic(lengths: Array, at_50: float, at_95: float) -> Array:
    return np.asarray(expit(np.log(19) * (lengths - at_50) / (at_95 - at_50)))


def selectivity_and_maturity(fit: LbsprFit, ax: Axes | None = None) -> Figure:
    """Each year's estimated selectivity at length, beside the maturity that LBSPR was given.

    Parameters
    ----------
    fit : LbsprFit
        What `mse.fit` returns for the model `lbspr`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure's.
    """
    figure, ax = labelled_axes(ax, "Length", "Share")
    life = fit.options
    lengths = np.linspace(0, life.linf, 200)
    for row in fit.estimates.itertuples():
        (selected,) = ax.plot(lengths, _logistic(lengths, row.sl50, row.sl95), colour(0), alpha=0.5)
    (mature,) = ax.plot(lengths, _logistic(lengths, life.length50, life.length95), color=BLACK)
    legend(ax, [selected, mature], ["Selected, by year", "Mature"])
    return figure
