"""SPiCT's input lists."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers import limits
from mse.readers.catch_index import read_catch_index
from tests.mse.readers.tables import (
    CATCH,
    EDITS,
    INDEX,
    NAN,
    YEARS,
    assert_read_or_refused,
    assert_stock,
    notes,
    read_text,
    stocks,
)

R_FILES = Path(__file__).parent / "r_files"
INPUTS = {"obsC": CATCH, "timeC": YEARS, "obsI": [1.5, 0.75, 0.5], "timeI": [2001, 2003, 2004]}
QUARTERS = {"obsC": np.repeat(CATCH, 4) / 4, "timeC": np.arange(2001, 2005, 0.25)}
AS_TABLE = (
    "timeC,obsC,timeI1,obsI1\n2001,0,2001.5,1.5\n2002,950,2003.5,0.75\n2003,1234,2004.5,0.5\n"
    "2004,800,NA,NA\n"
)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"priors": {"logn": [0.7, 2, 1]}, "dteuler": 1 / 16}, ""),
        ({"obsI": [INPUTS["obsI"]], "timeI": [np.array(INPUTS["timeI"])], "dtc": 1}, ""),
        ({"obsI": [1.5, None, 0.75, 0.5], "timeI": YEARS, "stdevfacI": [1, 1, 1, 1]}, ""),
        ({"timeI": [2000.9999999, 2003, 2004]}, ""),
        ({"obsI": [1.5, -1, 0.75, 0.5], "timeI": YEARS}, "zero or less in 2002"),
        ({"timeI": [2001.75, 2003.75, 2004.75]}, "--timing index=0.75"),
        ({"obsI": [*INDEX, 2], "timeI": range(2001, 2006)}, "no catch for 2005"),
        ({"stdevfacC": [2, 2, 1, 1]}, "stdevfacC is not used"),
        (QUARTERS, "obsC is summed within each year"),
        (
            {"obsC": [*QUARTERS["obsC"], 99], "timeC": [*QUARTERS["timeC"], 2005]},
            "obsC covers 0.25 of the year 2005, so that part is left out",
        ),
        (
            {
                "obsC": [0, 950, 1234, 300, 500],
                "timeC": [*YEARS, 2004.5],
                "dtc": [1, 1, 1, 0.5, 0.5],
            },
            "summed",
        ),
        (
            {"timeC": np.add(YEARS, 0.5), "timeI": [2002.25, 2004.25, 2005.25]},
            "--timing index=0.75",
        ),
    ],
)
def test_a_list_gives_the_stock_by_year_and_says_what_it_could_not_keep(changes, note):
    assert_stock(data := read_catch_index(INPUTS | changes))
    assert note in notes(data) and bool(note) == bool(data.notes)


def test_several_indices_keep_their_names_times_and_weights():
    inputs = INPUTS | {
        "obsI": {"Q1 high": INPUTS["obsI"], "Q4": [7, 6]},
        "timeI": [INPUTS["timeI"], [2002.8, 2003.9]],
        "stdevfacI": [[1, 2, 3], [1, 1]],
    }
    assert_stock(data := read_catch_index(inputs), indices=[INDEX, [NAN, 7, 6, NAN]])
    assert data.series == ("Q1 high", "Q4")
    np.testing.assert_array_equal(data.cv.T, [[1, NAN, 2, 3], [NAN, 1, 1, NAN]])
    assert "give --timing Q4=0.85 " in notes(data)


def test_the_list_inside_a_fit_that_r_saved_is_read():
    data = read_catch_index(R_FILES / "spict_fit.rds")
    assert_stock(data, indices=[INDEX, [NAN, 7, 6, NAN]])
    assert data.series == ("Survey", "index2") and "--timing Survey=0.75 " in notes(data)
    np.testing.assert_array_equal(data.cv[:, 0], [1, NAN, 2, 3])


def test_one_of_several_lists_in_a_workspace_is_chosen_by_name():
    path = R_FILES / "spict_stocks.RData"
    with pytest.raises(mse.InputError, match="hold data: stocks/hake, stocks/cod, raw"):
        read_catch_index(path)
    assert_stock(read_catch_index(mse.Data(path, sheet="stocks/hake")))
    with pytest.raises(mse.InputError, match="obsC has 4 values, but timeC has 2"):
        read_catch_index(mse.Data(path, sheet="stocks/broken"))


def test_an_index_taken_twice_a_year_is_two_indices():
    inputs = INPUTS | {"obsI": [1, 2, 3, 4], "timeI": [2001.25, 2001.75, 2002.25, 2002.75]}
    assert_stock(data := read_catch_index(inputs), indices=[[1, 3, NAN, NAN], [2, 4, NAN, NAN]])
    assert "--timing index_0.25=0.25 --timing index_0.75=0.75" in notes(data)


def test_effort_gives_an_index_and_a_list_needs_no_times():
    data = read_catch_index({"obsC": CATCH, "obsE": [1, 10, 2, 8]})
    assert_stock(data, range(1, 5), indices=[[NAN, 95, 617, 100]])


def test_a_list_may_be_a_model_s_data_or_the_columns_of_a_table():
    assert_stock(read_catch_index(mse.BiomassModel(data=INPUTS).data))
    assert_stock(
        read_catch_index(
            mse.Data(INPUTS | {"obsI": [1.5, 99, 0.75, 0.5], "timeI": YEARS}, missing=99)
        )
    )
    assert_stock(data := read_text(AS_TABLE))
    assert "--timing index=0.5" in notes(data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timeC": [2001, 2002]}, "obsC has 4 values, but timeC has 2"),
        ({"timeI": [2001, 2002]}, "series 1 of obsI has 3 values, but timeI has 2"),
        ({"obsI": [[1, 2, 3], [4, 5, 6]]}, "obsI has 2 series, but timeI has 1"),
        ({"timeI": None}, "there is no timeI"),
        ({"obsC": [0, NAN, 5, 5]}, "obsC has no catch for 2002"),
        ({"obsC": [NAN] * 4}, "obsC has no values"),
        ({"dtc": 2}, "obsC at 2001 runs into the next year"),
        ({"timeC": [2001, 2002, 2002, 2003]}, "two values at the time 2002"),
        ({name: np.delete(x, 5) for name, x in QUARTERS.items()}, "covers 0.75 of the year 2002"),
        ({"timeI": [2001, 2001, 2004]}, "the index 'index' has several values in a year"),
        ({"obsI": None, "timeI": None}, "neither obsI nor obsE has values"),
        ({"obsI": [[1]] * (limits.INDICES + 1)}, "too large"),
        ({"obsC": np.ones(limits.ROWS + 1)}, "too large"),
    ],
)
def test_a_list_that_cannot_be_put_by_year_is_refused_by_name(changes, message):
    with pytest.raises(mse.InputError, match=message):
        read_catch_index(INPUTS | changes)


@given(stocks(), st.sampled_from([1, 2, 4, 12]), st.sampled_from([0, 0.1, 0.5, 0.99]))
def test_any_stock_comes_back_whatever_its_seasons(stock, n_seasons, timing):
    years, catch, indices = stock
    seen = [pd.Series(index, years).dropna() for index in indices]
    inputs = {
        "obsC": np.repeat(catch, n_seasons) / n_seasons,
        "timeC": years[0] + np.arange(len(years) * n_seasons) / n_seasons,
        "obsI": [index.to_numpy() for index in seen],
        "timeI": [index.index + timing for index in seen],
    }
    assert_stock(data := read_catch_index(inputs), years, catch, indices)
    assert (f"={timing} " in notes(data)) == (timing > 0)


@given(EDITS)
def test_a_damaged_table_is_read_or_refused_in_words(edits):
    assert_read_or_refused(AS_TABLE, edits)
