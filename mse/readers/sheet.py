"""Finding the table on a sheet of cells, among its titles, units, totals and row names."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mse.errors import InputError
from mse.readers import limits
from mse.readers.extent import FOOTER, STARTS_WITH_YEAR, find_extent, second_year_column
from mse.readers.headers import bare_name, is_header_of_years, usual_names
from mse.readers.numerals import Cell, as_text, is_calendar_year, is_missing, is_number
from mse.readers.source import Data
from mse.readers.table import Table

HEADER_SEARCH_ROWS = 200
_SPICT_TIME_NAMES = ("timec", "time_c")

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!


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
    return {*usual_names("year"), *_SPICT_TIME_NAMES, *map(bare_name, given)}


def _is_row_of_units(cells: list[Cell], header: list[Cell]) -> bool:
    """Whether a row such as "yr, t, kg/h" only gives the units of the header above it."""
    known = {name for role in ("catch", "ssb", "age") for name in usual_names(role)}

    def count_known(row: list[Cell]) -> int:
        return sum(bare_name(as_text(cell)) in known for cell in row)

    return len(cells) == len(header) and count_known(cells) < count_known(header)


def header_row(sheet: Sheet, options: Data) -> int | None:
    """The position of the last row that names a column of years, before the numbers start.

    It may instead be a row of years.
    """
    year_names = _year_names(options)
    found = None
    for position, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        names = [bare_name(cell) for cell in cells if isinstance(cell, str) and cell]
        # A header has several names, so "Date, 2024" above the table is not one.
        if year_names.intersection(names) and len(names) > 1 and not is_number(cells[0]):
            if found is None or not _is_row_of_units(cells, sheet.rows[found].cells):
                found = position
        elif is_header_of_years(cells) and not (found is not None and is_number(cells[0])):
            if found is not None and is_header_of_years(sheet.rows[found].cells):
                break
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
    return bool(FOOTER.match(first)) or not _has_numbers(cells)


def _could_be_data(cells: list[Cell]) -> bool:
    return _has_numbers(cells) or any(STARTS_WITH_YEAR.match(as_text(cell)) for cell in cells)


def _left_out_notes(sheet: Sheet, rows: list[Row]) -> list[str]:
    """A note on a block of rows that is left out, if it holds any numbers."""
    if not any(_has_numbers(row.cells) for row in rows):
        return []
    label = f"('{_first_text(rows[0].cells):.30}')"
    if len(rows) == 1:
        return [f"{sheet.place(rows[0])} {label} is not used."]
    lines = f"{sheet.row_noun}s {rows[0].number}-{rows[-1].number}"
    return [f"{lines} {label} are under the table, and are not used."]


def _within_table(
    sheet: Sheet, header: list[Cell], body: list[Row], year_position: int
) -> tuple[list[Row], list[str]]:
    """The rows without any block under the table, and notes on what is left out."""
    first = body[0].cells
    if len(first) == len(header) + 1 and is_calendar_year(first[year_position + 1]):
        header = ["", *header]  # the rows have names
        year_position += 1
    filled = {row.number for row in sheet.rows}
    after_gap = [row.number - 1 not in filled for row in body]
    extent = find_extent(header, [row.cells for row in body], after_gap, year_position)
    if extent.heading is not None:
        row = body[extent.heading]
        raise InputError(
            f"{sheet.place(row)} ('{_first_text(row.cells):.30}') is a heading inside the table. "
            "Delete it, and the rows under it too if they are not data."
        )
    notes = [note for i in extent.skipped for note in _left_out_notes(sheet, [body[i]])]
    notes += _left_out_notes(sheet, body[extent.stop :])
    skipped = set(extent.skipped)
    return [row for i, row in enumerate(body[: extent.stop]) if i not in skipped], notes


def _body(
    sheet: Sheet, header_position: int, year_position: int | None
) -> tuple[list[Row], list[str]]:
    """The rows of data under the header, and notes on the rows of numbers that are left out."""
    above = sheet.rows[:header_position]
    below = sheet.rows[header_position + 1 :]
    body = [row for row in below if not _COMMENT.match(as_text(row.cells[0]))]
    while len(body) > 1 and not _could_be_data(body[0].cells):
        del body[0]  # units, or a line drawn under the header

    like_data = [
        row for row in above if is_number(row.cells[0]) and _has_several_numbers(row.cells)
    ]
    notes = _left_out_notes(sheet, like_data[:1])
    if body and year_position is not None:
        body, block_notes = _within_table(
            sheet, sheet.rows[header_position].cells, body, year_position
        )
        notes += block_notes
    while body and _is_footer(body[-1].cells, year_position or 0):
        notes += _left_out_notes(sheet, [body.pop()])
    if not body:
        raise InputError("there are no rows of data")
    return body, notes


def _is_remark(row: Row, width: int, ends_in_numbers: bool) -> bool:
    """Whether the cells after the first `width` are spare, and not the row's own, pushed along."""
    last, spare = row.cells[width - 1 : width + 1]
    if spare == "":
        return True
    if is_number(spare) or is_missing(spare):
        return False
    return ends_in_numbers or not (is_number(last) or is_missing(last))


def _check_widths(sheet: Sheet, header: list[str], body: list[Row]) -> list[str]:
    """Refuse a row whose cells might not be under the right headers, and note any spare cells."""
    width = max(i for i, name in enumerate(header, 1) if name or i == 1)
    last_cells = [cell for row in body for cell in row.cells[width - 1 : width]]
    ends_in_numbers = 2 * sum(map(is_number, last_cells)) > len(body)
    notes = []
    for row in body:
        is_long = any(cell != "" for cell in row.cells[len(header) :])
        may_be_split = sheet.may_split_numbers and _has_numbers(row.cells[width:])
        n_cells = max(i for i, cell in enumerate(row.cells, 1) if cell != "")
        cause = f"{sheet.place(row)}: {n_cells} cells, but the header has {width}"
        if (is_long or may_be_split) and not _is_remark(row, width, ends_in_numbers):
            if sheet.may_split_numbers:
                cause += ". A number with the separator inside it must be in quotes."
            raise InputError(cause)
        if sheet.separator == " " and len(row.cells) < len(header):
            raise InputError(
                f"{cause}. Between spaces, a gap must be written NA, and a name must be one word."
            )
        if is_long:
            notes.append(f"{sheet.place(row)} has cells beside the table, which are not used.")
    return notes[:1]


def _year_position(header: list[str], options: Data) -> int | None:
    """The position of the column with the most likely name for years."""
    names = [bare_name(name) for name in header]
    for name in (*map(bare_name, options.columns.get("year", ())), *usual_names("year")):
        if name in names:
            return names.index(name)
    return None


def _with_width(cells: list[Cell], width: int) -> list[Cell]:
    """The cells, cut short or padded with empty cells."""
    padding: list[Cell] = [""] * (width - len(cells))
    return cells[:width] + padding


def _repeats_a_column(header: list[str], rows: list[list[Cell]], position: int) -> bool:
    """Whether an earlier column has the same name and cells, as when two tables are joined."""
    first = header.index(header[position])
    return first < position and all(cells[position] in ("", cells[first]) for cells in rows)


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

    body, notes = _body(sheet, header_position, _year_position(header, options))
    if _has_row_names(sheet, header, body):
        header.insert(0, "")
    notes += _check_widths(sheet, header, body)
    rows = [_with_width(row.cells, len(header)) for row in body]
    beside = second_year_column(header, rows)
    if beside is not None:
        names = [name for name in header[beside:] if name]
        notes.append(
            f"the columns {names} are a second table with its own years, and are not used."
        )
        header = header[:beside]

    with_values = [i for i in range(len(header)) if not all(is_missing(cells[i]) for cells in rows)]
    width_needed = with_values[-1] + 1 if with_values else 0
    short_rows = [row for row in body if len(row.cells) < width_needed]
    if short_rows:
        place = sheet.place(short_rows[0])
        notes.append(f"{place} is short of cells, so its last columns are taken as empty.")

    kept = [i for i, name in enumerate(header) if name or i in with_values]
    kept = [i for i in kept if not _repeats_a_column(header, rows, i)]
    return Table(
        header=[header[i] for i in kept],
        rows=[[cells[i] for i in kept] for cells in rows],
        places=[sheet.place(row) for row in body],
        options=options,
        default_mark=sheet.default_mark,
        notes=notes,
    )
