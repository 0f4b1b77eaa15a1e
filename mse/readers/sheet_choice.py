"""Which sheets of a workbook, or objects of an R file, hold the data."""

from mse.errors import InputError, located, suggest
from mse.readers import r_data
from mse.readers.headers import match_name, snake_case
from mse.readers.hints import easy_spelling, option
from mse.readers.layouts import holds_data
from mse.readers.sheet import Sheet
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.undated_pairs import table_of_any_layout

# The names of JABBA's three tables, as sheets or as the members of an R list.
_JABBA_CATCH = ("catch", "catches")
_JABBA_INDICES = ("cpue", "index", "indices")
_JABBA_SE = ("se", "cv")

_MAX_LISTED_SHEETS = 20


def tables_of_r_file(
    file: r_data.RFile, wanted: str | None, options: Data, roles: tuple[str, ...]
) -> list[Table]:
    stock = r_data.stock_table(file, wanted, options, roles)
    if stock is not None:
        return [stock]
    unread = r_data.passed_over(file, wanted)
    try:
        tables = tables_of_sheets(file.sheets, wanted, "object", options)
    except InputError as error:
        raise InputError(f"{error} {unread}".rstrip()) from None
    if unread:
        tables[0].notes.append(f"this data frame is read. {unread}")
    return tables


def tables_of_sheets(
    sheets: dict[str, Sheet], wanted: str | None, noun: str, options: Data
) -> list[Table]:
    """The table on the one sheet with data, or JABBA's set of tables.

    `noun` is what messages call a sheet: "sheet" in a workbook, and "object" in an R file.
    """
    if wanted is None:
        names = _sheets_with_data(sheets, options)
    else:
        names = _sheets_named(sheets, wanted, noun)
    if len(names) > 1:
        names = _in_jabba_order(names, noun)

    tables = []
    for name in names:
        shown = _with_slashes(name) if noun == "object" else name
        label = f"{noun} '{shown}'" if name and wanted not in (name, shown) else ""
        with located(label):
            table = table_of_any_layout(sheets[name], options)
        table.name = label
        tables.append(table)
    return tables


def _sheets_with_data(sheets: dict[str, Sheet], options: Data) -> list[str]:
    """The sheets with a column of years, or else all that are not empty."""
    names = [name for name, sheet in sheets.items() if holds_data(sheet, options)]
    if not names:
        names = [name for name, sheet in sheets.items() if sheet.rows]
    if not names:
        raise InputError("there are no rows of data")
    return names


def _with_slashes(name: str) -> str:
    """`tuna/north` for R's `tuna$north`, in which a shell would take `$north` for a variable."""
    return name.replace("$", "/")


def _sheets_named(sheets: dict[str, Sheet], wanted: str, noun: str) -> list[str]:
    """The sheet with this name, or the members of the R list of this name."""
    if wanted in sheets:
        return [wanted]
    path = _with_slashes(wanted).lower() + "/"
    names = [name for name in sheets if f"{_with_slashes(name).lower()}/".startswith(path)]
    if names:
        return names
    name = match_name(wanted, sheets)
    if name is None:
        choices = map(_with_slashes, sheets) if noun == "object" else sheets
        raise InputError(f"there is no {noun} '{wanted}'. {suggest(wanted, choices)}")
    return [name]


def _in_jabba_order(names: list[str], noun: str) -> list[str]:
    """Several sheets must be JABBA's: the catches, the indices and perhaps the SEs."""

    def called(choices: tuple[str, ...]) -> list[str]:
        return [name for name in names if snake_case(name.rpartition("$")[2]) in choices]

    catch = called(_JABBA_CATCH)
    indices = called(_JABBA_INDICES)
    se = called(_JABBA_SE)
    ordered = catch + indices + se
    if len(catch) == 1 and len(indices) == 1 and len(se) <= 1 and len(ordered) == len(names):
        return ordered

    if noun == "object":
        names = list(dict.fromkeys(_with_slashes(_jabba_list_or_self(name)) for name in names))
    raise InputError(
        f"several {noun}s hold data: {', '.join(names[:_MAX_LISTED_SHEETS])}. Choose one, as in "
        f"{option('sheet', easy_spelling(names[0], names))}."
    )


def _jabba_list_or_self(name: str) -> str:
    """`iccat$bet` for `iccat$bet$cpue`, because JABBA's tables are chosen together."""
    parent, _, member = name.rpartition("$")
    if parent and member in _JABBA_CATCH + _JABBA_INDICES + _JABBA_SE:
        return parent
    return name
