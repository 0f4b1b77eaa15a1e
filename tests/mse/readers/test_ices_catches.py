"""ICES stock summaries as catches and an index."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.catch_index import read_catch_index
from tests.mse.readers.tables import (
    CATCH,
    EDITS,
    INDEX,
    NAN,
    assert_read_or_refused,
    assert_stock,
    notes,
    stocks,
)

SIZE = np.array([*INDEX, 0.6])
DOWNLOAD = pd.DataFrame(
    {
        "AssessmentKey": 17001,
        "AssessmentYear": 2005,
        "FishStock": "pol.27.67",
        "Year": range(2001, 2006),
        "Recruitment": NAN,
        "Low_StockSize": SIZE * np.exp(-1.96 * 0.25),
        "StockSize": SIZE,
        "High_StockSize": SIZE * np.exp(1.96 * 0.25),
        "StockSizeDescription": "Biomass Index",
        "CatchesLadingsUnits": "t",
        "Landings": [0, 900, 1200, 800, NAN],
        "OfficialLandings": 5,
        "Catches": [*CATCH, NAN],
        "Discards": [NAN, 50, 34, 0, NAN],
        "IBC": NAN,
        "FishingPressure": 0.3,
    }
)


def test_a_download_gives_its_catches_its_stock_size_and_cvs_from_the_interval():
    assert_stock(data := read_catch_index(DOWNLOAD))
    np.testing.assert_allclose(data.cv[:, 0], [0.25, NAN, 0.25, 0.25])
    (note,) = data.notes
    assert "no catch for 2005" in note


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"Catches": NAN}, "no discards are given for 2001"),
        ({"Catches": [NAN, NAN, 1234, 800, NAN]}, "'Catches' is empty in 2001-2002"),
        ({"Catches": [0, 0, 1234, 800, NAN]}, "'Catches' is empty in 2002"),
        ({"Catches": NAN, "IBC": [0, 3, 0, 0, 0]}, "'IBC' is not added to the catch of 2002"),
        ({"StockSizeDescription": "SSB"}, "'StockSize' (SSB) is used as the index"),
        ({"Catches": [*CATCH, 0]}, "no catch for 2005"),
        ({"AssessmentYear": 2004}, "the catch of 2004 may be a forecast"),
    ],
)
def test_each_choice_that_a_summary_needs_is_stated(changes, note):
    assert_stock(data := read_catch_index(DOWNLOAD.assign(**changes)))
    assert note in notes(data)


def test_the_names_of_the_r_package_work_too():
    frame = DOWNLOAD.rename(columns=lambda name: name.lower().replace("stocksize", "SSB"))
    assert_stock(data := read_catch_index(frame))
    assert data.series == ("SSB",) and data.cv[0, 0] == pytest.approx(0.25)


def test_the_user_s_columns_come_first():
    source = mse.Data(DOWNLOAD, columns={"catch": "Landings", "index": "High_StockSize"})
    indices = [DOWNLOAD["High_StockSize"][:4]]
    assert_stock(read_catch_index(source), catch=[0, 900, 1200, 800], indices=indices)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([DOWNLOAD, DOWNLOAD.assign(FishStock="b", AssessmentKey=1)]), "FishStock=pol"),
        (pd.concat([DOWNLOAD, DOWNLOAD.assign(AssessmentKey=1)]), "several assessments"),
        (DOWNLOAD.assign(StockSize=NAN), "this ICES stock summary has no stock size"),
        (DOWNLOAD[["Year", "StockSize", "Discards"]], "it has no catches or landings"),
    ],
)
def test_a_summary_that_cannot_be_used_says_why(frame, message):
    with pytest.raises(mse.InputError, match=message):
        read_catch_index(frame)


@given(stocks(), st.floats(0, 0.5), st.integers(0, 9))
def test_the_catch_is_the_same_from_its_total_or_from_its_parts(stock, discarded, n_totals):
    years, catch, (index, *_) = stock
    frame = pd.DataFrame({"Year": years, "StockSize": index, "Catches": catch})
    frame["Discards"] = discarded * frame["Catches"]
    frame["Landings"] = frame["Catches"] - frame["Discards"]
    frame.loc[n_totals:, "Catches"] = NAN
    assert_stock(read_catch_index(frame), years, catch, [index])


@given(EDITS)
def test_a_damaged_summary_is_read_or_refused_in_words(edits):
    assert_read_or_refused(DOWNLOAD.to_csv(index=False), edits)
