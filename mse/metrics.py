"""Performance metrics, each with its Monte Carlo error. A replicate is the independent unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.inference.status import AT_BOUND, FAILED, NO_FIT
from operating_models.production import Array

COLUMNS = "scenario", "procedure", "metric", "period", "value", "mc_se"

# In the order of the tables: a heading, a format, and what it is.
METRICS = {
    "risk1": ("Risk 1", ".1%", "The chance of being below the limit, averaged over the years."),
    "risk2": ("Risk 2", ".1%", "The chance of falling below the limit at least once."),
    "risk3": ("Risk 3", ".1%", "The chance of being below the limit in the worst year."),
    "p_green": ("Green", ".1%", "The share of years with B ≥ Bmsy and F ≤ Fmsy."),
    "yield": ("Yield", "", "The mean yearly catch."),
    "yield_msy": ("Yield/MSY", ".2f", "The mean yearly catch over the replicate's true MSY."),
    "aav": ("AAV", ".1%", "Average annual variation: the summed changes in catch over its sum."),
    "fits_failed": ("Failed", ".1%", "The share of fits that failed, so the fallback set the TAC."),
    "fits_at_bound": ("On bound", ".1%", "The share of fits that ended on a bound. They are used."),
}

_ROWS_AT_ONCE = 20_000
_ROUNDING = 1e-12


def kobe_events(b_bmsy: Any, f_fmsy: Any) -> dict[str, Any]:
    """Fishing at exactly Fmsy is green, whichever way the last digit is rounded."""
    high, low = b_bmsy >= 1 - _ROUNDING, f_fmsy <= 1 + _ROUNDING
    return {"green": high & low, "b_above_bmsy": high, "f_below_fmsy": low}


def risk_scores(below: Any) -> dict[str, Any]:
    """From whether each replicate is below the limit in each year."""
    return {"risk1": below.mean(axis=1), "risk2": below.any(axis=1), "risk3": below}


def scores(block: xr.Dataset, last_catch: Array, msy: Array, limit: float) -> dict[str, Array]:
    """Each metric's value in each replicate of a block. `risk3` has one for each year."""
    names = "b_bmsy", "f_fmsy", "catch", "fit_status"
    b_bmsy, f_fmsy, catch, status = (block[name].values for name in names)
    below, total = b_bmsy < limit, catch.sum(axis=1)
    change = np.abs(np.diff(catch, prepend=last_catch[:, None], axis=1)).sum(axis=1)
    values = risk_scores(below) | {
        "p_green": kobe_events(b_bmsy, f_fmsy)["green"].mean(axis=1),
        "yield": catch.mean(axis=1),
        "yield_msy": catch.mean(axis=1) / msy,
        "aav": np.divide(change, total, out=np.zeros_like(total), where=total > 0),
    }
    if (fits := (status != NO_FIT).sum(axis=1)).all():
        values["fits_failed"] = (status == FAILED).sum(axis=1) / fits
        values["fits_at_bound"] = (status == AT_BOUND).sum(axis=1) / fits
    return values


class Tally:
    """The mean of a score over replicates and its standard error, block by block."""

    def __init__(self) -> None:
        self._n = 0
        self._origin: Array | float = 0.0
        self._sum: Array | float = 0.0
        self._squares: Array | float = 0.0

    @classmethod
    def of(cls, values: Array) -> tuple[float, float]:
        tally = cls()
        tally.add(values)
        return tally.result()

    def add(self, values: Array) -> None:
        if not self._n:  # measured from the first replicate, a small spread keeps its digits
            self._origin = values[0] * 1.0 if values.dtype != bool else 0.0
        shifted = values - self._origin
        self._n += len(values)
        self._sum += shifted.sum(axis=0)
        self._squares += (shifted**2).sum(axis=0)

    def result(self) -> tuple[float, float]:
        """For a score with one value a year, those of the worst year."""
        n = self._n
        mean = np.atleast_1d(self._origin + self._sum / n)
        variance = np.atleast_1d(self._squares - self._sum**2 / n) / (n - 1 if n > 1 else np.nan)
        worst = mean.argmax()
        return float(mean[worst]), float(np.sqrt(np.maximum(variance[worst], 0) / n))


def _rows(
    history: xr.Dataset, projection: xr.Dataset, msy: xr.DataArray, limit: float
) -> Iterator[tuple[str, str, str, str, float, float]]:
    for i, scenario in enumerate(projection["scenario"].values):
        tallies: dict[tuple[str, str], Tally] = {}
        for start in range(0, projection.sizes["replicate"], _ROWS_AT_ONCE):
            rows = {"scenario": i, "replicate": slice(start, start + _ROWS_AT_ONCE)}
            known = history["catch"].isel(rows | {"year": -1}).values, msy.isel(rows).values
            for j, procedure in enumerate(projection["procedure"].values):
                for name, values in scores(
                    projection.isel(rows | {"procedure": j}), *known, limit
                ).items():
                    tallies.setdefault((procedure, name), Tally()).add(values)
        for (procedure, name), tally in tallies.items():
            yield str(scenario), str(procedure), name, "all", *tally.result()


def performance(
    history: xr.Dataset, projection: xr.Dataset, msy: xr.DataArray, limit: float
) -> pd.DataFrame:
    """One row for each scenario, procedure and metric."""
    return pd.DataFrame(_rows(history, projection, msy, limit), columns=list(COLUMNS))
