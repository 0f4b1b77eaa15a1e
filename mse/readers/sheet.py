"""Finding the table on a sheet of cells, among its titles, units, totals and row names."""

import re
from dataclasses import dataclass

from mse.errors import InputError
from mse.readers import limits
from mse.readers.headers import key, names_of
from mse.readers.numerals import Cell, any_number, is_calendar_year, is_missing, shown
from mse.readers.source import Data
from mse.readers.table import Table

TOP = 200  # the rows in which a header is looked for

_FOOTER = re.compile(r"((grand )?totals?|sum|mean|average|sources?|notes?)\b|\*", re.I)

Row = tuple[int, list[Cell]]  # with its number in the file


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # none of them empty
    unit: str = "row"
    separator: str | None = None  # of a text file
    usual_mark: str | None = None
    may_split_numbers: bool = False  # whether one cell too many could be half of a number


def filled(rows: list[Row]) -> list[Row]:
    return [(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]


def _has_numbers(cells: list[Cell]) -> bool:
    return any(any_number(cell) is not None for cell in cells)


def _is_comment(cells: list[Cell]) -> bool:
    """A line that starts with #, other than a spreadsheet's #N/A or #REF!."""
    return bool(re.match(r"#(?![A-Z/0]+[!?]?$)", shown(cells[0])))


def _year_names(options: Data) -> set[str]:
    return {*names_of("year"), *map(key, options.columns.get("year", ()))}


def header_row(sheet: Sheet, options: Data) -> int | None:
    """The row that names the year's column: the last such before the numbers start."""
    known, found = _year_names(options), None
    for i, (_, cells) in enumerate(sheet.rows[:TOP]):
        names = [key(x) for x in cells if isinstance(x, str) and x]
        first = sheet.rows[found][1] if found is not None else []
        # "Date, 2024" in an export's details is not a header, and nor is a line of units.
        if known.intersection(names) and len(names) > 1 and not _starts_with_data(cells):
            if found is None or not _is_units(first, cells):
                found = i
        elif found is not None and sum(any_number(x) is not None for x in cells) > 1:
            break
    return found


def _starts_with_data(cells: list[Cell]) -> bool:
    return any_number(cells[0]) is not None


def _is_units(header: list[Cell], cells: list[Cell]) -> bool:
    """Whether a row such as "yr, t, kg/h" only gives the units of the header above it."""

    def roles(row: list[Cell]) -> int:
        known = {name for role in ("catch", "ssb", "age") for name in names_of(role)}
        return sum(key(shown(x)) in known for x in row)

    return len(header) == len(cells) and roles(header) > roles(cells)


def _likeliest_header(sheet: Sheet) -> int:
    """With no year named, the last row of several words before a row of numbers."""
    found = 0
    for i, (_, cells) in enumerate(sheet.rows[:TOP]):
        if sum(any_number(x) is not None for x in cells) > 1:
            break
        if sum(x != "" for x in cells) >= sum(x != "" for x in sheet.rows[found][1]):
            found = i
    return found


def _has_row_names(sheet: Sheet, header: list[str], body: list[Row]) -> bool:
    """R's write.table gives the row names no header, so every row is one cell too long."""
    rows = [cells for _, cells in body if _has_numbers(cells)]
    if not rows or any(len(x) != len(header) + 1 for x in rows) or all(x[-1] == "" for x in rows):
        return False
    names, has_year = [x[0] for x in rows], any(key(x) in names_of("year") for x in header)
    if all(map(is_calendar_year, names)):
        return not has_year or all(x[0] in x[1:] for x in rows)
    counts = any(names == [str(i + first) for i in range(len(rows))] for first in (0, 1))
    is_plain = counts or not sheet.may_split_numbers or not _has_numbers(names)
    return is_plain and len({*names}) == len(names)


def _is_footer(cells: list[Cell], year: int) -> bool:
    """A total, or a remark. `year` is the position of the years."""
    first = next(shown(cell) for cell in cells if cell != "")
    if any(map(is_calendar_year, cells[year : year + 1])) or first[0].isdigit():
        return False
    return bool(_FOOTER.match(first)) or not _has_numbers(cells)


def _body(sheet: Sheet, start: int, year: int) -> tuple[list[Row], list[str]]:
    """The rows of data under the header, and a note of any numbers that are left out."""
    body = [row for row in sheet.rows[start + 1 :] if not _is_comment(row[1])]
    while len(body) > 1 and not _has_numbers(first := body[0][1]):
        if any(re.match(r"\d{4}\b(?! ?[a-z])", shown(cell)) for cell in first):
            break
        del body[0]  # units, or a rule under the header
    unused = [row for row in sheet.rows[:start] if sum(_has_numbers([x]) for x in row[1]) > 1]
    unused = [row for row in unused if _starts_with_data(row[1])][:1]
    while body and _is_footer(body[-1][1], year):
        unused.append(body.pop())
    if not body:
        raise InputError("there are no rows of data")
    return body, [
        f"{sheet.unit} {number} ('{next(shown(x) for x in cells if x != ''):.30}') is not used."
        for number, cells in unused
        if _has_numbers(cells)
    ]


def _check_width(sheet: Sheet, header: list[str], place: str, cells: list[Cell]) -> None:
    named = max(i for i, name in enumerate(header, 1) if name or i == 1)
    is_long = any(x != "" for x in cells[len(header) :]) or (
        sheet.may_split_numbers and _has_numbers(cells[named:])
    )
    if is_long or (sheet.separator == " " and len(cells) < len(header)):
        cause = ""
        if is_long and sheet.may_split_numbers:
            cause = ". A number with the separator inside it must be in quotes."
        elif not is_long:
            cause = ". Between spaces, a gap must be written NA, and a name must be one word."
        count = max(i for i, cell in enumerate(cells, 1) if cell != "")
        raise InputError(f"{place}: {count} cells, but the header has {named}{cause}")


def table_of(sheet: Sheet, options: Data) -> Table:
    if len(sheet.rows) < 2:
        raise InputError("there are no rows of data")
    limits.check_shape(len(sheet.rows), max(len(cells) for _, cells in sheet.rows))
    start = header_row(sheet, options)
    start = _likeliest_header(sheet) if start is None else start
    header = [" ".join(shown(cell).lstrip("#").split()) for cell in sheet.rows[start][1]]
    year = next((i for i, name in enumerate(header) if key(name) in _year_names(options)), 0)
    body, notes = _body(sheet, start, year)
    if _has_row_names(sheet, header, body):
        header.insert(0, "")

    places, rows = [f"{sheet.unit} {number}" for number, _ in body], []
    for place, (_, cells) in zip(places, body, strict=True):
        _check_width(sheet, header, place, cells)
        rows.append([*cells, *[""] * (len(header) - len(cells))][: len(header)])
    full = [i for i in range(len(header)) if not all(is_missing(row[i]) for row in rows)]
    for place, (_, cells) in zip(places, body, strict=True):
        if full and len(cells) <= full[-1]:
            notes.append(f"{place} is short of cells, so its last columns are taken as empty.")
            break
    kept = [i for i, name in enumerate(header) if name or i in full]
    rows = [[row[i] for i in kept] for row in rows]
    return Table([header[i] for i in kept], rows, places, options, "", sheet.usual_mark, notes)
