"""Several stocks in one table."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.catch_index import read_catch_index
from tests.mse.readers.tables import CATCH, INDEX, YEARS, assert_stock, notes, stocks
from tests.studies import YELLOWFIN

NORTH = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": INDEX})
SOUTH = NORTH.assign(catch=7, cpue=2)


def stacked(column, *labels):
    frames = [SOUTH] * (len(labels) - 1) + [NORTH]
    return pd.concat([x.assign(**{column: label}) for x, label in zip(frames, labels, strict=True)])


@pytest.mark.parametrize(
    ("labels", "select"),
    [
        (("south", "north"), {"Stock": "north"}),
        (("south", "Área 4"), {"stock": "area 4"}),
        ((1, 2), {"Stock": 2}),
        ((1, 2), {"Stock": "2.0"}),
        (("7", "07"), {"Stock": "07"}),
        (("27.4", "27.40"), {"Stock": "27.40"}),
        (("south", None), {"Stock": ""}),
    ],
)
def test_select_picks_the_rows_of_one_stock(labels, select):
    assert_stock(data := read_catch_index(mse.Data(stacked("Stock", *labels), select=select)))
    assert not data.notes


@given(st.lists(stocks(), min_size=2, max_size=3), st.randoms(use_true_random=False))
def test_each_stock_comes_back_from_the_shuffled_rows_of_all(all_stocks, random):
    rows = [
        (number, *row)
        for number, (years, catch, indices) in enumerate(all_stocks)
        for row in zip(years, catch, indices[0], strict=True)
    ]
    random.shuffle(rows)
    frame = pd.DataFrame(rows, columns=["Stock", "yr", "ct", "bt"])
    for number, (years, catch, indices) in enumerate(all_stocks):
        data = read_catch_index(mse.Data(frame, select={"Stock": number}))
        assert_stock(data, years, catch, indices[:1])


def test_select_applies_to_each_table_and_its_column_is_no_fleet_or_index():
    both = stacked("iter", 1, 2)
    catches = both.drop(columns="cpue").rename(columns={"catch": "LL"})
    source = mse.Data(catches, indices=both.drop(columns="catch"), select={"iter": 2})
    assert_stock(read_catch_index(source))


def test_a_label_s_rare_spelling_is_a_slip_and_a_common_one_is_another_stock():
    slip = NORTH.assign(Stock=["NORTH", "north", "north", "north"])
    two = stacked("Stock", "North", "north")
    for frame, note in [(slip, "taken to be the same"), (two, "Only the rows of 'north'")]:
        assert_stock(data := read_catch_index(mse.Data(frame, select={"Stock": "north"})))
        assert note in notes(data)


def test_a_lone_row_whose_label_holds_the_chosen_one_gets_a_warning():
    frame = NORTH.assign(Stock=["north (revised)", "north", "north", "north"])
    data = read_catch_index(mse.Data(frame, select={"Stock": "north"}))
    assert data.years == YEARS[1:] and "has 'north (revised)' as well" in notes(data)


def test_a_list_picks_some_series_of_a_long_table():
    long = pd.concat([NORTH.assign(fleet=name) for name in "ABC"])
    assert read_catch_index(mse.Data(long, select={"fleet": ["A", "C"]})).series == ("A", "C")


def test_select_applies_to_stock_and_recruits():
    pairs = stacked("Stock", "south", "north").rename(columns={"catch": "rec"}).drop(columns="cpue")
    read = mse.read_data(mse.Data(pairs.assign(ssb=5), select={"Stock": "north"}))
    assert read["rec"].tolist() == CATCH


@pytest.mark.parametrize(
    ("frame", "select", "message"),
    [
        (stacked("Stock", "a", "b"), {}, "several stocks: the column 'Stock' has a, b"),
        (stacked("sim", 1, 2), {}, "several iterations"),
        (stacked("Month", 1, 2), {}, "parts of a year"),
        (stacked("Stock", "a", "b").assign(fleet="LL"), {}, "several stocks"),
        (
            pd.concat([stacked("AssessmentYear", 2020, 2021).assign(FishStock=x) for x in "ab"]),
            {},
            "--select FishStock=a --select AssessmentYear=2020",
        ),
        (pd.concat([NORTH, NORTH[:1]]).assign(note=list("abbbb")), {}, "2001 is repeated"),
        (stacked("Stock", "a", "b"), {"Stock": "c"}, "no row has 'c' .* which holds a, b"),
        (stacked("Stock", "a", "b"), {"Stok": "a"}, "no column 'Stok'. Did you mean 'Stock'"),
    ],
)
def test_the_message_says_what_divides_the_rows(frame, select, message):
    with pytest.raises(mse.InputError, match=message):
        read_catch_index(mse.Data(frame, select=select))


def test_stocks_whose_years_do_not_overlap_get_a_warning():
    assert "read as one stock" in notes(read_catch_index(NORTH.assign(Stock=list("aabb"))))


def test_init_carries_the_selection_into_its_study(command, tmp_path):
    tuna = pd.read_csv(YELLOWFIN)
    frames = [
        tuna.assign(catch=tuna["catch"] * run, run=run, **{"Stock name": name})
        for name in ("Cod 4", "Hake")
        for run in (1, 2)
    ]
    pd.concat(frames).to_csv(tmp_path / "all.csv", index=False)
    flags = ["--select", "Stock name=Cod 4", "--select", "run=2", "--out", tmp_path]
    assert command("init", tmp_path / "all.csv", *flags)[0] == 0
    data = mse.load_study(tmp_path / "study.toml").operating_model.data
    assert mse.read_data(data)["catch"].tolist() == (2 * tuna["catch"]).tolist()
