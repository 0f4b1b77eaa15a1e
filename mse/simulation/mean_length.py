"""The mean length in the catch, where it is observed with an error and without a sample."""

from collections.abc import Sequence

import numpy as np

from hcrs.samples import first_class_caught, mean_length_above
from operating_models.arrays import Array
from operating_models.year_at_age import YearAtAge
from scenarios.length_samples import catch_by_length, mean_length_error
from scenarios.observation import Observation
from scenarios.sampling import SampledYear, Sampling
from scenarios.streams import Streams


class MeanLengthSampler:
    """For one block of replicates, once its `history` is complete."""

    def __init__(
        self,
        options: Observation,
        sampling: Sampling,
        history: Sequence[SampledYear],
        streams: Streams,
    ) -> None:
        assert options.mean_length is not None and sampling.edges is not None
        self._options = options
        self._streams = streams
        self._edges = sampling.edges
        self._has_spread = sampling.has_spread
        self._catch = catch_by_length(options.mean_length, sampling, streams)

        stated = options.mean_length.lc
        if stated is None:
            first, last = options.mean_length.lc_years or (history[0].year, history[-1].year)
            self.lc = self._median_lc([x.truth for x in history if first <= x.year <= last])
        else:
            self.lc = np.full(len(history[0].truth.rows), float(stated))

    def _lc_in(self, truth: YearAtAge) -> Array:
        """The lower edge of the first class caught, or the length of that age. NaN with no catch."""
        if self._has_spread:
            numbers = self._catch.by_class(truth)
            lc = self._edges[first_class_caught(numbers)]
        else:
            by_kind, lengths = self._catch.by_kind(truth)
            by_kind = by_kind.reshape(len(by_kind), -1, by_kind.shape[-1])
            lengths = lengths.reshape(by_kind.shape)
            numbers = by_kind.sum(axis=1)
            replicates = np.arange(len(numbers))
            age = first_class_caught(numbers)
            most_caught = by_kind[replicates, :, age].argmax(axis=1)
            lc = lengths[replicates, most_caught, age]
        return np.where(numbers.any(axis=1), lc, np.nan)

    def _median_lc(self, years: list[YearAtAge]) -> Array:
        """Over the years with a catch. It is 0 if there are none."""
        by_year = np.column_stack([self._lc_in(truth) for truth in years])
        has_catch = np.isfinite(by_year).any(axis=1, keepdims=True)
        return np.nanmedian(np.where(has_catch, by_year, 0.0), axis=1)

    def sample(self, sampled: SampledYear) -> Array:
        """By replicate."""
        if self._has_spread:
            numbers = self._catch.by_class(sampled.truth)
            lower = np.maximum(self._edges[:-1], self.lc[:, None])  # lc may split a class
            share_above = ((self._edges[1:] - lower) / np.diff(self._edges)).clip(min=0)
            numbers, lengths = numbers * share_above, (lower + self._edges[1:]) / 2
        else:
            numbers, lengths = (x.reshape(len(x), -1) for x in self._catch.by_kind(sampled.truth))
        error = mean_length_error(self._options, self._streams, sampled.year)
        return mean_length_above(numbers, lengths, self.lc) * error
