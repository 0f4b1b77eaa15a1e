"""The usual names of each kind of column, and how headers are compared with them.

A column's role is what it is used for, such as "year", "catch" or "index".
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Collection

from mse.readers.numerals import Cell, as_text, is_calendar_year, is_number

_MAX_HEADER_LENGTH = 200
_MIN_YEARS_ACROSS = 4
_YEAR_HEADER = re.compile(r"(?:[xy]r?_?|\[)?(\d{4})(?:[.,]0+)?\]?", re.I)  # R writes X2001

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]|(?<=\w)\.\..*")  # R turns Catch (t) into Catch..t.
_UNIT = re.compile(
    r"(_(in|x?1?000s?|(1?000)?(t|mt|kt|kg|g|lbs?|tons?|tonnes?)|thousands?|millions?))+$"
)

# By role, with the most likely name first.
_USUAL_NAMES = {
    "year": "year yr years yy fishing_year ano anno annee jahr jaar aar ar season time date "
    "year_class yearclass cohort brood_year spawning_year",
    "catch": "catch catches total_catch catch_total landings total_landings yield captura capturas "
    "capture captures fangst fang ct obsc",
    "ssb": "ssb spawning_stock_biomass spawning_biomass spawners spawning_stock spawnbio sb "
    "stocksize stock_size",
    "rec": "rec recruits recruitment recruit r",
    "age": "age ages edad",
    "stock_n": "stock_n n numbers",
    "harvest": "harvest f fishing_mortality",
    "m": "m natural_mortality natmor",
    "mat": "mat maturity matprop",
    "stock_wt": "stock_wt stock_weight west",
    "catch_n": "catch_n canum",
    "catch_wt": "catch_wt catch_weight weca",
    "m_spwn": "m_spwn mprop",
    "harvest_spwn": "harvest_spwn fprop",
    "landed": "landed_share landfrac land_frac",
    "survey": "survey fleet series cname qname",
}

# What R and pandas call a column of row names when they read it back, in snake case.
ROW_NAME_HEADERS = ("x", "unnamed_0")


@functools.lru_cache(maxsize=4096)
def snake_case(header: str) -> str:
    """The header's words in lower case, without accents, joined by underscores."""
    letters = unicodedata.normalize("NFKD", header[:_MAX_HEADER_LENGTH].casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "_".join(re.findall(r"[^\W_]+", unaccented))


def bare_name(header: str) -> str:
    """The header in snake case without its units: `Catch (t)` and `catch_tonnes` give `catch`."""
    unbracketed = _BRACKETS.sub(" ", header[:_MAX_HEADER_LENGTH])
    return _UNIT.sub("", snake_case(unbracketed))


def match_name(name: str, choices: Collection[str]) -> str | None:
    """The one choice that the user means by `name`, which may differ in case, accents or signs."""
    if name in choices:
        return name
    for simplify in (str.casefold, snake_case):
        matches = [choice for choice in choices if simplify(choice) == simplify(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def header_years(cells: list[Cell]) -> dict[int, int]:
    """By position, the year of each cell that is one."""
    years = {}
    for position, cell in enumerate(cells):
        match = _YEAR_HEADER.fullmatch(as_text(cell))
        if match and is_calendar_year(match[1]):
            years[position] = int(match[1])
    return years


def is_header_of_years(cells: list[Cell]) -> bool:
    """Whether the row has a run of years, as opposed to values that happen to be near 2000."""
    years = header_years(cells)
    steps = [abs(later - year) for year, later in itertools.pairwise(years.values())]
    if not steps:
        return False
    n_others = sum(is_number(cell) for i, cell in enumerate(cells) if i not in years)
    labels = [bare_name(as_text(cell)) for cell in cells[: min(years)] if cell != ""]
    if len(labels) == 1 and labels[0] in usual_names("year"):
        return n_others < len(years) and (len(steps) > 1 or steps == [1])
    is_run = 2 * steps.count(1) > len(steps)
    return len(years) >= _MIN_YEARS_ACROSS and is_run and n_others <= len(years) // 10


def usual_names(role: str) -> list[str]:
    """The bare names that a column with this role may have, with the most likely first."""
    return _USUAL_NAMES.get(role, role).split()
