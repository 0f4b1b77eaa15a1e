"""The long table that FLR's `as.data.frame` makes of an FLStock."""

import dataclasses

from mse.errors import InputError
from mse.readers.headers import snake_case
from mse.readers.numerals import Cell, as_text
from mse.readers.table import Table

_COLUMNS = ("slot", "year", "age", "data")


def is_flr_stock(table: Table) -> bool:
    return all(column in table.header for column in _COLUMNS)


def to_wide(table: Table) -> Table:
    """The table with a row for each year and age, and a column for each slot that has ages."""
    by_year_and_age: dict[tuple[Cell, Cell], dict[str, Cell]] = {}
    slot_names = []
    columns = [table.cells(column) for column in _COLUMNS]
    for place, slot, year, age, value in zip(table.places, *columns, strict=True):
        if age == "all":  # a total over ages
            continue
        name = snake_case(as_text(slot))
        by_slot = by_year_and_age.setdefault((year, age), {})
        if name in by_slot:
            raise InputError(
                f"{place}: {name} is repeated for age {as_text(age)} in {as_text(year)}. Keep one "
                "unit, season, area and iteration."
            )
        by_slot[name] = value
        slot_names.append(name)
    if not by_year_and_age:
        raise InputError("this stock has no ages")

    slots = list(dict.fromkeys(slot_names))
    rows = []
    places = []
    for (year, age), by_slot in by_year_and_age.items():
        rows.append([year, age, *(by_slot.get(name, "") for name in slots)])
        places.append(f"year {as_text(year)}, age {as_text(age)}")
    return dataclasses.replace(table, header=["year", "age", *slots], rows=rows, places=places)
