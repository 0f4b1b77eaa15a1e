"""Stocks with a file for each quantity: Lowestoft files as people keep them, and TAF's tables."""

import contextlib
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse import recruitment
from mse.readers import limits, lowestoft, taf
from mse.readers.age_table import read_age_table

NAN = np.nan
YEARS = range(2001, 2005)
STOCK = {
    "stock_n": [[900, 500, 200], [800, 600, 300], [700, 550, 350], [950, 450, 400]],
    "harvest": [[0.1, 0.2, 0.3], [0.2, 0.3, 0.4], [0.15, 0.25, 0.35], [0.1, 0.3, 0.5]],
    "m": [[0.4, 0.3, 0.2]] * 4,
    "mat": [[0, 0.5, 1]] * 4,
    "stock_wt": [[0.1, 0.2, 0.3], [0.1, 0.25, 0.35], [0.15, 0.2, 0.4], [0.1, 0.3, 0.5]],
}
CATCH = [[70, 80, 50], [120, 130, 90], [80, 100, 90], [75, 100, 140]]
SAM_NAMES = {"stock_n": "n", "harvest": "f", "m": "nm", "mat": "mo", "stock_wt": "sw"}
TAF_NAMES = {
    "stock_n": "output/natage",
    "harvest": "output/fatage",
    "m": "data/natmort",
    "mat": "data/maturity",
    "stock_wt": "data/wstock",
}


def vpa(rows, kind=2, title="A stock", first_year=2001, first_age=1):
    years = f"{first_year} {first_year + len(rows) - 1}"
    ages = f"{first_age} {first_age + len(rows[0]) - 1}"
    lines = [" ".join(map(str, row)) for row in rows]
    return "\n".join([title, f"1 {kind}", years, ages, "1", *lines, ""])


def csv(rows, first_year=2001, first_age=1):
    ages = ",".join(str(first_age + i) for i in range(len(rows[0])))
    lines = [",".join(map(str, [first_year + i, *row])) for i, row in enumerate(rows)]
    return "\n".join([f"Year,{ages}+", *lines, ""])


SAM = {f"{name}.dat": vpa(STOCK[role]) for role, name in SAM_NAMES.items()}
TAF = {f"{name}.csv": csv(STOCK[role]) for role, name in TAF_NAMES.items()}


def write(folder, files):
    for name, text in files.items():
        if text is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def read(tmp_path):
    return lambda files, name="": read_age_table(write(tmp_path, files) / name)


def assert_stock(table, *notes, n_years=4):
    """The table has the values of STOCK, and just one warning with each of these texts."""
    for role, rows in STOCK.items():
        assert table.values[role].tolist() == rows[:n_years], role
    assert len(table.notes) == len(notes), table.notes
    for note in notes:
        assert any(note in each for each in table.notes), table.notes


def parse(values, layout=1, **options):
    notes = []
    text = f"M\n1 5\n2001 2002\n1 3\n{layout}\n{values}"
    quantity = lowestoft.parse_quantity("m", text, mse.Data("m", **options), notes)
    return quantity.on(range(2001, 2003), range(1, 4)), " ".join(notes)


ROWS = [[0.5, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("layout", "values", "expected", "note"),
    [
        (1, "0.5,2,3,,\n4, 5, 6,\n,,,", ROWS, ""),
        (1, "5d-1\t2\t3\t\t\n\n\t4\t5\t6\n\x1a", ROWS, ""),
        (1, ".5 2 3 # revised\n! a remark\n4 5 6 from WG 2003\nEnd of data", ROWS, ""),
        (1, "0,5 2 3\n4 5,0 6", ROWS, ""),
        (1, "0,5;2;3\n4;5;6", ROWS, ""),
        (1, "0.5 2 3 4 5 6", ROWS, ""),
        (1, "2001 0.5 2 3\n2002 4 5 6", ROWS, ""),
        (1, "0.5 2 3 0 0\n4 5 6", ROWS, "only the first 3 values"),
        (1, "0.5 2 3\n4 5 6\n7 8 9", ROWS, "lines from 8 on are not used"),
        (1, "0.5 2\n3\n4 5\n6\n7 8\n9", ROWS, "lines from 10 on are not used"),
        (1, "0.5 2 3\n4 5 6\nOld values\n7 8", ROWS, "lines from 8 on are not used"),
        (1, "-1 NA 3\n4,,-99", [[NAN, NAN, 3], [4, NAN, NAN]], ""),
        (1, "3*0.2\n1 2*4", [[0.2] * 3, [1, 4, 4]], ""),
        (2, "1 2 3\n4 5 6", [[1, 2, 3]] * 2, "the same values to every year"),
        (2, "1\n2\n3", [[1, 2, 3]] * 2, ""),
        (3, "0.2,0.3,0.4", [[0.2] * 3] * 2, "only the first 1 values"),
        (3, "0,2", [[0.2] * 3] * 2, ""),
        (4, "1 2 3", [[1, 2, 3]] * 2, "layout 4 is unknown"),
        (5, "1 2", [[1] * 3, [2] * 3], ""),
        (5, "2001 7\n2002 8", [[7] * 3, [8] * 3], ""),
    ],
)
def test_a_lowestoft_file_is_read_as_its_writer_meant(layout, values, expected, note):
    found, notes = parse(values, layout)
    np.testing.assert_array_equal(found, expected)
    assert note in notes
    assert bool(note) == bool(notes)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("1 2 3", "it has 3 values, but its header needs 2 × 3"),
        ("1 2 3\n4 5\n6 7 8", "line 7: 2 values, but there should be 3"),
        ("1 2\n3 4 5\n6 7 8", "it has 8 values"),
        ("1 2 3\nO.4 5 6\n7 8 9", "line 7: 'O.4' is not a number"),
        ("1 2 3\n4 5x 6", "line 7: '5x' is not a number"),
        ("0,5 0,2x 0,3\n4 5 6", "line 6: '0,2x' is not a number"),
        ("1,234 2 3\n4 5 6", "line 6: the comma in '1,234'"),
    ],
)
def test_values_that_might_be_in_the_wrong_place_are_refused(values, message):
    with pytest.raises(mse.InputError, match=message):
        parse(values)


def test_a_header_may_have_remarks_and_a_spreadsheet_s_separators(read):
    header = '"M, revised",,\n1,5,,\n# years\n2001,2004,, first and last\n\n1,3+,\n2 ! by age\n'
    assert_stock(read(SAM | {"nm.dat": header + "0.4,0.3,0.2"}))


@pytest.mark.parametrize(
    ("n_file", "f_file", "notes"),
    [
        (("n.txt", 12, "Stock Numbers (thousands)"), ("f.txt", 11, "Fishing mortality"), []),
        (("a.txt", 12, "Stock numbers"), ("b.txt", 12, "Fishing mortality"), []),
        (("cod-N.txt", 12, "Cod"), ("COD.F", 11, "Cod"), []),
        (("a.txt", 12, "Cod"), ("b.txt", 11, "Cod"), ["a.txt is taken to hold stock_n", "b.txt"]),
        (("a.txt", 13, "Cod"), ("b.txt", 12, "Cod"), ["b.txt is taken to hold harvest"]),
    ],
)
def test_name_and_title_settle_types_11_and_12_or_a_warning_does(read, n_file, f_file, notes):
    files = SAM | {"n.dat": None, "f.dat": None}
    for role, (name, kind, title) in {"stock_n": n_file, "harvest": f_file}.items():
        files[name] = vpa(STOCK[role], kind, title)
    assert_stock(read(files), *notes)


def test_sam_s_names_may_have_a_prefix_though_every_type_is_2(read):
    table = read({f"cod_{name}": text for name, text in SAM.items()} | {"x.dat": vpa(CATCH)})
    assert_stock(table, "x.dat is not used", *["leave some doubt"] * 5)
    assert "catch_n" not in table.values


@pytest.mark.parametrize(
    ("used", "spare"),
    [("mo.dat", "a.dat"), ("matprop.txt", "a.txt"), ("COD6.DAT", "Copy of COD6.DAT")],
)
def test_a_spare_file_is_passed_over_with_a_warning(read, used, spare):
    files = SAM | {"mo.dat": None} | {used: vpa(STOCK["mat"], 6), spare: vpa([[1, 1, 1]] * 4, 6)}
    assert_stock(read(files), f"{spare} is not used, as {used} holds mat")


def test_between_two_equal_files_only_an_index_file_chooses(read):
    files = SAM | {"mo.dat": None, "a.dat": vpa([[1] * 3] * 4, 6), "b.dat": vpa(STOCK["mat"], 6)}
    with pytest.raises(mse.InputError, match=r"b\.dat: it holds mat, and so does a\.dat"):
        read(files)
    assert_stock(read({"index.txt": "Cod\n1\nb.dat\nnm.dat\nsw.dat"}), "a.dat is not used")


def test_an_index_file_may_have_other_paths_and_leave_out_the_estimates(read):
    index = (
        'Cod,,\n 1,,\nD:\\WG 2005\\Inputs\\NM.DAT\n"old/MO.dat"\nSW.DAT\t# weights\n****\ntun.dat'
    )
    files = SAM | {"nm.dat": None, "inputs/nm.dat": SAM["nm.dat"], "cod.ind": index}
    notes = ["tun.dat is listed, but", "n.dat is not listed", "f.dat is not listed"]
    assert_stock(read(files, "cod.ind"), *notes)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_title_of_a_lowestoft_or_index_file_may_be_in_any_encoding(tmp_path, encoding):
    for name, text in (SAM | {"index.txt": "A stock\n1\n" + "\n".join(SAM)}).items():
        (tmp_path / name).write_text(text.replace("A stock", "Треска 2005"), encoding=encoding)
    assert_stock(read_age_table(tmp_path / "index.txt"))


def test_a_folder_without_n_and_f_is_described_as_inputs(read):
    with pytest.raises(mse.InputError, match="the inputs of an assessment, without its estimates"):
        read(SAM | {"n.dat": None, "f.dat": None})


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"cn.dat": vpa(CATCH[:3])}, "cn.dat has only 2001-2003"),
        ({"cn.dat": vpa([*CATCH[:3], [-1] * 3])}, "2004 is left out, as it has no catch"),
        (
            {"f.dat": vpa([*STOCK["harvest"][:3], ["NA"] * 3])},
            "2004 is left out, as it has no harv",
        ),
    ],
)
def test_a_last_year_without_catch_or_f_is_left_out(read, changes, note):
    assert_stock(read(SAM | changes), note, n_years=3)


def test_a_gap_in_the_catch_is_filled_by_baranov_s_equation(read):
    table = read(SAM | {"cn.dat": vpa([CATCH[0], [-1, 130, "NA"], *CATCH[2:]])})
    assert_stock(table, "catch_n has gaps in 2002.")
    filled = [800 * 0.2 / 0.6 * (1 - np.exp(-0.6)), 130, 300 * 0.4 / 0.6 * (1 - np.exp(-0.6))]
    np.testing.assert_allclose(table.values["catch_n"], [CATCH[0], filled, *CATCH[2:]])


def test_gaps_in_discards_and_weights_are_filled_from_the_rest(read):
    files = {
        "catage.csv": csv(CATCH),
        "latage.csv": csv([[60, 80, 50], [30, 65, 90], ["NA"] * 3, [75, 100, 140]]),
        "datage.csv": csv([["NA"] * 3, [90, 65, 0], ["NA"] * 3, [0, 0, -1e-14]]),
        "wcatch.csv": csv([[1, "NA", "NA"], ["NA"] * 3, ["NA"] * 3, [4, 5, "NA"]]),
    }
    values = read(TAF | files).values
    assert values["landings_n"].tolist() == [[60, 80, 50], [30, 65, 90], [20, 50, 90], CATCH[3]]
    assert values["discards_n"].tolist() == [[10, 0, 0], [90, 65, 0], [60, 50, 0], [0, 0, 0]]
    assert values["catch_wt"].tolist() == [[1, 5, 0.3], [1, 5, 0.35], [4, 5, 0.4], [4, 5, 0.5]]


def test_a_catch_in_a_year_with_no_f_gives_a_warning(read):
    table = read(SAM | {"cn.dat": vpa(CATCH), "f.dat": vpa([*STOCK["harvest"][:3], [0, 0, 0]])})
    assert "F is 0 at every age in 2004" in table.notes[0]


def test_a_gap_in_a_required_quantity_is_refused(read):
    with pytest.raises(mse.InputError, match=r"year 2002, age 2, nm\.dat: the value is missing"):
        read(SAM | {"nm.dat": vpa([[1, 1, 1], [1, -1, 1], [1, 1, 1], [1, 1, 1]])})


def test_ages_beyond_the_plus_group_are_joined_into_it(read):
    files = {
        "cn.dat": vpa([[5, 70, 80, 30, 10]] * 3 + [[5, 70, 80, 0, 0]], first_age=0),
        "sw.dat": vpa([[1, 2, 3, 7]] * 4),
        "lf.dat": vpa([[1, 1, 0.5, 1]] * 4),
        "lw.dat": vpa([[1, 2, 3, 8]] * 4),
    }
    table = read(SAM | files)
    assert table.values["catch_n"][:, 2].tolist() == [40, 40, 40, 0]
    assert table.values["stock_wt"].tolist() == [[1, 2, (30 * 3 + 10 * 7) / 40]] * 3 + [[1, 2, 3]]
    assert table.values["landings_n"][0].tolist() == [70, 80, 25]
    assert table.values["landings_wt"][0, 2] == (15 * 3 + 10 * 8) / 25
    assert "joined into the plus group" in table.notes[0]
    assert "cn.dat: the ages below 1 are not used" in table.notes[1]


def test_lf_dat_may_hold_the_numbers_landed(read):
    table = read(SAM | {"cn.dat": vpa(CATCH), "lf.dat": vpa([[10, 20, 50]] * 4)})
    assert_stock(table, "read as the numbers landed")
    assert table.values["discards_n"][0].tolist() == [60, 60, 0]


@pytest.mark.parametrize("name", ["", "output", "data"])
def test_taf_s_tables_are_found_from_the_analysis_or_either_subfolder(read, name):
    spares = {"report/natage.csv": csv(CATCH), "data/wstock_full.csv": csv(CATCH)}
    table = read(TAF | spares | {"data/propf.csv": csv([[0.5] * 3] * 4)}, name)
    assert_stock(table)
    assert (table.values["harvest_spwn"] == 0.5).all()


def test_taf_s_tables_may_be_in_one_folder_and_each_changes_the_digest(read):
    files = {name.partition("/")[2]: text for name, text in TAF.items()}
    assert_stock(table := read(files))
    digests = {read(files | {name: text + "\n"}).sha256 for name, text in files.items()}
    assert len(digests | {table.sha256}) == 6


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ("1,2,3+\n0.4,0.3,0.2", []),
        ("age,2001,2002,2003,2004\n1,.4,.4,.4,.4\n2,.3,.3,.3,.3\n3+,.2,.2,.2,.2", []),
        ("Год,1,2,3\n" + "".join(f"{year},0.4,0.3,0.2\n" for year in YEARS), []),
        ("Age,M\n1,0.4\n2,0.3\n3+,0.2", []),
        ('"","X1","X2","X3."\n' + "".join(f'"{year}",0.4,0.3,0.2\n' for year in YEARS), []),
        ("Year;Age 1;Age 2;Age 3\n" + "".join(f"{year};0,4;0,3;0,2\n" for year in YEARS), []),
        ("Year,Age,M\n" + "".join(f"{y},1,.4\n{y},2,.3\n{y},3,.2\n" for y in YEARS), []),
        ("Year,3,2,1,Mean 1-2\n" + "".join(f"{y},.2,.3,.4,.35\n" for y in YEARS), ["'Mean 1-2'"]),
    ],
)
def test_a_taf_table_may_be_laid_out_in_other_usual_ways(read, text, notes):
    assert_stock(read(TAF | {"data/natmort.csv": text}), *notes)


def test_maturity_and_f_are_zero_below_their_first_age(read):
    table = read(
        TAF
        | {"data/maturity.csv": csv([[0.5, 1]] * 4, first_age=2)}
        | {"output/fatage.csv": csv([["NA", 0.2, 0.3]] * 4)}
    )
    assert table.values["mat"].tolist() == STOCK["mat"]
    assert table.values["harvest"].tolist() == [[0, 0.2, 0.3]] * 4
    assert len(table.notes) == 2


def test_catches_that_are_proportions_are_passed_over(read):
    table = read(TAF | {"data/catage.csv": csv([[0.2, 0.3, 0.5]] * 4)})
    assert_stock(table, "holds proportions")
    assert "catch_n" not in table.values


def test_a_taf_analysis_may_keep_its_inputs_as_lowestoft_files(read):
    inputs = {f"bootstrap/data/{name}": SAM[name] for name in ("nm.dat", "mo.dat", "sw.dat")}
    assert_stock(read({name: text for name, text in TAF.items() if "output" in name} | inputs))


@pytest.mark.parametrize(
    ("changes", "name", "message"),
    [
        ({"data/natmort.csv": None}, "", "there is no table of natural mortality"),
        ({}, "output/natage.csv", "one quantity with a column for each age"),
        ({"data/wstock.csv": "Year,Step,1,2\n2001,1,3,4\n2001,2,5,6"}, "", "with 'Step' 1 and 2"),
        ({"data/wstock.csv": "Year,1,3\n2001,3,4"}, "", "each age should have one column"),
        ({"output/fatage.csv": csv([[0.1, 0.2]] * 4)}, "", r"has ages 1-2, but output/natage"),
    ],
)
def test_taf_tables_that_cannot_be_used_are_described(read, changes, name, message):
    with pytest.raises(mse.InputError, match=message):
        read(TAF | changes, name)


@pytest.mark.parametrize(
    ("limit", "files", "message"),
    [("FILES", SAM, "4 files"), ("FOLDER_ENTRIES", SAM, "4 files in a"), ("ROWS", TAF, "4 rows")],
)
def test_a_folder_has_limits(read, monkeypatch, limit, files, message):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(mse.InputError, match=f"the limit is {message}"):
        read(files)


def test_mse_init_writes_a_study_of_a_taf_analysis(stocks, tmp_path, command):
    plaice = pd.read_csv(stocks / "ple4.csv")
    names = TAF_NAMES | {"catch_n": "data/catage", "catch_wt": "data/wcatch"}
    tables = {role: plaice.pivot(index="year", columns="age", values=role) for role in names}
    write(tmp_path, {f"{names[role]}.csv": each.to_csv() for role, each in tables.items()})
    pd.testing.assert_frame_equal(
        recruitment.pairs(tmp_path), recruitment.pairs(stocks / "ple4.csv")
    )
    assert command("init", tmp_path, "--out", tmp_path / "study.toml")[0] == 0
    assert 'kind = "age"' in (tmp_path / "study.toml").read_text()


@pytest.mark.parametrize("stock", ["nscod", "nsher"])
def test_sam_s_real_inputs_with_its_estimates_give_its_own_ssb(shared, tmp_path, stock):
    source = shared / "reference" / "catch_at_age" / stock
    with pytest.raises(mse.InputError, match="inputs of an assessment"):
        read_age_table(source)
    for path in source.glob("*.dat"):
        shutil.copyfile(path, tmp_path / path.name)
    states = pd.read_csv(source / "states.csv").assign(n=lambda x: np.exp(x["log_n"]))
    for name, column in {"natage": "n", "fatage": "f"}.items():
        wide = states.pivot(index="year", columns="age", values=column)
        wide.rename_axis(None).to_csv(tmp_path / f"{name}.csv")
    table = read_age_table(tmp_path)
    assert table.years[-1] == 2014
    np.testing.assert_allclose(
        table.ssb, pd.read_csv(source / "summary.csv")["ssb"][:-1], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("lowestoft_extra_rows/one_more_year", "nm.dat: the lines from 18 on are not used"),
        ("lowestoft_extra_rows/repeated_row", "mo.dat: the lines from 7 on are not used"),
        ("lowestoft_types_11_12/stock", ""),
        ("sam_folder/minus_one", "catch_n has gaps in 2005"),
        ("sam_folder/spare_file", "mo_old.dat is not used"),
    ],
)
def test_ordinary_folders_give_the_stock_of_the_tidy_one(shared, case, note):
    folder = shared / "cases" / "files"
    table = read_age_table(folder / case)
    for role, values in read_age_table(folder / "lowestoft_extra_rows" / "control").values.items():
        np.testing.assert_array_equal(table.values[role], values)
    assert len(table.notes) == bool(note)
    assert note in "".join(table.notes)


MATRICES = st.integers(2, 5).flatmap(
    lambda width: st.lists(
        st.lists(st.floats(0, 1e9) | st.just(NAN), min_size=width, max_size=width),
        min_size=1,
        max_size=5,
    )
)


@given(
    MATRICES, st.sampled_from([" ", "\t", ",", ", ", ";"]), st.sampled_from(["NA", "-1"]), st.data()
)
def test_any_matrix_comes_back_from_a_lowestoft_file_with_spare_values(rows, separator, gap, data):
    endings = st.sampled_from(["", separator, f"{separator}7", " # 8", " remark 9"])
    lines = [separator.join(map(str, row)).replace("nan", gap) + data.draw(endings) for row in rows]
    spare_lines = lines[: data.draw(st.integers(0, 2))]
    text = "\n".join([*vpa(rows).split("\n")[:5], *lines, *spare_lines])
    quantity = lowestoft.parse_quantity("a", text, mse.Data("a"), [])
    np.testing.assert_array_equal(quantity.values, rows)


@given(MATRICES, st.integers(0, 3), st.sampled_from([",", ";", "\t"]), st.randoms())
def test_any_matrix_comes_back_from_a_taf_table_in_any_order(rows, first_age, separator, random):
    header, *lines = csv(rows, first_age=first_age).replace("nan", "NA").splitlines()
    random.shuffle(lines)
    content = "\n".join([header, *lines]).replace(",", separator).encode()
    quantity = taf.parse_table("a", content, mse.Data("a", decimal="point"), [])
    assert (quantity.years.start, quantity.ages.start) == (2001, first_age)
    np.testing.assert_array_equal(quantity.values, rows)


PIECES = st.sampled_from(
    ["", "\n", ",", "-1", "NA", "0", "9998", "1e999", "x", "Age", "+", '"', "*"]
)


@settings(max_examples=100)
@given(st.sampled_from([SAM | {"cn.dat": vpa(CATCH)}, TAF | {"catage.csv": csv(CATCH)}]), st.data())
def test_a_damaged_folder_is_read_whole_or_refused_in_words(tmp_path_factory, files, data):
    name = data.draw(st.sampled_from(list(files)))
    start = data.draw(st.integers(0, len(files[name])))
    end = start + data.draw(st.integers(0, 12))
    text = files[name][:start] + data.draw(PIECES) + files[name][end:]
    with contextlib.suppress(mse.InputError):
        table = read_age_table(write(tmp_path_factory.mktemp("damaged"), files | {name: text}))
        assert all((each >= 0).all() for each in table.values.values())
