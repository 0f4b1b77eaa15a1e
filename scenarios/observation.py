"""How a stock is observed."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field, StrictBool

from operating_models.arrays import Array
from operating_models.options import NonNegative, Options, Whole
from operating_models.stock import BiomassKind, Gear
from scenarios.sample_options import (
    AgeingError,
    Beliefs,
    Biases,
    CatchSampling,
    LengthSamples,
    MeanLengthSampling,
    SurveySampling,
)
from scenarios.uncertain import (
    BySeries,
    Change,
    Correlation,
    EitherForm,
    ForAll,
    LogSd,
    Positive,
    Share,
)

T = TypeVar("T")

OneOrBySeries = Annotated[Annotated[T, ForAll] | Annotated[dict[str, T], BySeries], EitherForm]

FOR_SURVEYS_TOO = "creep", "index_interval", "index_sd_factor"  # those at age
_BY_SERIES = (
    *("index_sd", "index_rho", "q", "creep", "timing"),
    *("biomass", "selectivity", "area", "fleet"),
    *("index_interval", "index_sd_factor"),
)


def for_series(option: T | Mapping[str, T] | None, series: str, default: T) -> T:
    """The value of an option that is given once for all series, or as a table by series."""
    if isinstance(option, Mapping):
        return option.get(series, default)
    return default if option is None else option


class Observation(Options):
    """Observation error: how the indices, the reported catch, and any ages and lengths are simulated.

    index = q × (1 + `creep`)^(years since the history ended) × biomass × error, and reported catch
    = catch × (1 + `catch_bias`) × error. The errors are lognormal. An index's options take one
    value for every series, or a table by the series' name. Any number but `index_interval` and
    `index_sd_factor` may be a distribution, which is drawn once for each replicate and series. Real
    data, where the stock has them, are never altered.
    """

    index_sd: OneOrBySeries[LogSd] | None = None
    """SD of the log of the index's error. By default each replicate's fitted sigma, or else 0."""
    index_rho: OneOrBySeries[Correlation | Literal["fitted"]] = 0.0
    """Year-to-year autocorrelation (AR(1)) of the log of the index's error. `"fitted"` takes each
    replicate's own from its residuals on a real index. That is the default for an index of a Stock
    Synthesis run."""
    index_interval: OneOrBySeries[Annotated[Whole, Field(ge=1)]] = 1
    """The years from one value of the index to the next in the projection, counted from the last
    year of the history. 2 is a survey every other year."""
    index_sd_factor: OneOrBySeries[Annotated[NonNegative, Field(le=10)]] = 1.0
    """Multiplies the index's SD, stated or fitted, in the projection only. 0.5 is a survey that
    becomes twice as precise. The index keeps its median, so its log does not jump."""
    q: OneOrBySeries[Positive] | None = None
    """Catchability, by default 1. A real index keeps each replicate's fitted q."""
    creep: OneOrBySeries[Change] = 0.0
    """Yearly growth in catchability during the projection, as a fraction."""
    timing: OneOrBySeries[Share] | None = None
    """The share of the year that has passed when the index is taken. By default as fitted, or 0."""
    biomass: BiomassKind | dict[str, BiomassKind] | None = None
    """The biomass that an index of an age-structured stock follows: `spawning`, `exploitable` or
    `survey`. By default `survey` if the index has a `selectivity`, `exploitable` if it has a
    `fleet`, and otherwise `spawning`."""
    selectivity: tuple[NonNegative, ...] | dict[str, tuple[NonNegative, ...]] | None = None
    """A survey's selectivity, one value for each age. By default 1, which gives the total biomass."""
    area: str | dict[str, str] | None = None
    """The area that an index covers, in a stock with several. By default all of them."""
    fleet: str | dict[str, str] | None = None
    """The fleet whose exploitable biomass an index follows, as its catch rate would."""
    series: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The names of the indices to simulate. By default all in the data, or those in `index_sd`."""
    catch_sd: LogSd = 0.0
    """SD of the log of the reported catch's error."""
    catch_rho: Correlation = 0.0
    """Year-to-year autocorrelation (AR(1)) of the log of the reported catch's error."""
    catch_bias: Change = 0.0
    """Mean error of the reported catch, as a fraction. Negative for under-reporting."""
    median_one: StrictBool = False
    """Whether every lognormal error here has a median of 1, in place of a mean of 1."""
    catch_at_age: CatchSampling | None = None
    """Catches in numbers at age. A stock that was fitted to real ones has them in any case."""
    surveys: dict[str, SurveySampling] = Field(default_factory=dict)
    """Surveys of the numbers at age, by name. A stock that was fitted to real ones has those in any
    case. `creep`, `index_interval`, `index_sd_factor` and the trials act on them as on an index."""
    ageing_error: AgeingError = 0.0
    """The CV of the age that is read, in the simulated catches and surveys at age. Or a list with a
    row for each true age of the stock, which holds the chance of each age read."""
    length_samples: LengthSamples = None
    """The effective number of fish of the catch that are measured each year, or a table."""
    mean_length: MeanLengthSampling | None = None
    """Just the mean length in the catch, with an error."""
    life_history: Beliefs = Field(default_factory=Beliefs)
    """The life history as the manager believes it. By default it is the truth."""
    life_history_bias: Biases = Field(default_factory=dict)
    """Errors of that belief as fractions, by the key of `life_history`, such as `{ linf = 0.1 }`.
    That of `length50` also moves `length95`."""

    def mean_of_error(self, sd: float | Array) -> float | Array:
        """The mean of a lognormal error.

        Parameters
        ----------
        sd : float or array
            The SD of its log.

        Returns
        -------
        float or array
            1, unless `median_one` is set.
        """
        return np.exp(sd**2 / 2) if self.median_one else 1.0

    def gear(self, series: str, timing: float = 0.0) -> Gear:
        """What one index measures, and when.

        Parameters
        ----------
        series : str
            The name of the index.
        timing : float, default 0.0
            The timing to use if these options give no number for the index.

        Returns
        -------
        Gear
            The index's `timing`, `biomass`, `selectivity`, `area` and `fleet`.
        """
        selectivity = for_series(self.selectivity, series, ())
        area = for_series(self.area, series, None)
        fleet = for_series(self.fleet, series, None)
        default: BiomassKind = "spawning"
        if selectivity:
            default = "survey"
        elif fleet:
            default = "exploitable"
        is_described = selectivity or area or fleet or for_series(self.biomass, series, None)
        stated = for_series(self.timing, series, None)
        return Gear(
            timing=stated if isinstance(stated, float) else timing,
            biomass=for_series(self.biomass, series, default),
            selectivity=selectivity,
            area=area,
            fleet=fleet,
            series=None if is_described else series,
        )

    def named_series(self) -> dict[str, str]:
        """The indices that these options name.

        Returns
        -------
        dict
            For each index, the first option that names it. Those that may also name a survey at age
            count last.
        """
        named = dict.fromkeys(self.series or (), "series")
        for option, value in sorted(self, key=lambda item: item[0] in FOR_SURVEYS_TOO):
            if option in _BY_SERIES and isinstance(value, dict):
                for name in value:
                    named.setdefault(name, option)
        return named


def series_of(options: Observation, real: tuple[str, ...] | None) -> tuple[str, ...]:
    """The names of all the indices of a scenario, given those of its real data."""
    if real:
        return real
    if options.series:
        return options.series
    if isinstance(options.index_sd, dict) and options.index_sd:
        return tuple(options.index_sd)
    return ("index",)
