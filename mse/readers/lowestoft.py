"""The text of a Lowestoft (VPA suite) file, and of the index file that lists a stock's files.

Each file holds one quantity. It has a title, then a line each for its sex and type, its years, its
ages and its layout, and then the values.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import fortran, limits, numerals
from mse.readers import text as text_files
from mse.readers.hints import option
from mse.readers.quantities import Quantity, span, with_gaps
from mse.readers.source import Data
from operating_models.arrays import Array

MAX_HEADER_CHARACTERS = 5000

# The codes of the layouts.
BY_YEAR_AND_AGE = 1
_BY_AGE = 2
_CONSTANT = 3
_BY_YEAR = 5

_TYPE_LINE = re.compile(r"[\s\"]*\d+[\s,;\"]+(\d{1,3})(?![\d.])")
YEARS_LINE = re.compile(r"[\s\"]*([12]\d{3})[\s,;\"]+([12]\d{3})(?!\d|\.\d*[1-9])")
_AGES_LINE = re.compile(r"[\s\"]*(\d{1,3})[\s,;\"]+(\d{1,3})(?!\d|\.\d*[1-9])")
_LAYOUT_LINE = re.compile(r"[\s\"]*(\d)(?!\d|\.\d*[1-9])")
_MAX_LINES_ABOVE_THE_YEARS = 6

_COMMENT = re.compile(r"[#!].*")
_REPEATED_VALUE = re.compile(r"(\d{1,3})\*(.+)")  # Fortran's 7*0.2

# A name with spaces in it stands alone or in quotes. Any other may have a remark after it.
_LISTED_FILE = re.compile(
    r"""["']([^"']+\.[A-Za-z]\w{0,3})["'].*"""
    r"|([^\s,;]+\.[A-Za-z]\w{0,3})(?:[\s,;]*|\s.*)"
    r"|([^,;\t]+\.[A-Za-z]\w{0,3})[\s,;]*"
)
_MAX_INDEX_CHARACTERS = 50_000
_MAX_NAME_CHARACTERS = 500


class Header(NamedTuple):
    title: str
    type: int | None
    years: range
    ages: range
    layout: int
    last_line: int  # its number in the file


class Row(NamedTuple):
    """The numbers at the start of a line, and the first word after them."""

    line: fortran.Line
    values: list[float]
    word: str | None


def decode(content: bytes, encoding: str | None = None) -> str:
    """The values are ASCII, so a title in an unknown code page need not be read rightly."""
    try:
        return text_files.decode(content, encoding)
    except InputError:
        return text_files.with_unix_line_ends(content.decode("cp437"))


def filled_lines(text: str) -> list[fortran.Line]:
    return [line for line in fortran.lines_of(text) if line.text.strip(',;\t "')]


def parse_header(text: str) -> Header | None:
    """The header that the text starts with. None if this is not a Lowestoft file."""
    lines = filled_lines(text[:MAX_HEADER_CHARACTERS])
    for i in range(min(_MAX_LINES_ABOVE_THE_YEARS + 1, len(lines) - 2)):
        years = YEARS_LINE.match(lines[i].text)
        ages = _AGES_LINE.match(lines[i + 1].text)
        layout = _LAYOUT_LINE.match(lines[i + 2].text)
        if lines[i].number > 2 and years and ages and layout:
            sex_and_type = _TYPE_LINE.match(lines[i - 1].text) if i else None
            return Header(
                title=text.lstrip().partition("\n")[0][:MAX_HEADER_CHARACTERS],
                type=int(sex_and_type[1]) if sex_and_type else None,
                years=range(int(years[1]), int(years[2]) + 1),
                ages=range(int(ages[1]), int(ages[2]) + 1),
                layout=int(layout[1]),
                last_line=lines[i + 2].number,
            )
    return None


def is_quantity(text: str) -> bool:
    """Whether the text starts with the header of a Lowestoft file."""
    return parse_header(text) is not None


def listed_files(text: str) -> list[str]:
    """The files that an index file names, after its title and a number. Empty for any other text."""
    lines = [line.strip() for line in text[:_MAX_INDEX_CHARACTERS].split("\n")]
    if len(lines) < 2 or not re.fullmatch(r"\d\b[^,;]*[,;\s]*", lines[1].strip('"')):
        return []
    # Stars stand for a file that is left out.
    entries = [line for line in lines[2:] if line.strip('*",; \t') and not line.startswith("#")]
    matches = [_LISTED_FILE.fullmatch(entry[:_MAX_NAME_CHARACTERS]) for entry in entries]
    if len(entries) < 3 or sum(map(bool, matches)) <= len(entries) / 2:
        return []
    return [
        "".join(match.groups("")) if match else entry.strip('"')
        for entry, match in zip(entries, matches, strict=True)
    ]


def _spaced_cells(line: fortran.Line) -> list[str]:
    return re.findall(r'[^\s;"]+', _COMMENT.sub("", line.text))


def _comma_cells(line: fortran.Line) -> list[str]:
    """The cells between commas or spaces. Nothing between two commas is a gap."""
    text = _COMMENT.sub("", line.text).replace('"', "").replace(";", ",").rstrip(", \t")
    return [cell for between in text.split(",") for cell in between.split() or [""]]


def _decimal_mark(lines: list[fortran.Line], n_columns: int, options: Data) -> str | None:
    """The decimal mark, if commas are inside the numbers. None if they may separate them."""
    cells = [(line, cell) for line in lines for cell in _spaced_cells(line)[:n_columns]]
    with_commas = [(line, cell) for line, cell in cells if re.search(r"\d,", cell)]
    n_like_numbers = sum(numerals.is_number(cell) and cell[-1] != "," for _, cell in with_commas)
    if n_like_numbers <= len(with_commas) / 2:
        return None
    if n_columns > 1 and all(len(_spaced_cells(line)) == 1 for line, _ in with_commas):
        return None
    if options.decimal:
        return "." if options.decimal in (".", "point") else ","
    proven = {mark for _, cell in cells if (mark := numerals.proven_mark(cell))}
    if len(proven) == 1:
        return proven.pop()
    line, cell = with_commas[0]
    raise line.error(
        f"the comma in '{cell}' could be a decimal mark, or separate thousands. Say whether the "
        f"decimal mark is a point or a comma, as in {option('decimal', 'comma')}."
    )


def _value(cell: str, mark: str | None, codes: set[str]) -> float | None:
    """The cell's number, NaN for a gap, or None for a word."""
    if numerals.is_missing(cell) or cell.lower() in codes:
        return np.nan
    if fortran.is_number(cell):
        cell = cell.lower().replace("d", "e")
    value = numerals.number(cell, mark or ".")
    if value is None or not np.isfinite(value):
        return None
    return np.nan if numerals.as_text(value) in codes else value


def read_rows(lines: list[fortran.Line], n_columns: int, options: Data) -> list[Row]:
    mark = _decimal_mark(lines, n_columns, options)
    codes = {numerals.as_text(code).lower() for code in options.missing} - {"0"}  # a true value
    rows = []
    n_values = 0
    for line in lines:
        values: list[float] = []
        word = None
        cells = _spaced_cells(line) if mark else _comma_cells(line)
        for cell in cells:
            repeated = _REPEATED_VALUE.fullmatch(cell)
            value = _value(repeated[2] if repeated else cell, mark, codes)
            if value is None:
                word = cell
                break
            values += [value] * (int(repeated[1]) if repeated else 1)
            limits.check_count(n_values + len(values), limits.CELLS, "values")
        n_values += len(values)
        rows.append(Row(line, values, word))
    while rows and not rows[-1].values:
        rows.pop()  # remarks under the values
    return rows


def without_year_labels(rows: list[Row], years: range, n_columns: int) -> list[Row]:
    """The rows without their first value, if that is the year and the values follow it."""
    labelled = rows[: len(years)]
    firsts = [row.values[0] for row in labelled if len(row.values) > n_columns]
    if firsts != list(years):
        return rows
    return [row._replace(values=row.values[1:]) for row in rows]


def _short_row_error(row: Row, n_columns: int) -> InputError:
    if row.word is not None:
        return row.line.error(f"{row.word!r:.40} is not a number")
    return row.line.error(f"{len(row.values)} values, but there should be {n_columns}")


def _one_line_each(rows: list[Row], shape: tuple[int, int], notes: list[str]) -> list[Row]:
    """The rows that are used, cut to the width of the header."""
    n_rows, n_columns = shape
    used = rows[:n_rows]
    for row in used:
        if len(row.values) < n_columns:
            raise _short_row_error(row, n_columns)
    if any(len(row.values) > n_columns for row in used):
        notes.append(f"only the first {n_columns} values of a line are used.")
    return [row._replace(values=row.values[:n_columns]) for row in used]


def _over_several_lines(rows: list[Row], shape: tuple[int, int]) -> list[Row]:
    """The rows that are used, where each year starts a line and runs on over others."""
    n_rows, n_columns = shape
    ends = list(itertools.accumulate(len(row.values) for row in rows))
    year_ends = {n_columns * (i + 1) for i in range(n_rows)}
    if year_ends <= set(ends):
        return rows[: ends.index(n_rows * n_columns) + 1]
    for row in rows:
        if row.word is not None:
            raise _short_row_error(row, n_columns)
    n_values = ends[-1] if ends else 0
    raise InputError(f"it has {n_values} values, but its header needs {n_rows} × {n_columns}")


def used_rows(rows: list[Row], shape: tuple[int, int], notes: list[str]) -> list[Row]:
    n_rows, n_columns = shape
    n_values = sum(len(row.values) for row in rows)
    if len(rows) != n_rows and n_values == n_rows * n_columns and all(row.values for row in rows):
        return rows  # the line breaks do not matter
    if len(rows) == n_rows or (len(rows) > n_rows and len(rows[0].values) >= n_columns):
        return _one_line_each(rows, shape, notes)
    return _over_several_lines(rows, shape)


def _shapes(header: Header) -> dict[int, tuple[int, int]]:
    """By layout, how many rows and columns of values there are."""
    return {
        BY_YEAR_AND_AGE: (len(header.years), len(header.ages)),
        _BY_AGE: (1, len(header.ages)),
        _CONSTANT: (1, 1),
        _BY_YEAR: (len(header.years), 1),
    }


def _layout(header: Header, lines: list[fortran.Line], notes: list[str]) -> int:
    """The header's layout. For a code that FLR and SAM do not know, the shape of the values."""
    shapes = _shapes(header)
    if header.layout in shapes:
        return header.layout
    widths = {len(_comma_cells(line)) for line in lines}
    for layout, (n_rows, n_columns) in shapes.items():
        if len(lines) == n_rows and widths == {n_columns}:
            notes.append(
                f"the layout {header.layout} is unknown. The values are in layout {layout}."
            )
            return layout
    raise InputError(
        f"line {header.last_line}: the layout should be 1, 2, 3 or 5, not {header.layout}"
    )


def _checked_values(rows: list[Row], is_observed: bool) -> Array:
    values = with_gaps(np.array([value for row in rows for value in row.values]))
    if is_observed:
        return np.where(values < 0, np.nan, values)
    if (values < 0).any():
        position = int((values < 0).argmax())
        line = [row.line for row in rows for _ in row.values][position]
        code = numerals.as_text(values[position])
        raise line.error(
            f"a value cannot be negative, but one is {code}. If it stands for a missing value, "
            f"give {option('missing', code)}."
        )
    return values


def parse_quantity(
    file: str, text: str, options: Data, notes: list[str], is_observed: bool = False
) -> Quantity:
    """The values in a Lowestoft file. What lies beyond its header's counts gives a note.

    Observations are read as SAM reads them: any negative value is a gap, and no row is spare.
    """
    header = parse_header(text)
    if header is None:
        raise InputError("it does not have the header of a Lowestoft file")
    if not (header.years and header.ages):
        raise InputError("its years and its ages should each be a first and a last")
    limits.check_count(len(header.years) * len(header.ages), limits.ROWS, "pairs of year and age")
    limits.check_count(text.count("\n"), limits.ROWS, "lines")

    own_notes: list[str] = []
    lines = [line for line in filled_lines(text) if line.number > header.last_line]
    lines = [line for line in lines if _COMMENT.sub("", line.text)]
    layout = _layout(header, lines, own_notes)
    shape = _shapes(header)[layout]
    rows = without_year_labels(read_rows(lines, shape[1], options), header.years, shape[1])
    used = used_rows(rows, shape, own_notes)
    if is_observed and len(used) < len(rows):
        raise rows[len(used)].line.error(
            f"the values go on beyond the years that the header gives, {span(header.years)}"
        )
    if len(used) < len(rows):
        is_by_year = layout in (BY_YEAR_AND_AGE, _BY_YEAR)
        reason = f"only {span(header.years)}" if is_by_year else "the same values to every year"
        own_notes.append(
            f"the lines from {rows[len(used)].line.number} on are not used, as the header gives "
            f"{reason}."
        )
    notes += [f"{file}: {note}" for note in own_notes]

    values = _checked_values(used, is_observed).reshape(shape)
    ages = header.ages if layout in (BY_YEAR_AND_AGE, _BY_AGE) else None
    return Quantity(
        file, header.years, ages, np.broadcast_to(values, (len(header.years), shape[1]))
    )
