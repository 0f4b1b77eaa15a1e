"""A table of cells that remembers where each came from, so that an error can point at it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.readers import numerals
from mse.readers.hints import option
from mse.readers.numerals import Cell, as_text
from mse.readers.source import Data
from operating_models.arrays import Array, BoolArray

_MAX_MAGNITUDE = 1e150  # so that sums and products stay finite
_NINES = [10.0**digits - 1 for digits in range(2, 10)]  # 99, 999, ...: usual missing-value codes

# How many times the largest other value a number must be, to be suspected.
_SUSPECT_CODE_RATIO = 3
_SUSPECT_THOUSANDS_RATIO = 10

# A catch, an age or a maturity of 0 is a true value, even where 0 marks the gaps of an index.
_ROLES_IN_WHICH_ZERO_MAY_BE_A_CODE = ("index", "cv", "effort", "ssb", "rec", "covariate")


@dataclass
class Table:
    """Cells under a header, with a record of how they have been read so far."""

    header: list[str]
    rows: list[list[Cell]]
    places: list[str]
    """Where each row is in the file, such as "line 7"."""
    options: Data
    name: str = ""
    """What messages call the table, if it is not simply the data's file."""
    default_mark: str | None = None
    """The decimal mark that this kind of file implies."""
    notes: list[str] = field(default_factory=list)
    """Warnings for the user."""
    roles: dict[str, str] = field(default_factory=dict)
    """By column, what it is used as."""
    thousands_examples: dict[str, str] = field(default_factory=dict)
    """By column, an example of how a number such as 1,234 was read."""
    column_files: dict[str, str] = field(default_factory=dict)
    """By column, where it comes from, if that is a file or a row of its own."""
    selected_by: dict[str, str] = field(default_factory=dict)
    """By its name in `select`, each column by which the rows were picked."""
    known_indices: list[str] = field(default_factory=list)
    """The columns that the file's format says are indices, whatever their names."""
    ignored: set[str] = field(default_factory=set)
    """Columns that are left out without a warning."""
    faults: dict[str, str] = field(default_factory=dict)
    """By column, an error that is raised only if the column is used."""

    def assign(self, columns: list[str], role: str) -> None:
        for column in columns:
            self.roles[column] = role

    def error(self, row: int, column: str, cause: str) -> InputError:
        where = self.column_files.get(column, f"column '{column}'")
        return InputError(f"{self.places[row]}, {where}: {cause}")

    def refuse(self, column: str, is_faulty: BoolArray, cause: str) -> None:
        """Raise an error at the first faulty row, if any.

        `cause` may hold {} for the cell, and {missing} for the option that makes the cell a gap.
        """
        if is_faulty.any():
            row = int(is_faulty.argmax())
            cell = as_text(self.cells(column)[row])
            cause = cause.replace("{}", cell).replace("{missing}", option("missing", cell))
            raise self.error(row, column, cause)

    def cells(self, column: str) -> list[Cell]:
        if column and self.header.count(column) > 1:
            raise InputError(f"there are two columns named '{column}'")
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def is_text(self, column: str) -> bool:
        """Whether the column holds words and no numbers."""
        cells = [cell for cell in self.cells(column) if not numerals.is_missing(cell)]
        return bool(cells) and not any(map(numerals.is_number, cells))

    def numbers(self, column: str, role: str | None = None) -> Array:
        """The column as finite numbers, with NaN where a value is missing.

        `role` is what they are read as, if that is not the column's own role.
        """
        if column in self.faults:
            raise InputError(self.faults[column])
        codes = {as_text(code).lower() for code in self.options.missing}
        if (role or self.roles.get(column)) not in _ROLES_IN_WHICH_ZERO_MAY_BE_A_CODE:
            codes = {code for code in codes if numerals.any_number(code) != 0}
        cells = ["" if as_text(cell).lower() in codes else cell for cell in self.cells(column)]
        mark = self._decimal_mark(column, cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if numerals.is_missing(cell):
                continue
            value = self._number(row, column, cell, mark)
            if as_text(value) not in codes:  # the code -99 may be written -99.0
                values[row] = value
        self._check_thousands(column, cells, values, mark)
        self._note_missing_value_code(column, values)
        return values

    def _number(self, row: int, column: str, cell: Cell, mark: str) -> float:
        value = numerals.number(cell, mark)
        quoted = f"{as_text(cell)!r:.60}"
        is_too_large = value is not None and abs(value) > _MAX_MAGNITUDE
        if is_too_large or quoted.strip("'+-").lower() in ("inf", "infinity"):
            raise self.error(row, column, f"{quoted} is not a finite number")
        if value is None:
            cause = f"{quoted} is not a number"
            if numerals.proven_mark(cell):
                cause += f" with the decimal mark '{mark}'"
            raise self.error(row, column, cause)
        return value

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks that some cell, in any column, proves."""
        marks = (numerals.proven_mark(cell) for row in self.rows for cell in row)
        return {mark for mark in marks if mark}

    @cached_property
    def _has_unseparated_thousands(self) -> bool:
        """Whether some number in the thousands, other than a year, has no thousands separator."""
        positions = [
            i for i, name in enumerate(self.header) if name and self.roles.get(name) != "year"
        ]
        cells = (row[i] for row in self.rows for i in positions)
        return any(isinstance(cell, str) and cell.isdigit() and len(cell) > 3 for cell in cells)

    def _decimal_mark(self, column: str, cells: list[Cell]) -> str:
        """The user's decimal mark, or else the one that the column or the whole table proves."""
        if self.options.decimal:
            return "." if self.options.decimal in (".", "point") else ","

        proven = [mark for mark in map(numerals.proven_mark, cells) if mark]
        if proven:
            return max(numerals.DECIMAL_MARKS, key=proven.count)

        ambiguous_rows = [row for row, cell in enumerate(cells) if numerals.is_ambiguous(cell)]
        if not ambiguous_rows:
            return "."  # either mark gives the same numbers

        written = {"." if "." in str(cells[row]) else "," for row in ambiguous_rows}
        if written == {self.default_mark}:
            if self._proven_marks <= written:  # no other column contradicts the default
                return written.pop()
        elif len(self._proven_marks) == 1:
            (mark,) = self._proven_marks
            return mark

        has_evidence = bool(self._proven_marks or self.default_mark)
        if not has_evidence and len(written) == 1 and self._has_unseparated_thousands:
            self.notes.append(
                f"in the column '{column}', {cells[ambiguous_rows[0]]} is read as a decimal, as "
                f"other columns have no thousands separators. If it is in the thousands, give "
                f"{option('decimal', 'comma' if '.' in written else 'point')}."
            )
            return written.pop()
        raise self._ambiguity_error(ambiguous_rows[0], column)

    def _ambiguity_error(self, row: int, column: str) -> InputError:
        cell = self.cells(column)[row]
        with_point, with_comma = (numerals.number(cell, mark) for mark in numerals.DECIMAL_MARKS)
        return self.error(
            row,
            column,
            f"'{cell}' could be {with_point:g} or {with_comma:g}. If it is {with_point:g}, give "
            f"{option('decimal', 'point')}. If it is {with_comma:g}, give "
            f"{option('decimal', 'comma')}.",
        )

    def _check_thousands(self, column: str, cells: list[Cell], values: Array, mark: str) -> None:
        """Refuse a lone 1,234 among 1.5 and 0.98: it is more likely a typing error than 1234."""
        separator = "," if mark == "." else "."
        has_separator = np.array([isinstance(cell, str) and separator in cell for cell in cells])
        has_separator &= ~np.isnan(values)
        rows = np.flatnonzero(has_separator).tolist()
        if not rows or not all(numerals.is_ambiguous(cells[row]) for row in rows):
            return
        first = rows[0]
        self.thousands_examples[column] = f"{cells[first]} in '{column}' is {values[first]:g}"
        if self.options.decimal:
            return

        are_at_most_half = 2 * len(rows) <= np.isfinite(values).sum()
        has_decimals = any(map(numerals.proven_mark, cells))
        largest_other = np.nanmax(abs(values[~has_separator]), initial=0)
        are_outliers = abs(values[has_separator]).min() > _SUSPECT_THOUSANDS_RATIO * largest_other
        if are_at_most_half and has_decimals and are_outliers:
            raise self._ambiguity_error(first, column)

    def _note_missing_value_code(self, column: str, values: Array) -> None:
        """Warn of a value such as 999 that is far above the rest of its column."""
        is_nines = np.isin(values, _NINES)
        largest_other = np.nanmax(values[~is_nines], initial=0)
        is_suspect = is_nines & (values > _SUSPECT_CODE_RATIO * largest_other)
        if largest_other > 0 and is_suspect.any():
            row = int(is_suspect.argmax())
            code = f"{values[row]:.0f}"
            position = self.header.index(column)
            elsewhere = (
                cell for cells in self.rows for i, cell in enumerate(cells) if i != position
            )
            if values[row] in map(numerals.any_number, elsewhere):  # the option would blank both
                remedy = "If it is one, leave its cell empty."
            else:
                remedy = f"If it is one, give {option('missing', code)}."
            cause = f"{code} is used as a value, but looks like a code for a missing value."
            self.notes.append(str(self.error(row, column, f"{cause} {remedy}")))


def table_of_arrays(years: list[int], columns: dict[str, Array], options: Data) -> Table:
    """A table by year of numbers that have been read already, with NaN in their gaps."""
    rows: list[list[Cell]] = []
    for values in np.column_stack([years, *columns.values()]).tolist():
        rows.append(["" if math.isnan(value) else value for value in values])
    places = [f"year {year}" for year in years]
    return Table(["year", *columns], rows, places, options)
