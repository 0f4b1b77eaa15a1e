"""A survey as its file gives it, and as the model needs it."""

from typing import NamedTuple

import numpy as np

from mse.readers.age_data import CATCH, AgeSurvey, Measure
from mse.readers.quantities import Quantity
from operating_models.arrays import Array


class SurveyTable(NamedTuple):
    name: str
    file: str
    years: range
    ages: range | None  # None for an index of biomass
    timing: float | None  # as a share of the year. None if the file does not say.
    values: Array  # (year, age) per unit of effort, with NaN for a gap
    biomass: Measure = "ssb"  # what it measures, if it has no ages
    plus_group: bool = False

    @property
    def label(self) -> str:
        """What a message calls it."""
        return f"the survey '{self.name}'" + (f" in {self.file}" if self.file else "")

    @property
    def observed_years(self) -> range:
        """From its first value to its last. Empty if it has none."""
        rows = np.flatnonzero((self.values > 0).any(axis=1))
        return self.years[rows[0] : rows[-1] + 1] if len(rows) else range(0)


def with_distinct_names(surveys: list[SurveyTable], notes: list[str]) -> list[SurveyTable]:
    """A file may split a survey into periods under one name, but options and results need two."""
    taken = {CATCH}
    renamed = []
    for survey in surveys:
        name = survey.name
        count = 1
        while name in taken:
            count += 1
            name = f"{survey.name} {count}"
        if name != survey.name:
            notes.append(f"the name '{survey.name}' is taken, so a survey is called '{name}'.")
        taken.add(name)
        renamed.append(survey._replace(name=name))
    return renamed


def with_plus_group(survey: SurveyTable, age: int) -> SurveyTable:
    """The survey with its ages from `age` on summed. A sum of nothing but gaps is a gap."""
    if survey.ages is None or survey.ages[-1] <= age or survey.ages[0] > age:
        return survey
    n_younger = age - survey.ages.start
    older = survey.values[:, n_younger:]
    total = np.where(np.isnan(older).all(axis=1), np.nan, np.nansum(older, axis=1))
    values = np.column_stack([survey.values[:, :n_younger], total])
    return survey._replace(ages=survey.ages[: n_younger + 1], values=values)


def age_survey(survey: SurveyTable, years: range, notes: list[str]) -> AgeSurvey:
    """The survey in each of the stock's years."""
    columns = range(survey.values.shape[1])
    values = Quantity(survey.file, survey.years, columns, survey.values).on(years, columns)
    measures = "numbers" if survey.ages else survey.biomass
    if survey.timing is None and measures != "ssb":
        notes.append(f"{survey.label} has no timing, and is taken at the start of the year.")
    return AgeSurvey(
        name=survey.name,
        ages=survey.ages or range(0),
        values=values,
        timing=survey.timing or 0.0,
        measures=measures,
        plus_group=survey.plus_group,
    )
