"""FLR's stocks: an FLStock in an R file, and the long table that `as.data.frame` makes of one."""

import dataclasses
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located
from mse.readers import limits
from mse.readers.headers import snake_case
from mse.readers.hints import option
from mse.readers.numerals import Cell, as_text
from mse.readers.quantities import (
    BEFORE_SPAWNING,
    CATCH_NUMBERS,
    CATCH_WEIGHTS,
    REQUIRED,
    Quantity,
    StockTable,
    span,
    stock_table,
    with_gaps,
)
from mse.readers.r_objects import RValue
from mse.readers.selection import refuse_several_groups
from mse.readers.source import Data
from mse.readers.table import Table
from operating_models.arrays import Array

_COLUMNS = ("slot", "year", "age", "data")
_ROLES = REQUIRED + BEFORE_SPAWNING + CATCH_NUMBERS + CATCH_WEIGHTS
_PARTS = ("unit", "season", "area")  # the dimensions of an FLQuant between year and iter
_N_DIMENSIONS = 6


def _check_harvest_units(units: str, notes: list[str]) -> None:
    if units.lower() == "hr":
        raise InputError(
            "harvest has the units 'hr', so it is a harvest rate, but F at age is needed. Put the "
            "assessment's F in that slot, with the units 'f'."
        )
    if units.lower() != "f":
        notes.append(f"harvest has the units '{units}' and not 'f', but is taken to be F.")


def is_flr_stock(table: Table) -> bool:
    return all(column in table.header for column in _COLUMNS)


def _refuse_repeats(table: Table, keys: list[tuple[str, Cell, Cell]]) -> None:
    for part in _PARTS:
        labels = set(map(as_text, table.cells(part))) if part in table.header else set()
        if part == "season" and len(labels) > 1:
            raise _parts_error(part, sorted(labels))
    refuse_several_groups(dataclasses.replace(table, roles=dict.fromkeys(_COLUMNS, "")), keys)
    seen = set()
    for place, key in zip(table.places, keys, strict=True):
        name, year, age = key
        if key in seen and age != "all":
            raise InputError(
                f"{place}: {name} is repeated for age {as_text(age)} in {as_text(year)}. Keep one "
                "unit, season, area and iteration."
            )
        seen.add(key)


def to_wide(table: Table) -> Table:
    """The table with a row for each year and age, and a column for each slot that has ages."""
    names = [snake_case(as_text(slot)) for slot in table.cells("slot")]
    keys = list(zip(names, table.cells("year"), table.cells("age"), strict=True))
    if len(set(keys)) < len(keys):
        _refuse_repeats(table, keys)
    if "units" in table.header and "harvest" in names:
        _check_harvest_units(as_text(table.cells("units")[names.index("harvest")]), table.notes)

    by_year_and_age: dict[tuple[Cell, Cell], dict[str, Cell]] = {}
    for (name, year, age), value in zip(keys, table.cells("data"), strict=True):
        if age != "all":  # a total over ages
            by_year_and_age.setdefault((year, age), {})[name] = value
    if not by_year_and_age:
        raise InputError("this stock has no ages")

    slots = list(dict.fromkeys(name for name, _, age in keys if age != "all"))
    rows = []
    places = []
    for (year, age), by_slot in by_year_and_age.items():
        rows.append([year, age, *(by_slot.get(name, "") for name in slots)])
        places.append(f"year {as_text(year)}, age {as_text(age)}")
    return dataclasses.replace(table, header=["year", "age", *slots], rows=rows, places=places)


def is_stock_object(value: RValue) -> bool:
    """Whether this is an FLStock, or of a class that extends it."""
    return value.type == "S4" and {"stock.n", "harvest", "mat"} <= value.attributes.keys()


def _parts_error(part: str, labels: list[str]) -> InputError:
    return InputError(
        f"the stock has {len(labels)} {part}s ({', '.join(labels):.100}), but one is needed. In R, "
        "FLCore's simplify(stock) joins the units, seasons and areas."
    )


def _consecutive(labels: list[str], what: str) -> range:
    numbers = [int(label) for label in labels if label.isdecimal()]
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(labels))):
        raise InputError(f"its {what} should be consecutive, but they are {', '.join(labels):.100}")
    return range(numbers[0], numbers[-1] + 1)


def _chosen_iteration(options: Data) -> tuple[str, str] | None:
    """The name in `select` that stands for the dimension `iter`, and its value."""
    for name, values in options.selection.items():
        if name.lower() == "iter":
            if len(values) > 1:
                raise InputError("select: choose only one iteration")
            return name, values[0]
    return None


class _Slot(NamedTuple):
    """One FLQuant."""

    name: str
    years: range
    ages: range
    iterations: list[str]  # their labels
    values: Array  # (age, year, iteration)

    @property
    def varies(self) -> bool:
        first = np.broadcast_to(self.values[..., :1], self.values.shape)
        return not np.array_equal(self.values, first, equal_nan=True)

    def quantity(self, label: str | None) -> Quantity:
        """Of that iteration, or of the first. A slot with one iteration serves for any."""
        position = 0
        if label is not None and len(self.iterations) > 1:
            if label not in self.iterations:
                first, *_, last = self.iterations
                raise InputError(f"{self.name}: select: its iterations are {first} to {last}")
            position = self.iterations.index(label)
        return Quantity(self.name, self.years, self.ages, with_gaps(self.values[..., position].T))


def refuse_iterations(table: Table) -> None:
    """Where the iterations of an FLStock cannot all be used."""
    if isinstance(table, StockTable) and table.iterations:
        labels = list(table.iterations)
        with located(table.name):
            raise InputError(
                f"the stock has {len(labels)} iterations, but one is needed. Save their medians, or "
                f"choose one, as in {option('select.iter', labels[0])}."
            )


def _slot(name: str, slot: RValue) -> _Slot:
    """An FLQuant has the dimensions age, year, unit, season, area and iter."""
    dimnames = slot.attributes["dimnames"].members() if "dimnames" in slot.attributes else {}
    labels = [each.texts() for each in dimnames.values()]
    values = slot.numbers()
    if len(labels) != _N_DIMENSIONS or not 0 < values.size == math.prod(map(len, labels)):
        raise InputError("it is not an FLQuant")
    if next(iter(dimnames)).startswith("len"):
        raise InputError("it is by length, but a stock by age is needed")
    if labels[0] == ["all"]:
        raise InputError("this stock has no ages")
    for part, part_labels in zip(_PARTS, labels[2:5], strict=True):
        if len(part_labels) > 1:
            raise _parts_error(part, part_labels)

    ages = _consecutive([label.removesuffix("+") for label in labels[0]], "ages")
    years = _consecutive(labels[1], "years")
    limits.check_count(len(years) * len(ages), limits.ROWS, "pairs of year and age")
    values = values.reshape((len(ages), len(years), -1), order="F")
    limits.check_count(len(labels[5]), limits.ITERATIONS, "iterations")
    return _Slot(name, years, ages, labels[5], values)


def _check_estimates(slots: dict[str, _Slot]) -> None:
    empty = [role.replace("_", ".") for role in REQUIRED if role not in slots]
    if "stock.n" in empty and "harvest" in empty:
        raise InputError(
            "this FLStock has the inputs of an assessment, without its estimates: stock.n and "
            "harvest are empty. Save the stock after the assessment's results are added to it."
        )
    if empty:
        raise InputError(f"this FLStock has no values of {', '.join(empty)}")


def _stated_range(stock: RValue) -> dict[str, float]:
    if "range" not in stock.attributes:
        return {}
    slot = stock.attributes["range"]
    return dict(zip(slot.attribute_texts("names"), slot.numbers().tolist(), strict=False))


def _note_range(stated: dict[str, float], numbers: _Slot, notes: list[str]) -> None:
    """FLR computes with the whole arrays, whatever the range says, and so do we."""
    last_age = numbers.ages[-1]
    if stated.get("plusgroup", last_age) != last_age:
        notes.append(f"its range does not give {last_age} as a plus group, but it is used as one.")
    for first, last, held in (("minyear", "maxyear", numbers.years), ("min", "max", numbers.ages)):
        if stated.get(first, held[0]) > held[0] or stated.get(last, held[-1]) < held[-1]:
            notes.append(f"its range is narrower than {span(held)}, but all of that is read.")


def _table_of_iteration(
    slots: dict[str, _Slot],
    stated: dict[str, float],
    options: Data,
    notes: list[str],
    label: str | None,
) -> StockTable:
    quantities = {role: slot.quantity(label) for role, slot in slots.items()}
    table = stock_table(quantities, options, list(notes))
    table.column_files = {
        role: slot for role, slot in table.column_files.items() if snake_case(slot) != role
    }
    first, last = stated.get("minfbar", math.nan), stated.get("maxfbar", math.nan)
    if math.isfinite(first + last):
        table.fbar_ages = (int(first), int(last))
    return table


def read_stock_object(stock: RValue, options: Data) -> Table:
    """An FLStock's slots as a table by year and age. An empty slot is left out."""
    notes: list[str] = []
    slots = {}
    for role in _ROLES:
        name = role.replace("_", ".")
        slot = stock.attributes.get(name)
        if slot is None or np.isnan(slot.numbers()).all():
            if role in BEFORE_SPAWNING:
                notes.append(f"{name} has no values, and is taken as 0.")
            continue
        with located(name):
            slots[role] = _slot(name, slot)
    _check_estimates(slots)
    units = stock.attributes["harvest"].attribute_texts("units")
    _check_harvest_units("".join(units[:1]) or "NA", notes)
    stated = _stated_range(stock)
    _note_range(stated, slots["stock_n"], notes)

    table_of = partial(_table_of_iteration, slots, stated, options, notes)
    chosen = _chosen_iteration(options)
    if chosen:
        table = table_of(chosen[1])
        table.selected_by[chosen[0]] = "iter"
        return table
    table = table_of(None)
    labels = next((slot.iterations for slot in slots.values() if slot.varies), [])
    table.iterations = {label: partial(table_of, label) for label in labels}
    return table
