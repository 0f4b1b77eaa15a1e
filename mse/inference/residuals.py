"""Tests and smoothers for residuals."""

from math import comb

import numpy as np
import pandas as pd

from operating_models.arrays import Array

_MIN_LOWESS_POINTS = 4


def _arrangements(runs: int, n_plus: int, n_minus: int) -> int:
    """The number of orders of the plus and minus signs that have this many runs."""
    # The two signs take turns, so the sign that comes first has as many runs as the other, or one
    # more. There are comb(n - 1, k - 1) ways to cut n signs into k runs.
    second_runs = runs // 2
    first_runs = runs - second_runs
    plus_first = comb(n_plus - 1, first_runs - 1) * comb(n_minus - 1, second_runs - 1)
    minus_first = comb(n_plus - 1, second_runs - 1) * comb(n_minus - 1, first_runs - 1)
    return plus_first + minus_first


def runs_test(residuals: Array) -> tuple[int, float]:
    """The runs of like signs, and the exact chance of so few (Wald and Wolfowitz 1940)."""
    is_positive = residuals[residuals != 0] > 0
    runs = 1 + int(np.count_nonzero(np.diff(is_positive)))
    n_plus = int(is_positive.sum())
    n_minus = len(is_positive) - n_plus
    if n_plus == 0 or n_minus == 0:
        return runs, np.nan
    as_few = sum(_arrangements(k, n_plus, n_minus) for k in range(2, runs + 1))
    return runs, as_few / comb(n_plus + n_minus, n_plus)


def consecutive(rows: pd.DataFrame) -> tuple[Array, Array]:
    """One series' residuals, and those of the following year, where it has both."""
    residuals = rows["residual"].to_numpy()
    has_next_year = np.diff(rows["year"]) == 1
    return residuals[:-1][has_next_year], residuals[1:][has_next_year]


def summarise(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series: n, rmse, the lag-1 autocorrelation, the runs, and the runs test's p."""
    table = {}
    for series, rows in residuals.groupby("series", sort=False):
        values = rows["residual"].to_numpy()
        mean_square = np.mean(values**2)
        this_year, next_year = consecutive(rows)
        if len(this_year) and mean_square:
            lag1 = (this_year @ next_year) / (len(this_year) + 1) / mean_square
        else:
            lag1 = np.nan
        runs, p_runs = runs_test(values)
        table[series] = len(values), np.sqrt(mean_square), lag1, runs, p_runs
    columns = ["n", "rmse", "lag1", "runs", "p_runs"]
    return pd.DataFrame.from_dict(table, "index", columns=columns).rename_axis("series")


def lowess(x: Array, y: Array, at: Array, span: float = 2 / 3) -> Array:
    """Local straight lines with tricube weights over the nearest `span` of the points.

    This is Cleveland's (1979) smoother without its robustness passes, so outliers stay in view.
    """
    offset = x - at[:, None]
    n_neighbours = min(max(int(span * len(x)), _MIN_LOWESS_POINTS), len(x))
    bandwidth = np.sort(np.abs(offset), axis=1)[:, n_neighbours - 1, None]
    # Slightly widened, or neighbours that are all equally far would all have no weight.
    offset = offset / np.where(bandwidth > 0, bandwidth * (1 + 1e-9), 1.0)
    weight = (1 - np.abs(offset) ** 3).clip(min=0) ** 3
    weight /= weight.sum(axis=1, keepdims=True)

    centre = (weight * offset).sum(axis=1, keepdims=True)
    variance = (weight * (offset - centre) ** 2).sum(axis=1)
    covariance = (weight * (offset - centre)) @ y
    slope = covariance / np.where(variance > 1e-12, variance, np.inf)  # flat if all share one x
    return weight @ y - slope * centre[:, 0]
