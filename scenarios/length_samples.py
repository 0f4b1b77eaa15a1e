"""The lengths in the catch: their true numbers, a finite sample of them, and a mean's error."""

import math

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.deviates import Deviates
from operating_models.lengths import SizeSelection, shares_by_class
from operating_models.schedules import Schedules
from operating_models.year_at_age import YearAtAge
from scenarios.multinomial import multinomial, sort_into_classes
from scenarios.observation import Observation
from scenarios.sample_options import LengthSampling, MeanLengthSampling
from scenarios.sampling import SampledYear, Sampling
from scenarios.streams import Streams
from scenarios.uncertain import LOG_SD

_PARTS_OF_THE_RANGE = 150  # selection is worked out at lengths at least this close together
_MOST_PARTS_OF_A_CLASS = 20
_MOST_NUMBERS_REMEMBERED = 5_000_000


class CatchByLength:
    """The true numbers that can be measured: those of some fleets' catch or landings."""

    def __init__(self, options: LengthSampling | MeanLengthSampling, edges: Array) -> None:
        self._options = options
        self._edges = edges
        parts = math.ceil(np.diff(edges).max() / edges[-1] * _PARTS_OF_THE_RANGE - 1e-9)
        self._n_parts = min(parts, _MOST_PARTS_OF_A_CLASS)
        self._keys: dict[bytes, Array] = {}  # by the rows of the stock's schedules

    def _new_key(self, schedules: Schedules, edges: Array, n_parts: int) -> Array:
        """The fish in each class for a unit of F and exposure, by (row, kind of fish, class).

        A kind of fish is one season, fleet, sex and age.
        """
        assert schedules.length is not None and schedules.length_sd is not None
        assert schedules.caught_by_age is not None and schedules.landed_by_age is not None
        assert schedules.size_selection is not None
        is_landed = self._options.of == "landings"
        by_age = schedules.caught_by_age * (schedules.landed_by_age if is_landed else 1.0)
        if self._options.fleet is not None:
            is_measured = np.array(schedules.structure.fleets) == self._options.fleet
            by_age = by_age * is_measured[:, None, None]
        key = by_age[:, None, ..., None] * shares_by_class(
            mean=schedules.length[:, :, None, ..., None],
            sd=schedules.length_sd[:, :, None, ..., None],
            selection=SizeSelection.unpacked(schedules.size_selection[:, None, :, :, None, None]),
            edges=edges,
            is_landed=is_landed,
            n_parts=n_parts,
        )
        return key.reshape(len(key), -1, len(edges) - 1)

    def _key(self, truth: YearAtAge, edges: Array, n_parts: int) -> tuple[Array, IntArray]:
        """The key, and each replicate's row of it."""
        needed, rows = np.unique(truth.rows, return_inverse=True)
        name = needed.tobytes() + edges.tobytes()
        if name not in self._keys:
            if sum(key.size for key in self._keys.values()) > _MOST_NUMBERS_REMEMBERED:
                self._keys.clear()
            self._keys[name] = self._new_key(truth.schedules[needed], edges, n_parts)
        key = self._keys[name]
        return key, rows.clip(max=len(key) - 1)

    def by_class(self, truth: YearAtAge) -> Array:
        """By (replicate, class)."""
        effort = np.ascontiguousarray(truth.effort_on_fish().reshape(len(truth.rows), -1))
        return sort_into_classes(effort, *self._key(truth, self._edges, self._n_parts))

    def by_kind(self, truth: YearAtAge) -> tuple[Array, Array]:
        """For a stock with no spread: the numbers and the length of each kind of fish.

        Both are by (replicate, season, fleet, sex, age).
        """
        effort = truth.effort_on_fish()
        key, rows = self._key(truth, self._edges[[0, -1]], 1)
        length = truth.schedules.length
        assert length is not None
        lengths = length[truth.rows.clip(max=len(length) - 1), :, None]
        return effort * key[rows].reshape(effort.shape), np.broadcast_to(lengths, effort.shape)


class CatchWithAddedLengths:
    """The same for a stock that is selected by age alone, and whose lengths are given beside it."""

    def __init__(self, fleet: str | None, edges: Array, mean: Array, sd: Array) -> None:
        self._fleet = fleet
        self._mean = mean
        self._key = shares_by_class(
            mean[..., None], sd[..., None], SizeSelection(), edges, is_landed=False, n_parts=1
        )

    def by_class(self, truth: YearAtAge) -> Array:
        rows = np.arange(len(truth.rows)).clip(max=len(self._key) - 1)
        return sort_into_classes(truth.catch_numbers(self._fleet), self._key, rows)

    def by_kind(self, truth: YearAtAge) -> tuple[Array, Array]:
        numbers = truth.catch_numbers(self._fleet)
        return numbers, np.broadcast_to(self._mean, numbers.shape)


def catch_by_length(
    options: LengthSampling | MeanLengthSampling, sampling: Sampling, streams: Streams
) -> CatchByLength | CatchWithAddedLengths:
    assert sampling.edges is not None
    if sampling.added_lengths is None:
        return CatchByLength(options, sampling.edges)
    return CatchWithAddedLengths(options.fleet, sampling.edges, *sampling.added_lengths(streams))


class LengthSampler:
    """The length samples of one block of replicates."""

    def __init__(
        self, options: Observation, sampling: Sampling, past: range, streams: Streams
    ) -> None:
        assert sampling.n_measured is not None
        self._catch = catch_by_length(options.length_samples or LengthSampling(), sampling, streams)
        self._size = sampling.n_measured
        self._real = sampling.real_lengths
        self._past = past
        self._streams = streams

    def sample(self, sampled: SampledYear) -> Array:
        """By (replicate, class), or one row for all. With real lengths, the history has only those."""
        real = self._real
        if real is None or sampled.year not in self._past:
            seeds = self._streams.seeds("lengths", sampled.year)
            return multinomial(self._catch.by_class(sampled.truth), self._size, seeds)
        if sampled.year in real.years:
            return real.numbers[None, sampled.year - real.years.start]
        return np.zeros((1, real.numbers.shape[1]))


def mean_length_error(options: Observation, streams: Streams, year: int) -> float | Array:
    """The multiplier on the true mean length of a year."""
    assert options.mean_length is not None
    sd = LOG_SD.draw(options.mean_length.sd, "observation.mean_length.sd", streams)
    error = Deviates(streams, "mean length", sd, rho=0.0).multiplier(year)
    return error * options.mean_of_error(sd)
