"""A Kobe matrix as a table, for a run or a projection."""

import functools
import math
from collections.abc import Sequence

import xarray as xr

from mse.tables import Cell, TextTable
from operating_models.arrays import Array

_MOST_YEARS = 12
_CELLS_KEPT = 2048
_ROUNDING = 1e-9  # so that a chance of 0.6 is not taken for 0.5999...


@functools.lru_cache(maxsize=_CELLS_KEPT)  # a large report has the same few chances many times
def _shaded(chance: float) -> Cell:
    tenths = min(int(10 * chance + _ROUNDING), 9)
    return Cell(f"{chance:.0%}", values=(chance,), style=f"tenths{tenths}")


def chance_table(
    title: str,
    names: Sequence[str],
    years: Sequence[int],
    chances: Array,
    first_heading: str = "",
    caption: str = "",
) -> TextTable:
    """`chances` is by name and year.

    Of many years, some are shown at even steps. The last is always among them.
    """
    step = math.ceil(len(years) / _MOST_YEARS)
    first = (len(years) - 1) % step
    header = [first_heading, *map(str, years[first::step])]
    shown = chances[:, first::step].tolist()
    rows = [[name, *map(_shaded, row)] for name, row in zip(names, shown, strict=True)]
    return TextTable(title, header, rows, caption)


def kobe_table(title: str, chances: xr.DataArray) -> TextTable:
    """`chances` is by option and year."""
    names = [str(name) for name in chances[chances.dims[0]].values]
    return chance_table(title, names, chances["year"].values.tolist(), chances.values)
