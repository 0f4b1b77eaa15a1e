"""The formats of the field's other programs."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.age_table import read_age_table
from mse.readers.catch_index import read_catch_index

NAN = np.nan
JABBA = {
    "catch": pd.DataFrame({"Yr": [2001, 2002, 2003], "LL": [10.0, 20, 30], "PS": [1.0, 2, 3]}),
    "cpue": pd.DataFrame({"Yr": [2001, 2002, 2003], "JPN": [4, 3, NAN], "ESP": [NAN, 0.5, 0.25]}),
    "se": pd.DataFrame({"Yr": [2001, 2002, 2003], "ESP": [NAN, 0.3, 0.4], "JPN": [0.1, 0.2, NAN]}),
}


def assert_stock(data):
    assert (data.years, list(data.catch)) == (range(2001, 2004), [11, 22, 33])
    assert data.series == ("JPN", "ESP")
    np.testing.assert_array_equal(data.index.T, [[4, 3, NAN], [NAN, 0.5, 0.25]])


def assert_jabba(data):
    assert_stock(data)
    np.testing.assert_array_equal(data.cv.T, [[0.1, 0.2, NAN], [NAN, 0.3, 0.4]])


def test_jabba_s_files_are_found_together_and_each_changes_the_digest(tmp_path):
    for name, table in JABBA.items():
        table.to_csv(tmp_path / f"{name}SWO.csv", index=False)
    assert_jabba(data := read_catch_index(tmp_path / "catchSWO.csv"))
    assert "catch = 'LL' + 'PS'; from cpueSWO.csv" in data.reading
    digests = {data.sha256}
    for name, table in JABBA.items():
        table.replace({1.0: 7.0, 4.0: 7.0, 0.1: 0.7}).to_csv(
            tmp_path / f"{name}SWO.csv", index=False
        )
        digests.add(read_catch_index(tmp_path / "catchSWO.csv").sha256)
    assert len(digests) == 4


def test_jabba_s_tables_may_be_frames_or_sheets_and_a_total_is_not_added_twice(tmp_path):
    catch = JABBA["catch"].assign(Total=[11, 22, 33])
    assert_jabba(read_catch_index(mse.Data(catch, indices=JABBA["cpue"], se=JABBA["se"])))
    with pd.ExcelWriter(tmp_path / "swo.xlsx") as book:
        for name, table in JABBA.items():
            table.to_excel(book, sheet_name=name.upper(), index=False)
    assert_jabba(read_catch_index(tmp_path / "swo.xlsx"))


def test_r_s_data_frames_are_read_alone_or_from_a_list(tmp_path):
    frame = pd.DataFrame({"year": [2001, 2002], "catch": [1.234, 5], "cpue": [NAN, 2]})
    rdata.write_rds(tmp_path / "a.rds", frame)
    pd.testing.assert_frame_equal(mse.read_data(tmp_path / "a.rds"), frame)
    rdata.write_rda(tmp_path / "a.RData", {"iccat": {"bet": JABBA}, "mine": frame})
    with pytest.raises(mse.InputError, match=r"several objects hold data: iccat/bet, mine"):
        read_catch_index(tmp_path / "a.RData")
    assert_jabba(read_catch_index(mse.Data(tmp_path / "a.RData", sheet="iccat$bet")))
    (tmp_path / "a.rds").write_bytes(b"\x1f\x8b broken")
    with pytest.raises(mse.InputError, match="not an R file that can be read"):
        read_catch_index(tmp_path / "a.rds")


SERIES = """\
"JPN"
CC
2001  4.0d0  1.0E+01
2002  3      20
2003  -1     30
"ESP"
'CE'
2001  -1  1
2002   4  2
2003  12  3
"""
ASPIC_5 = (
    'FIT  ## Run type\n"A stock"\nLOGISTIC YLD SSE\n2\n500\n0 20000\n1d-8\n3d-8 6\n1d-4 12\n8d0\n0\n'
    "2  ## Series\n1 1\n0.5\n20\n200\n0.01 0.01\n1 1 1 1 1\n1 100\n10 1000\n4120359\n3  ## Years\n"
) + SERIES
ASPIC_7 = (
    'ASPIC-V7\n# A remark\n"A stock"\nFIT 102\nLOGISTIC YLD SSE\n# Years, series\n3 2\n0 30000\n'
    "1E-8 3E-8 1E-4\n8 6 24\n1234\nB1K 0.8 1 0.1 2 penalty 0\nMSY 20 1 1 100\nFmsy 0.2 1 0.01 1\n"
    "q 0.01 1 1 1E-5 1\nq 0.01 1 1 1E-5 1\nDATA\n"
) + SERIES


@pytest.mark.parametrize("text", [ASPIC_5, ASPIC_7], ids=["5", "7"])
def test_aspic_s_series_give_the_catch_and_the_indices(tmp_path, text):
    (path := tmp_path / "stock.inp").write_text(text)
    assert_stock(data := read_catch_index(path))
    assert "--timing JPN=0.5" in data.notes[0]
    for old, new, message in [
        ("2002  3      20\n", "", "'JPN' has 2 years, but 3 are declared"),
        ("3      20", "3      -1", "the catch of 2002 is missing"),
        ("2003  12", "2004  12", "the year should be 2003"),
        ("'CE'", "XX", "declares 2 data series, but has 1"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(mse.InputError, match=message):
            read_catch_index(path)


def lowestoft(kind, layout, values, years="2001 2002"):
    return f"Cod, área 4\n1 {kind}\n{years}\n1 3\n{layout}\n{values}\n"


VPA = {
    "LA.DAT": lowestoft(1, 5, "100\n200"),
    "CANUM.DAT": lowestoft(2, 1, "1,2,3\n4,5,6"),
    "WECA.DAT": lowestoft(3, 2, "0.2 0.4 0.6"),
    "WEST.DAT": lowestoft(4, 1, "0.1 0.2\n0.3\n0.4 0.5\n0.6"),
    "NATMOR.DAT": lowestoft(5, 3, "0.2"),
    "MATPROP.DAT": lowestoft(6, 2, "0 0.5 1"),
    "FPROP.DAT": lowestoft(7, 5, "0.1\n0.3"),
    "F.TXT": lowestoft(12, 1, "0.1 0.2 0.3\n0.2 0.3 0.4"),
    "N.TXT": lowestoft(13, 1, "90 50 20\n80 60 30\n70 55 35", "2001 2003"),
}


def write_stock(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text.replace("\n", "\r\n").encode("cp1252", "replace"))
    (folder / "cod.idx").write_text("Cod\n1\n" + "\n".join(f"C:\\vpa\\{x.lower()}" for x in files))
    return folder / "cod.idx"


def test_lowestoft_files_are_read_from_their_index_or_folder(tmp_path):
    expected = {
        "catch_n": [[1, 2, 3], [4, 5, 6]],
        "catch_wt": [[0.2, 0.4, 0.6]] * 2,
        "stock_wt": [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]],
        "m": [[0.2] * 3] * 2,
        "mat": [[0, 0.5, 1]] * 2,
        "harvest_spwn": [[0.1] * 3, [0.3] * 3],
        "m_spwn": [[0] * 3] * 2,
        "harvest": [[0.1, 0.2, 0.3], [0.2, 0.3, 0.4]],
        "stock_n": [[90, 50, 20], [80, 60, 30]],
    }
    for source in (write_stock(tmp_path, VPA), tmp_path):
        table = read_age_table(source)
        assert (table.years, table.ages, table.notes) == (range(2001, 2003), range(1, 4), ())
        assert {name: each.tolist() for name, each in table.values.items()} == expected
    before = read_age_table(tmp_path / "cod.idx").sha256
    changed = write_stock(tmp_path, VPA | {"NATMOR.DAT": lowestoft(5, 3, "0.3")})
    assert read_age_table(changed).sha256 != before


def test_sam_s_files_go_by_their_names_and_split_the_catch(tmp_path):
    names = {"cn": "CANUM.DAT", "cw": "WECA.DAT", "lw": "WECA.DAT", "sw": "WEST.DAT"}
    names |= {"nm": "NATMOR.DAT", "mo": "MATPROP.DAT", "f": "F.TXT", "n": "N.TXT"}
    files = {f"{name}.dat": VPA[old] for name, old in names.items()}
    write_stock(tmp_path, files | {"lf.dat": lowestoft(3, 2, "0 0.5 1")})
    values = read_age_table(tmp_path).values
    assert values["landings_n"].tolist() == [[0, 1, 3], [0, 2.5, 6]]
    assert values["discards_n"].tolist() == [[1, 1, 0], [4, 2.5, 0]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("F.TXT", "", "no Lowestoft file of F at age"),
        ("CANUM.DAT", lowestoft(2, 1, "1 2 3\n4 -9 6"), "CANUM.DAT: line 7: a value cannot be neg"),
        ("CANUM.DAT", lowestoft(2, 1, "1 2\n3 4 5 6"), "CANUM.DAT: line 6: 2 values"),
        ("MATPROP.DAT", lowestoft(6, 2, "0 50 100"), "year 2001, age 2, MATPROP.DAT: a share"),
        ("MATPROP.DAT", lowestoft(6, 2, "0 1 1").replace("1 3", "0 2"), "has ages 0-2, but F.TXT"),
    ],
)
def test_a_faulty_lowestoft_file_is_named(tmp_path, name, text, message):
    with pytest.raises(mse.InputError, match=message):
        read_age_table(write_stock(tmp_path, VPA | {name: text}))


def test_flr_s_long_table_of_a_stock_is_an_age_table(stocks):
    wide = pd.read_csv(stocks / "ple4.csv").query("year < 1961")
    long = wide.melt(["year", "age"], var_name="slot", value_name="data").assign(iter=1)
    long["slot"] = long["slot"].str.replace("_", ".")
    totals = pd.DataFrame({"slot": "catch", "age": "all", "year": [1957], "data": 5.0, "iter": 1})
    table = read_age_table(pd.concat([totals, long], ignore_index=True))
    for name in wide.columns[2:]:
        assert table.values[name].ravel().tolist() == wide[name].tolist()
    with pytest.raises(mse.InputError, match="several iterations"):
        read_age_table(pd.concat([long, long.assign(iter=2)]))


PIECES = st.sampled_from(["", "\n", " ", "-1", "0", "9999", "1e999", "x", "CC", "\nI1\n", "#", ","])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=3)


def edited(text, edits):
    for where, length, piece in edits:
        start = int(where * len(text))
        text = text[:start] + piece + text[start + length :]
    return text


@given(st.sampled_from([ASPIC_5, ASPIC_7]), st.sampled_from(list(VPA)), EDITS)
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path_factory, aspic, name, edits):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "a.inp").write_text(edited(aspic, edits))
    with contextlib.suppress(mse.InputError):
        assert (read_catch_index(folder / "a.inp").catch >= 0).all()
    with contextlib.suppress(mse.InputError):
        table = read_age_table(write_stock(folder, VPA | {name: edited(VPA[name], edits)}))
        assert all((each >= 0).all() for each in table.values.values())
