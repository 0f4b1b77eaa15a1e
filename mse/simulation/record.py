"""What was true, observed, estimated and decided in one block of replicates, year by year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcrs import Evidence
from mse.as_of import as_of
from mse.inference.status import NO_FIT
from mse.simulation.tac_setting import Advice
from operating_models.age import AgeDynamics
from operating_models.arrays import Array
from operating_models.stock import Outcome
from scenarios.observer import Sample

HISTORY = "biomass", "catch", "reported_catch", "index", "b_bmsy", "f_fmsy"
PROJECTION = *HISTORY, "tac", "est_biomass", "est_r", "est_K", "fit_status"
VARIABLES = *PROJECTION, *AgeDynamics.extras


class Record:
    """Arrays of shape (year, replicate), so that a year, and the years so far, are contiguous."""

    def __init__(
        self,
        past: range,
        years: int,
        series: tuple[str, ...],
        n_replicates: int,
        extras: tuple[str, ...],
    ) -> None:
        self._years, self.series = range(past.start, past.stop + years), series
        self._first_advice = past.stop
        self._values = {
            name: np.empty((len(self._years), *[len(series)] * (name == "index"), n_replicates))
            for name in (*PROJECTION, "depletion", "c_msy", *extras)
        }

    @property
    def names(self) -> list[str]:
        return list(self._values)

    def add(self, year: int, advice: Advice, outcome: Outcome, sample: Sample) -> None:
        row = outcome._asdict()
        row |= {**row.pop("extras"), "reported_catch": sample.catch, "index": sample.index}
        row |= {"tac": advice.tac, "fit_status": NO_FIT if advice.status is None else advice.status}
        for name in ("biomass", "r", "K"):
            row[f"est_{name}"] = getattr(advice.estimate, name, np.nan)
        self.put(year, **row)

    def put(self, year: int, **row: Any) -> None:
        for name, value in row.items():
            self._values[name][year - self._years.start] = value

    def as_of(self, year: int, lag: int, index_lag: Mapping[str, int]) -> Evidence:
        """What is known when the TAC of `year` is set: the data through `year` less their lag."""
        lags = [index_lag.get(name, lag) for name in self.series]
        shortest, tacs = min(lag, *lags), self._values["tac"][: year - self._years.start]
        data = self._values["reported_catch"], self._values["index"]
        known, catch, index = as_of(year, shortest, self._years, *data)
        if lag > shortest:
            catch = np.concatenate(
                [catch[: shortest - lag], tacs[len(known) + shortest - lag : len(known)]]
            )
        if max(lags) > shortest:
            index = index.copy()
            for i, own in enumerate(lags):
                index[max(len(known) + shortest - own, 0) :, i] = np.nan
        return Evidence(
            year=year,
            years=np.arange(known.start, known.stop),
            catch=_by_replicate(catch),
            index=_by_replicate(index),
            series=self.series,
            tacs=_by_replicate(tacs),
            _late=tuple(own - shortest for own in lags),
            _elapsed=year - self._first_advice,
        )

    def get(self, name: str, years: range) -> Array:
        """A read-only view, of shape (replicate, year) or (replicate, year, series)."""
        rows = slice(years.start - self._years.start, years.stop - self._years.start)
        return _by_replicate(self._values[name][rows])


def _by_replicate(values: Array) -> Array:
    view = np.moveaxis(values, -1, 0)
    view.flags.writeable = False
    return view
