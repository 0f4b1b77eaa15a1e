"""The usual names of each kind of column, and how headers are compared with them.

A column's role is what it is used for, such as "year", "catch" or "index".
"""

import functools
import re
import unicodedata
from collections.abc import Collection

_MAX_HEADER_LENGTH = 200

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]|(?<=\w)\.\..*")  # R turns Catch (t) into Catch..t.
_UNIT = re.compile(
    r"(_(in|x?1?000s?|(1?000)?(t|mt|kt|kg|g|lbs?|tons?|tonnes?)|thousands?|millions?))+$"
)

# By role, with the most likely name first.
_USUAL_NAMES = {
    "year": "year yr years yy fishing_year ano anno annee jahr jaar aar ar season time date",
    "catch": "catch catches total_catch catch_total landings total_landings yield captura capturas "
    "capture captures fangst fang",
    "ssb": "ssb spawning_stock_biomass spawning_biomass spawners",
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


def usual_names(role: str) -> list[str]:
    """The bare names that a column with this role may have, with the most likely first."""
    return _USUAL_NAMES.get(role, role).split()
