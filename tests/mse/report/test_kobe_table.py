import numpy as np
import pytest
import xarray as xr

from mse.report.kobe_table import kobe_table


def table_of(chances):
    years = 2001 + np.arange(len(chances))
    return kobe_table("", xr.DataArray([chances], {"option": ["a"], "year": years}))


@pytest.mark.parametrize(
    ("n_years", "shown"),
    [(1, [2001]), (12, range(2001, 2013)), (14, range(2002, 2015, 2)), (25, range(2001, 2026, 3))],
)
def test_at_most_twelve_years_are_shown_and_the_last_is_among_them(n_years, shown):
    table = table_of(np.arange(1, n_years + 1) / 100)
    assert table.header == ["", *map(str, shown)]
    assert table.rows == [["a", *(f"{year - 2000}%" for year in shown)]]


def test_cells_are_shaded_by_tenths_whatever_the_rounding():
    _, *cells = table_of([0.49, 0.5, 0.7 - 1e-16, 0.99, 1.0]).cells[0]
    assert [cell.style for cell in cells] == [f"tenths{n}" for n in (4, 5, 7, 9, 9)]
