"""The ways in which a table of lengths may be laid out, each read as a list of counts."""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import limits, r_data, workbook
from mse.readers.columns import MISSING_CODE_HINT, find_column, given_columns, unassigned_columns
from mse.readers.delimited import read_delimited
from mse.readers.frames import as_frame, sheet_of
from mse.readers.headers import bare_name, header_years, is_header_of_years, match_name, usual_names
from mse.readers.hints import easy_spelling, option, table_option
from mse.readers.layouts import refuse_other_text
from mse.readers.numerals import Cell, any_number, as_text, is_missing, is_number
from mse.readers.selection import check_selection, group_noun, selected
from mse.readers.sheet import HEADER_SEARCH_ROWS, Row, Sheet, table_of
from mse.readers.source import Data, is_path
from mse.readers.table import Table
from mse.readers.text import decode, read_bytes
from mse.readers.years_and_ages import read_years
from operating_models.arrays import Array, IntArray

_LENGTH_NAME = re.compile(
    r"((total|fork|standard|mid|mean)_?)?"
    r"(length|lngt|len|size|l|tl|fl|talla|longitud|longueur|laenge|lengde|bin|lmid|mid)s?"
    r"(_?(class|bin|group|mid|midpoint|point|code)s?)*(_?(in_)?(cm|mm|m|in|inches))?"
)
_COUNT_NAME = re.compile(
    r"(n|no|num|numbers?|counts?|freq|frequency|fish|n_?fish|number_of_fish|canum|hlnoatlngt"
    r"|proportion|catch_n)(_?at_?length)?"
)
_NUMBER = r"(\d{1,9}(?:[.,]\d+)?)"
_CLASS = re.compile(
    rf"(?:[a-z]{{1,6}}[ _.]?|\[)?{_NUMBER}(?: ?[-–] ?{_NUMBER})? ?(?:cm|mm)? ?\+?", re.I
)
_LONGEST = 1e9
_TOTAL_NAMES = ("total", "sum", "all")
_ONE_COLUMN = "there is only one column. Add the year of each length."


class Counts(NamedTuple):
    """Each has one entry for each count in the table."""

    years: IntArray
    lengths: Array  # or the lower ends of classes that are written as ranges
    upper: Array | None  # the upper ends of such classes
    numbers: Array | None  # None if each entry is one fish


def sheet_and_content(data: Data) -> tuple[Sheet, bytes]:
    """The cells that hold the lengths, and the bytes that they came from."""
    if not is_path(data.file):
        frame = as_frame(data.file)
        return sheet_of(frame), frame.to_csv(index=False).encode()
    path = Path(data.file)
    content = read_bytes(path)
    if content.startswith(workbook.SIGNATURES):
        return _chosen(workbook.read_workbook(content, data.sheet), data), content
    if path.suffix.lower() in r_data.SUFFIXES:
        return _chosen(r_data.read_r_data(content).sheets, data), content
    if data.sheet is not None:
        raise InputError("sheet: applies only to a workbook or an R file")
    remedy = f", or name its encoding, as in {option('encoding', 'cp1251')}"
    text = decode(content, data.encoding, remedy)
    refuse_other_text(text)
    return read_delimited(text, data), content


def _chosen(sheets: dict[str, Sheet], data: Data) -> Sheet:
    if data.sheet is not None:
        name = match_name(data.sheet, sheets)
        if name is None:
            raise InputError(f"there is no sheet '{data.sheet}'. There are: {', '.join(sheets)}.")
        return sheets[name]
    filled = [name for name, sheet in sheets.items() if sheet.rows]
    named = [name for name in filled if _header_position(sheets[name], data) is not None]
    with_lengths = [
        name
        for name in named
        if any(_names_lengths(x, data) for row in sheets[name].rows[:5] for x in row.cells)
    ]
    names = with_lengths or named or filled
    if not names:
        raise InputError("there are no rows of data")
    if len(names) > 1:
        raise InputError(
            f"several sheets hold data: {', '.join(names)}. Choose one, as in "
            f"{option('sheet', easy_spelling(names[0], names))}."
        )
    return sheets[names[0]]


def _is_given(cell: Cell, role: str, data: Data) -> bool:
    return bare_name(as_text(cell)) in map(bare_name, data.columns.get(role, ()))


def _names_lengths(cell: Cell, data: Data) -> bool:
    return _is_given(cell, "length", data) or bool(_LENGTH_NAME.fullmatch(bare_name(as_text(cell))))


def _names_years(cell: Cell, data: Data) -> bool:
    return _is_given(cell, "year", data) or bare_name(as_text(cell)) in usual_names("year")


def _header_position(sheet: Sheet, data: Data) -> int | None:
    """The last row before the numbers that names the lengths or the years, or that lists years."""
    found = None
    for position, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        filled = [cell for cell in cells if cell != ""]
        names = any(_names_lengths(cell, data) or _names_years(cell, data) for cell in filled)
        n_years = len(header_years(cells))
        lists_years = n_years == len(filled) or is_header_of_years(cells)
        if found is None and (len(filled) > 1 or len(cells) > 1) and lists_years:
            return position
        if names and not is_number(filled[0]) and (len(filled) > 1 or found is None):
            is_title = len(filled) == 2 and len(sheet.rows[-1].cells) > 2 and n_years == 1
            if len(filled) > 1 and not is_title:
                return position
            found = position
        elif sum(map(is_number, cells)) > (found is None):
            break
    return found


def _is_title(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return sum(map(is_number, filled)) < 2 and (len(filled) == 1 or str(filled[0]).startswith("#"))


def _table(sheet: Sheet, data: Data) -> tuple[Table, bool]:
    """The table, and whether it has a header. Without one, its columns are the years 1, 2, 3..."""
    limits.check_shape(len(sheet.rows), max((len(row.cells) for row in sheet.rows), default=0))
    position = _header_position(sheet, data)
    if position is None:
        rows = list(itertools.dropwhile(_is_title, sheet.rows))
        if not rows and any(is_number(cell) for row in sheet.rows for cell in row.cells):
            raise InputError(_ONE_COLUMN)
        if not rows:
            raise InputError("there are no rows of data")
        if not all(is_number(cell) or is_missing(cell) for cell in rows[0].cells):
            raise InputError(
                "no row names a column of lengths or of years. If the lengths have another name, "
                f"give {option('columns.length', 'NAME')}. If the years have, give "
                f"{option('columns.year', 'NAME')}."
            )
        n_years = max(max(i for i, x in enumerate(row.cells) if x != "") for row in rows)
        header = Row(rows[0].number - 1, ["length", *(f"sample {i + 1}" for i in range(n_years))])
    else:
        header, *rows = sheet.rows[position:]
        if not any(_names_lengths(x, data) or _names_years(x, data) for x in header.cells):
            years = header_years(header.cells)
            has_corner = 0 not in years  # R's write.table leaves it out
            first = min(years) - has_corner
            header = Row(
                header.number, [*header.cells[:first], "length", *header.cells[min(years) :]]
            )

    # `table_of` finds the header by the name of the years, so the first name stands in for that.
    key = next(x for x in header.cells if _names_years(x, data) or _names_lengths(x, data))
    stand_in = data.model_copy(update={"columns": {"year": (as_text(key),)}})
    table = table_of(dataclasses.replace(sheet, rows=[header, *rows]), stand_in)
    table = selected(dataclasses.replace(table, options=data))
    check_selection([table])
    return table, position is not None


def _class_of(cell: Cell) -> tuple[float, float] | None:
    """The numbers of a label such as 25, L25, 25+ or 25-30. The second is NaN if there is one."""
    number = any_number(cell)
    if number is not None:
        return (number, np.nan) if 0 <= number < _LONGEST else None
    match = _CLASS.fullmatch(as_text(cell))
    if match is None:
        return None
    lower, upper = (any_number(each or "") for each in match.groups())
    return None if lower is None else (lower, np.nan if upper is None else upper)


def _with_ranges(classes: Array) -> tuple[Array, Array | None]:
    """An open class such as 60+, after ranges, is as wide as the one before it."""
    lower, upper = classes.T
    if np.isnan(upper).all():
        return lower, None
    last = np.nanargmax(upper)
    return lower, np.where(np.isnan(upper), lower + upper[last] - lower[last], upper)


def _lengths_in(table: Table, column: str) -> tuple[Array, Array | None]:
    cells = table.cells(column)
    if all(is_number(cell) or is_missing(cell) for cell in cells):
        lengths = table.numbers(column)
        table.refuse(column, np.isnan(lengths), "the length is missing")
        table.refuse(column, lengths < 0, "a length cannot be negative, but it is {}")
        return lengths, None
    classes = [_class_of(cell) for cell in cells]
    table.refuse(column, np.array([each is None for each in classes]), "'{}' is not a length")
    return _with_ranges(np.array(classes))


def _numbers_in(table: Table, column: str) -> Array:
    table.roles[column] = "numbers"
    numbers = table.numbers(column)
    table.refuse(column, numbers < 0, f"a count cannot be {{}}. {MISSING_CODE_HINT}")
    return np.nan_to_num(numbers)


def _one_column(table: Table, role: str, pattern: re.Pattern[str]) -> str | None:
    if role in table.options.columns:
        return find_column(table, role)
    found = [name for name in unassigned_columns(table) if pattern.fullmatch(bare_name(name))]
    if len(found) > 1:
        raise InputError(
            f"there should be one '{role}' column, but there are {found}. Choose one, as in "
            f"{option(f'columns.{role}', easy_spelling(found[0], table.header))}."
        )
    table.assign(found, role)
    return found[0] if found else None


def _note_added_groups(table: Table) -> None:
    """Rows that only some other column tells apart are added up, unless they are of other stocks."""
    for column in unassigned_columns(table):
        if table.header.count(column) > 1 or not (table.is_text(column) or group_noun(column)):
            continue
        labels = list(dict.fromkeys(map(as_text, table.cells(column))))
        table.ignored.add(column)
        hint = table_option("select", [(column, labels[0])])
        if len(labels) > 1 and group_noun(column):
            raise InputError(
                f"it holds several {group_noun(column)}, in the column '{column}'. Choose one, as "
                f"in {hint}."
            )
        if len(labels) > 1:
            table.notes.append(
                f"the rows of all {len(labels)} values of '{column}' are added up. To take only "
                f"some, give {hint}."
            )


def _long(table: Table, length_column: str) -> Counts:
    """A row for each year and class, or for each fish."""
    years = read_years(table).values
    lengths, upper = _lengths_in(table, length_column)
    column = _one_column(table, "numbers", _COUNT_NAME)
    if column is None and "numbers" not in table.options.columns:
        others = [name for name in unassigned_columns(table) if not table.is_text(name)]
        has_repeats = len({*zip(years.tolist(), lengths.tolist(), strict=True)}) < len(years)
        if others and not has_repeats:
            raise InputError(
                "no column is named for the numbers of fish. Name it, as in "
                f"{option('columns.numbers', easy_spelling(others[0], table.header))}."
            )
        is_a_grid = len(years) == len(set(years)) * len(set(lengths)) and len(set(years)) > 1
        if is_a_grid and not has_repeats:
            raise InputError(
                "every year has each length once, but no column has the numbers of fish"
            )
        table.notes.append("no column has numbers of fish, so each row is taken as one fish.")
    return Counts(years, lengths, upper, None if column is None else _numbers_in(table, column))


def _years_across(table: Table, length_column: str, years: dict[str, int]) -> Counts:
    """A row for each class, and a column for each year."""
    if len(set(years.values())) < len(years):
        raise InputError("a year has two columns")
    lengths, upper = _lengths_in(table, length_column)
    n = len(years)
    return Counts(
        years=np.repeat(list(years.values()), len(lengths)),
        lengths=np.tile(lengths, n),
        upper=None if upper is None else np.tile(upper, n),
        numbers=np.concatenate([_numbers_in(table, column) for column in years]),
    )


def _lengths_across(table: Table) -> Counts:
    """A row for each year, and a column for each class."""
    years = read_years(table).values
    classes = {name: _class_of(name) for name in unassigned_columns(table)}
    columns = [name for name, each in classes.items() if each is not None]
    if not columns:
        raise InputError(
            "there is no column of lengths, and no header is a length. If the lengths have another "
            f"name, give {option('columns.length', 'NAME')}."
        )
    lengths, upper = _with_ranges(np.array([classes[name] for name in columns]))
    return Counts(
        years=np.tile(years, len(columns)),
        lengths=np.repeat(lengths, len(years)),
        upper=None if upper is None else np.repeat(upper, len(years)),
        numbers=np.concatenate([_numbers_in(table, column) for column in columns]),
    )


def read_counts(sheet: Sheet, data: Data) -> tuple[Counts, Table, bool]:
    """The counts, the table that they were read from, and whether their years are named."""
    table, is_dated = _table(sheet, data)
    given_columns(table, "year")
    length_column = _one_column(table, "length", _LENGTH_NAME)
    names = unassigned_columns(table)
    years = {names[i]: year for i, year in header_years(list(names)).items()}
    if not is_dated:
        years = {name: int(name.split()[1]) for name in names}
    if length_column is None:
        counts = _lengths_across(table)
    elif years or not is_dated:
        if not years:
            raise InputError(_ONE_COLUMN)
        counts = _years_across(table, length_column, years)
    else:
        counts = _long(table, length_column)
    table.ignored |= {name for name in table.header if bare_name(name) in _TOTAL_NAMES}
    _note_added_groups(table)
    return counts, table, is_dated
