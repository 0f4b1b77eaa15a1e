"""How a stock is observed."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from operating_models.options import (
    Change,
    Correlation,
    LogSd,
    NonNegative,
    Options,
    Positive,
    Share,
)
from operating_models.stock import Gear

T = TypeVar("T")
_Biomass = Literal["spawning", "exploitable", "survey"]

_BY_SERIES = "index_sd", "index_rho", "q", "creep", "timing", "biomass", "selectivity"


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
    """Catchability, by default 1. A real index keeps each replicate's fitted q."""
    creep: Change | dict[str, Change] = 0.0
    """Yearly growth in catchability during the projection, as a fraction."""
    timing: Share | dict[str, Share] | None = None
    """The share of the year that has passed when the index is taken. By default as fitted, or 0."""
    biomass: _Biomass | dict[str, _Biomass] | None = None
    """What an index of an age-structured stock follows: `spawning` (the default), `exploitable` or
    `survey`."""
    selectivity: tuple[NonNegative, ...] | dict[str, tuple[NonNegative, ...]] | None = None
    """Of a `survey`, one value an age. By default 1, which gives the total biomass."""
    series: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The indices that are simulated. By default all in the data, or else those in `index_sd`."""
    catch_sd: LogSd = 0.0
    """SD of the log of the reported catch's error."""
    catch_rho: Correlation = 0.0
    """Its AR(1) coefficient."""
    catch_bias: Change = 0.0
    """Mean error of the reported catch, as a fraction. Negative for under-reporting."""

    def gear(self, series: str, timing: float = 0.0) -> Gear:
        selectivity = for_series(self.selectivity, series, ())
        biomass: Any = for_series(self.biomass, series, "survey" if selectivity else "spawning")
        return Gear(for_series(self.timing, series, timing), biomass, selectivity)

    def named_series(self) -> dict[str, str]:
        """Each series that the options name, with an option that names it."""
        named = dict.fromkeys(self.series or (), "series")
        for option in _BY_SERIES:
            if isinstance(value := getattr(self, option), dict):
                named |= {name: option for name in value if name not in named}
        return named


def series_of(options: Observation, real: tuple[str, ...] | None) -> tuple[str, ...]:
    """The names of all the indices of a scenario, given those of its real data."""
    named = tuple(options.index_sd) if isinstance(options.index_sd, dict) else ()
    return real or options.series or named or ("index",)
