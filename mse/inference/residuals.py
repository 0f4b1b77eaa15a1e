"""Tests and smoothers for residuals."""

from math import comb

import numpy as np
import pandas as pd

from operating_models.arrays import Array


def _arrangements(runs: int, a: int, b: int) -> int:
    """The orders of `a` plus signs and `b` minus signs that have this many runs."""
    more, fewer = (runs - 1) // 2, runs // 2 - 1
    return comb(a - 1, more) * comb(b - 1, fewer) + comb(a - 1, fewer) * comb(b - 1, more)


def runs_test(residuals: Array) -> tuple[int, float]:
    """The runs of like signs, and the exact chance of so few (Wald and Wolfowitz 1940)."""
    positive = residuals[residuals != 0] > 0
    runs = 1 + int(np.count_nonzero(np.diff(positive)))
    a = int(positive.sum())
    b = int((~positive).sum())
    if not (a and b):
        return runs, np.nan
    return runs, sum(_arrangements(k, a, b) for k in range(2, runs + 1)) / comb(a + b, a)


def consecutive(rows: pd.DataFrame) -> tuple[Array, Array]:
    """One series' residuals, and those of the following year, where it has both."""
    residuals, follows = rows["residual"].to_numpy(), np.diff(rows["year"]) == 1
    return residuals[:-1][follows], residuals[1:][follows]


def summarise(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series: n, rmse, the lag-1 autocorrelation, the runs, and the runs test's p."""
    table = {}
    for series, rows in residuals.groupby("series", sort=False):
        values, (first, second) = rows["residual"].to_numpy(), consecutive(rows)
        mean_square = np.mean(values**2)
        lag1 = (
            (first @ second) / (len(first) + 1) / mean_square
            if len(first) and mean_square
            else np.nan
        )
        table[series] = len(values), np.sqrt(mean_square), lag1, *runs_test(values)
    columns = ["n", "rmse", "lag1", "runs", "p_runs"]
    return pd.DataFrame.from_dict(table, "index", columns=columns).rename_axis("series")


def lowess(x: Array, y: Array, at: Array, span: float = 2 / 3) -> Array:
    """Local straight lines with tricube weights over the nearest `span` of the points.

    This is Cleveland's (1979) smoother without its robustness passes, so outliers stay in view.
    """
    offset = x - at[:, None]
    reach = np.sort(np.abs(offset), axis=1)[:, min(max(int(span * len(x)), 4), len(x)) - 1, None]
    offset = offset / np.where(reach > 0, reach * (1 + 1e-9), 1.0)
    weight = (1 - np.abs(offset) ** 3).clip(min=0) ** 3
    weight /= weight.sum(axis=1, keepdims=True)
    centre = (weight * offset).sum(axis=1, keepdims=True)
    spread = (weight * (offset - centre) ** 2).sum(axis=1)
    slope = (weight * (offset - centre)) @ y / np.where(spread > 1e-12, spread, np.inf)
    return weight @ y - slope * centre[:, 0]
