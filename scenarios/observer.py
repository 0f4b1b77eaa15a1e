"""The data that a block of replicates gives, year by year."""

from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.deviates import Deviates, Normals
from operating_models.stock import Stock
from operating_models.year_at_age import StockWithAges
from scenarios.effects import Effects, IndexEffects
from scenarios.observation import Observation, for_series, series_of
from scenarios.real_samples import RealAtAge
from scenarios.residuals import Residuals
from scenarios.sampling import SampledYear, Sampling
from scenarios.streams import Streams
from scenarios.uncertain import CHANGE, CORRELATION, LOG_SD, POSITIVE, SHARE, Limits

Default = TypeVar("Default", float, None)


@dataclass(frozen=True)
class RealData:
    """The real catches and indices of a stock's past, and how each replicate explains them.

    Without `q` and `sigma`, they are worked out from the stock's own biomass as its past is replayed.
    """

    catch: Array  # (year,)
    series: tuple[str, ...] = ()  # with none, the past's index is simulated
    index: Array | None = None  # (year, series)
    q: Array | None = None  # (replicate, series): the median of index / biomass
    sigma: Array | None = None  # (replicate, series)
    timing: Array | None = None  # (series,)
    q_since: IntArray | None = None  # (series,) the first year of that q, if it has had others
    discards: Array | None = None  # (year,) that are in the catch, NaN where not known
    catch_at_age: RealAtAge | None = None
    surveys: dict[str, RealAtAge] = field(default_factory=dict)  # at age, by name


@dataclass(frozen=True)
class Sample:
    """One year's data."""

    catch: Array  # (replicate,)
    index: Array  # (series, replicate)
    at_age: SampledYear | None = None  # what any samples of ages and lengths will be taken from


class _Survey:
    """One index."""

    def __init__(self, options: Observation, name: str, normals: Normals, timing: float) -> None:
        self.name = name
        self._options = options
        self._normals = normals
        self.gear = options.gear(name)._replace(timing=self._number(SHARE, "timing", timing))
        self._creep = self._number(CHANGE, "creep", 0.0)
        self._interval: int = for_series(options.index_interval, name, 1)
        self._sd_factor: float = for_series(options.index_sd_factor, name, 1.0)
        # The biomass in the last year that the index was proportional to it.
        self._last_proportional_biomass: Array | None = None

        # Each is None if it is to come from a real index.
        self._sd = self._number(LOG_SD, "index_sd", None)
        self._rho = None
        if for_series(options.index_rho, name, None) != "fitted":
            self._rho = self._number(CORRELATION, "index_rho", 0.0)
        self._log_ratios: dict[int, Array] = {}  # of the real index to the biomass, by year
        self.residuals: Residuals | None = None

        q = self._number(POSITIVE, "q", 1.0)
        mean_error = 1.0 if self._sd is None else options.mean_of_error(self._sd)
        self._index_q = q * mean_error  # for the index, before an error of mean 1
        self._effort_q = q  # for the catch that a unit of effort takes
        self._error = Deviates(
            normals,
            f"index/{name}",
            sd=0.0 if self._sd is None else self._sd,
            rho=0.0 if self._rho is None else self._rho,
        )

    def _number(self, limits: Limits, key: str, default: Default) -> float | Array | Default:
        """This index's value of an option, drawn for each replicate if it is a distribution."""
        value = for_series(getattr(self._options, key), self.name, None)
        if value is None:
            return default
        return limits.draw(value, f"observation.{key}/{self.name}", self._normals)

    def add_real_value(self, year: int, value: float, biomass: Array) -> None:
        self._log_ratios[year] = np.log(value / biomass)

    def carry_on(self, last_year: int, q: Array | None, sigma: Array | None) -> None:
        """At the end of the history, get ready to simulate what follows the real values.

        Without a fit's `q` and `sigma`, they are estimated from those values.
        """
        log_ratios = np.column_stack(list(self._log_ratios.values()))
        if q is None or sigma is None:
            q = np.exp(log_ratios.mean(axis=1))
            sigma = log_ratios.std(axis=1)
        residuals = Residuals(np.array(list(self._log_ratios)), log_ratios - np.log(q)[:, None])
        self.residuals = residuals
        self._log_ratios = {}
        sd = sigma if self._sd is None else self._sd
        rho = residuals.autocorrelation() if self._rho is None else self._rho

        # A fitted q is a median and the error has mean 1, so this keeps the log index from jumping.
        self._index_q = q * np.exp(sd**2 / 2)
        self._effort_q = q
        last_error = residuals.values[:, -1] - sd**2 / 2
        self._error = Deviates(self._normals, f"index/{self.name}", sd, rho, last_error)
        if np.any(rho):  # the error runs on, unseen, through any last years with no value
            for year in range(residuals.years[-1] + 1, last_year + 1):
                self._error.multiplier(year)

    def track(self, biomass: Array, effects: IndexEffects) -> None:
        """Note this year's biomass, so that any later hyperstability can start without a jump."""
        if effects.power == 1:
            self._last_proportional_biomass = biomass

    def _apparent_biomass(
        self, biomass: Array, years_of_creep: int, effects: IndexEffects
    ) -> Array:
        """The biomass as the index shows it, with hyperstability and creep."""
        start = self._last_proportional_biomass
        if effects.power != 1 and start is not None:
            biomass = start * (biomass / start) ** effects.power
        change_in_q = (1 + self._creep) ** years_of_creep * effects.q
        return biomass * change_in_q

    def catch_rate(self, biomass: Array, years_of_creep: int, effects: IndexEffects) -> Array:
        return self._effort_q * self._apparent_biomass(biomass, years_of_creep, effects)

    def simulate(
        self, biomass: Array, year: int, years_projected: int, effects: IndexEffects
    ) -> Array:
        """The index of `year`. Call it once for each year, in order."""
        sd_factor = self._sd_factor if years_projected else 1.0
        error = self._error.multiplier(year, sd_factor) * effects.observed
        if years_projected % self._interval:
            return np.full_like(biomass, np.nan)
        return self._index_q * self._apparent_biomass(biomass, years_projected, effects) * error


class Observer:
    """The surveys and logbooks of a block of replicates."""

    def __init__(
        self,
        options: Observation,
        past: range,
        real: RealData | None,
        block: slice,
        normals: Streams,
        sampling: Sampling | None = None,
    ) -> None:
        self.options = options
        self.sampling = sampling or Sampling()
        self.streams = normals
        self.series = series_of(options, real.series if real else None)
        self.effects = Effects()  # of this year's trials
        self.past = past
        self.real = real
        self.block = block
        self._catch_bias = CHANGE.draw(options.catch_bias, "observation.catch_bias", normals)
        catch_sd = LOG_SD.draw(options.catch_sd, "observation.catch_sd", normals)
        catch_rho = CORRELATION.draw(options.catch_rho, "observation.catch_rho", normals)
        self._catch_error = Deviates(normals, "catch", catch_sd, catch_rho)
        self._mean_catch_error = options.mean_of_error(catch_sd)

        self._surveys: dict[int, _Survey] = {}  # those that are simulated, by place in `series`
        for i, name in enumerate(self.series):
            if options.series and name not in options.series:
                continue
            timing = real.timing[i] if real and real.timing is not None else 0.0
            self._surveys[i] = _Survey(options, name, normals, timing)

    def residuals(self) -> dict[str, Residuals]:
        """Of each real index that is simulated from now on. They are known once the history ends."""
        return {x.name: x.residuals for x in self._surveys.values() if x.residuals is not None}

    def _years_since_history(self, year: int) -> int:
        return max(year - self.past[-1], 0)

    def catch_rate(self, stock: Stock, series: str | None, year: int) -> Array:
        """The catch that one unit of an index's effort takes, q B. By default the last index's."""
        i = self.series.index(series) if series else max(self._surveys)
        survey = self._surveys[i]
        biomass = stock.abundance(survey.gear._replace(timing=0.0))
        effects = self.effects.on_index(survey.name)
        return survey.catch_rate(biomass, self._years_since_history(year), effects)

    def sample(self, stock: Stock, catch: Array, year: int) -> Sample:
        """The data of a year in which the stock has given the true `catch`."""
        index = self._indices(stock, len(catch), year)
        if self.real is not None and year in self.past:
            reported_share: float | Array = 1.0
            reported = np.full_like(catch, self.real.catch[year - self.past.start])
        else:
            mean_share = (1 + self._catch_bias) * self.effects.reported * self._mean_catch_error
            reported_share = mean_share * self._catch_error.multiplier(year)
            reported = catch * reported_share
        if not self.sampling.samples_the_stock:
            return Sample(reported, index)
        truth = cast(StockWithAges, stock).year_at_age()  # the plan has checked that it has ages
        return Sample(reported, index, SampledYear(year, truth, reported_share, self.effects))

    def _indices(self, stock: Stock, n: int, year: int) -> Array:
        index = np.full((len(self.series), n), np.nan)
        real = self.real if year in self.past else None
        if real and real.index is not None:
            index[:] = real.index[year - self.past.start, :, None]

        for i, survey in self._surveys.items():
            biomass = stock.abundance(survey.gear)
            effects = self.effects.on_index(survey.name)
            survey.track(biomass, effects)
            if real and real.index is not None:
                self._follow_real_index(real, i, biomass, year)
            else:
                index[i] = survey.simulate(biomass, year, self._years_since_history(year), effects)
        return index

    def _follow_real_index(self, real: RealData, i: int, biomass: Array, year: int) -> None:
        assert real.index is not None
        survey = self._surveys[i]
        value = real.index[year - self.past.start, i]
        has_the_latest_q = real.q_since is None or year >= real.q_since[i]
        if value > 0 and has_the_latest_q:
            survey.add_real_value(year, value, biomass)
        if year == self.past[-1]:
            q = None if real.q is None else real.q[self.block, i]
            sigma = None if real.sigma is None else real.sigma[self.block, i]
            survey.carry_on(year, q, sigma)
