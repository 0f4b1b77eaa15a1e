"""How a stock is observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from operating_models.deviates import Deviates, Normals
from operating_models.options import Change, Correlation, LogSd, Options, Positive, Share
from operating_models.production import Array
from operating_models.stock import Stock

T = TypeVar("T")

_BY_SERIES = "index_sd", "index_rho", "q", "creep", "timing"


def for_series(option: T | Mapping[str, T] | None, series: str, default: T) -> T:
    """The value of an option that is given once for all series, or as a table by series."""
    if isinstance(option, Mapping):
        return option.get(series, default)
    return default if option is None else option


class Observation(Options):
    """Simulated data. Real data, where the stock has them, are never altered.

    index = q × (1 + `creep`)^(years since the history ended) × biomass × error, and reported catch
    = catch × (1 + `catch_bias`) × error. The errors are lognormal. An index's options take one
    number for every series, or a table by the series' name.
    """

    index_sd: LogSd | dict[str, LogSd] | None = None
    """SD of the log of the index's error. By default each replicate's fitted sigma, or else 0."""
    index_rho: Correlation | dict[str, Correlation] = 0.0
    """Its AR(1) coefficient."""
    q: Positive | dict[str, Positive] | None = None
    """Catchability. By default each replicate's fitted q, or else 1."""
    creep: Change | dict[str, Change] = 0.0
    """Yearly growth in catchability during the projection, as a fraction."""
    timing: Share | dict[str, Share] | None = None
    """The share of the year that has passed when the index is taken. By default as fitted, or 0."""
    series: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The indices that are simulated. By default all in the data, or else those named above."""
    catch_sd: LogSd = 0.0
    """SD of the log of the reported catch's error."""
    catch_rho: Correlation = 0.0
    """Its AR(1) coefficient."""
    catch_bias: Change = 0.0
    """Mean error of the reported catch, as a fraction. Negative for under-reporting."""

    def named_series(self) -> dict[str, str]:
        """Each series that the options name, with an option that names it."""
        named = dict.fromkeys(self.series or (), "series")
        for option in _BY_SERIES:
            if isinstance(value := getattr(self, option), dict):
                named |= {name: option for name in value if name not in named}
        return named


@dataclass(frozen=True)
class RealData:
    """The real catches and indices of a stock's past, and how each replicate explains them."""

    series: tuple[str, ...]
    catch: Array  # (year,)
    index: Array  # (year, series)
    q: Array  # (replicate, series): the median of index / biomass
    sigma: Array  # (replicate, series)
    timing: Array  # (series,)


def series_of(options: Observation, real: tuple[str, ...] | None) -> tuple[str, ...]:
    """The names of all the indices of a scenario, given those of its real data."""
    return real or options.series or tuple(options.named_series()) or ("index",)


@dataclass(frozen=True)
class Sample:
    """One year's data."""

    catch: Array  # (replicate,)
    index: Array  # (series, replicate)


class _Survey:
    """One simulated index."""

    def __init__(
        self, options: Observation, name: str, real: RealData | None, block: slice, normals: Normals
    ) -> None:
        q: float | Array = 1.0
        sd: float | Array = 0.0
        timing = 0.0
        if real:
            i = real.series.index(name)
            q, sd, timing = real.q[block, i], real.sigma[block, i], real.timing[i]
        sd = for_series(options.index_sd, name, sd)
        # A fitted q is a median and the error has mean 1, so this keeps the log index from jumping.
        self.q = for_series(options.q, name, q * np.exp(sd**2 / 2) if real else q)
        self.fishing_q = for_series(options.q, name, q)
        self.timing = for_series(options.timing, name, timing)
        self.creep = for_series(options.creep, name, 0.0)
        self.error = Deviates(
            normals, f"index/{name}", sd, for_series(options.index_rho, name, 0.0)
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
        self._real = (real.catch, real.index) if real else None
        self._catch_error = Deviates(normals, "catch", options.catch_sd, options.catch_rho)
        self.series = series_of(options, real.series if real else None)
        self._surveys = {
            i: _Survey(options, name, real, block, normals)
            for i, name in enumerate(self.series)
            if name in (options.series or self.series)
        }

    def _crept(self, survey: _Survey, year: int) -> float:
        return float((1 + survey.creep) ** max(year - self._past[-1], 0))

    def catch_rate(self, stock: Stock, series: str | None, year: int) -> Array:
        """The catch that one unit of an index's effort takes, q B. By default the last index's."""
        survey = self._surveys[self.series.index(series) if series else max(self._surveys)]
        return survey.fishing_q * self._crept(survey, year) * stock.abundance(0.0)

    def sample(self, stock: Stock, catch: Array, year: int) -> Sample:
        index = np.full((len(self.series), len(catch)), np.nan)
        if self._real and year in self._past:
            real_catch, real_index = (values[year - self._past.start] for values in self._real)
            index[:] = real_index[:, None]
            return Sample(np.full_like(catch, real_catch), index)
        for i, survey in self._surveys.items():
            q = survey.q * self._crept(survey, year)
            index[i] = q * stock.abundance(survey.timing) * survey.error.multiplier(year)
        return Sample(catch * ((1 + self._catch_bias) * self._catch_error.multiplier(year)), index)
