"""The sections and tables of a Report.sso. Only those that are asked for are parsed.

Versions differ in how headings are written and in which columns there are, so both are found by
name, in any case.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from operating_models.arrays import Array, IntArray

_BLANKS = {"_", "-", "NA", "XX"}

# The sections that we read, and enough of the others to tell where each of ours ends.
_HEADINGS = r"""
    DEFINITIONS LIKELIHOOD PARAMETERS DERIVED_QUANTITIES MGparm_By_Year_after_adjustments
    selparm\(Size\)_By_Year_after_adjustments RECRUITMENT_DIST\w* MORPH_INDEXING MOVEMENT
    EXPLOITATION TIME_SERIES SPR_SERIES\S* Kobe_Plot SPAWN_RECRUIT SPAWN_RECR_CURVE INDEX_[123]
    ANNUAL_TIME_SERIES SIZEFREQ_TRANSLATION DISCARD_\w+ FIT_\w+_COMPS AGE_SPECIFIC_K Seas_Effects
    Biology_at_age\S* Parm_devs_detail Input_Variance_Adjustment OVERALL_COMPS BIOMASS_AT_LENGTH
    selparm\(Age\)_By_Year_after_adjustments
    LEN_SELEX AGE_SELEX ENVIRONMENTAL_DATA TAG_Recapture NUMBERS_AT_AGE BIOMASS_AT_AGE
    NUMBERS_AT_LENGTH F_AT_AGE CATCH_AT_AGE BIOLOGY Natural_Mortality\w* Growth_Parameters
    MEAN_BODY_WT\(begin\) MEAN_SIZE_TIMESERIES AGE_LENGTH_KEY AGE_AGE_KEY SELEX_database
    SPR/YPR_Profile Dynamic_Bzero GLOBAL_MSY
""".split()  # noqa: SIM905
_HEADING = re.compile(rf"\n *(?=[a-z])({'|'.join(_HEADINGS)})(?=\s)", re.IGNORECASE)
_VERSION = re.compile(r"\s*#?V(3\.\d\d)([\w.]*)")
_OPENING_CHARACTERS = 100_000  # the list of sections is within these
_CUT_OFF = "Copy it again, or run Stock Synthesis again and let it finish."


@dataclass(frozen=True)
class Table:
    """The rows of a table, as text. A column is parsed when it is asked for."""

    section: str
    header: list[str]
    rows: list[str]
    # By the position of a column and then by a value in it, its rows. It is filled as it is needed.
    _groups: dict[int, dict[str, list[int]]] = field(default_factory=dict, compare=False)

    def has(self, name: str) -> bool:
        return name.lower() in (each.lower() for each in self.header)

    def position(self, *names: str) -> int:
        """Of the column with the first of these names that is there."""
        lower = [each.lower() for each in self.header]
        for name in names:
            if name.lower() in lower:
                return lower.index(name.lower())
        raise InputError(f"{self.section}: there is no column '{names[0]}'")

    def _cells(self, position: int) -> list[str]:
        """A row that stops short is blank from there on."""
        split = (row.split(None, position + 1) for row in self.rows)
        return [cells[position] if len(cells) > position else "_" for cells in split]

    def texts(self, *names: str) -> list[str]:
        return self._cells(self.position(*names))

    def where(self, name: str, *values: str) -> "Table":
        """The rows with one of these values, in any case, in a column."""
        position = self.position(name)
        if position not in self._groups:
            self._groups[position] = {}
            for row, cell in enumerate(self._cells(position)):
                self._groups[position].setdefault(cell.lower(), []).append(row)
        groups = self._groups[position]
        wanted = {value.lower() for value in values}
        rows = sorted(row for value in wanted for row in groups.get(value, ()))
        return Table(self.section, self.header, [self.rows[row] for row in rows])

    def _number(self, cell: str, position: int) -> float:
        if cell in _BLANKS:
            return np.nan
        try:
            return float(cell)
        except ValueError:
            raise InputError(
                f"{self.section}: '{cell:.30}' in the column '{self.header[position]}' is not a "
                "number. Did the run converge?"
            ) from None

    def numbers(self, positions: Sequence[int]) -> Array:
        """These columns, with the shape (row, column). A blank is NaN."""
        if not self.rows:
            return np.empty((0, len(positions)))
        try:
            return np.loadtxt(self.rows, usecols=positions, comments=None, ndmin=2)
        except ValueError:  # there is a blank or a fault, which the slow way tells apart
            columns = [[self._number(x, i) for x in self._cells(i)] for i in positions]
            return np.array(columns).T

    def column(self, *names: str) -> Array:
        return self.numbers([self.position(*names)])[:, 0]

    def numbered_columns(self) -> list[int]:
        """The positions of the columns that are headed by an age or a length."""
        return [i for i, name in enumerate(self.header) if name[0].isdigit()]

    def grid(self, axes: Mapping[str, Sequence[int]], positions: Sequence[int]) -> Array:
        """The columns at `positions`, with one axis in front for each key column in `axes`.

        Rows with other keys are left out. Where there is no row the values are NaN.
        """
        shape = [len(labels) for labels in axes.values()]
        size = np.prod([*shape, len(positions)], dtype=float)
        limits.check_count(int(size), limits.SYNTHESIS_CELLS, f"values in {self.section}")
        grid = np.full((*shape, len(positions)), np.nan)
        keys = [self.position(name) for name in axes]
        parsed = self.numbers([*keys, *positions])
        places = np.array([_places(parsed[:, i], axis) for i, axis in enumerate(axes.values())])
        is_wanted = (places >= 0).all(axis=0)
        grid[tuple(places[:, is_wanted])] = parsed[is_wanted, len(keys) :]
        return grid

    def by_age(self, axes: Mapping[str, Sequence[int]], n_ages: int) -> Array:
        positions = self.numbered_columns()
        if len(positions) != n_ages:
            raise InputError(f"{self.section}: it has {len(positions)} ages, and not {n_ages}")
        return self.grid(axes, positions)

    def require(self, grid: Array, axes: Mapping[str, Sequence[int]], what: str = "") -> Array:
        """The grid, if all its values are there and none is negative."""
        is_bad = ~(np.isfinite(grid) & (grid >= 0))
        if is_bad.any():
            first = np.argwhere(is_bad)[0]
            keys = [
                f"{name} {axis[i]}" for (name, axis), i in zip(axes.items(), first, strict=False)
            ]
            raise InputError(
                f"{self.section}: the row for {', '.join([what, *keys] if what else keys)} is "
                "missing, or has a value that is blank, negative or not finite"
            )
        return grid


def _places(keys: Array, labels: Sequence[int]) -> IntArray:
    """Where each key is among the labels, or -1."""
    place = {float(label): i for i, label in enumerate(labels)}
    return np.array([place.get(key, -1) for key in keys.tolist()], dtype=np.int64)


@dataclass(frozen=True)
class Section:
    """The text from one heading to the next."""

    name: str
    text: str

    def find(self, pattern: str) -> str | None:
        """The first group of the first match."""
        match = re.search(pattern, self.text, re.IGNORECASE | re.MULTILINE)
        return match[1] if match else None

    def table(self, *columns: str, row: str = r"\d") -> Table:
        """The first table with all these columns. Its rows start with the pattern `row`."""
        lines = self.text.split("\n")
        wanted = {name.lower() for name in columns}
        is_row = re.compile(rf"\s*(?:{row})").match
        for i, line in enumerate(lines):
            if wanted <= set(line.lower().split()):
                return Table(self.name, line.split(), [x for x in lines[i + 1 :] if is_row(x)])
        raise InputError(f"{self.name}: there is no table with the columns {', '.join(columns)}")


class Report:
    """The text of a whole Report.sso of version 3.30."""

    def __init__(self, text: str) -> None:
        self.version = _version(text)
        self._text = text
        self._spans: dict[str, slice] = {}
        headings = list(_HEADING.finditer(text))
        ends = [heading.start() for heading in headings[1:]] + [len(text)]
        for heading, end in zip(headings, ends, strict=False):
            self._spans.setdefault(heading[1].lower(), slice(heading.start(1), end))
        self._check_is_whole()

    def has(self, name: str) -> bool:
        return name.lower() in self._spans

    def section(self, name: str) -> Section:
        if not self.has(name):
            raise InputError(
                f"there is no section {name}. Either the file is cut off, or the run wrote a brief "
                "report: set the detail of the report to 1 in starter.ss, and run it again."
            )
        return Section(name, self._text[self._spans[name.lower()]])

    def _check_is_whole(self) -> None:
        """A report has no end mark. But it lists its sections, and those near its end are known."""
        text = self._text
        if not text.rstrip(" \t").endswith("\n"):
            raise InputError(f"the file is cut off in the middle of a line. {_CUT_OFF}")
        opening = text[:_OPENING_CHARACTERS]
        if re.search(r"^ *[XY] +Dynamic_Bzero", opening, re.MULTILINE):
            # It is written with the fishery and then without, and each part ends in a note.
            last_part = text.rfind("\nZ_AT_AGE_Annual_1")
            if last_part < 0 or "Note:" not in text[last_part:]:
                raise InputError(
                    "the file is cut off, as it lists a section Dynamic_Bzero that is missing or "
                    f"not whole. {_CUT_OFF} If it is a brief report, set the detail of the report "
                    "to 1 in starter.ss."
                )


def _version(text: str) -> str:
    match = _VERSION.match(text)
    if match is None:
        if not text.strip():
            raise InputError(f"the file is empty. {_CUT_OFF}")
        raise InputError(
            "this is not a Report.sso of Stock Synthesis, whose first line starts with '#V3.30'"
        )
    version = match[1] + match[2]
    if match[1] != "3.30":
        raise InputError(
            f"it was written by Stock Synthesis {version}, and only 3.30 can be read. Convert the "
            "model with ss_trans, and run it again."
        )
    if not re.search(r"DEFINITIONS|KeyWords", text[:_OPENING_CHARACTERS]):
        raise InputError(
            "this is another file of Stock Synthesis, or the first lines of a Report.sso that is "
            "cut off. Give the whole Report.sso, or its folder."
        )
    return version
