"""Plots for doubting any fitted model."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from mse.errors import InputError, suggest
from mse.inference.fitted import Fitted
from mse.inference.residuals import consecutive, lowess
from mse.plots.canvas import GREY, canvas, colour, legend, literal, marker, scale_to
from operating_models.arrays import Array

_KINDS = {
    "observed": ("Fitted / mean", "Observed / mean"),
    "year": ("Year", "Residual"),
    "fitted": ("Fitted / mean", "Residual"),
    "ssb": ("SSB (catch units)", "Residual"),
    "lag": ("Residual", "Next year's residual"),
    "qq": ("Normal quantile", "Standardised residual"),
}


def _points(rows: pd.DataFrame, kind: str) -> tuple[Array, Array]:
    if kind == "lag":
        return consecutive(rows)
    if kind == "qq":
        return ndtri((np.arange(len(rows)) + 0.5) / len(rows)), np.sort(rows["standardised"])
    scaled = rows[["fitted", "observed"]] / rows["observed"].mean()
    x = rows[kind] if kind in ("year", "ssb") else scaled["fitted"]
    y = scaled["observed"] if kind == "observed" else rows["residual"]
    return x.to_numpy(float), y.to_numpy(float)


def residuals(fit: Fitted, kind: str = "year", *, ax: Axes | None = None) -> Figure:
    """By `year`, against `fitted`, at `lag` 1, as a `qq` plot, or `observed` against fitted."""
    if kind not in _KINDS:
        raise InputError(f"unknown kind '{kind}'. {suggest(kind, _KINDS)}")
    figure, ax = canvas(ax, *_KINDS[kind])
    handles = {}
    for i, (name, rows) in enumerate(fit.residuals.groupby("series", sort=False)):
        x, y = _points(rows, kind)
        (handles[name],) = ax.plot(x, y, marker(i), color=colour(i), ms=4)
        if kind != "qq" and len(x) > 5:
            at = np.linspace(x.min(), x.max(), 60)
            ax.plot(at, lowess(x, y, at), color=colour(i), linewidth=1)
    through = (1, 1) if kind == "observed" else (0, 0)
    if kind in ("observed", "qq"):
        ax.axline(through, slope=1, color=GREY, linewidth=0.7)
    else:
        ax.axhline(0, color=GREY, linewidth=0.7)
    if len(handles) > 1:
        legend(ax, list(handles.values()), list(handles))
    return figure


def profile(result: xr.Dataset, *, gradient: bool = False, ax: Axes | None = None) -> Figure:
    """From a fit's `profile`: the rise in the objective, or for one parameter its `gradient`."""
    names, threshold = [str(name) for name in result["rise"].dims], result.attrs["threshold"]
    if len(names) == 2:
        figure, ax = canvas(ax, literal(names[0]), literal(names[1]))
        grid = result[names[0]], result[names[1]], result["rise"].clip(0, 4 * threshold).T
        filled = ax.contourf(*grid, np.linspace(0, 4 * threshold, 9), cmap="Blues_r")
        if result["rise"].min() < threshold < result["rise"].max():
            ax.contour(*grid, [threshold], colors="black", linewidths=1)
        figure.colorbar(filled, ax=ax, label="Rise in the objective", format="%.0f")
        ax.plot(*result.attrs["estimate"], "o", color=colour(1))
        scale_to(ax.yaxis, result[names[1]].values)
    else:
        figure, ax = canvas(
            ax, literal(names[0]), "Gradient" if gradient else "Rise in the objective"
        )
        ax.plot(
            result[names[0]],
            result[f"gradient_{names[0]}" if gradient else "rise"],
            color=colour(0),
        )
        ax.axhline(0 if gradient else threshold, color=GREY, linewidth=0.7, linestyle="--")
        ax.axvline(result.attrs["estimate"][0], color=colour(1), linewidth=0.7)
        if not gradient:
            ax.set_ylim(-0.05 * threshold, 2 * threshold)
    scale_to(ax.xaxis, result[names[0]].values)
    return figure


def robustness(result: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """From a fit's `robustness`: the starts, by whether each search found the optimum."""
    names = [name.removeprefix("start_") for name in result if str(name).startswith("start_")][:2]
    columns = [result[f"start_{name}"] for name in names] + [result["rise"]] * (2 - len(names))
    labels = [f"Starting {literal(name)}" for name in names] + ["Rise in the objective"] * 2
    figure, ax = canvas(ax, *labels[:2])
    same = result["same"]
    handles = ax.plot(*(each[same] for each in columns), "o", color=colour(0), ms=4)
    handles += ax.plot(*(each[~same] for each in columns), "x", color=colour(1))
    for axis, values in zip((ax.xaxis, ax.yaxis), columns[: len(names)], strict=False):
        scale_to(axis, values.to_numpy())
    legend(
        ax,
        handles,
        ["Found the optimum", "Ended elsewhere"],
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    return figure


def self_test(result: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """From `mse.self_test`: the median relative error of each quantity, and their range."""
    figure, ax = canvas(ax, "Estimate / truth - 1", "")
    rows = np.arange(len(result))
    ax.hlines(rows, result["error_low"], result["error_high"], color=colour(0))
    ax.plot(result["bias"], rows, "o", color=colour(0))
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.set_yticks(rows, result.index)
    ax.set(xlim=np.clip(ax.get_xlim(), -1, 3), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
