"""Plots of draws. They have several panels, so each makes its own figure."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from mse.plots.canvas import choose_scale, labelled_axes, literal
from mse.plots.charts.palette import colour
from operating_models.arrays import Array

_MOST_DRAWS = 1000
_MOST_QUANTITIES = 5
_MOST_CHAINS = 4
_LONGEST_LAG = 20
_HISTOGRAM_EDGES = 30
_RANGE_SHOWN = [0.002, 0.998]  # quantiles, so that a few far draws do not squeeze the rest
_NOT_BY_DEFAULT = ("nll", "status", "bmsy", "hmsy", "b_bmsy", "h_hmsy")


def _default_names(draws: xr.Dataset) -> list[str]:
    """The first quantities that have one value in each draw, and that vary."""
    scalars = [
        str(name)
        for name, values in draws.data_vars.items()
        if values.ndim == 2 and name not in _NOT_BY_DEFAULT  # (chain, draw)
    ]
    varying = [name for name in scalars if np.ptp(draws[name].values)]
    if not varying:
        return scalars[:1]
    return varying[:_MOST_QUANTITIES]


def _first_draws(draws: xr.Dataset, name: str) -> Array:
    # Transposed, so that they come from all the chains.
    return draws[name].values.T.ravel()[:_MOST_DRAWS]


def _histograms(
    ax: Axes, samples: Sequence[xr.Dataset], name: str, limits: Array, is_log: bool
) -> dict[str, StepPatch]:
    """Draw a quantity's distribution in each sample, and give the outlines by method."""
    low, high = limits
    if is_log:
        edges = np.geomspace(low, high, _HISTOGRAM_EDGES)
    else:
        edges = np.linspace(low, high, _HISTOGRAM_EDGES)
    outlines = {}
    for i, sample in enumerate(samples):
        values = _first_draws(sample, name)
        counts, _ = np.histogram(values, edges)
        outlines[sample.attrs["method"]] = ax.stairs(counts / len(values), edges, color=colour(i))
    ax.set_yticks([])
    return outlines


def _scatter(ax: Axes, samples: Sequence[xr.Dataset], x: str, y: str) -> None:
    for i, sample in enumerate(samples):
        points = _first_draws(sample, x), _first_draws(sample, y)
        ax.plot(*points, ".", color=colour(i), markersize=2, alpha=0.35)


def pairs(*draws: xr.Dataset, names: Sequence[str] | None = None) -> Figure:
    """Plot the draws of each quantity against each other, with histograms on the diagonal.

    Parameters
    ----------
    *draws : xarray.Dataset
        One or more results of a fit's `bootstrap`, `mcmc` or `asymptotic`. Each has its own
        colour, and its first 1,000 draws are shown.
    names : sequence of str, optional
        The quantities to show. By default the first five that vary.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    names = names or _default_names(draws[0])
    n = len(names)
    limits = {}
    for name in names:
        pooled = np.concatenate([_first_draws(sample, name) for sample in draws])
        limits[name] = np.quantile(pooled, _RANGE_SHOWN)

    figure = Figure(figsize=(1.5 + 1.7 * n, 1 + 1.5 * n), layout="constrained")
    outlines = {}
    for (row, column), ax in np.ndenumerate(figure.subplots(n, n, squeeze=False)):
        if column > row:
            ax.set_axis_off()
            continue
        x = names[column]
        y = names[row]
        labelled_axes(ax, literal(x), literal(y) if row > 0 else "")
        is_log = choose_scale(ax, "x", limits[x], set_limits=True)
        if row == column:
            outlines = _histograms(ax, draws, x, limits[x], is_log)
        else:
            _scatter(ax, draws, x, y)
            choose_scale(ax, "y", limits[y], set_limits=True)
        ax.tick_params(labelsize="small")
        ax.label_outer()
    figure.legend(outlines.values(), outlines.keys(), loc="upper right", frameon=False)
    return figure


def _autocorrelation(chains: Array, lags: range) -> list[float]:
    """At each lag, over all the `chains`, which have the shape (chain, draw)."""
    centred = chains - chains.mean()
    variance = centred.var()
    if variance == 0:
        return [0.0 for _ in lags]
    return [np.mean(centred[:, lag:] * centred[:, :-lag]) / variance for lag in lags]


def traces(draws: xr.Dataset, *, names: Sequence[str] | None = None) -> Figure:
    """Plot the first four MCMC chains of each quantity, beside the autocorrelation of all chains.

    Parameters
    ----------
    draws : xarray.Dataset
        What a fit's `mcmc` returns.
    names : sequence of str, optional
        The quantities to show. By default the first five that vary.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    names = names or _default_names(draws)
    figure = Figure(figsize=(9, 0.6 + 1.3 * len(names)), layout="constrained")
    axes = figure.subplots(len(names), 2, sharex="col", squeeze=False, width_ratios=[3, 1])
    for (left, right), name in zip(axes, names, strict=True):
        chains = draws[name].values
        shown = chains[:_MOST_CHAINS, :_MOST_DRAWS]
        labelled_axes(left, "", literal(name))
        for i, chain in enumerate(shown):
            left.plot(chain, color=colour(i), linewidth=0.6)
        choose_scale(left, "y", shown)

        lags = range(1, min(_LONGEST_LAG + 1, chains.shape[1]))
        labelled_axes(right, "", "Correlation")
        right.bar(lags, _autocorrelation(chains, lags))
        right.set_ylim(-0.2, 1)
    axes[-1, 0].set_xlabel("Draw")
    axes[-1, 1].set_xlabel("Lag")
    return figure
