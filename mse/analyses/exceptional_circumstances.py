"""New catches and indices, held against what a run simulated.

Each value has a prediction interval. Among many values some fall outside by chance, so circumstances
are exceptional only if a value is beyond wider *alarm limits*. Those share the chance of a false
alarm equally among the values (Bonferroni's correction).
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hcrs.samples import mean_length_above
from mse.analyses.real_use import Observed
from mse.results.results import Results
from operating_models.arrays import Array

_MAX_REPLICATES = 20_000  # behind a prediction interval
_REPLICATES_IN_A_TAIL = 10  # with fewer beyond it, a quantile is too noisy to use as it is
_WIDEST_TAIL = 0.16  # one SD

# Relative tolerances.
_CATCH_TOLERANCE = 0.01  # no real fleet lands its TAC to the tonne, as a simulated one may
_ROUNDING = 1e-9

COLUMNS = (
    *("year", "quantity", "observed", "low", "high", "percentile", "outside"),
    *("tac", "alarm_low", "alarm_high", "alarm"),
)


class _Prediction(NamedTuple):
    """One observed value, and what each replicate of each scenario says that it could have been."""

    year: int
    quantity: str
    observed: float
    simulated: Array  # (scenario, replicate), NaN where there is no value
    weights: Array  # (scenario,)
    tolerance: float
    tac: float = np.nan  # that a catch is held against

    @property
    def can_be_checked(self) -> bool:
        return bool(np.isfinite(self.observed) and np.isfinite(self.simulated).any())

    def _sample(self) -> tuple[Array, Array]:
        has_value = np.isfinite(self.simulated)
        weights = np.broadcast_to(self.weights[:, None], self.simulated.shape)
        return self.simulated[has_value], weights[has_value]

    def quantiles(self, *levels: float) -> Array:
        values, weights = self._sample()
        return np.quantile(values, levels, weights=weights, method="inverted_cdf")

    def percentile(self) -> float:
        values, weights = self._sample()
        is_below = (np.sign(self.observed - values) + 1) / 2  # a tie counts as a half
        return float(np.average(is_below, weights=weights))

    def limits(self, tail: float) -> tuple[float, float]:
        """The values with a chance of `tail` beyond each.

        Too few replicates cannot show so thin a tail. It is then carried on as a lognormal's, from
        the furthest quantile that they do show.
        """
        low, median, high = self.quantiles(tail, 0.5, 1 - tail)
        shown = min(_REPLICATES_IN_A_TAIL / self.simulated.shape[1], _WIDEST_TAIL)
        if tail < shown and median > 0:
            ratios = self.quantiles(shown, 1 - shown) / median
            far_low, far_high = median * ratios ** (ndtri(tail) / ndtri(shown))
            low = min(low, far_low)
            high = max(high, far_high)
        return low, high

    def is_beyond(self, low: float, high: float) -> bool:
        return not low * (1 - self.tolerance) <= self.observed <= high * (1 + self.tolerance)


def _catch_under(tac: float, catches: Array, tacs: Array) -> Array:
    """The simulated catches, scaled to a real TAC by how closely each followed its own TAC."""
    if not (tacs > 0).any():  # every replicate was closed, so none shows how a TAC is followed
        return np.full_like(catches, tac)
    return tac * catches / np.where(tacs > 0, tacs, np.nan)


def _predictions(
    results: Results, procedure: str, new: pd.DataFrame, tacs: Mapping[int, float]
) -> Iterator[_Prediction]:
    scenarios = np.flatnonzero(results.scoreboard.weights)
    weights = results.scoreboard.weights[scenarios]
    future = results.projection.sel(procedure=procedure, year=list(new.index))
    future = future.isel(scenario=scenarios, replicate=slice(_MAX_REPLICATES))
    future = future[[name for name in ("reported_catch", "index", "tac") if name in future]].load()
    for year, values in new.iterrows():
        simulated = future.sel(year=year)
        catches = simulated["reported_catch"].values
        tac = tacs.get(year, np.nan) if "tac" in future else np.nan
        if np.isfinite(tac):
            catches = _catch_under(tac, catches, simulated["tac"].values)
        yield _Prediction(year, "catch", values["catch"], catches, weights, _CATCH_TOLERANCE, tac)
        for name, observed in values.drop("catch").items():
            index = simulated["index"].sel(series=name).values
            if np.isfinite(observed) or np.isfinite(index).any():  # seen, or expected
                yield _Prediction(year, name, observed, index, weights, _ROUNDING)


def new_mean_lengths(
    results: Results, data: Observed, years: pd.Index
) -> tuple[pd.Series, list[str]]:
    """By year, those that the run can be held against, under the name of its variable. Also notes."""
    if data.lengths is not None:
        middles = (data.lengths.edges[:-1] + data.lengths.edges[1:]) / 2
        means = mean_length_above(data.lengths.numbers, middles, np.zeros(1))
        observed = pd.Series(means, data.lengths.years, name="length_samples")
    elif data.mean_length is not None:
        observed = pd.Series(data.mean_length, data.years, name="mean_length")
    else:
        return pd.Series(), []
    if observed.name in results.projection:
        return observed.reindex(years).dropna(), []
    return pd.Series(), [f"This run did not keep {observed.name}, so the lengths are not checked."]


def _length_predictions(
    results: Results, procedure: str, means: pd.Series
) -> Iterator[_Prediction]:
    scenarios = np.flatnonzero(results.scoreboard.weights)
    weights = results.scoreboard.weights[scenarios]
    for year, observed in means.items():
        kept = results.projection[means.name].sel(procedure=procedure, year=year)
        simulated = kept.isel(scenario=scenarios, replicate=slice(_MAX_REPLICATES)).values
        if "length" in kept.dims:
            simulated = mean_length_above(
                np.nan_to_num(simulated), kept["length"].values, np.zeros(1)
            )
        yield _Prediction(year, "mean length", observed, simulated, weights, _ROUNDING)


def check_new_data(
    results: Results,
    procedure: str,
    new: pd.DataFrame,
    tacs: Mapping[int, float],
    level: float,
    mean_lengths: pd.Series | None = None,
) -> pd.DataFrame:
    """Each new value against the projections of the weighted reference set.

    `new` has the catch and each index by year, and `tacs` the TACs that were set, where known.
    """
    predictions = list(_predictions(results, procedure, new, tacs))
    if mean_lengths is not None:
        predictions += _length_predictions(results, procedure, mean_lengths)
    predictions.sort(key=lambda each: each.year)
    n_checked = sum(each.can_be_checked for each in predictions)
    tail = (1 - level) / 2
    rows = []
    for each in predictions:
        row = {"year": each.year, "quantity": each.quantity, "observed": each.observed}
        row.update(tac=each.tac, outside=False, alarm=False)
        if each.can_be_checked:
            low, high = each.quantiles(tail, 1 - tail)
            alarm_low, alarm_high = each.limits(tail / n_checked)
            row.update(low=low, high=high, outside=each.is_beyond(low, high))
            row.update(alarm_low=alarm_low, alarm_high=alarm_high)
            row.update(alarm=each.is_beyond(alarm_low, alarm_high), percentile=each.percentile())
        rows.append(row)
    return pd.DataFrame(rows, columns=list(COLUMNS))


def notes_on_checks(checks: pd.DataFrame) -> list[str]:
    notes = []
    for row in checks[checks["observed"].isna()].itertuples():
        notes.append(f"There is no {row.quantity} for {row.year}.")
    has_no_width = np.isclose(checks["low"], checks["high"], rtol=_ROUNDING, atol=0)
    for row in checks[checks["outside"] & has_no_width & (checks["tac"] != 0)].itertuples():
        notes.append(
            f"The run gave the {row.quantity} of {row.year} no error, so its interval has no width."
        )
    return notes
