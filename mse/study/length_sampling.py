"""A scenario's length samples and mean length, checked against its stock and its real data."""

import dataclasses
import math

import numpy as np

from mse.conditioning.protocol import Source, StockLengths
from mse.errors import InputError, located
from mse.readers import limits
from mse.study.age_sampling import check_part
from operating_models.arrays import Array
from scenarios.observation import Observation
from scenarios.real_samples import RealLengths
from scenarios.sample_options import LengthSampling, MeanLengthSampling
from scenarios.sampling import Sampling

_CLASSES_TO_THE_OLDEST_FISH = 50
_FEWEST_CLASSES = 5
_USUAL_EFFECTIVE_SIZE = 200


def _n_classes(span: float, width: float) -> int:
    n = max(math.ceil(min(span / width, 1e9) - 1e-6), 0)
    if n > limits.LENGTH_CLASSES:
        raise InputError(
            f"classes that are {width:g} wide would number more than {limits.LENGTH_CLASSES:,} over "
            "the stock's lengths. Give a larger width, in the unit of the life history."
        )
    return n


def _even_edges(lengths: StockLengths, width: float | None) -> Array:
    width = width or lengths.of_oldest / _CLASSES_TO_THE_OLDEST_FISH
    if width * _FEWEST_CLASSES > lengths.of_oldest:
        raise InputError(
            f"width: is {width:g}, but the fish grow to about {lengths.of_oldest:.3g}. Give it in the "
            "unit of the life history."
        )
    return np.arange(_n_classes(lengths.longest, width) + 2, dtype=np.float64) * width


def _extended(real: RealLengths, longest: float) -> RealLengths:
    """With empty classes added at both ends, so that they hold any fish of the stock."""
    edges = real.edges
    first_width, last_width = np.diff(edges)[[0, -1]]
    n_below = _n_classes(edges[0], first_width)
    n_above = _n_classes(longest - edges[-1], last_width)
    below = (edges[0] - first_width * np.arange(n_below, 0, -1)).clip(min=0)
    above = edges[-1] + last_width * np.arange(1, n_above + 1)
    return RealLengths(
        years=real.years,
        edges=np.concatenate([below, edges, above]),
        numbers=np.pad(real.numbers, [(0, 0), (n_below, n_above)]),
    )


def usual_sample_size(numbers: Array) -> int:
    """Shares that add up to 1 or to 100 say nothing of the number of fish."""
    totals = numbers.sum(axis=1)
    median = np.median(totals[totals > 0])
    are_counts = bool((numbers % 1 == 0).all())
    return int(min(median, _USUAL_EFFECTIVE_SIZE)) if are_counts else _USUAL_EFFECTIVE_SIZE


def _check_what_is_measured(
    options: LengthSampling | MeanLengthSampling, lengths: StockLengths, source: Source
) -> None:
    check_part("fleet", options.fleet, source)
    if lengths.added is not None and options.of == "landings":
        raise InputError("of: a stock from an assessment gives the lengths of only its whole catch")


def _with_samples(
    sampling: Sampling, options: LengthSampling, lengths: StockLengths, source: Source
) -> Sampling:
    _check_what_is_measured(options, lengths, source)
    if lengths.real is None:
        if options.size is None:
            raise InputError("size: is required, as the stock has no real lengths")
        edges = _even_edges(lengths, options.width)
        return dataclasses.replace(sampling, edges=edges, n_measured=options.size)
    if options.width is not None:
        raise InputError(
            "width: real lengths keep their classes. To join them, give operating_model.lengths.width."
        )
    real = _extended(lengths.real, lengths.longest)
    size = options.size or usual_sample_size(real.numbers)
    return dataclasses.replace(sampling, edges=real.edges, n_measured=size, real_lengths=real)


def _check_mean_length(options: MeanLengthSampling, lengths: StockLengths, source: Source) -> None:
    _check_what_is_measured(options, lengths, source)
    if lengths.real is not None:
        raise InputError("is wholly simulated, and does not go with real lengths")
    if options.lc is not None and options.lc >= lengths.of_oldest:
        raise InputError(
            f"lc: is {options.lc:g}, but the fish grow to about {lengths.of_oldest:.3g}. Give both in "
            "the same unit."
        )
    first, last = source.years[0], source.years[-1]
    if options.lc_years and not first <= options.lc_years[0] <= options.lc_years[1] <= last:
        raise InputError(f"lc_years: should be a first and a last within {first}-{last}")


def with_lengths(sampling: Sampling, observation: Observation, source: Source) -> Sampling:
    lengths = source.lengths
    if lengths is None:
        for key in ("length_samples", "mean_length"):
            if dict(observation)[key] is not None:
                raise InputError(
                    f"observation.{key}: needs a stock with lengths. Give growth or length in its "
                    "life_history, or operating_model.growth if it has data by age."
                )
        return sampling

    sampling = dataclasses.replace(
        sampling, has_spread=lengths.has_spread, added_lengths=lengths.added
    )
    if observation.mean_length is not None:
        with located("observation.mean_length"):
            _check_mean_length(observation.mean_length, lengths, source)
        edges = _even_edges(lengths, None)
        sampling = dataclasses.replace(sampling, edges=edges, has_mean_length=True)
    if observation.length_samples is None and lengths.real is None:
        return sampling
    with located("observation.length_samples"):
        return _with_samples(
            sampling, observation.length_samples or LengthSampling(), lengths, source
        )


def length_warnings(observation: Observation, sampling: Sampling) -> list[str]:
    if sampling.n_measured is None:
        return []
    notes = []
    if not sampling.has_spread:
        notes.append(
            "The fish of an age all have one length, so the length samples have a spike for each age. "
            "Give its growth a cv, such as 0.1."
        )
    if observation.length_samples is None or observation.length_samples.size is None:
        notes.append(
            f"The real lengths are carried on with an effective sample size of {sampling.n_measured} "
            "fish a year. To choose another, set observation.length_samples."
        )
    return notes
