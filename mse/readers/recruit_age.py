"""The age of the recruits in a table by year, which says which year's SSB produced them.

An assessment's summary lists recruits in the year that they enter the stock. A table of pairs lists
them beside the SSB that produced them, which is the same as an age of 0.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import taf
from mse.readers.columns import is_statistic, named_columns
from mse.readers.headers import bare_name, snake_case
from mse.readers.hints import option
from mse.readers.source import is_path
from mse.readers.table import Table
from mse.readers.text import read_bytes
from operating_models.arrays import Array, IntArray

# These patterns are for headers in snake case.
_RECRUITS = r"(?:r|rec|recr|recruits?|recruitment)"
RECRUITS_AT_AGE = re.compile(rf"{_RECRUITS}_?(?:at_)?age_?\d+(?:_.*)?")
_YEAR_CLASS = re.compile(r"year_?class|cohort|brood_?year|spawning_?year")
_AGE_IN_A_HEADER = re.compile(rf"(?:^{_RECRUITS}|_)age_?(\d{{1,2}})(?![\da-z])")
_AGE_COLUMN = re.compile(rf"{_RECRUITS}_?age|age_(?:at_|of_)?{_RECRUITS}")
_SUMMARY_COLUMN = re.compile(
    r"(?:f|mean_?f|fbar|fishing_?(?:pressure|mortality))(?:_?\d.*|_ages?_.*)?|tsb|tb|t_?biomass"
    r"|total_?biomass|biomass|catch(?:es)?|landings|discards|removals|yield|stock_?size"
    r"|fish_?stock|assessment_?year"
)

_MAX_AGE = 99
_SAME_NUMBERS_TOLERANCE = 0.01  # a summary may be rounded
_MIN_YEARS_TO_COMPARE = 5


class RecruitAge(NamedTuple):
    age: int
    source: str  # where it was found, for the user. Empty if nothing gives the age.


def _age_in_column(table: Table) -> RecruitAge | None:
    """From a column such as the RecruitmentAge of ICES's Standard Graphs."""
    for column in named_columns(table):
        if not _AGE_COLUMN.fullmatch(bare_name(column)):
            continue
        ages = table.numbers(column)
        is_given = ~np.isnan(ages)
        if not is_given.any():
            continue
        is_no_age = is_given & ((ages % 1 != 0) | (ages < 0) | (ages > _MAX_AGE))
        table.refuse(column, is_no_age, "{} is not an age in whole years")
        first = ages[is_given][0]
        cause = f"the recruits' age is {{}} here, but {first:g} above. Keep one assessment's rows."
        table.refuse(column, is_given & (ages != first), cause)
        table.roles[column] = "recruit_age"
        return RecruitAge(int(first), f"the column '{column}'")
    return None


def _age_in_header(rec_column: str) -> RecruitAge | None:
    """From a header such as `R (age 1)`."""
    match = _AGE_IN_A_HEADER.search(snake_case(rec_column))
    is_range = re.search(r"age\W*\d+ ?[-–] ?\d", rec_column, re.I)
    if not match or is_range:
        return None
    return RecruitAge(int(match[1]), f"the header '{rec_column}'")


def _age_in_numbers_at_age(table: Table, years: IntArray, rec: Array) -> RecruitAge | None:
    """The age at which the `natage.csv` beside a TAF summary has the same numbers, in any unit."""
    if not is_path(table.options.file):
        return None
    path = Path(table.options.file).with_name("natage.csv")
    try:
        numbers = taf.parse_table(path.name, read_bytes(path), table.options, [])
    except InputError:
        return None  # the user did not name that file, so it need not be there or be readable
    if not (numbers.years and numbers.ages):
        return None
    all_years = range(years.min(), years.max() + 1)
    by_age = numbers.on(all_years, numbers.ages)[years - all_years.start]
    for age, at_age in zip(numbers.ages, by_age.T, strict=True):
        in_both = (at_age > 0) & (rec > 0)
        if in_both.sum() < _MIN_YEARS_TO_COMPARE:
            continue
        ratios = rec[in_both] / at_age[in_both]
        unit = 10 ** np.round(np.log10(np.median(ratios)))
        # The last recruits of a summary are often replaced by an assumed value.
        if np.mean(abs(ratios / unit - 1) < _SAME_NUMBERS_TOLERANCE) > 0.75:
            return RecruitAge(age, "the same numbers in natage.csv")
    return None


def _is_summary(table: Table) -> bool:
    """Whether the table has what an assessment's summary has, and a table of pairs has not."""
    file = table.options.file
    if is_path(file) and "summary" in Path(file).name.lower():
        return True
    if any(map(is_statistic, table.header)):
        return True
    names = map(bare_name, table.header)
    return any(_SUMMARY_COLUMN.fullmatch(name) or _AGE_COLUMN.fullmatch(name) for name in names)


def recruit_age(
    table: Table, year_column: str | None, years: IntArray, rec_column: str, rec: Array
) -> RecruitAge:
    """How many years after the SSB its recruits are listed. Any doubt gives a note."""
    if table.options.recruit_age is not None:
        return RecruitAge(table.options.recruit_age, "recruit_age")
    if year_column is None or _YEAR_CLASS.fullmatch(bare_name(year_column)):
        return RecruitAge(0, "")

    found = _age_in_column(table)
    if found:
        return found
    found = _age_in_header(rec_column)
    if found and found.age and not _is_summary(table):
        table.notes.append(
            f"'{rec_column}' is paired with the SSB of year - {found.age}. If each row already "
            f"holds a pair, give {option('recruit_age', '0')}."
        )
    if found:
        return found

    if _is_summary(table) or re.search(r"(?<![a-z])(ages?|wr)(?![a-z])", snake_case(rec_column)):
        found = _age_in_numbers_at_age(table, years, rec)
        if found:
            return found
        table.notes.append(
            "this looks like an assessment's summary, but it does not give the recruits' age. They "
            "are taken to be of age 0, and paired with the SSB on their own row. Give their age, "
            f"as in {option('recruit_age', '1')}."
        )
    return RecruitAge(0, "")
