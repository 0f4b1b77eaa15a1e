"""Before the fit: what the data hold, and whether they have contrast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.inference.normal import Z_95
from mse.readers.catch_index import read_catch_index
from mse.readers.source import TableSource
from operating_models.arrays import Array

_MAX_LAG = 10  # years
_RESPONSE_YEARS = 5  # within which an index should respond to a change in the catch
_MIN_POINTS_TO_CORRELATE = 3
_FEW_POINTS = 10
_SUSPECT_CHANGE = 5.0  # the ratio of one year's index to the last that suggests a typing error


@dataclass(frozen=True)
class DataCheck:
    """What `mse.check_data` found.

    Parameters
    ----------
    data : pandas.DataFrame
        The catch and each index, by year.
    summary : pandas.DataFrame
        For the catch and each index: first and last year, n, gaps, lowest and highest value.
    correlation : pandas.DataFrame
        By `lag`, the correlation of the catch with each index that many years later.
    threshold : pandas.Series
        By index, the size that a correlation must pass to be significant at 5%.
    has_contrast : bool
        Whether some index falls significantly within five years of higher catches.
    notes : list of str
        The findings in words.
    """

    data: pd.DataFrame
    summary: pd.DataFrame
    correlation: pd.DataFrame
    threshold: pd.Series
    has_contrast: bool
    notes: list[str]


def cross_correlation(catch: Array, index: Array, lags: range) -> list[float]:
    """The correlation of catch[y] with index[y + lag], from the index's first value to its last.

    Every lag has the same means and divisor, as in R's `ccf`. A gap adds nothing to the sums.
    """
    seen = np.flatnonzero(index > 0)
    if len(seen) < _MIN_POINTS_TO_CORRELATE:
        return [np.nan] * len(lags)
    years = slice(seen[0], seen[-1] + 1)
    x, y = catch[years], index[years]
    if np.ptp(x) == 0 or np.ptp(index[seen]) == 0:
        return [np.nan] * len(lags)
    x = (x - x.mean()) / x.std()
    y = np.nan_to_num((y - np.nanmean(y)) / np.nanstd(y))
    by_lag = (np.correlate(y, x, "full") / len(seen)).clip(-1, 1)
    lag_zero = len(x) - 1
    return [by_lag[lag_zero + lag] if abs(lag) < len(x) else np.nan for lag in lags]


def _index_warnings(name: str, values: pd.Series) -> list[str]:
    notes = []
    if values.count() < _FEW_POINTS:
        notes.append(f"'{name}' has only {values.count()} values.")
    if values.count() > 1 and values.max() == values.min():
        notes.append(f"'{name}' is constant, so it says nothing about the stock.")
    ratio = (values / values.shift()).dropna()
    for year in ratio.index[(ratio > _SUSPECT_CHANGE) | (ratio < 1 / _SUSPECT_CHANGE)]:
        notes.append(
            f"'{name}' changes more than {_SUSPECT_CHANGE:g}-fold into {year}. "
            "Is that a typing error?"
        )
    return notes


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    first = table.apply(pd.Series.first_valid_index)
    last = table.apply(pd.Series.last_valid_index)
    summary = pd.DataFrame({"first": first, "last": last, "n": table.count()}).astype("Int64")
    summary["gaps"] = summary["last"] - summary["first"] + 1 - summary["n"]
    summary["lowest"] = table.min()
    summary["highest"] = table.max()
    return summary


def check_data(data: TableSource) -> DataCheck:
    """Summarise catches and abundance indices, and test them for contrast.

    Data have contrast if an index falls after higher catches. Without it, a production model cannot
    tell a large, unproductive stock from a small, productive one.

    Parameters
    ----------
    data : path, DataFrame or Data
        The columns `year`, `catch`, and one or more `index`.

    Returns
    -------
    DataCheck
        The summary, the correlations, and the findings in words.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> data = pd.DataFrame({
    ...     "year": range(2001, 2013),
    ...     "catch": [50, 80, 200, 250, 250, 150, 50, 40, 40, 40, 60, 80],
    ...     "index": [10.2, 9.2, 9.3, 7.5, 6.4, 4.9, 5.2, 5.9, 7.3, 7.8, 8.7, 8.6],
    ... })
    >>> mse.check_data(data).has_contrast
    True
    """
    stock = read_catch_index(data)
    table = pd.DataFrame(stock.index, pd.Index(stock.years, name="year"), list(stock.series))
    max_lag = min(_MAX_LAG, len(stock.years) // 2)
    lags = range(-max_lag, max_lag + 1)
    correlation = pd.DataFrame(
        {name: cross_correlation(stock.catch, table[name].to_numpy(), lags) for name in table},
        pd.Index(lags, name="lag"),
    )
    threshold = Z_95 / table.count() ** 0.5

    notes = [] if stock.catch.any() else ["Every catch is zero."]
    notes += [f"'{name}' has only 0 values, so it is left out." for name in stock.empty_series]
    has_contrast = False
    for name in stock.series:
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
        notes += _index_warnings(name, table[name])

    table.insert(0, "catch", stock.catch)
    return DataCheck(table, _summary(table), correlation, threshold, has_contrast, notes)
