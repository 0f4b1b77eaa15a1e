"""Before the fit: what the data hold, and whether they have contrast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.readers.catch_index import read_catch_index
from operating_models.arrays import Array

_MOST_LAGS = 10
_RESPONSE_YEARS = 5  # within which an index should answer a change in the catch
_FEW_POINTS = 10
_JUMP = 5.0


@dataclass(frozen=True)
class DataCheck:
    """What `mse.check_data` found."""

    data: pd.DataFrame
    """The catch and each index, by year."""
    summary: pd.DataFrame
    """For each of them: first and last year, n, gaps, lowest and highest value."""
    correlation: pd.DataFrame
    """By `lag`, the correlation of the catch with each index that many years later."""
    threshold: pd.Series
    """By index, the size that a correlation must pass to be significant at 5%."""
    has_contrast: bool
    """Whether some index falls significantly within five years of higher catches."""
    notes: list[str]
    """The findings in words."""


def cross_correlation(catch: Array, index: Array, lags: range) -> list[float]:
    """Of catch[y] with index[y + lag], over the years from the index's first value to its last.

    Every lag has the same means and divisor, as in R's `ccf`. A gap adds nothing to the sums.
    """
    seen = np.flatnonzero(index > 0)
    if len(seen) < 3:
        return [np.nan] * len(lags)
    x, y = (values[seen[0] : seen[-1] + 1] for values in (catch, index))
    if not (np.ptp(x) and np.ptp(index[seen])):
        return [np.nan] * len(lags)
    x, y = (x - x.mean()) / x.std(), np.nan_to_num((y - np.nanmean(y)) / np.nanstd(y))
    sums = np.correlate(y, x, "full") / len(seen)
    return [sums[len(x) - 1 + lag].clip(-1, 1) if abs(lag) < len(x) else np.nan for lag in lags]


def _oddities(name: str, values: pd.Series) -> list[str]:
    notes, ratio = [], (values / values.shift()).dropna()
    if len(values.dropna()) < _FEW_POINTS:
        notes.append(f"'{name}' has only {values.count()} values.")
    if values.count() > 1 and values.max() == values.min():
        notes.append(f"'{name}' is constant, so it says nothing about the stock.")
    for year in ratio.index[(ratio > _JUMP) | (ratio < 1 / _JUMP)]:
        notes.append(
            f"'{name}' changes more than {_JUMP:g}-fold into {year}. Is that a typing error?"
        )
    return notes


def check_data(data: Any) -> DataCheck:
    """Summarise a file or DataFrame of catches and indices, and test it for contrast."""
    read = read_catch_index(data)
    table = pd.DataFrame(read.index, pd.Index(read.years, name="year"), list(read.series))
    reach = min(_MOST_LAGS, len(read.years) // 2)
    lags = range(-reach, reach + 1)
    correlation = pd.DataFrame(
        {name: cross_correlation(read.catch, table[name].to_numpy(), lags) for name in read.series},
        pd.Index(lags, name="lag"),
    )
    threshold = 1.96 / table.count() ** 0.5

    notes = [] if read.catch.any() else ["Every catch is zero."]
    has_contrast = False
    for name in read.series:
        response = correlation[name].loc[0:_RESPONSE_YEARS]
        if response.min() < -threshold[name]:
            has_contrast = True
            notes.append(
                f"'{name}' falls after higher catches (correlation {response.min():.2f} at a lag of "
                f"{response.idxmin()} years), so it has contrast."
            )
        else:
            notes.append(
                f"'{name}' shows no significant fall within {_RESPONSE_YEARS} years of higher "
                "catches, so it may have little contrast."
            )
        notes += _oddities(name, table[name])

    table.insert(0, "catch", read.catch)
    first, last = table.apply(pd.Series.first_valid_index), table.apply(pd.Series.last_valid_index)
    summary = pd.DataFrame({"first": first, "last": last, "n": table.count()}).astype("Int64")
    summary = summary.assign(gaps=lambda x: x["last"] - x["first"] + 1 - x["n"])
    summary = summary.assign(lowest=table.min(), highest=table.max())
    return DataCheck(table, summary, correlation, threshold, has_contrast, notes)
