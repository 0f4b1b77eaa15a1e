"""A table of one quantity with a column for each age, as ICES's TAF writes `natage.csv`."""

import re
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.columns import (
    MISSING_CODE_HINT,
    find_by_usual_name,
    has_column,
    named_columns,
    unassigned_columns,
)
from mse.readers.delimited import read_delimited
from mse.readers.headers import is_header_of_years, snake_case
from mse.readers.hints import option
from mse.readers.numerals import as_text, is_calendar_year
from mse.readers.quantities import FILE_NAMES, Quantity, with_gaps
from mse.readers.sheet import Sheet, header_row, table_of
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.text import decode
from mse.readers.years_across import read_years_across
from mse.readers.years_and_ages import read_ages, read_years
from operating_models.arrays import Array, IntArray

_SUFFIXES = (".csv", ".tsv")
# Such as 3, 10+, +10, Age 3, and R's X3 and X10. for a header that starts with a digit.
_AGE_HEADER = re.compile(r"(?:age|a|x)?[ _.]?\+?(\d{1,3})(?:\.0)? ?(?:\+|\.|_?plus|\+?gp)?", re.I)
_OTHER_DATA = re.compile("catch|landings|index|cpue|effort|ssb|rec")


class LayoutError(InputError):
    """The table is not one quantity by year and age."""


def role_of(path: Path) -> str | None:
    """The quantity that a table with this name holds."""
    stem = snake_case(path.stem)
    suffix = path.suffix.lower()
    for role, names in FILE_NAMES.items():
        # With any name but TAF's own, a .txt file is a Lowestoft file.
        if (suffix in _SUFFIXES and stem in names) or (suffix == ".txt" and stem == names[0]):
            return role
    return None


def age_columns(table: Table) -> list[tuple[str, int]]:
    matches = [(column, _AGE_HEADER.fullmatch(column)) for column in table.header]
    return [(column, int(match[1])) for column, match in matches if match]


def refuse_lone_table(table: Table) -> None:
    """Say so, if the table is one quantity with a column for each age."""
    n_ages = len(age_columns(table))
    is_mostly_ages = n_ages > 2 and n_ages >= len(named_columns(table)) / 2
    has_other_data = any(_OTHER_DATA.search(snake_case(column)) for column in table.header)
    if is_mostly_ages and not has_other_data and not table.options.columns:
        raise InputError(
            "this looks like one quantity with a column for each age. Name the folder that holds "
            "all of the stock's tables, such as natage.csv, fatage.csv and wstock.csv."
        )


def _row_years(table: Table) -> IntArray | None:
    """The year of each row, or None if the table has no years."""
    first = table.header[0]
    starts_with_years = all(is_calendar_year(row[0]) for row in table.rows)
    if starts_with_years and not (has_column(table, "year") or _AGE_HEADER.fullmatch(first)):
        table.header[0] = "year"  # whatever its name, if it has one
    return read_years(table).values if has_column(table, "year") else None


def _numbers(table: Table, column: str) -> Array:
    values = with_gaps(table.numbers(column))
    table.refuse(column, values < 0, f"it cannot be negative, but it is {{}}. {MISSING_CODE_HINT}")
    return values


def _cells_by_age(table: Table) -> tuple[IntArray, Array]:
    """The age and the value of each cell of data, both of shape (row, column)."""
    columns = age_columns(table)
    if len(columns) > 1:
        names = [name for name, _ in columns]
        ages = np.array([age for _, age in columns])
        if not np.array_equal(np.sort(ages), np.arange(ages.min(), ages.max() + 1)):
            raise LayoutError(f"each age should have one column, but the ages are {names}")
        table.assign(names, "age")
        values = np.column_stack([_numbers(table, name) for name in names])
        return np.broadcast_to(ages, values.shape), values

    age_column = find_by_usual_name(table, "age")
    others = unassigned_columns(table)
    varying = [name for name in others if len(set(table.cells(name))) > 1] or others[-1:]
    if age_column is None or not varying:
        raise LayoutError("it should have a column for each age, with headers such as 1, 2 and 3+")
    if len(varying) > 1:
        raise LayoutError(f"it should have one column of values, but it has {varying}")
    table.assign(varying, "value")
    return read_ages(table, age_column)[:, None], _numbers(table, varying[0])[:, None]


def _repeated_row_error(table: Table, row: int, first_row: int) -> LayoutError:
    differing = [
        column
        for column in unassigned_columns(table)
        if table.cells(column)[row] != table.cells(column)[first_row]
    ]
    cause = f"{table.places[row]} is for the same year as {table.places[first_row]}"
    if differing:
        values = (as_text(table.cells(differing[0])[each]) for each in (first_row, row))
        cause += f", with '{differing[0]}' {' and '.join(values)}"
    return LayoutError(f"{cause}. The tables must be by year and age only, for the whole stock.")


def _table(sheet: Sheet, options: Data) -> Table:
    """The table with the years down its rows. FLR writes them across, with a row for each age."""
    position = header_row(sheet, options)
    if position is not None and is_header_of_years(sheet.rows[position].cells):
        return read_years_across(sheet, position, options)
    return table_of(sheet, options)


def parse_table(file: str, content: bytes, options: Data, notes: list[str]) -> Quantity:
    """The values in a table by year and age. A table with no years holds for every year."""
    remedy = f", or name its encoding, as in {option('encoding', 'cp1251')}"
    options = Data(
        file, decimal=options.decimal, missing=options.missing, encoding=options.encoding
    )
    sheet = read_delimited(decode(content, options.encoding, remedy), options)
    table = _table(sheet, options)
    row_years = _row_years(table)
    cell_ages, cell_values = _cells_by_age(table)
    if row_years is None and cell_ages.shape[1] > 1 and len(table.rows) > 1:
        raise LayoutError("it has several rows, but no column of years")

    ages = range(cell_ages.min(), cell_ages.max() + 1)
    years = None
    row_positions = np.zeros(len(table.rows), dtype=np.intp)
    if row_years is not None:
        years = range(row_years.min(), row_years.max() + 1)
        row_positions = row_years - years.start
    shape = (int(row_positions.max()) + 1, len(ages))
    limits.check_count(shape[0] * shape[1], limits.ROWS, "pairs of year and age")

    values = np.full(shape, np.nan)
    first_rows: dict[tuple[int, int], int] = {}
    for row, position in enumerate(row_positions.tolist()):
        first_row = first_rows.setdefault((position, cell_ages[row, 0]), row)
        if first_row != row:
            raise _repeated_row_error(table, row, first_row)
        values[position, cell_ages[row] - ages.start] = cell_values[row]

    unused = [f"the column '{column}' is not used." for column in unassigned_columns(table)]
    notes += [f"{file}: {note}" for note in table.notes + unused]
    return Quantity(file, years, ages, values)
