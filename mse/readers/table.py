"""A table of cells that remembers where each came from, so that an error can point at it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.readers import numerals
from mse.readers.numerals import Cell
from mse.readers.source import Data, option
from operating_models.arrays import Array

_LARGEST = 1e150  # so that sums and products stay finite
_NINES = [10.0**n - 1 for n in range(2, 10)]
_SETTLE = f"Say whether the decimal mark is a point or a comma, as in {option('decimal', 'comma')}."


@dataclass
class Table:
    header: list[str]
    rows: list[list[Cell]]
    places: list[str]  # of each row, such as "line 7"
    options: Data
    name: str = ""  # for messages, if it is not the data's own file
    usual_mark: str | None = None  # the decimal mark that this kind of file implies
    notes: list[str] = field(default_factory=list)  # reasons for doubt
    roles: dict[str, str] = field(default_factory=dict)  # what each column was taken for
    grouped: dict[str, str] = field(default_factory=dict)  # how its 1,234 was read
    origins: dict[str, str] = field(default_factory=dict)  # its file, where each has its own

    def error(self, row: int, column: str, cause: str) -> InputError:
        where = self.origins.get(column, f"column '{column}'")
        return InputError(f"{self.places[row]}, {where}: {cause}")

    def cells(self, column: str) -> list[Cell]:
        if column and self.header.count(column) > 1:
            raise InputError(f"there are two columns named '{column}'")
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def is_text(self, column: str) -> bool:
        """Whether it holds words and no numbers."""
        cells = [x for x in self.cells(column) if not numerals.is_missing(x)]
        return bool(cells) and all(numerals.any_number(x) is None for x in cells)

    def numbers(self, column: str) -> Array:
        """A column as finite numbers, NaN where there is no value."""
        codes = {numerals.shown(code).lower() for code in self.options.missing}
        cells = ["" if numerals.shown(x).lower() in codes else x for x in self.cells(column)]
        mark, values = self._mark(column, cells), np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            if numerals.is_missing(cell):
                continue
            value, text = numerals.number(cell, mark), f"{numerals.shown(cell)!r:.60}"
            if abs(value or 0) > _LARGEST or text.strip("'+-").lower() in ("inf", "infinity"):
                raise self.error(i, column, f"{text} is not a finite number")
            if value is None:
                cause = f" with the decimal mark '{mark}'" * bool(numerals.proven_mark(cell))
                raise self.error(i, column, f"{text} is not a number{cause}")
            values[i] = np.nan if numerals.shown(value) in codes else value
        self._check_groups(column, cells, values, mark)
        self._note_nines(column, values)
        return values

    def refuse(self, column: str, faulty: Any, cause: str) -> None:
        """Raise at the first row that is `faulty`. `cause` may hold {} for the cell."""
        for row in np.flatnonzero(faulty)[:1]:
            cell = numerals.shown(self.cells(column)[row])
            raise self.error(row, column, cause.replace("{}", cell))

    @cached_property
    def _proven_marks(self) -> set[str | None]:
        return {numerals.proven_mark(cell) for row in self.rows for cell in row} - {None}

    @cached_property
    def _is_ungrouped(self) -> bool:
        """Whether some number in the thousands, other than a year, has no separator."""
        kept = [i for i, name in enumerate(self.header) if name and self.roles.get(name) != "year"]
        cells = (row[i] for row in self.rows for i in kept)
        return any(isinstance(x, str) and x.isdigit() and len(x) > 3 for x in cells)

    def _mark(self, column: str, cells: list[Cell]) -> str:
        """A column's decimal mark: as given, or else as it or the rest of the table proves."""
        if self.options.decimal:
            return "." if self.options.decimal in (".", "point") else ","
        if proven := [mark for cell in cells if (mark := numerals.proven_mark(cell))]:
            return max(numerals.MARKS, key=proven.count)
        doubtful = [i for i, cell in enumerate(cells) if numerals.is_ambiguous(cell)]
        if not doubtful:
            return "."
        written = {"." if "." in str(cells[i]) else "," for i in doubtful}
        if written == {self.usual_mark}:
            if self._proven_marks <= written:
                return written.pop()
        elif len(self._proven_marks) == 1:
            return str(*self._proven_marks)
        if not (self._proven_marks or self.usual_mark) and len(written) == 1 and self._is_ungrouped:
            self.notes.append(
                f"in the column '{column}', {cells[doubtful[0]]} is read as a decimal, as other "
                f"columns have no thousands separators. {_SETTLE}"
            )
            return written.pop()
        raise self._ambiguity(doubtful[0], column)

    def _ambiguity(self, row: int, column: str) -> InputError:
        cell = self.cells(column)[row]
        low, high = sorted(numerals.number(cell, mark) or 0 for mark in numerals.MARKS)
        return self.error(row, column, f"'{cell}' could be {low:g} or {high:g}. {_SETTLE}")

    def _check_groups(self, column: str, cells: list[Cell], values: Array, mark: str) -> None:
        """An odd 1,234 among 1.5 and 0.98 is likelier to be a slip than a thousand."""
        other = "," if mark == "." else "."
        marked = np.array([isinstance(x, str) and other in x for x in cells]) & ~np.isnan(values)
        rows = np.flatnonzero(marked).tolist()
        if not rows or not all(numerals.is_ambiguous(cells[row]) for row in rows):
            return
        self.grouped[column] = f"{cells[rows[0]]} in '{column}' is {values[rows[0]]:g}"
        is_odd = 2 * len(rows) <= np.isfinite(values).sum() and any(
            map(numerals.proven_mark, cells)
        )
        is_far = abs(values[marked]).min() > 10 * np.nanmax(abs(values[~marked]), initial=0)
        if is_odd and is_far and not self.options.decimal:
            raise self._ambiguity(rows[0], column)

    def _note_nines(self, column: str, values: Array) -> None:
        nines = np.isin(values, _NINES)
        largest = np.nanmax(values[~nines], initial=0)
        for row in np.flatnonzero(nines & (values > 3 * largest) & (largest > 0))[:1]:
            code = f"{values[row]:.0f}"
            self.notes.append(
                f"{self.places[row]}, column '{column}': {code} is used as a value, but looks like "
                f"a code for none. If it is one, give {option('missing', code)}."
            )
