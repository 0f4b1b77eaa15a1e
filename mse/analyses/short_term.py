"""A catch-at-age fit carried through the intermediate year, the advice year and the year after."""

import dataclasses
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.assessment.catch_at_age.advice import sees_last_recruits
from mse.assessment.forecast import ForecastOptions
from mse.assessment.stock_at_age import StockAtAge
from mse.errors import InputError
from mse.readers.age_data import AgeBiology, AgeData
from mse.validation import Checked
from operating_models.arrays import Array
from operating_models.options import NonNegative, Positive, Whole

_Years = Annotated[Whole, Field(ge=1, le=100)]
_SAM_DEFAULTS = {"average_years": 5, "selectivity_years": 1, "recruits": "mean"}
_OF_THE_CATCH = ("catch_wt", "landings_wt", "discards_wt", "landed_share")


class Assumptions(Checked):
    """What a short-term forecast assumes."""

    tac: Positive | None = None
    """The TAC of the intermediate year, which is the first year without a known catch. The table
    gives each option's change from it."""
    intermediate_year: Literal["tac", "last_f", "fitted_f"] | NonNegative | None = None
    """What is fished in the intermediate year: the `tac`, the `last_f` (the Fbar of the last year
    with a known catch), the `fitted_f` (that of the fit's last year), or an Fbar. By default the
    `tac` if there is one, and else the `last_f`."""
    average_years: _Years = 3
    """The number of recent years whose weights, maturity, M and landed shares are averaged.
    A year that has its own values in the data keeps them."""
    selectivity_years: _Years | None = None
    """The number of recent years whose selectivity is averaged. By default `average_years`."""
    recruits: Literal["geometric_mean", "mean"] | Positive = "geometric_mean"
    """The recruits that no data have seen: the `geometric_mean` or the `mean` of the recent
    ones, or a number."""
    recruit_years: _Years = 10
    """The number of recent years whose recruits are averaged."""
    like_sam: bool = False
    """Follow SAM's deterministic forecast. The defaults are then 5 `average_years`, 1
    `selectivity_years`, the `mean` recruits and the `fitted_f`. Survival to each year also takes
    the M of that year, and not of the year before, and a last year with surveys alone counts in
    every mean."""

    @model_validator(mode="before")
    @classmethod
    def _with_sam_defaults(cls, values: object) -> object:
        if isinstance(values, dict) and values.get("like_sam") is True:
            return _SAM_DEFAULTS | values
        return values

    @model_validator(mode="after")
    def _check_tac(self) -> Self:
        if self.intermediate_year == "tac" and self.tac is None:
            raise InputError("intermediate_year: it is to be fished at the tac, but there is none")
        return self

    @property
    def fished(self) -> str | float:
        """`intermediate_year`, or its default."""
        if self.intermediate_year is not None:
            return self.intermediate_year
        if self.tac is not None:
            return "tac"
        return "fitted_f" if self.like_sam else "last_f"

    @property
    def averages(self) -> ForecastOptions:
        return ForecastOptions(
            average_years=self.average_years,
            recruits=self.recruits,
            recruit_years=self.recruit_years,
        )

    def fished_years(self, data: AgeData) -> range:
        """Those whose last ones give the selectivity and the weights in the catch."""
        return data.years if self.like_sam else range(data.years.start, data.last_catch_year + 1)

    def recruited_years(self, data: AgeData) -> range:
        """Those whose fitted recruits are used. Any that no data have seen are only a guess."""
        return data.years if self.like_sam or sees_last_recruits(data) else data.years[:-1]


class Estimates(NamedTuple):
    """A fit's estimates, or draws of them."""

    numbers: Array  # (replicate, year, age)
    f: Array  # (replicate, year, age)
    fbar: Array  # (replicate, year)


class Year(NamedTuple):
    """One year of a forecast. Each value is by replicate."""

    fbar: Array
    recruits: Array
    ssb: Array
    catch: Array
    landings: Array


class ShortTerm:
    """The stock up to the start of the advice year, and then under any Fbar."""

    def __init__(
        self,
        data: AgeData,
        estimates: Estimates,
        assumptions: Assumptions,
        recruits: Array | None = None,
    ) -> None:
        """`recruits` are by (replicate, year), from the last catch's year on. By default a mean."""
        self._data = data
        self._estimates = estimates
        self._assumptions = assumptions
        self._recruits = recruits
        self.intermediate_year = data.last_catch_year + 1
        self.last_fbar = estimates.fbar[:, data.years.index(data.last_catch_year)]

        own = estimates.f / estimates.fbar[..., None]
        n_years = assumptions.selectivity_years or assumptions.average_years
        fished = own[:, : len(assumptions.fished_years(data))]
        self._selectivity = ForecastOptions(average_years=n_years).recent_mean(fished)

        first = min(self.intermediate_year, data.years[-1])
        t = data.years.index(first)
        numbers = np.column_stack([self.recruits_of(first), estimates.numbers[:, t, 1:]])
        stock = self._stock(first, numbers)
        if first < self.intermediate_year:
            stock = self._next(dataclasses.replace(stock, selectivity=own[:, t]), self.last_fbar)
        if assumptions.fished == "fitted_f":
            stock = dataclasses.replace(stock, selectivity=own[:, t])
        fbar = self._intermediate_fbar(stock, fitted=estimates.fbar[:, t])
        self.intermediate = self._year(stock, fbar)
        self.stock = self._next(stock, fbar)
        """At the start of the advice year."""

    def _intermediate_fbar(self, stock: StockAtAge, fitted: Array) -> Array:
        match self._assumptions.fished:
            case "tac":
                assert self._assumptions.tac is not None
                return stock.fbar_for(self._assumptions.tac)
            case "last_f":
                return self.last_fbar
            case "fitted_f":
                return fitted
            case fbar:
                return np.full_like(fitted, fbar)

    def _biology(self, year: int) -> AgeBiology:
        """By age: the year's own values where the data have them, and else the recent mean."""
        years = self._data.years
        n_fished = len(self._assumptions.fished_years(self._data))

        def by_age(name: str, table: Array) -> Array:
            if year in years and not np.isnan(table[years.index(year)]).any():
                return table[years.index(year)]
            if name in _OF_THE_CATCH:
                table = table[:n_fished]
            if np.isnan(table[-self._assumptions.average_years :]).all():
                return table[years.index(self._data.last_catch_year)]
            return self._assumptions.averages.recent_mean(table)

        return AgeBiology._make(map(by_age, AgeBiology._fields, self._data.biology))

    def recruits_of(self, year: int) -> Array:
        years = self._assumptions.recruited_years(self._data)
        past = self._estimates.numbers[:, : len(years), 0]
        if year in years:
            return past[:, years.index(year)]
        if self._recruits is not None:
            return self._recruits[:, year - self._data.last_catch_year]
        return self._assumptions.averages.future_recruits(past)

    def _stock(self, year: int, numbers: Array) -> StockAtAge:
        biology = self._biology(year)
        return StockAtAge(
            year=year,
            numbers=numbers,
            m=biology.m,
            selectivity=self._selectivity,
            stock_weight=biology.stock_wt,
            catch_weight=biology.catch_wt,
            maturity=biology.mat,
            recruits=self.recruits_of(year + 1),
            m_before_spawning=biology.m_spwn,
            f_before_spawning=biology.harvest_spwn,
        )

    def _next(self, stock: StockAtAge, fbar: Array) -> StockAtAge:
        if self._assumptions.like_sam:
            stock = dataclasses.replace(stock, m=self._biology(stock.year + 1).m)
        return self._stock(stock.year + 1, stock.next_year(fbar).numbers)

    def _year(self, stock: StockAtAge, fbar: Array) -> Year:
        biology = self._biology(stock.year)
        landed = dataclasses.replace(stock, catch_weight=biology.landed_share * biology.landings_wt)
        return Year(
            fbar, stock.numbers[:, 0], stock.ssb(fbar), stock.catch(fbar), landed.catch(fbar)
        )

    def year_after(self, fbar: Array) -> StockAtAge:
        """The stock that this Fbar in the advice year leaves."""
        return self._next(self.stock, fbar)

    def next_ssb(self, fbar: Array) -> Array:
        """The SSB of the year after the advice year, if both are fished at this Fbar."""
        return self.year_after(fbar).ssb(fbar)

    def years(self, fbar: Array) -> dict[int, Year]:
        """The intermediate year, and then two years at this Fbar."""
        return {
            self.intermediate_year: self.intermediate,
            self.stock.year: self._year(self.stock, fbar),
            self.stock.year + 1: self._year(self.year_after(fbar), fbar),
        }
