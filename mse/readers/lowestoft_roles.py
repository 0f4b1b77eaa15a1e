"""Which quantity each of a stock's Lowestoft files holds, from its name, its title and its type.

No one of these can be trusted alone. SAM ignores the type, which is often 2 in all of its files.
Type 12 is F in the files that FLR writes, and numbers in those of some other programs.
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError
from mse.readers.headers import snake_case
from mse.readers.lowestoft import BY_YEAR_AND_AGE, Header
from mse.readers.quantities import FILE_NAMES, LANDED

_TOTAL = "total"  # totals over ages are not needed
_TOTAL_TYPES = (1, 21, 24)
_STARTING_F_TYPES = (9, 10)  # a VPA's F on the oldest age, and in the last year
_F_OR_NUMBERS_TYPES = (11, 12)

_ROLE_BY_TYPE = {
    2: "landings_n",
    3: "landings_wt",
    4: "stock_wt",
    5: "m",
    6: "mat",
    7: "harvest_spwn",
    8: "m_spwn",
    11: "harvest",
    12: "harvest",
    13: "stock_n",
    22: "discards_n",
    23: "discards_wt",
    25: "catch_n",
    26: "catch_wt",
    27: "harvest",
    28: "stock_n",
}
_ROLE_BY_NAME = {name: role for role, names in FILE_NAMES.items() for name in names}
_SAM_CODES = ("cn", "cw", "lw", "dw", "lf", "sw", "nm", "mo", "pf", "pm")
_SAM_NAMES = tuple(f"{code}.dat" for code in (*_SAM_CODES, "n", "f"))

# Each role's patterns must all be in the title, in snake case. The first role that fits is taken.
_WEIGHT = r"weight|(?<![a-z])wts?(?![a-z])"
_NUMBERS = r"number|(?<![a-z])(n|nos?)(?![a-z])|at_age"
_TITLE_PATTERNS = (
    ("harvest_spwn", [r"(f|fishing_mortality)_before_spawn|harvest_spwn|prop_f(?![a-z])"]),
    ("m_spwn", [r"(m|natural_mortality)_before_spawn|m_spwn|prop_m(?![a-z])"]),
    ("mat", ["matur"]),
    ("m", ["natural_mort"]),
    ("harvest", [r"fishing_mort|(?<![a-z])f_at_age"]),
    (LANDED, ["land", "frac"]),
    ("discards_wt", [r"discard|^dis_", _WEIGHT]),
    ("landings_wt", [r"(?<![a-z])land", _WEIGHT]),
    ("catch_wt", ["catch", _WEIGHT]),
    ("stock_wt", ["stock", _WEIGHT]),
    ("discards_n", ["discard", _NUMBERS]),
    ("landings_n", [r"(?<![a-z])land", _NUMBERS]),
    ("catch_n", ["catch", _NUMBERS]),
    ("stock_n", [r"(stock|population)_(numbers?|n)(?![a-z])|(?<![a-z])n_at_age"]),
)
# Types 2 and 3 are the landings or the whole catch, so a name or title of either agrees with them.
_AS_LANDINGS = {"catch_n": "landings_n", "catch_wt": "landings_wt"}


class LowestoftFile(NamedTuple):
    path: Path
    label: str  # what messages call it
    header: Header
    is_listed: bool  # in an index file


def _role_by_name(path: Path) -> str | None:
    """From a name such as `canum.txt`, `cod-NATMOR.txt`, `mo_old.dat`, `cod.n` or `hadivsw.dat`."""
    stem = snake_case(path.stem)
    if stem in _ROLE_BY_NAME:
        return _ROLE_BY_NAME[stem]
    words = stem.split("_")
    endings = ["_".join(words[-2:]), words[-1], path.suffix[1:].lower()]
    other_words = [word for word in words if len(word) > 1]
    for word in (*endings, *other_words):
        if word in _ROLE_BY_NAME:
            return _ROLE_BY_NAME[word]
    return _ROLE_BY_NAME[stem[-2:]] if stem.endswith(_SAM_CODES) else None


def _role_by_title(title: str) -> str | None:
    words = snake_case(title)
    for role, patterns in _TITLE_PATTERNS:
        if all(re.search(pattern, words) for pattern in patterns):
            return role
    return None


def _agree(role: str, other: str) -> bool:
    return _AS_LANDINGS.get(role, role) == _AS_LANDINGS.get(other, other)


def _role(file: LowestoftFile, types: Counter[int | None]) -> str | None:
    """What the file holds. `types` counts the files of each type."""
    header = file.header
    by_name = _role_by_name(file.path)
    if file.path.name.lower() in _SAM_NAMES:
        return by_name
    is_by_year_and_age = header.layout == BY_YEAR_AND_AGE and len(header.ages) > 1
    if header.type in _TOTAL_TYPES and not is_by_year_and_age:
        return _TOTAL
    if header.type in _STARTING_F_TYPES and not is_by_year_and_age:
        return None

    by_title = _role_by_title(header.title)
    by_type = _ROLE_BY_TYPE.get(header.type or 0)
    if header.type in _F_OR_NUMBERS_TYPES:
        for role in (by_title, by_name):
            if role in ("harvest", "stock_n"):
                return role
        if header.type == 12 and types[11] and not (types[13] or types[28]):
            by_type = "stock_n"
    if by_type is None:
        return by_name or by_title
    if types[header.type] > 1:
        return by_name or by_title or by_type
    if by_name and by_name == by_title and not _agree(by_name, by_type):
        return by_name
    return by_type


def _doubt(file: LowestoftFile, role: str) -> str | None:
    """A note, unless the file's name, title and type leave no doubt that it has this role."""
    if file.path.name.lower() in _SAM_NAMES:
        return None
    said = [each for each in (_role_by_name(file.path), _role_by_title(file.header.title)) if each]
    n_agreeing = sum(_agree(each, role) for each in said)
    by_type = _ROLE_BY_TYPE.get(file.header.type or 0)
    if file.header.type in _F_OR_NUMBERS_TYPES:
        is_certain = bool(said) and n_agreeing == len(said)
    elif by_type and _agree(by_type, role):
        is_certain = n_agreeing > 0 or not said
    else:
        is_certain = n_agreeing == 2
    if is_certain:
        return None
    return (
        f"{file.label} is taken to hold {role}, but its name, title and type leave some doubt. If "
        "it holds something else, give it SAM's name for that."
    )


def _rank(file: LowestoftFile, role: str) -> tuple[bool, ...]:
    """Among files with the same role, the one with the highest rank is used."""
    by_name = _ROLE_BY_NAME.get(snake_case(file.path.stem))
    has_usual_name = by_name is not None and _agree(by_name, role)
    return file.path.name.lower() in _SAM_NAMES, file.is_listed, has_usual_name


def _best(files: list[LowestoftFile], role: str, notes: list[str]) -> LowestoftFile:
    highest = max(_rank(file, role) for file in files)
    equals = [file for file in files if _rank(file, role) == highest]
    # A copy, such as COD_MO_old.DAT, has the name of the original with something added.
    best = min(equals, key=lambda file: len(file.path.name))
    for other in equals:
        is_copy = other.path.stem != best.path.stem and best.path.stem in other.path.stem
        if other is not best and not is_copy:
            raise InputError(
                f"{other.label}: it holds {role}, and so does {best.label}. Move one of them out "
                "of the folder, or name an index file that lists only the other."
            )
    notes += [
        f"{file.label} is not used, as {best.label} holds {role}."
        for file in files
        if file is not best
    ]
    doubt = _doubt(best, role)
    if doubt:
        notes.append(doubt)
    return best


def files_by_role(
    files: list[LowestoftFile], wanted: list[str], notes: list[str]
) -> dict[str, LowestoftFile]:
    """The file to read for each of the wanted roles that has one."""
    types = Counter(file.header.type for file in files)
    roles = [_role(file, types) for file in files]
    roles_by_type: dict[int | None, set[str | None]] = {}
    for file, role in zip(files, roles, strict=True):
        roles_by_type.setdefault(file.header.type, set()).add(role)

    candidates: dict[str, list[LowestoftFile]] = {}
    for file, role in zip(files, roles, strict=True):
        has_only_a_type = not (_role_by_name(file.path) or _role_by_title(file.header.title))
        type_means_little = len(roles_by_type[file.header.type]) > 1
        if role is None or (role != _TOTAL and has_only_a_type and type_means_little):
            notes.append(f"{file.label} is not used.")
        elif role in wanted:
            candidates.setdefault(role, []).append(file)
    return {role: _best(each, role, notes) for role, each in candidates.items()}
