"""A Lowestoft tuning file, such as SAM's `survey.dat`.

After a title and a count, each survey has its name, a line each for its years, its timing and its
ages, and then a row for each year. A row is the effort, followed by the catch at each age.
"""

import re

import numpy as np

from mse.errors import InputError, located
from mse.readers import fortran, limits, lowestoft, numerals
from mse.readers.catch_at_age.surveys import SurveyTable
from mse.readers.quantities import span
from mse.readers.source import Data
from operating_models.arrays import Array

_CELL = re.compile(r'[^\s,;"]+')
_AGES_LINE = re.compile(r'[\s"]*(-?\d{1,3}|NA)(?:\.0*)?[\s,;"]+(-?\d{1,3}|NA)(?!\d|\.\d*[1-9])')
_HEADER_LINES = 3  # the years, the timing and the ages
_TIMING_CELLS = 4  # the sex, a code for the effort, and the survey's start and end
_MAX_NAME_CHARACTERS = 100


def _n_numbers(line: fortran.Line) -> int:
    """How many numbers or gaps the line starts with."""
    cells = _CELL.findall(line.text.partition("#")[0])
    is_value = [fortran.is_number(cell) or numerals.is_missing(cell) for cell in cells]
    return [*is_value, False].index(False)


def _header_positions(lines: list[fortran.Line]) -> list[int]:
    """Where each survey's years are. A row of one age can look like them, so its neighbours count."""
    positions = []
    for i, line in enumerate(lines[:-1]):
        if lowestoft.YEARS_LINE.match(line.text) and _n_numbers(line) == 2:
            follows_a_name = i > 0 and _n_numbers(lines[i - 1]) == 0
            if follows_a_name or _n_numbers(lines[i + 1]) >= _TIMING_CELLS:
                positions.append(i)
    return positions


def is_tuning(text: str) -> bool:
    """Whether the text starts as a tuning file does."""
    start = text[: lowestoft.MAX_HEADER_CHARACTERS]
    lines = lowestoft.filled_lines(start)
    positions = _header_positions(lines)
    if not positions or positions[0] + 2 >= len(lines):
        return False
    timing, ages = lines[positions[0] + 1 : positions[0] + 3]
    return _n_numbers(timing) >= _TIMING_CELLS and bool(_AGES_LINE.match(ages.text))


def _name_line(all_lines: list[str], years_line: fortran.Line) -> fortran.Line | None:
    """The line above the years. SAM takes even one that starts with # for the name."""
    comment = None
    for number in range(years_line.number - 1, 0, -1):
        line = fortran.Line(number, all_lines[number - 1].strip(',;\t "'))
        if line.text.startswith("#"):
            comment = comment or line
        elif line.text:
            is_all_numbers = _n_numbers(line) == len(_CELL.findall(line.text))
            is_row = is_all_numbers or _n_numbers(line) > 1
            return comment if is_row and (comment or _n_numbers(line) > 1) else line
    return comment


def _years(line: fortran.Line) -> range:
    match = lowestoft.YEARS_LINE.match(line.text)
    assert match
    years = range(int(match[1]), int(match[2]) + 1)
    if not years:
        raise line.error(f"the first year, {match[1]}, is after the last, {match[2]}")
    return years


def _ages(line: fortran.Line) -> range | None:
    """SAM marks an index of biomass with the age -1, and FLR with NA."""
    match = _AGES_LINE.match(line.text)
    if not match:
        raise line.error(f"there should be a first and a last age, not {line.text!r:.40}")
    if match[1] == "NA" or int(match[1]) < 0:
        return None
    if match[2] == "NA" or int(match[2]) < int(match[1]):
        raise line.error(f"the first age, {match[1]}, is above the last, {match[2]}")
    return range(int(match[1]), int(match[2]) + 1)


def _timing(row: lowestoft.Row) -> float | None:
    if len(row.values) < _TIMING_CELLS:
        raise row.line.error(
            "there should be four numbers, of which the last two are the survey's start and end, "
            "as in 1 1 0.5 0.75"
        )
    start, end = row.values[2:_TIMING_CELLS]
    if np.isnan([start, end]).any():
        return None
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise row.line.error(
            f"the survey's start and end are shares of a year, from 0 to 1, not {start:g} and {end:g}"
        )
    return (start + end) / 2


def _values(rows: list[lowestoft.Row], years: range, n_ages: int, notes: list[str]) -> Array:
    """The catches over the effort. Whatever is not above zero is a gap."""
    shape = (len(years), 1 + n_ages)
    n_values = sum(len(row.values) for row in rows)
    if len(rows) != len(years) and n_values != shape[0] * shape[1]:
        for row in rows:
            if not row.values:
                raise row.line.error(f"{row.word!r:.40} is not a number")
        raise InputError(
            f"its header gives the {len(years)} years {span(years)}, but it has {len(rows)} rows"
        )
    if len(rows) == len(years):
        for row in rows:
            if len(row.values) <= n_ages and row.word is None:
                raise row.line.error(
                    f"there are {len(row.values)} values, but its header needs {1 + n_ages}: the "
                    f"effort, and {n_ages} {'age' if n_ages == 1 else 'ages'}"
                )
    rows = lowestoft.used_rows(lowestoft.without_year_labels(rows, years, shape[1]), shape, notes)
    table = np.array([value for row in rows for value in row.values]).reshape(shape)
    if table[:, 0].tolist() == list(years):
        notes.append(
            "its first column holds the years, where the effort belongs. Each row is divided by "
            "it, as in SAM and FLR. For no effort, that column should be 1."
        )
    table[~(table > 0)] = np.nan
    with np.errstate(over="ignore", under="ignore"):
        values = table[:, 1:] / table[:, :1]
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _survey(
    name: str, file: str, lines: list[fortran.Line], options: Data, notes: list[str]
) -> SurveyTable:
    """`lines` start with the years."""
    if len(lines) <= _HEADER_LINES:
        raise lines[-1].error("the survey ends before its first row of values")
    years = _years(lines[0])
    ages = _ages(lines[2])
    n_ages = len(ages) if ages else 1
    limits.check_count(len(years) * n_ages, limits.ROWS, "pairs of year and age")
    # The timing is read with the rows, as they share a decimal mark.
    width = max(1 + n_ages, _TIMING_CELLS)
    rows = lowestoft.read_rows([lines[1], *lines[_HEADER_LINES:]], width, options)
    timing = _timing(rows[0] if rows else lowestoft.Row(lines[1], [], None))
    return SurveyTable(name, file, years, ages, timing, _values(rows[1:], years, n_ages, notes))


def parse_tuning(file: str, text: str, options: Data, notes: list[str]) -> list[SurveyTable]:
    """The surveys in a tuning file, in its order. Its count of them is ignored, as in SAM."""
    limits.check_count(text.count("\n"), limits.ROWS, "lines")
    lines = lowestoft.filled_lines(text)
    positions = _header_positions(lines)
    if not positions:
        raise InputError(
            "this is not a tuning file. Each survey should have its name, and then a line each for "
            "its years, its timing and its ages."
        )
    limits.check_count(len(positions), limits.INDICES, "surveys")
    all_lines = text.split("\n")
    name_lines = [_name_line(all_lines, lines[position]) for position in positions]

    surveys = []
    for i, (position, name_line) in enumerate(zip(positions, name_lines, strict=True)):
        own_lines = lines[position:]
        if i + 1 < len(positions):
            next_start = name_lines[i + 1] or lines[positions[i + 1]]
            own_lines = [line for line in own_lines if line.number < next_start.number]
        written = name_line.text.lstrip("# ") if name_line else ""
        name = " ".join(written.split())[:_MAX_NAME_CHARACTERS] or f"survey {i + 1}"
        own_notes: list[str] = []
        with located(f"the survey '{name}'"):
            surveys.append(_survey(name, file, own_lines or [lines[position]], options, own_notes))
        notes += [f"{file}: the survey '{name}': {note}" for note in own_notes]
    return surveys
