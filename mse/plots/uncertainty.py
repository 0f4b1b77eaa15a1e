"""Plots of draws. They have several panels, so each makes its own figure."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mse.plots.canvas import canvas, colour, literal, scale_to
from operating_models.arrays import Array

_MOST_POINTS, _MOST_PANELS, _CHAINS = 1000, 5, 4
_SKIPPED = "nll", "status", "bmsy", "hmsy", "b_bmsy", "h_hmsy"


def _varying(draws: xr.Dataset, names: Sequence[str] | None) -> Sequence[str]:
    flat = [str(x) for x in draws.data_vars if draws[x].ndim == 2 and x not in _SKIPPED]
    return names or [name for name in flat if np.ptp(draws[name].values)][:_MOST_PANELS] or flat[:1]


def _first(draws: xr.Dataset, name: str) -> Array:
    return draws[name].values.T.ravel()[:_MOST_POINTS]


def pairs(*draws: xr.Dataset, names: Sequence[str] | None = None) -> Figure:
    """Each quantity against each other, with its own distribution on the diagonal."""
    names = _varying(draws[0], names)
    figure = Figure(figsize=(1.5 + 1.7 * len(names), 1 + 1.5 * len(names)), layout="constrained")
    axes, handles = figure.subplots(len(names), len(names), squeeze=False), {}
    pooled = {name: np.concatenate([_first(each, name) for each in draws]) for name in names}
    ranges = {name: np.quantile(values, [0.002, 0.998]) for name, values in pooled.items()}
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_axis_off()
            continue
        x, y = names[column], names[row]
        canvas(ax, literal(x), literal(y) if row else "")
        is_log = scale_to(ax.xaxis, ranges[x], limit=True)
        for i, each in enumerate(draws):
            if row > column:
                ax.plot(_first(each, x), _first(each, y), ".", color=colour(i), ms=2, alpha=0.35)
                continue
            low, high = ranges[x]
            edges = np.geomspace(low, high, 30) if is_log else np.linspace(low, high, 30)
            counts = np.histogram(_first(each, x), edges)[0] / len(_first(each, x))
            handles[each.attrs["method"]] = ax.stairs(counts, edges, color=colour(i))
        if row > column:
            scale_to(ax.yaxis, ranges[y], limit=True)
        else:
            ax.set_yticks([])
        ax.tick_params(labelsize="small")
        ax.label_outer()
    figure.legend(handles.values(), handles, loc="upper right", frameon=False)
    return figure


def traces(draws: xr.Dataset, *, names: Sequence[str] | None = None) -> Figure:
    """The first chains of each quantity, beside their mean autocorrelation."""
    names = _varying(draws, names)
    figure = Figure(figsize=(9, 0.6 + 1.3 * len(names)), layout="constrained")
    axes = figure.subplots(len(names), 2, sharex="col", squeeze=False, width_ratios=[3, 1])
    for (left, right), name in zip(axes, names, strict=True):
        values, is_last = draws[name].values, name == names[-1]
        canvas(left, "Draw" * is_last, literal(name))
        for i, chain in enumerate(values[:_CHAINS, :_MOST_POINTS]):
            left.plot(chain, color=colour(i), linewidth=0.6)
        scale_to(left.yaxis, values[:_CHAINS, :_MOST_POINTS])
        centred, lags = values - values.mean(), range(1, min(21, values.shape[1]))
        canvas(right, "Lag" * is_last, "Correlation")
        right.bar(
            lags, [np.mean(centred[:, k:] * centred[:, :-k]) / (centred.var() or 1) for k in lags]
        )
        right.set_ylim(-0.2, 1)
    return figure
