"""The long table that FLR's `as.data.frame` makes of an FLStock."""

import dataclasses

from mse.errors import InputError
from mse.readers.headers import words
from mse.readers.numerals import Cell, shown
from mse.readers.table import Table

_COLUMNS = "slot", "year", "age", "data"


def is_flr_stock(table: Table) -> bool:
    return {*_COLUMNS} <= {*table.header}


def by_slot(table: Table) -> Table:
    """With a column for each slot, less the totals over all ages."""
    rows: dict[tuple[Cell, Cell], dict[str, Cell]] = {}
    slots: dict[str, None] = {}
    for place, slot, year, age, value in zip(
        table.places, *map(table.cells, _COLUMNS), strict=True
    ):
        if age != "all":
            row, name = rows.setdefault((year, age), {}), words(shown(slot))
            if name in row:
                raise InputError(
                    f"{place}: {name} is repeated for age {shown(age)} in {shown(year)}. Keep one "
                    "unit, season, area and iteration."
                )
            row[name], slots[name] = value, None
    if not rows:
        raise InputError("this stock has no ages")
    return dataclasses.replace(
        table,
        header=["year", "age", *slots],
        rows=[[*pair, *(row.get(name, "") for name in slots)] for pair, row in rows.items()],
        places=[f"year {shown(year)}, age {shown(age)}" for year, age in rows],
    )
