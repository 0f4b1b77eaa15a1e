"""A Kobe matrix as a table, for a run or a projection."""

import math

import xarray as xr

from mse.tables import Cell, TextTable

_MOST_YEARS = 12
_ROUNDING = 1e-9  # so that a chance of 0.6 is not taken for 0.5999...


def _shaded(chance: float) -> Cell:
    tenths = min(int(10 * chance + _ROUNDING), 9)
    return Cell(f"{chance:.0%}", values=[chance], style=f"tenths{tenths}")


def kobe_table(
    title: str, chances: xr.DataArray, first_heading: str = "", caption: str = ""
) -> TextTable:
    """`chances` is by option or procedure, and by year.

    Of many years, some are shown at even steps. The last is always among them.
    """
    n_years = chances.sizes["year"]
    step = math.ceil(n_years / _MOST_YEARS)
    first = (n_years - 1) % step
    shown = chances[:, first::step]
    header = [first_heading, *map(str, shown["year"].values)]
    names = shown[shown.dims[0]].values
    rows = [
        [str(name), *map(_shaded, row)]
        for name, row in zip(names, shown.values.tolist(), strict=True)
    ]
    return TextTable(title, header, rows, caption)
