"""The names under which each kind of column turns up."""

import functools
import re
import unicodedata

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]|(?<=\w)\.\..*")  # R makes Catch..t. of Catch (t)
_UNIT = re.compile(
    r"(_(in|x?1?000s?|(1?000)?(t|mt|kt|kg|g|lbs?|tons?|tonnes?)|thousands?|millions?))+$"
)

# By role, the likeliest first.
NAMES = {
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


@functools.lru_cache(maxsize=4096)
def words(header: str) -> str:
    """In lower case, without accents, and joined by underscores."""
    letters = unicodedata.normalize("NFKD", header[:200].casefold())
    plain = "".join(x for x in letters if not unicodedata.combining(x))
    return "_".join(re.findall(r"[^\W_]+", plain))


def key(header: str) -> str:
    """As `words`, less any units: `Catch (t)` and `catch_tonnes` are both `catch`."""
    return _UNIT.sub("", words(_BRACKETS.sub(" ", header[:200])))


def names_of(role: str) -> list[str]:
    return NAMES.get(role, role).split()
