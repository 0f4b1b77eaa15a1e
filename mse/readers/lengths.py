"""Length samples of the catch, from a long or a wide table."""

import dataclasses
import hashlib
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator

from mse.errors import InputError, located, suggest
from mse.readers import length_classes, limits
from mse.readers.column_use import unused_column_notes
from mse.readers.hints import length_option
from mse.readers.length_classes import Classes, LengthMeaning
from mse.readers.length_layouts import Counts, read_counts, sheet_and_content
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.years_and_ages import describe_years
from mse.validation import Checked, check
from operating_models.arrays import Array
from operating_models.options import Positive, Year

_ROLES = ("year", "length", "numbers")
# A mean length outside these shares of Linf is taken to be in another unit.
_SMALLEST_MEAN = 0.13
_LARGEST_MEAN = 1.3
_USUAL_MEAN = 0.5


def is_in_unit_of(linf: float, mean_length: float) -> bool:
    return bool(_SMALLEST_MEAN < mean_length / linf < _LARGEST_MEAN)


class LengthData(Checked):
    """A file of real length samples of the catch. `lengths = "file.csv"` is short for only `data`."""

    data: TableSource
    """A table with the columns `year`, `length` and `numbers`, or with a row for each fish. Or a
    wide one, with a column for each year or for each length."""
    scale: Positive = 1.0
    """Multiplies the file's lengths, to give the unit of the life history. For a file in
    millimetres and a `linf` in centimetres it is 0.1."""
    length_is: LengthMeaning = "middle"
    """Whether the file's lengths are the `middle` or the `lower_edge` of their classes."""
    width: Positive | None = None
    """Join the classes into wider ones of this width, in the unit of the file."""
    first_year: Year | None = None
    """The year of the first column, in a file with no header."""


def as_length_data(value: object) -> object:
    """Any source of lengths, as a `LengthData` or a table of its options."""
    has_options = type(value) is dict and not value.keys().isdisjoint(LengthData.model_fields)
    return (
        value
        if has_options or isinstance(value, LengthData)
        else check(LengthData, {"data": value})
    )


LengthSource = Annotated[LengthData, BeforeValidator(as_length_data)]


@dataclass(frozen=True)
class LengthTable(ParsedData):
    """Numbers of fish by year and length class."""

    years: range
    edges: Array  # (class + 1,)
    numbers: Array  # (year, class). A year with no sample is all zeros.
    is_dated: bool  # if not, the file names no years, and they count from 1
    source: str
    sha256: str
    notes: tuple[str, ...] = ()
    reading: str = ""

    @property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def dated(self, last_year: int) -> Self:
        """With the years of a file that names none taken to end in `last_year`."""
        if self.is_dated:
            return self
        years = range(last_year + 1 - len(self.years), last_year + 1)
        note = (
            f"{self.source}: it names no years, so its columns are taken to be "
            f"{years[0]}-{last_year}. If they are not, give {length_option('first_year', 'YEAR')}."
        )
        return dataclasses.replace(self, years=years, is_dated=True, notes=(*self.notes, note))

    def check_unit(self, linf: float) -> None:
        """Refuse lengths that are unlikely to be in the unit of `linf`."""
        mean = np.average(self.middles, weights=self.numbers.sum(axis=0))
        if is_in_unit_of(linf, mean):
            return
        exponent = round(np.log10(_USUAL_MEAN * linf / mean))
        scale = 10.0**exponent if exponent else 1 / 2.54  # from centimetres to inches
        raise InputError(
            f"{self.source}: its mean length is {mean:.3g}, but the fish grow to about {linf:.3g}. "
            "Are they in different units, such as millimetres and centimetres? If so, multiply the "
            f"file's lengths, as with {length_option('scale', f'{scale:.3g}')}, or give the "
            "life history in its unit."
        )


def _classes(counts: Counts, options: LengthData) -> Classes:
    """With the class of each count."""
    lengths, first, distinct = np.unique(counts.lengths, return_index=True, return_inverse=True)
    if len(lengths) < 2:
        raise InputError("it needs at least two length classes")
    if counts.upper is not None:
        if (counts.upper != counts.upper[first][distinct]).any():
            raise InputError("two classes start at the same length, and end at different ones")
        classes = length_classes.classes_of_ranges(lengths, counts.upper[first])
    elif counts.numbers is None:
        classes = length_classes.classes_of_single_fish(lengths, options.length_is)
    else:
        fish = np.bincount(distinct, counts.numbers).astype(np.float64)
        classes = length_classes.classes_of_counts(lengths, fish, options.length_is)
    if options.width is not None:
        classes = length_classes.regrouped(classes, options.width)
    return classes._replace(places=classes.places[distinct])


def _read(options: LengthData) -> LengthTable:
    data = as_data(options.data)
    for role in data.columns:
        if role not in _ROLES:
            raise InputError(f"columns.{role}: unknown role. {suggest(role, _ROLES)}")
    for key in ("indices", "se", "recruit_age"):
        if dict(data)[key] is not None:
            raise InputError(f"{key}: does not apply to a table of lengths")
    sheet, content = sheet_and_content(data)
    counts, table, is_dated = read_counts(sheet, data)
    if counts.numbers is not None and not counts.numbers.any():
        raise InputError("it holds no fish: every count is zero or missing")
    if is_dated and options.first_year is not None:
        raise InputError("first_year: the file names its own years")

    classes = _classes(counts, options)
    of_count = counts.years + (0 if options.first_year is None else options.first_year - 1)
    years = range(int(of_count.min()), int(of_count.max()) + 1)
    limits.check_count(len(years), limits.COLUMNS, "years from the first to the last")
    numbers = np.zeros((len(years), len(classes.edges) - 1))
    fish = 1.0 if counts.numbers is None else counts.numbers
    np.add.at(numbers, (of_count - years.start, classes.places), fish)

    notes = [*table.notes, *unused_column_notes(table), classes.note]
    empty = np.array(years)[~numbers.any(axis=1)]
    if len(empty):
        notes.append(f"there are no fish for {describe_years(empty)}, which count as not sampled.")
    name = source_name(data)
    edges = classes.edges * options.scale
    reading = (
        f"Read {name}, {years[0]}-{years[-1]}: {len(edges) - 1} length classes from {edges[0]:g} "
        f"to {edges[-1]:g}."
    )
    logging.getLogger("mse.readers").info(reading)
    return LengthTable(
        years=years,
        edges=edges,
        numbers=numbers,
        is_dated=is_dated or options.first_year is not None,
        source=name,
        sha256=hashlib.sha256(content).hexdigest(),
        notes=tuple(f"{name}: {note}" for note in dict.fromkeys(notes) if note),
        reading=reading,
    )


def read_lengths(source: object) -> LengthTable:
    """Read a path, a frame, a `Data`, a `LengthData`, or a table of the options of either."""
    options = as_length_data(source)
    if isinstance(options, Mapping):
        options = LengthData(**options)
    assert isinstance(options, LengthData)
    if isinstance(options.data, LengthTable):
        return options.data
    with located(source_name(as_data(options.data))):
        return _read(options)


def read_second_file(source: object) -> LengthTable:
    """For a command that also reads catches, in which the lengths have flags of their own."""

    def with_their_flags(message: str) -> str:
        return re.sub(r"--(?=(sheet|select|column) )", "--lengths-", message)

    try:
        table = read_lengths(source)
    except InputError as error:
        raise InputError(with_their_flags(str(error))) from None
    return dataclasses.replace(table, notes=tuple(map(with_their_flags, table.notes)))
