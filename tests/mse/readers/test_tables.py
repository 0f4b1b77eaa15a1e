"""One small stock, saved and typed in the ways that people do."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers import limits, numerals
from mse.readers.any_kind import read_any
from mse.readers.catch_index import read_catch_index
from mse.readers.stock_recruit import read_pairs

YEARS, CATCH, INDEX = [2001, 2002, 2003], [950, 12500, 1234], [1.5, np.nan, 0.75]
FRAME = pd.DataFrame({"year": YEARS, "catch": CATCH, "index": INDEX})
BODY = "2001,950,1.5\n2002,12500,\n2003,1234,0.75\n"
CLEAN = "year,catch,index\n" + BODY


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "stock.csv"

    def call(content, reader=read_catch_index, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(mse.Data(path, **options))

    return call


def assert_clean(data):
    assert (list(data.years), list(data.catch)) == (YEARS, CATCH)
    np.testing.assert_array_equal(data.index, np.transpose([INDEX]))


SAME = {
    "decimal commas": "Year;Catch (t);CPUE\n2001;950;1,5\n2002;12.500;\n2003;1.234;0,75\n",
    "thousands commas": 'year,catch,index\n2001,950,1.5\n2002,"12,500",NA\n2003,"1,234",0.75\n',
    "thousands spaces": "année;captures;indice\n2001;950;1,5\n2002;12\xa0500;-\n2003;1 234;0,75\n",
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Catch by year, all fleets\nDate,1 May 2024\nYear,2024\n\n,,\n" + CLEAN,
    "units": "Year,Catch,CPUE\nyr,1000 t,kg/h\n" + BODY,
    "footnote": CLEAN + "\nSource: the yearbook of 2024, table 3\n",
    "comments": "# year catch index\n2001 950 1.5\n# revised\n2002 12500 nan\n2003 1234 0.75\n",
    "margin": "".join(f",{line},\n" for line in CLEAN.split()),
    "any order": "index,year,catch_t\n0.75,2003,1234\n1.5,2001,950\n#N/A,2002,1.25e4\n",
    "write.csv": '"","Yr","Catch..t.","cpue"\n"1",2001,950,1.5\n"2",2002,12500,NA\n"3",2003,1234,0.75',
    "write.table": '"year" "catch" "cpue"\n"4" 2001 950 1.5\n"7" 2002 12500 NA\n"9" 2003 1234 0.75',
    "years as row names": "catch index\n2001 950 1.5\n2002 12500 NA\n2003 1234 0.75\n",
    "years unnamed": ",catch,index\n" + BODY,
    "aligned": "Year  Catch (t)  CPUE\n2001    950  1.5\n2002  12500   NA\n2003   1234 0.75\n",
    "long": "year,name,value\n2001,catch,950\n2002,catch,12500\n2003,catch,1234\n"
    "2001,LL,1.5\n2003,LL,.75",
}


@pytest.mark.parametrize("name", SAME)
def test_a_way_of_typing_gives_the_clean_result_and_no_warning(read, name):
    assert_clean(data := read(SAME[name]))
    assert not data.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_each_usual_encoding_keeps_its_accents(read, encoding):
    data = read(("Año,Captura,CPUE Gijón\n" + BODY).replace("\n", "\r\n").encode(encoding))
    assert_clean(data)
    assert data.series == ("CPUE Gijón",)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (("Треска\n" + CLEAN).encode("cp1251"), "line 1: .*--encoding", {"encoding": "cp1251"}),
        (CLEAN.replace("12500,", "12500,-99"), "line 3, .*--missing -99", {"missing": -99}),
        (CLEAN.replace("catch", "Landed"), "--column catch=", {"columns": {"catch": "Landed"}}),
        (CLEAN.replace("year", "Saison"), "--column year=", {"columns": {"year": "Saison"}}),
        (CLEAN.replace("index", "LL"), "--column index=", {"columns": {"index": "ll"}}),
        (
            "year,catch A,catch B,index\n2001,900,50,1.5\n2002,12000,500,\n2003,1234,0,0.75",
            "added to the catch",
            {"columns": {"catch": ["catch A", "catch B"]}},
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(mse.InputError, match=message):
        read(content)
    assert_clean(read(content, **options))


@pytest.mark.parametrize("line", ["{};1,234;2,500", "{}\t1.234\t2.500", '{},"1,234","2,500"'])
def test_a_mark_before_three_digits_everywhere_is_not_guessed(read, line):
    separator, mark = line[2], "." if "." in line else ","
    text = "\n".join([separator.join(["year", "ssb", "rec"]), *map(line.format, YEARS)])
    with pytest.raises(mse.InputError, match=r"could be .* or .*--decimal"):
        read(text, read_pairs)
    assert read(text, read_pairs, decimal=mark).ssb[0] == 1.234
    assert read(text, read_pairs, decimal=".,".replace(mark, "")).ssb[0] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.75", '"0,75"'), "line 4, column 'index': '0,75' is not a number with"),
        (CLEAN.replace("0.75", '"1,234"'), "line 4, column 'index': '1,234' could be"),
        (CLEAN.replace("1234", "1234²"), "'1234²' is not a number"),
        (CLEAN.replace("2003", "2003*"), r"line 4, column 'year': '2003\*' is not a number"),
        (CLEAN.replace("2003", ""), "line 4, column 'year': the year is missing"),
        (CLEAN.replace("2001", ""), "line 2, column 'year': the year is missing"),
        (CLEAN.replace("0.75", "#DIV/0!"), "'#DIV/0!' is not a number"),
        (CLEAN.replace(",", " "), "line 3: 2 cells, but the header has 3"),
        (CLEAN.replace("950", '"950'), "line 2: a quotation mark"),
        ("catch,index,year\n950,1,5,2001\n800,1,2,2002\n", "line 2: 4 cells"),
        ("year,catch,index,\n2001,950,1,5\n2002,800,1,2\n", "line 2: 4 cells"),
        ("year,catch,catch,index\n2001,1,2,3\n", "two columns named 'catch'"),
        ("year,fleet,catch,cpue\n2001,A,5,1\n2001,B,6,2\n", "differs from another catch"),
        ("year,fleet,catch,cpue\n2001,A,5,1\n2001,A,5,2\n", "line 3, .* 2001 is repeated"),
        ("age,2001,2002,2003,2004\n1,1,2,3,4\n2,4,3,2,1\n", "years run across"),
        ('year,catch,index,area\n2001,1.234,2,"27,4"\n', "'1.234' could be"),
        (BODY, "there is no header"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(mse.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("2000,5,1\n" + CLEAN, "line 1 ('2000') is not used"),
        (CLEAN + "Total,14684,\n", "line 5 ('Total') is not used"),
        (CLEAN.replace("12500,", "12500,999"), "line 3, column 'index': 999 is used as a value"),
        (CLEAN.replace("12500,", "12500"), "line 3 is short of cells"),
        (CLEAN.replace("index", "index,depth"), "the column 'depth' is not used"),
    ],
)
def test_what_is_left_out_or_odd_is_noted(read, content, note):
    assert note in " ".join(read(content).notes)


def test_a_code_in_a_covariate_is_refused(read):
    with pytest.raises(mse.InputError, match="line 3, column 'heat': -99 looks like a code"):
        read("year,ssb,rec,heat\n2001,1,2,-1\n2002,2,3,-99\n", lambda x: read_pairs(x, "heat"))


def test_long_indices_stay_apart_even_if_their_years_do_not_overlap(read):
    data = read("year,catch,fleet,cpue,cv\n2001,5,A,1,0.1\n2002,6,A,2,0.2\n2003,7,B,30,0.3\n")
    assert data.series == ("A", "B")
    np.testing.assert_array_equal(data.index.T, [[1, 2, np.nan], [np.nan, np.nan, 30]])
    np.testing.assert_array_equal(data.cv.T, [[0.1, 0.2, np.nan], [np.nan, np.nan, 0.3]])


def test_the_reading_says_which_column_is_what(read):
    reading = read(SAME["decimal commas"]).reading
    assert "year = 'Year'; catch = 'Catch (t)'; index = 'CPUE'" in reading
    assert "12.500 in 'Catch (t)' is 12500" in reading


@pytest.mark.parametrize(
    "value",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype(str),
        FRAME[::-1],
        FRAME.set_index("year"),
        FRAME.set_index("year", drop=False),
        FRAME.set_index("year").rename_axis(None),
        FRAME.assign(year=pd.to_datetime([*map(str, YEARS)], format="%Y")),
        FRAME.set_index("year").to_xarray().assign_coords(stock="cod"),
        xr.Dataset(
            {"catch": ("year", CATCH), "index": (("series", "year"), [INDEX])},
            {"year": YEARS, "series": ["LL"]},
        ),
        mse.Data(FRAME.set_index("year")["catch"], indices=pd.Series(INDEX, YEARS, name="LL")),
    ],
)
def test_pandas_and_xarray_objects_give_the_clean_result(value):
    assert_clean(read_catch_index(value))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [["Year", "Catch (t)", "CPUE"], [2001, 950, 1.5], ["2002", 12500], [2003, 1234, 0.75]]


def test_a_workbook_s_one_sheet_of_data_is_found_and_two_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Cod=[["Cod"], [], *ROWS])
    assert_clean(read_catch_index(path))
    workbook(path, Cod=ROWS, Hake=[[], *ROWS[:2], [2002, -1, 1]])
    with pytest.raises(mse.InputError, match=r"several sheets hold data: Cod, Hake.*--sheet"):
        read_catch_index(path)
    assert_clean(read_catch_index({"file": path, "sheet": "cod"}))
    with pytest.raises(mse.InputError, match=r"a.xlsx \[Hake\]: row 4, column 'Catch \(t\)'"):
        read_catch_index({"file": path, "sheet": "Hake"})


def test_a_formula_s_error_in_a_workbook_is_not_taken_for_a_gap(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Cod=[*ROWS, [2004, 5, "#DIV/0!"]])
    with pytest.raises(mse.InputError, match="row 5, column 'CPUE': '#DIV/0!' is not a number"):
        read_catch_index(path)


def test_two_sheets_of_one_workbook_do_not_share_their_draws(tmp_path):
    rows = [[2000 + i, 10 + i, 9 - i] for i in range(8)]
    other = [[year, 2 * catch, index] for year, catch, index in rows]
    path = workbook(tmp_path / "a.xlsx", A=[ROWS[0], *rows], B=[ROWS[0], *other])
    a, b = (mse.BiomassModel(data={"file": path, "sheet": x}).source() for x in "AB")
    assert a.draw_key != b.draw_key


def test_sizes_past_the_limits_are_refused(read, tmp_path):
    for content in (
        b"1" * (limits.FILE_BYTES + 1),
        "1,2\n" * (limits.ROWS + 1),
        "a," * 2000 + "\n1",
    ):
        with pytest.raises(mse.InputError, match="too large"):
            read(content)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(mse.InputError, match="too large"):
        read_catch_index(tmp_path / "far.xlsx")


def typed(cents, mark, gap):
    return f"{cents // 100:_}{mark}{cents % 100:02}".replace("_", gap)


MARKS = st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u202f")])


@given(st.integers(0, 10**13), MARKS)
def test_a_typed_number_is_read_back(cents, marks):
    assert numerals.number(typed(cents, *marks), marks[0]) == cents / 100


@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.integers(1, 10**6)), min_size=1, max_size=8),
    MARKS,
    st.sampled_from(",;\t| "),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(range(3)),
    st.sampled_from(["", "Landings; by year, 1990 on"]),
)
def test_any_mixture_of_conventions_is_read_back(
    read, rows, marks, gap, encoding, end, order, title
):
    lines = [["Year", "Catch", "CPUE"]]
    lines += [[str(1990 + i), *(typed(x, *marks) for x in row)] for i, row in enumerate(rows)][::-1]
    texts = (gap.join(f'"{x[i]}"' if gap in x[i] else x[i] for i in order) for x in lines)
    data = read(end.join([title, *texts]).encode(encoding))
    assert data.years == range(1990, 1990 + len(rows))
    np.testing.assert_array_equal(np.column_stack([data.catch, data.index]), np.divide(rows, 100))


PIECES = [
    *',;\t "\n#.-',
    "year",
    "catch",
    "index",
    "fleet",
    "age",
    "ssb",
    "2001",
    "1,234",
    "NA",
    "1e999",
]


@given(
    st.sampled_from(list(SAME.values())),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 9), st.sampled_from(PIECES)), max_size=4),
    st.binary(max_size=30),
)
def test_a_damaged_file_is_read_or_refused_in_words(read, text, edits, noise):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    for content in (text, noise, b"PK\x03\x04" + noise, b"\xd0\xcf\x11\xe0" + noise):
        try:
            read(content, read_any)
        except mse.InputError as error:
            assert "stock.csv" in str(error)
