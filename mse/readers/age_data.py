"""What a catch-at-age assessment is fitted to: catches and surveys by age, and the biology."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mse.readers.source import ParsedData
from operating_models.arrays import Array

CATCH = "catch"  # the name of the catch, wherever it is listed with the surveys

Measure = Literal["numbers", "ssb", "biomass"]


@dataclass(frozen=True)
class AgeSurvey:
    """A survey of numbers at age, or an index of biomass."""

    name: str
    ages: range  # those of its columns. An index of biomass has one column, and `range(0)`.
    values: Array  # (year, column) for every year of the data, per unit of effort, NaN if missing
    timing: float = 0.0  # the share of the year gone by. An index of SSB is taken at spawning.
    measures: Measure = "numbers"
    plus_group: bool = False  # whether its oldest age also counts all older fish


class AgeBiology(NamedTuple):
    """What is taken as known, each of shape (year, age). The names are those of an FLStock."""

    m: Array
    mat: Array
    stock_wt: Array
    m_spwn: Array  # the share of M before spawning
    harvest_spwn: Array  # the share of F before spawning
    # These may be NaN in the years after the last catch. The others are needed in every year.
    catch_wt: Array
    landings_wt: Array
    discards_wt: Array
    landed_share: Array  # of the catch in numbers


@dataclass(frozen=True)
class AgeData(ParsedData):
    """Catches and surveys at age. The years run from the first to the last year of any of them."""

    years: range
    ages: range  # the last is a plus group
    catch: Array  # (year, age) in numbers, NaN if missing, as in a last year with surveys alone
    surveys: tuple[AgeSurvey, ...]
    biology: AgeBiology
    source: str = ""  # the name of the file or folder
    sha256: str = ""
    notes: tuple[str, ...] = ()  # warnings for the user
    reading: str = ""  # a summary of which file was used for what
    fbar_ages: tuple[int, int] | None = None  # if the source states them
    sam_file: str | None = None  # a configuration file of SAM's that lies with the data

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the catch and of each survey."""
        return CATCH, *(survey.name for survey in self.surveys)

    @property
    def last_catch_year(self) -> int:
        return self.years[np.flatnonzero((self.catch > 0).any(axis=1))[-1]]

    def without(self, name: str) -> "AgeData":
        """The data with one survey's values made missing. The years stay as they are."""
        surveys = [
            dataclasses.replace(survey, values=np.full_like(survey.values, np.nan))
            if survey.name == name
            else survey
            for survey in self.surveys
        ]
        return dataclasses.replace(self, surveys=tuple(surveys))

    def peeled(self, n: int) -> "AgeData":
        """The data with the catch and each survey cut by its own last `n` years."""
        n_years = len(self.years) - n

        def cut(values: Array) -> Array:
            last = np.flatnonzero((values > 0).any(axis=1)).max(initial=0)
            kept = values.copy()
            kept[max(last + 1 - n, 0) :] = np.nan
            return kept[:n_years]

        return dataclasses.replace(
            self,
            years=self.years[:n_years],
            catch=cut(self.catch),
            surveys=tuple(dataclasses.replace(s, values=cut(s.values)) for s in self.surveys),
            biology=AgeBiology._make(table[:n_years] for table in self.biology),
        )
