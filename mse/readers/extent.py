"""Where a table ends, when other blocks of cells lie under it or beside it."""

import re
from functools import cached_property
from typing import NamedTuple

from mse.readers.headers import bare_name
from mse.readers.numerals import Cell, as_text, is_calendar_year, is_number

FOOTER = re.compile(r"((grand )?totals?|sum|mean|average|sources?|notes?)\b|\*", re.I)
STARTS_WITH_YEAR = re.compile(r"\d{4}\b(?! ?[a-z])")  # such as 2001*, but not the unit 1000 t
_SURELY_A_YEAR = re.compile(r"(year|yr)s?(_?\d)?")  # R calls a second column Year.1


class Extent(NamedTuple):
    """Positions among the rows under a header."""

    stop: int
    """The first row that is under the table."""
    skipped: list[int]
    """Subtotals and repeats of the header, inside the table."""
    heading: int | None = None
    """A row of words inside the table, after which the rows may or may not be data."""


def _is_year(cell: Cell) -> bool:
    return is_calendar_year(cell) or bool(STARTS_WITH_YEAR.match(as_text(cell)))


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _words(cells: list[Cell]) -> set[Cell]:
    return {cell for cell in _filled(cells) if not is_number(cell)}


def _n_numbers(cells: list[Cell]) -> int:
    return sum(map(is_number, cells))


class _Rows:
    """The rows under a header, of which the first is data."""

    def __init__(self, header: list[Cell], rows: list[list[Cell]], year_position: int) -> None:
        self.header = header
        self.rows = rows
        self.years = [cells[year_position] if year_position < len(cells) else "" for cells in rows]
        is_year = _is_year if _is_year(self.years[0]) else is_number  # years may be 1, 2, 3
        self.has_year = [is_year(year) for year in self.years]
        # The table's own columns run from the year to an unnamed column on either side.
        unnamed = [i for i, name in enumerate(header) if name == ""]
        self._start = max((i + 1 for i in unnamed if i < year_position), default=0)
        self._stop = min((i for i in unnamed if i > year_position), default=len(header))

    @cached_property
    def _first_repeat(self) -> int | None:
        """The first row whose year has come before."""
        seen = set()
        for i, year in enumerate(self.years):
            if self.has_year[i] and year in seen:
                return i
            seen.add(year)
        return None

    def is_other_matter(self, i: int, is_after_gap: bool) -> bool:
        """Whether the row is no part of the data, as opposed to having a faulty year."""
        if self.has_year[i]:
            return False
        if is_after_gap:
            return True
        if not _n_numbers(self.rows[i][self._start : self._stop]):
            return not as_text(self.years[i])[:1].isdigit()
        first = as_text(_filled(self.rows[i])[0])
        is_parameter = first[0].isalpha() and _n_numbers(self.rows[i]) < _n_numbers(self.rows[0])
        has_label = first == self.years[i] and len(_filled(self.rows[i])) < len(self.header)
        return bool(FOOTER.match(first)) or (is_parameter and has_label)

    def next_data(self, i: int) -> int | None:
        later = range(i + 1, len(self.rows))
        return next((j for j in later if self.has_year[j] and _n_numbers(self.rows[j]) > 1), None)

    def is_header(self, i: int) -> bool:
        return _filled(self.rows[i]) == _filled(self.header)

    def starts_another_table(self, i: int, data: int) -> bool:
        """Whether the row `data`, and the rows from `i` that lead up to it, are a second table."""
        for j in range(i, data):
            names = [bare_name(as_text(cell)) for cell in _filled(self.rows[j])]
            names_years = len(names) > 1 and any(map(_SURELY_A_YEAR.fullmatch, names))
            if names_years and not self.is_header(j):
                return True
        if data != self._first_repeat:
            return False
        # With a new label, such as a stock's name, the same years belong to the same table.
        labels = {word for j in range(i) if self.has_year[j] for word in _words(self.rows[j])}
        return _words(self.rows[data]) <= labels


def find_extent(
    header: list[Cell], rows: list[list[Cell]], after_gap: list[bool], year_position: int
) -> Extent:
    """Which rows belong to the table. `after_gap` says which of them follow an empty row."""
    table = _Rows(header, rows, year_position)
    if not table.has_year[0]:
        return Extent(len(rows), [])
    skipped: list[int] = []
    resume = 0
    for i in range(len(rows)):
        if i < resume or not table.is_other_matter(i, after_gap[i]):
            continue
        data = table.next_data(i)
        if data is None or table.starts_another_table(i, data):
            return Extent(i, skipped)
        for j in range(i, data):
            first = as_text(_filled(rows[j])[0])
            if table.is_header(j) or FOOTER.match(first):
                skipped.append(j)
            elif not _n_numbers(rows[j]):
                return Extent(len(rows), skipped, heading=j)
        resume = data
    return Extent(len(rows), skipped)


def second_year_column(header: list[str], rows: list[list[Cell]]) -> int | None:
    """Where a table with its own years starts, to the right of the first and apart from it."""
    years = [i for i, name in enumerate(header) if _SURELY_A_YEAR.fullmatch(bare_name(name))]
    for i in years[1:]:
        is_apart = "" in header[years[0] : i]
        if is_apart and any(cells[i] not in ("", cells[years[0]]) for cells in rows):
            return i - header[i::-1].index("")
    return None
