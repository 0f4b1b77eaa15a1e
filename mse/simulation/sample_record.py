"""The ages and lengths of one block of replicates.

A year's sample is worked out only when something reads it. Its random numbers depend on nothing
that was read before, so a procedure that reads none pays nothing, and changes nothing for the others.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from hcrs.samples import (
    AssumedLifeHistory,
    CatchAtAge,
    KnownBiology,
    Lengths,
    MeanLength,
    SurveyAtAge,
)
from mse.simulation.mean_length import MeanLengthSampler
from mse.simulation.procedure import Procedure
from operating_models.arrays import Array
from scenarios.age_samples import AgeSampler
from scenarios.length_samples import LengthSampler
from scenarios.observer import Observer
from scenarios.sampling import SampledYear, believed_life_history

Part = TypeVar("Part")
Labels = Mapping[str, Sequence[str] | Sequence[float] | range]

_KNOWN_WITH_THE_CATCH = "catch_weight", "discard_weight"


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def assumed_life_history(values: Mapping[str, Array | float], n: int) -> AssumedLifeHistory:
    """For `n` replicates, with NaN in the parts that are not among the `values`."""
    names = [field.name for field in dataclasses.fields(AssumedLifeHistory)]
    return AssumedLifeHistory(**{x: _read_only(np.full(n, values.get(x, np.nan))) for x in names})


class _OnDemand:
    """Values by (replicate, year, ...). A year's are made from its position, on demand."""

    def __init__(self, make: Callable[[int], Array], n: int, n_years: int, *shape: int) -> None:
        self._make = make
        self._values = np.empty((n, n_years, *shape))
        self.is_made = np.zeros(n_years, bool)

    def __getitem__(self, positions: range) -> Array:
        """A view, whose years of the projection the next procedure writes over."""
        for t in positions:
            if not self.is_made[t]:
                self._values[:, t] = self._make(t)
                self.is_made[t] = True
        return _read_only(self._values[:, positions.start : positions.stop])


@dataclass(frozen=True)
class _Years(Generic[Part]):
    """Data of which a rule may ask for only some years."""

    years: range
    of: Callable[[range], Part]

    def __getitem__(self, positions: slice) -> Part:
        return self.of(self.years[positions])


class SampleRecord:
    """It keeps the true ages of each year, and samples them on demand."""

    def __init__(self, observer: Observer, years: range, n: int) -> None:
        self._observer = observer
        self._sampling = observer.sampling
        self._years = years
        self._n = n
        self._sampled: list[SampledYear] = []
        self._arrays: dict[str, _OnDemand] = {}

    @property
    def surveys(self) -> tuple[str, ...]:
        return tuple(self._sampling.surveys)

    def add(self, sampled: SampledYear) -> None:
        """Keep a year, in place of that year and the later ones of any earlier projection."""
        t = sampled.year - self._years.start
        self._sampled[t:] = [sampled]
        for array in self._arrays.values():
            array.is_made[t:] = False

    @cached_property
    def _ages(self) -> AgeSampler:
        x = self._observer
        return AgeSampler(x.options, x.sampling, x.past, x.real, x.block, x.streams)

    @cached_property
    def _length_sampler(self) -> LengthSampler:
        x = self._observer
        return LengthSampler(x.options, x.sampling, x.past, x.streams)

    @cached_property
    def _mean_length_sampler(self) -> MeanLengthSampler:
        x = self._observer
        return MeanLengthSampler(x.options, x.sampling, self._sampled[: len(x.past)], x.streams)

    @cached_property
    def _life_history(self) -> AssumedLifeHistory:
        x = self._observer
        values = believed_life_history(x.options, x.sampling.true_life_history, x.streams)
        return assumed_life_history(values, self._n)

    def _values(self, name: str, years: range, make: Callable[[int], Array], *shape: int) -> Array:
        if name not in self._arrays:
            self._arrays[name] = _OnDemand(make, self._n, len(self._years), *shape)
        first = self._years.start
        return self._arrays[name][range(years.start - first, years.stop - first)]

    def _catch(self, years: range) -> Array:
        def make(t: int) -> Array:
            return self._ages.catch(self._sampled[t])

        return self._values("catch", years, make, len(self._sampling.ages))

    def _survey(self, name: str, years: range) -> Array:
        def make(t: int) -> Array:
            return self._ages.survey(name, self._sampled[: t + 1])

        return self._values(f"survey/{name}", years, make, len(self._sampling.surveys[name]))

    def _lengths(self, years: range) -> Lengths:
        def make(t: int) -> Array:
            return self._length_sampler.sample(self._sampled[t])

        edges = self._sampling.edges
        assert edges is not None
        numbers = self._values("lengths", years, make, len(edges) - 1)
        return Lengths(years=years, edges=_read_only(edges.view()), numbers=numbers)

    def _mean_length(self, years: range) -> MeanLength:
        def make(t: int) -> Array:
            return self._mean_length_sampler.sample(self._sampled[t])

        values = self._values("mean_length", years, make)
        return MeanLength(years=years, values=values, lc=_read_only(self._mean_length_sampler.lc))

    def _known_biology(self, known: range, with_catch: range) -> KnownBiology:
        names = [field.name for field in dataclasses.fields(KnownBiology)][2:]  # after the ages

        def make(t: int) -> Array:
            biology = self._ages.biology(self._sampled[t])
            return np.stack([biology[name] for name in names], axis=1)

        ages = self._sampling.ages
        values = self._values("biology", known, make, len(names), len(ages))
        arrays = {name: values[:, :, i] for i, name in enumerate(names)}
        if len(with_catch) < len(known):
            stand_ins = np.arange(len(known)).clip(max=len(with_catch) - 1)
            arrays |= {x: _read_only(arrays[x][:, stand_ins]) for x in _KNOWN_WITH_THE_CATCH}
        return KnownBiology(ages=ages, fbar_ages=self._sampling.fbar_ages, **arrays)

    def as_of(self, year: int, procedure: Procedure, known: range) -> dict[str, object]:
        """The keywords of `Evidence.with_samples`, for evidence whose years are those `known`."""
        sampling = self._sampling

        def come_in(lag: int) -> range:
            return range(known.start, max(year - lag + 1, known.start))

        def padded(values: Array) -> Array:
            late = [(0, 0), (0, len(known) - values.shape[1]), (0, 0)]
            return _read_only(np.pad(values, late, constant_values=np.nan))

        def catch_at_age() -> CatchAtAge:
            return CatchAtAge(ages=sampling.ages, numbers=padded(self._catch(with_catch)))

        def surveys() -> dict[str, SurveyAtAge]:
            return {
                name: SurveyAtAge(
                    ages=ages,
                    plus_group=sampling.has_plus_group(name),
                    timing=self._ages.timing(name),
                    numbers=padded(self._survey(name, come_in(procedure.lag_of(name)))),
                )
                for name, ages in sampling.surveys.items()
            }

        with_catch = come_in(procedure.lag)
        samples: dict[str, object] = {}
        if sampling.catch_ages is not None:
            samples["catch_at_age"] = cache(catch_at_age)
        if sampling.surveys:
            samples["surveys"] = cache(surveys)
        if sampling.has_ages:
            samples["biology"] = cache(partial(self._known_biology, known, with_catch))
        if sampling.n_measured is not None:
            samples["lengths"] = _Years(with_catch, self._lengths)
        if sampling.has_mean_length:
            samples["mean_length"] = _Years(with_catch, self._mean_length)
        if sampling.believed:
            samples["life_history"] = lambda: self._life_history
        return samples

    def get(self, name: str, years: range, labels: Labels) -> Array:
        """A variable to store, by (replicate, year) and its own dimensions.

        An age, survey or length class that only other scenarios have is NaN.
        """

        def along(dim: str, own: Sequence[float] | range, values: Array) -> Array:
            spread = np.full((*values.shape[:-1], len(labels[dim])), np.nan)
            every: list[object] = list(labels[dim])
            spread[..., [every.index(each) for each in own]] = values
            return spread

        sampling = self._sampling
        if name == "mean_length":
            return self._mean_length(years).values
        if name == "length_samples":
            return along("length", sampling.length_labels, self._lengths(years).numbers)
        if name == "catch_at_age":
            return along("age", sampling.ages, self._catch(years))
        assert name == "survey_at_age"
        values = np.full((self._n, len(years), len(labels["survey"]), len(labels["age"])), np.nan)
        for i, survey in enumerate(map(str, labels["survey"])):
            if survey in sampling.surveys:
                values[:, :, i] = along(
                    "age", sampling.surveys[survey], self._survey(survey, years)
                )
        return values
