"""The data that a block of replicates gives, year by year."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Array
from operating_models.deviates import Deviates, Normals
from operating_models.stock import Stock
from scenarios.effects import Effects, IndexEffects
from scenarios.observation import Observation, for_series, series_of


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


@dataclass(frozen=True)
class Sample:
    """One year's data."""

    catch: Array  # (replicate,)
    index: Array  # (series, replicate)


class _Survey:
    """One index."""

    def __init__(self, options: Observation, name: str, normals: Normals, timing: float) -> None:
        self.name = name
        self.gear = options.gear(name, timing)
        self._options = options
        self._normals = normals
        self._creep = for_series(options.creep, name, 0.0)
        # The biomass in the last year that the index was proportional to it.
        self._last_proportional_biomass: Array | None = None
        self._log_ratios: list[Array] = []  # of the real index to the biomass

        q = for_series(options.q, name, 1.0)
        self._index_q: float | Array = q  # for the index, before an error of mean 1
        self._effort_q: float | Array = q  # for the catch that a unit of effort takes
        self._error = self._deviates(for_series(options.index_sd, name, 0.0))

    def _deviates(self, sd: float | Array) -> Deviates:
        rho = for_series(self._options.index_rho, self.name, 0.0)
        return Deviates(self._normals, f"index/{self.name}", sd, rho)

    def use_fit(self, q: Array, sigma: Array) -> None:
        """Carry on from a real index, with each replicate's q and sigma."""
        stated_sd = for_series(self._options.index_sd, self.name, None)
        sd = sigma if stated_sd is None else stated_sd
        # A fitted q is a median and the error has mean 1, so this keeps the log index from jumping.
        self._index_q = q * np.exp(sd**2 / 2)
        self._effort_q = q
        self._error = self._deviates(sd)

    def add_real_value(self, value: float, biomass: Array) -> None:
        self._log_ratios.append(np.log(value / biomass))

    def fit_real_values(self) -> None:
        """Estimate q and sigma by maximum likelihood, from the real values that were added."""
        log_ratios = np.column_stack(self._log_ratios)
        self.use_fit(np.exp(log_ratios.mean(axis=1)), log_ratios.std(axis=1))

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
        self, biomass: Array, year: int, years_of_creep: int, effects: IndexEffects
    ) -> Array:
        """The index of `year`. Call it once for each year, in order."""
        error = self._error.multiplier(year) * effects.observed
        return self._index_q * self._apparent_biomass(biomass, years_of_creep, effects) * error


class Observer:
    """The surveys and logbooks of a block of replicates."""

    def __init__(
        self,
        options: Observation,
        past: range,
        real: RealData | None,
        block: slice,
        normals: Normals,
    ) -> None:
        self.series = series_of(options, real.series if real else None)
        self.effects = Effects()  # of this year's trials
        self._past = past
        self._real_catch = real.catch if real else None
        self._real_index = real.index if real else None
        self._estimates_q = bool(real and real.series and real.q is None)
        self._catch_bias = options.catch_bias
        self._catch_error = Deviates(normals, "catch", options.catch_sd, options.catch_rho)

        self._surveys: dict[int, _Survey] = {}  # those that are simulated, by place in `series`
        for i, name in enumerate(self.series):
            if options.series and name not in options.series:
                continue
            timing = real.timing[i] if real and real.timing is not None else 0.0
            self._surveys[i] = _Survey(options, name, normals, timing)
            if real and real.q is not None and real.sigma is not None:
                self._surveys[i].use_fit(real.q[block, i], real.sigma[block, i])

    def _years_since_history(self, year: int) -> int:
        return max(year - self._past[-1], 0)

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
        return Sample(self._reported_catch(catch, year), index)

    def _reported_catch(self, catch: Array, year: int) -> Array:
        if self._real_catch is not None and year in self._past:
            return np.full_like(catch, self._real_catch[year - self._past.start])
        reported_share = (1 + self._catch_bias) * self.effects.reported
        return catch * (reported_share * self._catch_error.multiplier(year))

    def _indices(self, stock: Stock, n: int, year: int) -> Array:
        index = np.full((len(self.series), n), np.nan)
        real = None
        if self._real_index is not None and year in self._past:
            real = self._real_index[year - self._past.start]
            index[:] = real[:, None]

        for i, survey in self._surveys.items():
            biomass = stock.abundance(survey.gear)
            effects = self.effects.on_index(survey.name)
            survey.track(biomass, effects)
            if real is None:
                index[i] = survey.simulate(biomass, year, self._years_since_history(year), effects)
            elif self._estimates_q:
                if real[i] > 0:
                    survey.add_real_value(real[i], biomass)
                if year == self._past[-1]:
                    survey.fit_real_values()
        return index
