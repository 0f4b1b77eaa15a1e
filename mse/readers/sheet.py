"""Finding the table on a sheet of cells, among its titles, units, totals and row names."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mse.errors import InputError
from mse.readers import limits
from mse.readers.headers import bare_name, usual_names
from mse.readers.numerals import Cell, as_text, is_calendar_year, is_missing, is_number
from mse.readers.source import Data
from mse.readers.table import Table

HEADER_SEARCH_ROWS = 200

_FOOTER = re.compile(r"((grand )?totals?|sum|mean|average|sources?|notes?)\b|\*", re.I)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!
_STARTS_WITH_YEAR = re.compile(r"\d{4}\b(?! ?[a-z])")  # such as 2001*, but not the unit 1000 t


class Row(NamedTuple):
    number: int  # in the file
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file, a worksheet or a data frame, before the header is found."""

    rows: list[Row]
    """None of them is empty."""
    row_noun: str = "row"
    """What messages call a row: "row" or "line"."""
    separator: str | None = None
    """The separator of cells, in a text file."""
    default_mark: str | None = None
    """The decimal mark that this kind of file implies."""
    may_split_numbers: bool = False
    """Whether an extra cell could be half of a number, as when 1,5 is split at its comma."""

    def place(self, row: Row) -> str:
        return f"{self.row_noun} {row.number}"


def without_empty(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _has_numbers(cells: list[Cell]) -> bool:
    return any(map(is_number, cells))


def _has_several_numbers(cells: list[Cell]) -> bool:
    return sum(map(is_number, cells)) > 1


def _count_filled(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _first_text(cells: list[Cell]) -> str:
    return next(as_text(cell) for cell in cells if cell != "")


def _year_names(options: Data) -> set[str]:
    given = options.columns.get("year", ())
    return {*usual_names("year"), *map(bare_name, given)}


def _is_row_of_units(cells: list[Cell], header: list[Cell]) -> bool:
    """Whether a row such as "yr, t, kg/h" only gives the units of the header above it."""
    known = {name for role in ("catch", "ssb", "age") for name in usual_names(role)}

    def count_known(row: list[Cell]) -> int:
        return sum(bare_name(as_text(cell)) in known for cell in row)

    return len(cells) == len(header) and count_known(cells) < count_known(header)


def header_row(sheet: Sheet, options: Data) -> int | None:
    """The position of the last row that names a column of years, before the numbers start."""
    year_names = _year_names(options)
    found = None
    for position, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        names = [bare_name(cell) for cell in cells if isinstance(cell, str) and cell]
        # A header has several names, so "Date, 2024" above the table is not one.
        if year_names.intersection(names) and len(names) > 1 and not is_number(cells[0]):
            if found is None or not _is_row_of_units(cells, sheet.rows[found].cells):
                found = position
        elif found is not None and _has_several_numbers(cells):
            break
    return found


def _fullest_row_before_numbers(sheet: Sheet) -> int:
    """The position of the most likely header, when no row names a column of years."""
    found = 0
    for position, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if _has_several_numbers(cells):
            break
        if _count_filled(cells) >= _count_filled(sheet.rows[found].cells):
            found = position
    return found


def _has_row_names(sheet: Sheet, header: list[str], body: list[Row]) -> bool:
    """R's write.table gives the row names no header, so every row is one cell too long."""
    rows = [row.cells for row in body if _has_numbers(row.cells)]
    if not rows or any(len(cells) != len(header) + 1 for cells in rows):
        return False
    if all(cells[-1] == "" for cells in rows):  # each line merely ends with a separator
        return False

    names = [cells[0] for cells in rows]
    if all(map(is_calendar_year, names)):
        has_year_column = any(bare_name(name) in usual_names("year") for name in header)
        years_come_twice = all(cells[0] in cells[1:] for cells in rows)
        return not has_year_column or years_come_twice

    from_zero = [str(i) for i in range(len(rows))]
    from_one = [str(i + 1) for i in range(len(rows))]
    are_row_numbers = names in (from_zero, from_one)
    if sheet.may_split_numbers and _has_numbers(names) and not are_row_numbers:
        return False
    return len(set(names)) == len(names)


def _is_footer(cells: list[Cell], year_position: int) -> bool:
    """Whether the row is a total or a remark."""
    first = _first_text(cells)
    has_year = year_position < len(cells) and is_calendar_year(cells[year_position])
    if has_year or first[0].isdigit():
        return False
    return bool(_FOOTER.match(first)) or not _has_numbers(cells)


def _could_be_data(cells: list[Cell]) -> bool:
    return _has_numbers(cells) or any(_STARTS_WITH_YEAR.match(as_text(cell)) for cell in cells)


def _body(sheet: Sheet, header_position: int, year_position: int) -> tuple[list[Row], list[str]]:
    """The rows of data under the header, and a note on each row of numbers that is left out."""
    above = sheet.rows[:header_position]
    below = sheet.rows[header_position + 1 :]
    body = [row for row in below if not _COMMENT.match(as_text(row.cells[0]))]
    while len(body) > 1 and not _could_be_data(body[0].cells):
        del body[0]  # units, or a line drawn under the header

    like_data = [
        row for row in above if is_number(row.cells[0]) and _has_several_numbers(row.cells)
    ]
    left_out = like_data[:1]
    while body and _is_footer(body[-1].cells, year_position):
        left_out.append(body.pop())
    if not body:
        raise InputError("there are no rows of data")

    notes = [
        f"{sheet.place(row)} ('{_first_text(row.cells):.30}') is not used."
        for row in left_out
        if _has_numbers(row.cells)
    ]
    return body, notes


def _check_width(sheet: Sheet, header: list[str], row: Row) -> None:
    """Refuse a row whose cells might not be under the right headers."""
    header_width = max(i for i, name in enumerate(header, 1) if name or i == 1)
    is_long = any(cell != "" for cell in row.cells[len(header) :])
    if sheet.may_split_numbers and (is_long or _has_numbers(row.cells[header_width:])):
        hint = ". A number with the separator inside it must be in quotes."
    elif is_long:
        hint = ""
    elif sheet.separator == " " and len(row.cells) < len(header):
        hint = ". Between spaces, a gap must be written NA, and a name must be one word."
    else:
        return
    width = max(i for i, cell in enumerate(row.cells, 1) if cell != "")
    raise InputError(f"{sheet.place(row)}: {width} cells, but the header has {header_width}{hint}")


def _with_width(cells: list[Cell], width: int) -> list[Cell]:
    """The cells, cut short or padded with empty cells."""
    padding: list[Cell] = [""] * (width - len(cells))
    return cells[:width] + padding


def table_of(sheet: Sheet, options: Data) -> Table:
    """The sheet's header and its rows of data."""
    if len(sheet.rows) < 2:
        raise InputError("there are no rows of data")
    limits.check_shape(len(sheet.rows), max(len(row.cells) for row in sheet.rows))

    header_position = header_row(sheet, options)
    if header_position is None:
        header_position = _fullest_row_before_numbers(sheet)
    header_cells = sheet.rows[header_position].cells
    header = [" ".join(as_text(cell).lstrip("#").split()) for cell in header_cells]

    year_names = _year_names(options)
    year_position = next((i for i, name in enumerate(header) if bare_name(name) in year_names), 0)
    body, notes = _body(sheet, header_position, year_position)
    if _has_row_names(sheet, header, body):
        header.insert(0, "")
    for row in body:
        _check_width(sheet, header, row)
    rows = [_with_width(row.cells, len(header)) for row in body]

    with_values = [i for i in range(len(header)) if not all(is_missing(cells[i]) for cells in rows)]
    width_needed = with_values[-1] + 1 if with_values else 0
    short_rows = [row for row in body if len(row.cells) < width_needed]
    if short_rows:
        place = sheet.place(short_rows[0])
        notes.append(f"{place} is short of cells, so its last columns are taken as empty.")

    kept = [i for i, name in enumerate(header) if name or i in with_values]
    return Table(
        header=[header[i] for i in kept],
        rows=[[cells[i] for i in kept] for cells in rows],
        places=[sheet.place(row) for row in body],
        options=options,
        default_mark=sheet.default_mark,
        notes=notes,
    )
