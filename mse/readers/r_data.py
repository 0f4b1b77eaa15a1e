"""The data frames, SPiCT input lists and FLStocks in R's .rds and .RData files."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from mse.errors import InputError, located, suggest
from mse.readers import flr, limits
from mse.readers.frames import as_frame, sheet_of
from mse.readers.headers import bare_name, match_name, usual_names
from mse.readers.hints import easy_spelling, option
from mse.readers.numerals import as_text, is_calendar_year
from mse.readers.r_objects import RValue, parse_r_file
from mse.readers.sheet import Sheet, header_row
from mse.readers.source import Data
from mse.readers.spict_lists import inputs_from_r, is_r_input_list
from mse.readers.table import Table

SUFFIXES = (".rds", ".rdata", ".rda")

_SAM_ADVICE = (
    "a SAM fit. Its tables can be read, if you save them in the folder of its input files. In R: "
    'write.csv(ntable(fit), "natage.csv"); write.csv(faytable(fit), "fatage.csv")'
)
_UNREADABLE_FRAME = "a data frame with a column that cannot be read"
_UNUSABLE_LIST = "a SPiCT input list that cannot be used"
_MAX_LISTED_OBJECTS = 20


@dataclass
class RFile:
    """What a file holds, under R's names: `iccat$bet$cpue`. An .rds file's own object has none."""

    sheets: dict[str, Sheet] = field(default_factory=dict)
    stocks: dict[str, RValue] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    """For each object that cannot be used, what it looks like."""


def _objects(
    value: RValue, name: str = "", is_named: bool = True, depth: int = 0
) -> Iterator[tuple[str, RValue, bool]]:
    """The object, and then those in its lists. With each, whether all those lists have names."""
    limits.check_count(depth, limits.R_LIST_DEPTH, "lists inside one another")
    yield name, value, is_named
    if {"data.frame", "sam"} & set(value.classes) or is_r_input_list(value):
        return
    has_names = is_named and (value.type != "VEC" or "names" in value.attributes)
    for member, item in value.members().items():
        yield from _objects(item, f"{name}${member}".lstrip("$"), has_names, depth + 1)


def _description(value: RValue) -> str | None:
    """What an object of a class that cannot be used looks like."""
    if "sam" in value.classes:
        return _SAM_ADVICE
    if value.type == "S4" or "FLQuant" in value.classes:
        return f"an S4 object of class {''.join(value.classes[:1])}"
    return None


def read_r_data(content: bytes) -> RFile:
    file = RFile()
    for name, value, is_named in _objects(parse_r_file(content)):
        if flr.is_stock_object(value):
            file.stocks[name] = value
        elif "data.frame" in value.classes and is_named:
            try:
                frame = value.converted()
            except InputError:
                file.others[name] = _UNREADABLE_FRAME
                continue
            assert isinstance(frame, pd.DataFrame)
            file.sheets[name] = sheet_of(as_frame(frame))
        elif is_r_input_list(value):
            try:
                file.sheets[name] = sheet_of(as_frame(inputs_from_r(value)))
            except InputError as error:
                file.others[name] = f"{_UNUSABLE_LIST}: {error}"
        elif description := _description(value):
            file.others[name] = description
    if not (file.sheets or file.stocks):
        raise _nothing_usable_error(file.others)
    return file


def _nothing_usable_error(others: dict[str, str]) -> InputError:
    listed = list(others.items())[:_MAX_LISTED_OBJECTS]
    found = "".join(f" {_called(name)} is {description}." for name, description in listed)
    is_explained = _SAM_ADVICE in found or _UNUSABLE_LIST in found
    advice = "" if is_explained else " In R, convert the object with as.data.frame."
    return InputError(f"it holds no data frame and no FLStock.{found}{advice}")


def _shown(name: str) -> str:
    """A shell would take the `$north` of `stocks$north` for a variable."""
    return name.replace("$", "/")


def _called(name: str) -> str:
    return f"The object '{_shown(name)}'" if name else "Its object"


def _has_usable_columns(name: str, sheet: Sheet, options: Data, roles: tuple[str, ...]) -> bool:
    """Whether a data frame beside an FLStock could be the data that the user means."""
    if len(sheet.rows) < 2:
        return False
    if header_row(sheet, options) is None and not is_calendar_year(sheet.rows[1].cells[0]):
        return False
    headers = [bare_name(as_text(cell)) for cell in sheet.rows[0].cells]
    names = {*headers, bare_name(name.rpartition("$")[2])}
    known = {each for role in roles for each in usual_names(role)}
    return bool(options.columns) or bool(names & known) or {"slot", "data"} <= names


def _named(names: list[str], wanted: str) -> list[str]:
    """The object with this name, or those in the list of this name."""
    by_shown = {_shown(name): name for name in names}
    match = match_name(_shown(wanted), by_shown)
    if match is not None:
        return [by_shown[match]]
    return [name for name in names if _shown(name).lower().startswith(f"{_shown(wanted).lower()}/")]


def _stock_hint(names: list[str]) -> str:
    shown = [_shown(name) for name in names]
    listed = ", ".join(shown[:_MAX_LISTED_OBJECTS])
    return f"{listed}. Choose one, as in {option('sheet', easy_spelling(shown[0], shown))}."


def _stock_names(
    file: RFile, wanted: str | None, options: Data, roles: tuple[str, ...]
) -> list[str]:
    """The FLStocks that the user could mean. None, if a data frame is meant."""
    if wanted is None:
        for name, sheet in file.sheets.items():
            if _has_usable_columns(name, sheet, options, roles):
                return []
        return list(file.stocks)
    if _named(list(file.sheets), wanted):
        return []
    names = _named(list(file.stocks), wanted)
    others = _named(list(file.others), wanted)
    if others and not names:
        raise _nothing_usable_error({name: file.others[name] for name in others})
    if file.stocks and not names:
        choices = [_shown(name) for name in (*file.stocks, *file.sheets) if name]
        hint = suggest(wanted, choices) if choices else "The file holds one FLStock, with no name."
        raise InputError(f"there is no object '{wanted}'. {hint}")
    return names


def stock_table(
    file: RFile, wanted: str | None, options: Data, roles: tuple[str, ...]
) -> Table | None:
    """The table of the FLStock that the user means. None if a data frame is meant."""
    names = _stock_names(file, wanted, options, roles)
    if not names:
        return None
    if len(names) > 1:
        raise InputError(f"it holds several stocks: {_stock_hint(names)}")
    label = f"object '{_shown(names[0])}'" if names[0] and wanted is None else ""
    with located(label):
        table = flr.read_stock_object(file.stocks[names[0]], options)
    table.name = label
    return table


def passed_over(file: RFile, wanted: str | None) -> str:
    """What else the user could have meant, when data frames are read. Empty if there is nothing."""
    if wanted is not None:
        return ""
    sentences = [
        f"{_called(name)} is {description}."
        for name, description in file.others.items()
        if description.startswith((_UNREADABLE_FRAME, _UNUSABLE_LIST))
    ]
    if file.stocks:
        sentences.append(f"The file also holds stocks by age: {_stock_hint(list(file.stocks))}")
    return " ".join(sentences)
