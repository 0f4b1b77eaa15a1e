"""What was true, observed, estimated and decided in one block of replicates, year by year."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hcrs import Evidence
from mse import variables
from mse.as_of import as_of
from mse.inference.status import NO_FIT
from mse.simulation.procedure import Procedure
from mse.simulation.sample_record import SampleRecord
from mse.simulation.tac_setting import Advice
from operating_models.arrays import Array
from operating_models.stock import Outcome
from scenarios.observer import Observer, Sample


class Record:
    """Arrays of shape (year, ..., replicate), so that a year, and the years so far, are contiguous."""

    def __init__(
        self,
        past: range,
        years: int,
        series: tuple[str, ...],
        n_replicates: int,
        extras: tuple[str, ...],
        labels: Mapping[str, Sequence[str] | range] | None = None,
        observer: Observer | None = None,
        surveys: tuple[str, ...] = (),
    ) -> None:
        """With the `observer` of a scenario that has them, it also holds ages and lengths.

        Without one, `surveys` names any real surveys at age, whose lags decide the years known.
        """
        self._surveys = surveys
        self.series = series
        # Along each dimension besides year and replicate.
        self.labels = {"series": series, **(labels or {})}
        self._years = range(past.start, past.stop + years)
        self._values: dict[str, Array] = {}
        self._samples = None
        if observer is not None and observer.sampling.gives:
            self._samples = SampleRecord(observer, self._years, n_replicates)
        self._discard_share = None  # of the real history
        if observer is not None and observer.real is not None:
            self._discard_share = discard_share(observer.real.discards, observer.real.catch)
        self.names = list(variables.recorded(extras))
        for name, variable in variables.recorded(extras).items():
            if variable.origin == "sample":
                continue
            sizes = [len(self.labels[dim]) for dim in variable.dims]
            self._values[name] = np.empty((len(self._years), *sizes, n_replicates))
        self._details = [
            name
            for name, variable in variables.recorded(extras).items()
            if variable.origin == "detail" and variable.dims
        ]

    def add(self, year: int, advice: Advice, outcome: Outcome, sample: Sample) -> None:
        """Record all of one year."""
        truth = outcome._asdict()
        extras = truth.pop("extras")
        details = truth.pop("details")
        self.put(year, **truth, **extras)
        for name in self._details:
            self._put_by_label(year, name, details(name))
        if "dynamic_depletion" in self._values:
            dynamic_b0 = self._values["dynamic_b0"][year - self._years.start]
            self.put(year, dynamic_depletion=outcome.biomass / dynamic_b0)
        self.put(year, reported_catch=sample.catch, index=sample.index, tac=advice.tac)
        self.put(year, fit_status=NO_FIT if advice.status is None else advice.status)
        if self._samples is not None and sample.at_age is not None:
            self._samples.add(sample.at_age)
        estimate = advice.estimate
        if estimate is None:
            self.put(year, est_biomass=np.nan, est_r=np.nan, est_K=np.nan)
        else:
            self.put(year, est_biomass=estimate.biomass, est_r=estimate.r, est_K=estimate.K)
        if "est_spr" in self._values:
            self.put(year, est_spr=np.nan if estimate is None else estimate.spr)

    def put(self, year: int, **row: ArrayLike) -> None:
        """Record some variables of one year."""
        for name, value in row.items():
            self._values[name][year - self._years.start] = value

    def clear(self, name: str) -> None:
        """Forget a variable that only some procedures record."""
        self._values[name].fill(np.nan)

    def _put_by_label(self, year: int, name: str, values: Mapping[str | int, Array]) -> None:
        """A fleet, area or age that only other scenarios have is NaN."""
        (dim,) = variables.VARIABLES[name].dims
        row = self._values[name][year - self._years.start]
        labels: Sequence[str | int] = self.labels[dim]
        for i, label in enumerate(labels):
            row[i] = values.get(label, np.nan)

    def as_of(self, year: int, procedure: Procedure, first_advice: int) -> Evidence:
        """What is known when the TAC of `year` is set: the data through `year` less their lag."""
        lag = procedure.lag
        index_lags = [procedure.lag_of(name) for name in self.series]
        surveys = self._surveys if self._samples is None else self._samples.surveys
        shortest = min([lag, *index_lags, *map(procedure.lag_of, surveys)])
        known, catch, index = as_of(
            year, shortest, self._years, self._values["reported_catch"], self._values["index"]
        )
        tacs = self._values["tac"][: year - self._years.start]

        # Every array runs to the latest year of any data, so those with a longer lag fall short.
        if lag > shortest:
            n_reported = len(known) - (lag - shortest)
            catch = np.concatenate([catch[:n_reported], tacs[n_reported : len(known)]])
        late = tuple(each - shortest for each in index_lags)
        if any(late):
            index = index.copy()
            for i, n_late in enumerate(late):
                index[max(len(known) - n_late, 0) :, i] = np.nan

        evidence = Evidence(
            year=year,
            years=np.arange(known.start, known.stop),
            catch=_by_replicate(catch),
            index=_by_replicate(index),
            series=self.series,
            tacs=_by_replicate(tacs),
        )
        if self._samples is not None:
            evidence = evidence.with_samples(**self._samples.as_of(year, procedure, known))
        if self._discard_share is not None:
            evidence = evidence.with_discard_share(self._discard_share)
        return evidence.with_timing(
            elapsed=max(year - first_advice, 0),
            late=late,
            interval=procedure.interval,
            late_catch=lag - shortest,
        )

    def get(self, name: str, years: range) -> Array:
        """A read-only view, of shape (replicate, year) and then the variable's own dimensions."""
        if self._samples is not None and name not in self._values:
            return self._samples.get(name, years, self.labels)
        rows = slice(years.start - self._years.start, years.stop - self._years.start)
        return _by_replicate(self._values[name][rows])

    def get_by_label(self, name: str, years: range, label: str) -> Array:
        """The same for one fleet or area, of shape (replicate, year)."""
        (dim,) = variables.VARIABLES[name].dims
        return self.get(name, years)[..., list(self.labels[dim]).index(label)]


def discard_share(discards: Array | None, catch: Array) -> Array | None:
    """Of each year's real catch. NaN where it is not known."""
    return None if discards is None else discards / np.where(catch > 0, catch, np.nan)


def _by_replicate(values: Array) -> Array:
    view = values.transpose(-1, *range(values.ndim - 1))
    view.flags.writeable = False
    return view
