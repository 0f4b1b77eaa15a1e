"""Catches and surveys at age. A year's numbers do not depend on whether others were worked out."""

from collections.abc import Sequence

import numpy as np
import scipy

from operating_models.arrays import Array
from scenarios.multinomial import multinomial, sort_into_classes
from scenarios.observation import Observation, for_series
from scenarios.observer import RealData
from scenarios.real_samples import RealAtAge
from scenarios.sample_options import AgeingError, CatchSampling, SurveySampling
from scenarios.sampling import SampledYear, Sampling
from scenarios.streams import Streams
from scenarios.uncertain import CHANGE, LOG_SD


def ageing_key(error: AgeingError, ages: range) -> Array:
    """The chance that a fish is read as each age, by (true age, age read).

    From a CV, the age read is normal with an SD of CV × age, and is rounded to the nearest age.
    """
    if isinstance(error, tuple):
        return np.array(error) / np.sum(error, axis=1, keepdims=True)
    true = np.array(ages, float)[:, None]
    halfway = np.array([-np.inf, *(age + 0.5 for age in ages[:-1]), np.inf])
    with np.errstate(divide="ignore"):
        return np.diff(scipy.special.ndtr((halfway - true) / (error * true)), axis=1)


def _column(value: float | Array) -> Array:
    return np.reshape(value, (-1, 1))


class _Errors:
    """From the true numbers at some ages to those of the catches at age, or of one survey."""

    def __init__(
        self,
        key: str,
        options: CatchSampling | SurveySampling,
        real: RealAtAge | None,
        has_median_one: bool,
        block: slice,
        streams: Streams,
    ) -> None:
        def of_block(values: Array) -> Array:
            return values if len(values) == 1 else values[block]

        self._source = key
        self._options = options
        self._streams = streams
        self._q = np.ones((1, 1))
        self._sd = np.zeros((1, 1))
        if real is not None:
            self._q = self._q if real.q is None else of_block(real.q)
            self._sd = of_block(real.sd)
        elif isinstance(options, SurveySampling) and options.q is not None:
            self._q = np.array(options.q, ndmin=2)
        if isinstance(options.sd, tuple):
            self._sd = np.array([options.sd])
        elif options.sd is not None:
            self._sd = _column(LOG_SD.draw(options.sd, f"observation.{key}.sd", streams))
        # A fitted q is a median, so the log of a real series carries on without a jump.
        self._log_median = 0.0 if has_median_one or real is not None else -(self._sd**2) / 2

    def _normals(self, year: int, n_ages: int) -> Array:
        """Standard normal numbers by (replicate, age), which are AR(1) over the ages."""
        normals = self._streams.several(self._source, year, n_ages)
        rho = self._options.age_rho
        for age in range(1, n_ages if rho else 0):
            normals[:, age] = rho * normals[:, age - 1] + np.sqrt(1 - rho**2) * normals[:, age]
        return normals

    def observed(self, numbers: Array, year: int, sd_factor: float = 1.0) -> Array:
        numbers = numbers * self._q
        size = self._options.sample_size
        if size is not None:
            seeds = self._streams.seeds(f"{self._source}/sample", year)
            known = np.nan_to_num(numbers)  # a real survey may have no q for an age
            shares = multinomial(known, size, seeds) / size
            numbers = np.where(np.isnan(numbers), np.nan, shares * known.sum(axis=1, keepdims=True))
        if not self._sd.any():
            return numbers
        errors = sd_factor * self._sd * self._normals(year, numbers.shape[1])
        return numbers * np.exp(self._log_median + errors)


class AgeSampler:
    """For one block of replicates. Every result is by (replicate, age), or has one row for all."""

    def __init__(
        self,
        options: Observation,
        sampling: Sampling,
        past: range,
        real: RealData | None,
        block: slice,
        streams: Streams,
    ) -> None:
        self._options = options
        self._sampling = sampling
        self._past = past
        self._streams = streams
        self._real_catch = real.catch_at_age if real else None
        self._real_surveys = real.surveys if real else {}
        self._ageing_key = None
        if options.ageing_error:
            self._ageing_key = ageing_key(options.ageing_error, sampling.stock_ages)[None]

        common = options.median_one, block, streams
        catch = options.catch_at_age or CatchSampling()
        self._catch_errors = _Errors("catch_at_age", catch, self._real_catch, *common)
        self._survey_errors = {
            name: _Errors(
                f"surveys.{name}", self._survey(name), self._real_surveys.get(name), *common
            )
            for name in sampling.surveys
        }

    def _survey(self, name: str) -> SurveySampling:
        return self._options.surveys.get(name) or SurveySampling()

    def timing(self, name: str) -> float:
        if name in self._real_surveys:
            return float(self._real_surveys[name].timing)
        return self._survey(name).timing or 0.0

    def _of_ages(self, values: Array, ages: range, plus_group: bool = True) -> Array:
        """Of these ages, from those of the stock. A plus group takes the older ones."""
        first = self._sampling.stock_ages.start
        kept = values[:, ages.start - first : ages.stop - first].copy()
        if plus_group:
            kept[:, -1] = values[:, ages[-1] - first :].sum(axis=1)
        return kept

    def _as_read(self, numbers: Array, ages: range, plus_group: bool = True) -> Array:
        if self._ageing_key is not None:
            numbers = sort_into_classes(numbers, self._ageing_key, np.zeros(len(numbers), np.intp))
        return self._of_ages(numbers, ages, plus_group)

    def catch(self, sampled: SampledYear) -> Array:
        """Real catches that stop short of the history's end have yet to come in, and are simulated."""
        real = self._real_catch
        t = sampled.year - self._past.start
        if real is not None and np.isfinite(real.numbers[t:]).any():
            return real.numbers[None, t]
        numbers = self._as_read(sampled.truth.catch_numbers(), self._sampling.ages)
        return self._catch_errors.observed(numbers * _column(sampled.reported_share), sampled.year)

    def _true_numbers(self, name: str, sampled: SampledYear) -> Array:
        return sampled.truth.numbers_at(self.timing(name), self._survey(name).area)

    def _hyperstability(self, name: str, years: Sequence[SampledYear]) -> float | Array:
        """A factor on every age, so that the biomass of the survey's ages follows its power."""

        def biomass(sampled: SampledYear) -> Array:
            by_age = self._true_numbers(name, sampled) * sampled.truth.stock_weight().values
            ages = self._sampling.surveys[name]
            return self._of_ages(by_age, ages, self._sampling.has_plus_group(name)).sum(axis=1)

        power = years[-1].effects.on_index(name).power
        if power == 1:
            return 1.0
        start = next(each for each in reversed(years) if each.effects.on_index(name).power == 1)
        return (biomass(years[-1]) / biomass(start)) ** (power - 1)

    def survey(self, name: str, years: Sequence[SampledYear]) -> Array:
        """Of the last of the `years`, which run from the first of the history."""
        sampled = years[-1]
        if name in self._real_surveys and sampled.year in self._past:
            return self._real_surveys[name].numbers[None, sampled.year - self._past.start]
        options = self._options
        ages = self._sampling.surveys[name]
        years_projected = max(sampled.year - self._past[-1], 0)
        is_over = years_projected > 0 and name in self._sampling.ended
        if is_over or years_projected % for_series(options.index_interval, name, 1):
            return np.full((1, len(ages)), np.nan)

        plus_group = self._sampling.has_plus_group(name)
        numbers = self._as_read(self._true_numbers(name, sampled), ages, plus_group)
        sd_factor = for_series(options.index_sd_factor, name, 1.0) if years_projected else 1.0
        observed = self._survey_errors[name].observed(numbers, sampled.year, sd_factor)

        effects = sampled.effects.on_index(name)
        stated_creep = (
            options.creep.get(name, 0.0) if isinstance(options.creep, dict) else options.creep
        )
        creep = CHANGE.draw(stated_creep, f"observation.creep/{name}", self._streams)
        change_in_q = (1 + creep) ** years_projected * effects.q * self._hyperstability(name, years)
        return observed * _column(change_in_q * effects.observed)

    def biology(self, sampled: SampledYear) -> dict[str, Array]:
        """The plus group has the mean of the ages in it."""
        ages = self._sampling.ages
        stock_ages = self._sampling.stock_ages
        found = {}
        for name, (values, weights) in sampled.truth.biology().items():
            own = values[:, ages.start - stock_ages.start : ages.stop - stock_ages.start].copy()
            if ages.stop < stock_ages.stop:
                total = self._of_ages(weights, ages)[:, -1]
                weighted = self._of_ages(values * weights, ages)[:, -1]
                np.divide(weighted, total, out=own[:, -1], where=total > 0)
            found[name] = own
        return found
