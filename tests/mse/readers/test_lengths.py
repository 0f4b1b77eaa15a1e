import contextlib
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from hcrs.samples import first_class_caught, mean_length_above
from mse.readers import limits
from mse.readers.lengths import read_lengths

NUMBERS = [[1, 5, 2], [0, 4, 3]]
LAYOUTS = {
    "long": "year,length,numbers\n2001,15,1\n2001,25,5\n2001,35,2\n2002,25,4\n2002,35,3",
    "other names": "Length (cm);Year;Freq\n15;2001;1\n25;2001;5\n35;2001;2\n25;2002;4\n35;2002;3",
    "years across": "Cod,,\nlength,2001,2002,Total\n15,1,,1\n25,5,4,9\n35,2,3,5\nTotal,8,7,15",
    "no corner": ",X2001,X2002\n15,1,0\n25,5,4\n35,2,3",
    "write.table": '"2001" "2002"\n"15" 1 0\n"25" 5 4\n"35" 2 3',
    "lengths across": "year,L15,L25,L35\n2002,NA,4,3\n2001,1,5,2",
    "ranges": "length,2001,2002\n10-20,1,0\n20-30,5,4\n30+,2,3",
    "whole ranges": "year,10-19,20-29,30-39\n2001,1,5,2\n2002,0,4,3",
    "a row a fish": "year,length\n"
    + "".join(
        f"{2001 + i},{15 + 10 * j}\n" * n
        for i, row in enumerate(NUMBERS)
        for j, n in enumerate(row)
    ),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("lengths") / "lengths.csv"

    def of(text, data=None, **options):
        file.write_text(text, encoding="utf-8")
        return read_lengths({"data": mse.Data(file, **data or {}), **options})

    return of


def down(lengths, fish=10):
    return "length,2001,2002\n" + "".join(f"{length},{fish},{fish}\n" for length in lengths)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_samples(read, layout):
    table = read(LAYOUTS[layout])
    assert table.years == range(2001, 2003)
    assert table.edges.tolist() == [10, 20, 30, 40] and table.numbers.tolist() == NUMBERS


def test_a_frame_and_a_workbook_are_read(tmp_path):
    frame = pd.DataFrame(np.transpose(NUMBERS), index=[15, 25, 35], columns=[2001, 2002])
    assert read_lengths(frame).numbers.tolist() == NUMBERS
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        pd.DataFrame({"year": [2001], "catch": [5]}).to_excel(book, sheet_name="catch", index=False)
        frame.rename_axis("length").to_excel(book, sheet_name="samples")
    assert read_lengths(tmp_path / "stock.xlsx").numbers.tolist() == NUMBERS


def test_a_file_with_no_header_has_a_column_for_each_year(read):
    text = "Survey of the market\n15,1,0\n25,5,4\n35,2,3"
    assert read(text).years == range(1, 3) and read(text).numbers.tolist() == NUMBERS
    assert read(text, first_year=1990).dated(2020).years == range(1990, 1992)
    assert "taken to be 2019-2020" in read(text).dated(2020).notes[0]


def test_the_plaice_s_lengths_give_the_published_lc_and_mean_lengths(shared):
    folder = shared / "reference" / "data_limited" / "cat3"
    published = json.loads((folder / "values.json").read_text())["common"]
    table = read_lengths(folder / "ple7e_length.csv")
    lc = table.middles[first_class_caught(table.numbers)]
    assert lc.tolist() == list(published["Lc_by_year"].values())
    means = mean_length_above(table.numbers, table.middles, np.array(255.0))
    assert means == pytest.approx(list(published["Lmean"].values()), abs=1e-4)


def test_categories_are_added_up_or_selected_and_stocks_must_be_chosen(read):
    text = "year,{},length,n\n2001,a,15,1\n2001,b,15,2\n2001,a,25,4\n"
    table = read(text.format("category"))
    assert table.numbers.tolist() == [[3, 4]] and "are added up" in table.notes[0]
    assert read(text.format("stock"), {"select": {"stock": "a"}}).numbers.tolist() == [[1, 4]]
    with pytest.raises(mse.InputError, match="several stocks"):
        read(text.format("stock"))


@pytest.mark.parametrize(
    ("lengths", "options", "edges", "note"),
    [
        ([10, 11, 13], {}, [9.5, 10.5, 11.5, 12.5, 13.5], "not listed to be empty"),
        ([2.5, 7.5, 15, 25], {}, [0, 5, 10, 20, 30], "uneven, from 5 to 10"),
        (
            [10, 15, 25, 35, 45],
            {"length_is": "lower_edge"},
            [10, 15, 25, 35, 45, 55],
            "to the next",
        ),
        ([5, 10, 15, 25, 35, 45], {}, [2.5, 7.5, 12.5, 20, 30, 40, 50], "halfway"),
        ([10, 20, 30], {"length_is": "lower_edge", "scale": 0.1}, [1, 2, 3, 4], None),
        ([11, 13, 15], {"width": 4}, [10, 14, 18], None),
    ],
)
def test_the_edges_of_the_classes(read, lengths, options, edges, note):
    table = read(down(lengths), **options)
    assert table.edges == pytest.approx(edges) and table.numbers.sum() == 20 * len(lengths)
    assert note in table.notes[0] if note else not table.notes


def test_a_year_with_no_fish_is_kept_empty_and_named(read):
    table = read("year,15,25\n2001,1,2\n2002,0,0\n2004,3,4")
    assert table.numbers.sum(axis=1).tolist() == [3, 0, 0, 7]
    assert "no fish for 2002-2003" in table.notes[0]


@pytest.mark.parametrize(("linf", "scale"), [(4.5, "0.1"), (450, "10"), (0.45, "0.01")])
def test_lengths_in_another_unit_than_linf_are_refused_with_the_remedy(read, linf, scale):
    with pytest.raises(mse.InputError, match=f"different units.*scale = {scale}"):
        read(LAYOUTS["long"]).check_unit(linf)
    read(LAYOUTS["long"], scale=float(scale)).check_unit(linf)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,length,n\n2001,15,-9\n2001,25,1", {}, "line 2, column 'n': a count cannot be -9"),
        ("year,length,n\n2001,15,1\n2001,big,1", {}, "line 3, column 'length': 'big' is not a"),
        ("year,length,n\n2001,15,1\n2001,,1", {}, "line 3, column 'length': the length is missing"),
        ("year,length,kg\n2001,15,1\n2001,25,1", {}, "no column is named for the numbers"),
        ("length,n\n15,1\n25,1", {}, "no 'year' column"),
        ("year,catch\n2001,15\n2002,25", {}, "no column of lengths"),
        (down([15, 25], fish=0), {}, "holds no fish"),
        (down([15]), {}, "at least two length classes"),
        (down(["10-25", "20-30"]), {}, "10-25 is empty, or overlaps"),
        (down([1, 2, limits.LENGTH_CLASSES + 1]), {}, "the limit is 1,000 length classes"),
        (down([15, 25]), {"width": 15}, "would split some classes"),
        (down([15, 25]), {"first_year": 1990}, "names its own years"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(read, text, options, message):
    with pytest.raises(mse.InputError, match=f"lengths.csv.*{message}"):
        read(text, **options)


@settings(max_examples=20)
@given(
    st.lists(st.lists(st.integers(1, 3000), min_size=4, max_size=4), min_size=2, max_size=5),
    st.sampled_from([0.5, 1, 2.5, 10]),
    st.sampled_from(",;\t"),
)
def test_long_and_wide_files_give_back_what_was_written(read, numbers, width, separator):
    years = range(2001, 2001 + len(numbers))
    frame = pd.DataFrame(numbers, pd.Index(years, name="year"), width * np.arange(3.5, 7))
    frame = frame.rename_axis(columns="length")
    for each in (frame, frame.T, frame.stack().rename("numbers")):
        table = read(each.to_csv(sep=separator, lineterminator="\n"))
        assert (table.years, table.numbers.tolist()) == (years, numbers)
        assert table.edges == pytest.approx(width * np.arange(3, 8))


CELLS = [
    "year",
    "length",
    "n",
    "2001",
    "2002",
    "1",
    "2",
    "0",
    "-1",
    "",
    "5-9",
    "7+",
    "1e300",
    "x",
    "#",
]


@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=5))
def test_any_cells_give_sound_samples_or_an_input_error(read, rows):
    with contextlib.suppress(mse.InputError):
        table = read("\n".join(map(",".join, rows)))
        assert table.numbers.shape == (len(table.years), len(table.edges) - 1)
        assert (np.diff(table.edges) > 0).all() and table.edges[0] >= 0
        assert (table.numbers >= 0).all() and table.numbers.any()
