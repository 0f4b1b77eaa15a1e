"""FLStocks and other objects in R's files. r_files/make.R writes the files."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.readers import limits
from mse.readers.age_table import read_age_table
from mse.readers.catch_index import read_catch_index
from mse.readers.stock_recruit import read_pairs

FILES = Path(__file__).parent / "r_files"
NUMBERS = np.arange(101.0, 119).reshape(6, 3)
F = np.arange(1, 19).reshape(6, 3) / 100


def read(name, **options):
    return read_age_table(mse.Data(FILES / name, **options))


@pytest.mark.parametrize("name", ["cod.rds", "one_stock.RData"])
def test_an_flstock_s_slots_are_read_whatever_else_is_in_the_workspace(name):
    table = read(name)
    assert (table.years, table.ages, table.notes) == (range(2001, 2007), range(1, 4), ())
    assert {name: each.tolist() for name, each in table.values.items()} == {
        "stock_n": NUMBERS.tolist(),
        "harvest": F.tolist(),
        "m": [[0.2] * 3] * 6,
        "mat": [[0, 0.5, 1]] * 6,
        "stock_wt": [[0.4, 0.9, 1.8]] * 6,
        "catch_wt": [[0.5, 1, 2]] * 6,
        "harvest_spwn": [[0.25] * 3] * 6,
        "m_spwn": [[0] * 3] * 6,
    }
    assert table.fbar_ages == (2, 3)
    assert "Fbar is over ages 2-3" in table.reading


def test_sheet_picks_one_of_several_stocks_and_select_one_of_several_iterations():
    with pytest.raises(mse.InputError, match=r"several stocks: north, south\. .* --sheet north"):
        read("stocks.rds")
    with pytest.raises(mse.InputError, match="Did you mean 'south'"):
        read("stocks.rds", sheet="soth")
    assert (read("stocks.rds", sheet="South").values["stock_n"] == NUMBERS + 100).all()

    with pytest.raises(mse.InputError, match=r"has 3 iterations.* --select iter=1"):
        read("iterations.rds")
    assert (read("iterations.rds", select={"iter": 3}).values["stock_n"] == NUMBERS + 36).all()
    assert (read("odd_stocks.RData", sheet="copies").values["stock_n"] == NUMBERS).all()


@pytest.mark.parametrize(
    ("name", "sheet", "message"),
    [
        ("sam.rds", None, r"Its object is a SAM fit.*ntable\(fit\)"),
        ("flsr.rds", None, "Its object is an S4 object of class FLSR"),
        ("odd_stocks.RData", "fit", "'fit' is a SAM fit"),
        ("odd_stocks.RData", "rate", "units 'hr', so it is a harvest rate"),
        ("odd_stocks.RData", "seasons", r"4 seasons \(1, 2, 3, 4\)"),
        ("odd_stocks.RData", "sexes", r"2 units \(F, M\)"),
        ("odd_stocks.RData", "inputs", "the inputs of an assessment, without its estimates"),
    ],
)
def test_an_object_that_cannot_be_used_is_described(name, sheet, message):
    with pytest.raises(mse.InputError, match=message):
        read(name, sheet=sheet)


@pytest.mark.parametrize(
    ("sheet", "note", "n_years"),
    [
        ("no_units", "is taken to be F", 6),
        ("no_plus", "does not give 3 as a plus group", 6),
        ("forecast", "2006 is left out, as it has no harvest", 5),
    ],
)
def test_what_is_assumed_of_an_flstock_gives_a_warning(sheet, note, n_years):
    table = read("odd_stocks.RData", sheet=sheet)
    assert len(table.notes) == 1
    assert note in table.notes[0]
    assert table.values["harvest"].tolist() == F[:n_years].tolist()


def test_a_data_frame_of_catches_is_read_before_an_flstock_only_where_catches_will_do():
    data = read_catch_index(FILES / "stock_and_frame.RData")
    assert data.catch.tolist() == [5, 6, 7]
    assert "--sheet cod" in data.notes[0]
    assert (read("stock_and_frame.RData").values["stock_n"] == NUMBERS).all()
    assert read_pairs(FILES / "stock_and_frame.RData").rec.tolist() == NUMBERS[1:, 0].tolist()


def test_a_data_frame_may_have_columns_that_are_matrices_or_lists():
    data = read_catch_index(FILES / "matrix_columns.rds")
    assert (data.catch.tolist(), data.index.ravel().tolist()) == ([5, 6, 7], [1.5, 1, 0.5])
    assert "'limits.1', 'limits.2', 'remarks', 'nested' are not used" in data.notes[0]


def test_an_unused_matrix_column_changes_nothing(shared):
    folder = shared / "cases" / "files" / "r_matrix_column"
    with pytest.warns(mse.ResultWarning, match="'temp_scaled' is not used"):
        frame = mse.read_data(folder / "stock.rds")
    pd.testing.assert_frame_equal(frame, mse.read_data(folder / "control.rds"))


def test_an_r_file_has_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 17)
    with pytest.raises(mse.InputError, match="the limit is 17 pairs of year and age"):
        read("cod.rds")
    monkeypatch.setattr(limits, "R_LIST_DEPTH", 2)
    rdata.write_rds(tmp_path / "a.rds", {"a": {"b": {"c": 1}}})
    with pytest.raises(mse.InputError, match="the limit is 2 lists"):
        read_age_table(tmp_path / "a.rds")


@settings(max_examples=15)
@given(st.lists(st.floats(1e-3, 1e12), min_size=18, max_size=18))
def test_each_number_of_an_flstock_reaches_its_own_year_and_age(tmp_path_factory, numbers):
    content = gzip.decompress((FILES / "cod.rds").read_bytes())
    changed = content.replace(NUMBERS.astype(">f8").tobytes(), np.array(numbers, ">f8").tobytes())
    (path := tmp_path_factory.mktemp("stock") / "a.rds").write_bytes(changed)
    read_numbers = read_age_table(path).values["stock_n"]
    for year in range(6):
        for age in range(3):
            assert read_numbers[year, age] == numbers[age + 3 * year]  # in R, age varies fastest


def long_table(**columns):
    wide = mse.read_data(FILES / "cod.rds")
    return wide.melt(["year", "age"], var_name="slot", value_name="data").assign(**columns)


def test_flr_s_long_table_names_the_dimension_that_repeats_it():
    second = long_table(iter=2)
    second.loc[second["slot"] == "stock_n", "data"] *= 2
    both = pd.concat([long_table(iter=1), second])
    with pytest.raises(mse.InputError, match=r"several iterations.* --select iter=1"):
        read_age_table(both)
    chosen = read_age_table(mse.Data(both, select={"iter": 2}))
    assert (chosen.values["stock_n"] == 2 * NUMBERS).all()
    with pytest.raises(mse.InputError, match="2 seasons"):
        read_age_table(pd.concat([long_table(season=1), long_table(season=2)]))
    with pytest.raises(mse.InputError, match="it is a harvest rate"):
        read_age_table(long_table(units="hr"))
