"""The data that a block of replicates gives, year by year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from operating_models.arrays import Array
from operating_models.deviates import Deviates, Normals
from operating_models.stock import Stock
from scenarios.observation import Observation, for_series, series_of
from scenarios.trials import Effects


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
        self._options, self._name, self._normals = options, name, normals
        self.gear, self.creep = options.gear(name, timing), for_series(options.creep, name, 0.0)
        self.anchor: Array | None = None  # the biomass in the last year that it was proportional
        self.log_ratios: list[Array] = []  # of the real index to the biomass
        self.calibrate(for_series(options.q, name, 1.0), 0.0, is_fitted=False)

    def calibrate(self, q: float | Array, sigma: float | Array, is_fitted: bool = True) -> None:
        options, name = self._options, self._name
        sd = for_series(options.index_sd, name, sigma)
        # A fitted q is a median and the error has mean 1, so this keeps the log index from jumping.
        self.q, self.fishing_q = q * np.exp(sd**2 / 2) if is_fitted else q, q
        self.error = Deviates(
            self._normals, f"index/{name}", sd, for_series(options.index_rho, name, 0.0)
        )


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
        self._past, self._catch_bias = past, options.catch_bias
        self._real_catch = real.catch if real else None
        self._real_index = real.index if real else None
        self._is_learning = bool(real and real.series and real.q is None)
        self._catch_error = Deviates(normals, "catch", options.catch_sd, options.catch_rho)
        self.series = series_of(options, real.series if real else None)
        self.effects: Effects = {}  # of this year's trials
        self._surveys = {}
        for i, name in enumerate(self.series):
            if name in (options.series or self.series):
                timing = real.timing[i] if real and real.timing is not None else 0.0
                self._surveys[i] = survey = _Survey(options, name, normals, timing)
                if real and real.q is not None and real.sigma is not None:
                    survey.calibrate(real.q[block, i], real.sigma[block, i])

    def _effect(self, name: str, i: int) -> Any:
        return self.effects.get((name, None), 1.0) * self.effects.get((name, self.series[i]), 1.0)

    def _apparent(self, i: int, biomass: Array, year: int) -> Array:
        """The biomass as an index has it, with creep and hyperstability."""
        survey, power = self._surveys[i], self._effect("power", i)
        if power != 1 and survey.anchor is not None:
            biomass = survey.anchor * (biomass / survey.anchor) ** power
        return biomass * (
            (1 + survey.creep) ** max(year - self._past[-1], 0) * self._effect("q", i)
        )

    def catch_rate(self, stock: Stock, series: str | None, year: int) -> Array:
        """The catch that one unit of an index's effort takes, q B. By default the last index's."""
        i = self.series.index(series) if series else max(self._surveys)
        biomass = stock.abundance(self._surveys[i].gear._replace(timing=0.0))
        return self._surveys[i].fishing_q * self._apparent(i, biomass, year)

    def sample(self, stock: Stock, catch: Array, year: int) -> Sample:
        index, t = np.full((len(self.series), len(catch)), np.nan), year - self._past.start
        is_real = self._real_index is not None and year in self._past
        for i, survey in self._surveys.items():
            biomass = stock.abundance(survey.gear)
            if self._effect("power", i) == 1:
                survey.anchor = biomass
            if not is_real:
                error = survey.error.multiplier(year) * self._effect("seen", i)
                index[i] = survey.q * self._apparent(i, biomass, year) * error
        if is_real and self._real_index is not None:
            index[:] = self._real_index[t, :, None]
            if self._is_learning:
                self._learn(stock, self._real_index[t], year)
        if self._real_catch is not None and year in self._past:
            return Sample(np.full_like(catch, self._real_catch[t]), index)
        reported = (1 + self._catch_bias) * self.effects.get("reported", 1.0)
        return Sample(catch * (reported * self._catch_error.multiplier(year)), index)

    def _learn(self, stock: Stock, real: Array, year: int) -> None:
        for i, survey in self._surveys.items():
            if real[i] > 0:
                survey.log_ratios.append(np.log(real[i] / stock.abundance(survey.gear)))
            if year == self._past[-1]:
                ratios = np.column_stack(survey.log_ratios)
                survey.calibrate(np.exp(ratios.mean(axis=1)), ratios.std(axis=1))
