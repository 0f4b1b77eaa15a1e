"""Tables with a column for each year, openMSE's Data among them."""

import numpy as np
import openpyxl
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
    cells,
    notes,
    read_text,
    stocks,
)

TOP = "2001,2002,2003,2004"
C = "0,950,1234,800"
U = "1.5,NA,0.75,0.5"
ACROSS = f"Year,{TOP}\nCatch,{C}\nCPUE,{U}\n"
SEVERAL = f"Stock,Series,{TOP}\nsouth,catch,1,2,3,4\nsouth,cpue,4,3,2,1\n"
SEVERAL += f"north,catch,{C}\nnorth,cpue,{U}\n"
OLDER = (
    f"Name,Reef fish\nYear,{TOP}\nCatch,{C}\nAbundance index,{U}\nDuration t,4\nM,0.2\n"
    "CAA 2003,0,4,9,3,1,1\nCAL_bins,10,12,14,16,18,20,22\nCV Catch,0.1\nCV Abundance index,0.3\n"
    "Units,1000 lbs\nLHYear,2004\n"
)
NEWER = (
    "Name,Data\nName,Reef fish\nLast Historical Year,2004\n,\nBiology,\nMaximum age,5\nM,0.2\n,\n"
    f"Time-Series,\nYear,{TOP}\nCatch,{C}\nCV Catch,0.1\nEffort,\nCV Effort,\n"
    f"Abundance index,{U}\nCV Abundance index,0.1,NA,0.2,0.3\nSpawning Abundance index,NA,NA\n"
    "Index 1,,,7,6\nCV Index 1,0.4\nVuln Index 1,0,0.5,1,1,1,1\nIndex 2,\nCV Index 2,\n"
    "Recruitment index,4,3,5,2\nMean length,31,30,29,28\n,\nReference,\nCatch Reference,900\n"
    "Index Reference,1.2\nCV Index Reference,0.2\n"
)

SAME = {
    "plain": ACROSS,
    "title": "Reef fish\nYear,2024\n\n" + ACROSS + "Source: the yearbook\n",
    "no corner": ACROSS.replace("Year", ""),
    "write.csv": f'"","X2001","X2002","X2003","X2004"\n"catch",{C}\n"cpue",{U}\n',
    "write.table": ACROSS.replace("Year,", "").replace(",", " "),
    "decimal commas": ACROSS.replace(",", ";").replace(".", ","),
    "units": f"Series,Unit,{TOP},Total\nCatch,t,{C},2984\nCPUE,kg/h,{U},\n",
    "two labels": f"Type,Fleet,{TOP}\nCatch,all,{C}\nIndex,LL,{U}\n",
    "backwards": "Year,2004,2003,2002,2001\nCatch,800,1234,950,0\nCPUE,0.5,0.75,,1.5\n",
    "labels last": f"{TOP},Series\n{C},Catch\n{U},CPUE\n",
    "own years": f"Year,{TOP}\nCatch,{C}\n\nYear,2001,2003,2004\nCPUE,1.5,0.75,0.5\n",
    "margin": "".join(f",{line},\n" for line in ACROSS.split()),
}


@pytest.mark.parametrize("name", SAME)
def test_years_across_give_the_same_stock(name):
    assert_stock(data := read_text(SAME[name]))
    assert not data.notes


def test_years_may_run_across_a_frame_or_a_workbook(tmp_path):
    frame = pd.DataFrame([CATCH, INDEX], ["catch", "cpue"], YEARS)
    assert_stock(read_catch_index(frame))
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for line in OLDER.splitlines():
        sheet.append([float(x) if x[0].isdigit() and " " not in x else x for x in line.split(",")])
    book.save(tmp_path / "a.xlsx")
    assert_stock(read_catch_index(tmp_path / "a.xlsx"))


def test_fleets_across_the_years_are_summed_beside_a_table_of_indices(tmp_path):
    (tmp_path / "i.csv").write_text(f"Survey,{TOP},2005\nQ1,{U},3\n")
    text = f"Fleet,{TOP}\nLL,0,900,1200,800\nPS,0,50,34,0\nM,0.2\n"
    assert_stock(data := read_text(text, indices=tmp_path / "i.csv"))
    assert "line 4 ('M') has one value, and is not used" in notes(data)


def test_a_row_with_no_label_keeps_its_years():
    indices = pd.Series(INDEX, YEARS, name="LL")
    assert_stock(read_text(f"{TOP}\n{C}\n", indices=indices))


def test_select_picks_among_stocks_whose_years_run_across():
    with pytest.raises(mse.InputError, match=r"several stocks.*--select Stock=south"):
        read_text(SEVERAL)
    assert_stock(read_text(SEVERAL, select={"Stock": "north"}))


def test_catches_near_2000_are_not_taken_for_years():
    catch = [2010, 1990, 2005, 1999]
    assert_stock(read_text(ACROSS.replace(C, ",".join(map(str, catch)))), catch=catch)


@pytest.mark.parametrize("padded", [False, True])
def test_openmse_s_older_form_gives_its_index_and_one_cv_for_every_year(padded):
    lines = [line + "," * padded * (9 - line.count(",")) for line in OLDER.splitlines()]
    assert_stock(data := read_text("\n".join(lines)))
    assert data.cv[:, 0].tolist() == [0.3] * 4
    assert len(data.notes) == 1


def test_openmse_s_newer_form_gives_each_index_that_has_values():
    assert_stock(data := read_text(NEWER), indices=[INDEX, [NAN, NAN, 7, 6]])
    assert data.series == ("Abundance index", "Index 1")
    np.testing.assert_array_equal(data.cv.T, [[0.1, NAN, 0.2, 0.3], [0.4] * 4])
    named = read_text(NEWER, columns={"index": "Recruitment index"})
    assert_stock(named, indices=[[4, 3, 5, 2]])


def test_openmse_s_years_may_count_from_one_and_its_effort_gives_an_index():
    text = OLDER.replace(TOP, "1,2,3,4").replace(f"index,{U}", "index,NA\nEffort,1,10,2,8")
    assert_stock(read_text(text), range(1, 5), indices=[[NAN, 95, 617, 100]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ACROSS.replace("1234", "1,234"),
            r"line 2 \('Catch'\): it has more values than the 4 years",
        ),
        (ACROSS.replace("1234", "x"), r"year 2003, line 2 \('Catch'\): 'x' is not a number"),
        (ACROSS.replace("2003", "2002"), "line 1: the year 2002 is repeated"),
        (ACROSS.replace("2003", "203"), "line 1: 203 is not a year"),
        (ACROSS.replace("2004", "2004*"), r"line 1: 2004\* is not a year"),
        (ACROSS + "Catch,1,2,3,4\n", "line 2 and line 4 are both named 'Catch'"),
        (OLDER.replace(U, "NA"), "openMSE's Data file, but it has no index"),
        (OLDER.replace(C, "NA"), "its row 'Catch' has no values"),
        (OLDER.replace(TOP, ""), "line 2 has no years"),
        (
            "Year," + ",".join(map(str, range(limits.COLUMNS + 1))) + "\nCatch,1\nLHYear,1",
            "too large",
        ),
    ],
    ids=lambda value: value[-25:],
)
def test_a_fault_is_named_by_its_line_and_year(text, message):
    with pytest.raises(mse.InputError, match=message):
        read_text(text)


@given(stocks(), st.sampled_from(",;\t"), st.booleans(), st.randoms(use_true_random=False))
def test_any_stock_comes_back_from_its_rows_in_any_order(stock, separator, is_openmse, random):
    years, catch, indices = stock
    year_row = separator.join(map(str, ["Year", *years]))
    rows = [f"Catch{separator}{cells(catch, separator)}"]
    rows += [f"Index {i}{separator}{cells(x, separator)}" for i, x in enumerate(indices, 1)]
    if is_openmse:
        rows += [year_row, f"LHYear{separator}{years[-1]}", f"Index Reference{separator}1"]
    random.shuffle(rows)
    data = read_text("\n".join(rows if is_openmse else [year_row, *rows]))
    assert_stock(data, years, catch, [indices[int(name[-1]) - 1] for name in data.series])
    assert len(data.series) == len(indices)


@given(st.sampled_from([*SAME.values(), SEVERAL, OLDER, NEWER]), EDITS)
def test_a_damaged_file_is_read_or_refused_in_words(text, edits):
    assert_read_or_refused(text, edits)
