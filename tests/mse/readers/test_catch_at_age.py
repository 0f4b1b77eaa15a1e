"""Catches and surveys at age, from folders and from tables."""

import contextlib
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse
from mse.readers import limits
from mse.readers.catch_at_age.reading import read_age_data
from mse.readers.catch_at_age.tuning import parse_tuning
from tests.roundfish import lines

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

NAN = np.nan
CATCH = np.array([[10, 20, 30, 4], [11, 21, 31, 5], [12, 22, 32, 6]], float)  # 2001-2003, ages 1-4
WEIGHT = np.array([[1, 2, 3, 5]]) + np.arange(4)[:, None] / 4  # 2001-2004
SPRING = np.array([[8, 6], [9, 7], [5, 3]], float)  # 2002-2004, ages 1-2
EGGS = np.array([[70], [90]], float)  # 2001-2002


def quantity(values, years=(2001, 2004), ages=(1, 4), code=2):
    layout = {2: 1, 1: 2, 0: 3}[np.ndim(values)]
    return f"Cod\n1 {code}\n{lines(years)}{lines(ages)}{layout}\n{lines(values)}"


def survey(name="Spring", values=SPRING, years=(2002, 2004), ages=(1, 2), effort=1):
    rows = np.column_stack([np.broadcast_to(effort, len(values)), values])
    return f"{name}\n{lines(years)}1 1 0.25 0.5\n{lines(ages)}{lines(rows)}"


def tuning(*surveys):
    return f"Surveys\n{100 + len(surveys)}\n" + "".join(surveys)


EGG_SURVEY = survey("Eggs", EGGS, (2001, 2002), (-1, -1))
SAM = {
    "cn.dat": quantity(CATCH, (2001, 2003)),
    "cw.dat": quantity(2 * WEIGHT[:3], (2001, 2003)),
    "sw.dat": quantity(WEIGHT),
    "nm.dat": quantity(0.2),
    "mo.dat": quantity([0, 0.5, 1, 1]),
    "survey.dat": tuning(survey(), EGG_SURVEY),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(files, source="", **options):
        for name, text in files.items():
            if text is not None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(text)
        if isinstance(options.get("indices"), str):
            options["indices"] = tmp_path / options["indices"]
        return read_age_data(mse.Data(tmp_path / source, **options))

    return write_and_read


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-12)


def assert_is_the_stock(data):
    assert (data.years, data.ages) == (range(2001, 2005), range(1, 5))
    assert_same(data.catch, [*CATCH, [NAN] * 4])
    assert_same(data.biology.catch_wt, [*2 * WEIGHT[:3], [NAN] * 4])
    assert_same(data.biology.stock_wt, WEIGHT)
    assert_same(data.biology.m, np.full((4, 4), 0.2))
    assert_same(data.biology.mat, [[0, 0.5, 1, 1]] * 4)
    spring, eggs = data.surveys
    assert (spring.name, spring.ages, spring.timing) == ("Spring", range(1, 3), 0.375)
    assert_same(spring.values, [[NAN, NAN], *SPRING])
    assert (eggs.name, eggs.measures, len(eggs.ages)) == ("Eggs", "ssb", 0)
    assert_same(eggs.values, [*EGGS, [NAN], [NAN]])


def test_a_sam_folder_is_read_without_a_warning(read):
    data = read(SAM)
    assert_is_the_stock(data)
    assert data.notes == () and data.last_catch_year == 2003
    assert "'Spring' (ages 1-2, 2002-2004), 'Eggs' (SSB, 2001-2002)" in data.reading


LOWESTOFT = {
    "CANUM.TXT": SAM["cn.dat"],
    "weca.txt": quantity(2 * WEIGHT[:3], (2001, 2003), code=3),
    "west.txt": quantity(WEIGHT, code=4),
    "natmor.txt": quantity(0.2, code=5),
    "matprop.txt": quantity([0, 0.5, 1, 1], code=6),
    "fleet.txt": SAM["survey.dat"],
}
INDEX = "Cod\n1\n" + "".join(f"C:\\cod\\{name.lower()}\n" for name in LOWESTOFT)


@pytest.mark.parametrize(
    ("files", "source"),
    [
        (LOWESTOFT, ""),
        (LOWESTOFT | {"index.txt": INDEX, "old.txt": tuning(survey())}, "index.txt"),
        ({f"data/{name}": text for name, text in SAM.items()}, ""),
        (SAM | {"survey_old.dat": tuning(survey())}, ""),
    ],
)
def test_the_files_are_found_in_each_layout(read, files, source):
    assert_is_the_stock(read(files, source))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\t\t\n\n"),
        lambda text: text.replace(" ", ","),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: text.replace("\n102\n", "\n666\n"),
        lambda text: text.replace("Spring", "#Spring").replace("Eggs", "# Eggs"),
        lambda text: text.replace("\n1.0 9.0", "\n# a new vessel\n1.0 9.0"),
        lambda text: text.replace("7.0\n", "7.0 # 2003\n"),
        lambda text: text.replace("7.0\n", "7.0 2003\n"),
        lambda text: text.replace("9.0 7.0", "9.0\n7.0"),
        lambda text: text.replace("-1 -1", "NA NA"),
        lambda text: text.replace("1.0 9.0 7.0", "4 36 28"),
    ],
)
def test_a_tuning_file_is_read_as_people_write_it(read, change):
    assert_is_the_stock(read(SAM | {"survey.dat": change(SAM["survey.dat"])}))


def test_names_may_start_with_a_digit_or_be_repeated(read):
    data = read(SAM | {"survey.dat": tuning(survey("4X 1"), survey("4X 1"), survey("catch"))})
    assert data.fleets == ("catch", "4X 1", "4X 1 2", "catch 2")


def test_a_row_that_looks_like_years_is_a_row(read):
    data = read(
        SAM
        | {"survey.dat": tuning(survey("A", [[2002], [4], [6]], ages=(1, 1), effort=[2001, 1, 1]))}
    )
    assert_same(data.surveys[0].values[1:, 0], [2002 / 2001, 4, 6])


def test_what_is_not_above_zero_is_missing(read):
    values = [[0, -1], [-9, 7], [-5, 3]]  # which leaves nothing in 2004
    data = read(
        SAM
        | {
            "survey.dat": tuning(survey(values=values, effort=[1, 2, -1]), EGG_SURVEY),
            "cn.dat": SAM["cn.dat"].replace("10.0 20.0 30.0", "0 NA -9"),
        }
    )
    assert_same(data.surveys[0].values, [[NAN, NAN], [NAN, NAN], [NAN, 3.5]])
    assert_same(data.catch[0], [NAN, NAN, NAN, 4])


def test_years_in_place_of_the_effort_divide_as_in_sam_with_a_warning(read):
    data = read(SAM | {"survey.dat": tuning(survey(effort=[2002, 2003, 2004]))})
    assert_same(data.surveys[0].values[1], SPRING[0] / 2002)
    assert "where the effort belongs" in data.notes[0]


def test_a_last_year_with_surveys_alone_takes_the_biology_of_the_year_before(read):
    data = read(SAM | {"sw.dat": quantity(WEIGHT[:3], (2001, 2003))})
    assert_same(data.biology.stock_wt, WEIGHT[[0, 1, 2, 2]])
    assert "sw.dat: there are no values for 2004" in data.notes[0]


def test_a_survey_may_see_younger_fish_than_the_catch(read):
    files = {
        "cn.dat": quantity(CATCH[:, 1:], (2001, 2003), (2, 4)),
        "cw.dat": quantity(WEIGHT[:3, 1:], (2001, 2003), (2, 4)),
    }
    data = read(SAM | files)
    assert data.ages == range(1, 5) and np.isnan(data.catch[:, 0]).all()
    assert_same(data.catch[:3, 1:], CATCH[:, 1:])
    assert np.isfinite(data.biology.catch_wt[:3]).all()


def test_a_plus_group_sums_numbers_and_averages_weights_by_the_catch(read):
    old = survey("Old", [[1, 2, 3]], (2001, 2001), (3, 5))
    with pytest.raises(mse.InputError, match="To join the older ages, give --plus-group 4"):
        read(SAM | {"survey.dat": tuning(old)})
    assert_same(read({}, plus_group=4).surveys[0].values[0], [1, 5])

    data = read({}, plus_group=3)
    assert data.ages == range(1, 4)
    assert_same(data.catch[0], [10, 20, 34])
    assert_same(data.biology.stock_wt[0], [1, 2, (30 * 3 + 4 * 5) / 34])
    assert_same(data.surveys[0].values[0], [6])


def test_landings_and_discards_add_up_to_the_catch(read):
    files = LOWESTOFT | {
        "CANUM.TXT": quantity(0.75 * CATCH, (2001, 2003)),
        "disnum.txt": quantity(0.25 * CATCH, (2001, 2003), code=22),
        "wedis.txt": quantity(WEIGHT[:3], (2001, 2003), code=23),
    }
    data = read(files)
    assert_same(data.catch[:3], CATCH)
    assert_same(data.biology.landed_share[:3], np.full((3, 4), 0.75))
    assert_same(data.biology.catch_wt[:3], (0.75 * 2 + 0.25) * WEIGHT[:3])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"survey.dat": tuning(survey(ages=(4, 5)))},
            "the survey 'Spring' in survey.dat has ages 4-5, but the plus group of cn.dat is 4",
        ),
        (
            {"survey.dat": tuning(survey(ages=(0, 1)))},
            "the survey 'Spring' in survey.dat has ages 0-1, but sw.dat has only 1-4",
        ),
        (
            {"survey.dat": tuning(survey(years=(2012, 2014)))},
            "'Spring' in survey.dat has the years 2012-2014, but cn.dat has 2001-2003",
        ),
        (
            {"survey.dat": tuning(survey(years=(1982, 1984)))},
            "has the years 1982-1984, but cn.dat has 2001-2003",
        ),
        (
            {"survey.dat": tuning(survey(years=(2003, 2005)))},
            "'Spring' in survey.dat has the years 2003-2005, but nm.dat has only 2001-2004",
        ),
        (
            {"survey.dat": tuning(survey(years=(2001, 2004)))},
            "survey.dat: the survey 'Spring': its header gives the 4 years 2001-2004, but it has 3",
        ),
        (
            {"survey.dat": tuning(survey(years=(2002, 2003)))},
            "2 years 2002-2003, but it has 3 rows",
        ),
        (
            {"survey.dat": tuning(survey(ages=(1, 3)))},
            "the survey 'Spring': line 7: there are 3 values, but its header needs 4",
        ),
        ({"survey.dat": SAM["survey.dat"].replace("9.0", "x")}, "line 8: 'x' is not a number"),
        (
            {"survey.dat": SAM["survey.dat"].replace("0.25 0.5", "3 4")},
            "line 5: the survey's start",
        ),
        ({"survey.dat": tuning(survey(values=0 * SPRING))}, "no survey has a value above zero"),
        ({"survey.dat": "Surveys\n100\n"}, "survey.dat: this is not a tuning file"),
        ({"survey.dat": None}, "there is no tuning file"),
        (
            {"cn.dat": quantity(CATCH, (2001, 2003), (2, 5))},
            "cw.dat has ages 1-4, but cn.dat has 2-5",
        ),
        (
            {"cn.dat": quantity(CATCH[:, :3], (2001, 2003), (1, 3))},
            "cw.dat has ages 1-4, but cn.dat has 1-3",
        ),
        (
            {"cn.dat": quantity(CATCH, (2000, 2002))},
            "cn.dat has the years 2000-2002, but nm.dat has only 2001-2004",
        ),
        (
            {"cn.dat": quantity(CATCH, (2002, 2004))},
            "cn.dat has the years 2002-2004, but cw.dat has only 2001-2003",
        ),
        ({"cn.dat": quantity(CATCH, (2001, 2002))}, "cn.dat: line 8: the values go on beyond"),
        ({"cn.dat": quantity(0 * CATCH, (2001, 2003))}, "cn.dat has no catch above zero"),
        ({"mo.dat": quantity([0, 50, 100, 100])}, "mo.dat: year 2001, age 2: a share cannot be"),
        ({"sw.dat": SAM["sw.dat"].replace("2.25", "NA")}, "sw.dat: year 2002, age 2: the value is"),
        ({"nm.dat": None}, "there is no file of natural mortality"),
    ],
)
def test_data_that_do_not_match_are_refused_with_the_place_and_the_cause(read, files, message):
    with pytest.raises(mse.InputError, match=re.escape(message)):
        read(SAM | files)


def test_one_of_several_tuning_files_can_be_chosen(read):
    with pytest.raises(mse.InputError, match=r"several tuning files: .* --indices"):
        read(LOWESTOFT | {"old.txt": tuning(survey())})
    assert_is_the_stock(read({}, indices="fleet.txt"))


def stock_table():
    table = pd.DataFrame(
        {"year": year, "age": age, "m": 0.2, "mat": [0, 0.5, 1, 1][age - 1]}
        for year in range(2001, 2005)
        for age in range(1, 5)
    )
    return table.assign(
        stock_wt=WEIGHT.ravel(),
        catch_n=pd.Series(CATCH.ravel()),
        catch_wt=pd.Series(2 * WEIGHT[:3].ravel()),
    )


def survey_table():
    rows = [("Spring", 2002 + t, 1 + a, 2 * x, 0.375, 2) for (t, a), x in np.ndenumerate(SPRING)]
    rows += [("Eggs", 2001 + t, -1, x, None, 1) for t, x in enumerate(EGGS[:, 0])]
    return pd.DataFrame(rows, columns=["Survey", "Year", "Age", "Value", "timing", "effort"])


def test_long_tables_are_read_from_frames_and_from_files(read):
    data = read_age_data(mse.Data(stock_table(), indices=survey_table()))
    assert_is_the_stock(data)
    assert data.notes == ()
    files = {"stock.csv": stock_table()[::-1].to_csv(), "survey.csv": survey_table().to_csv()}
    assert_is_the_stock(read(files, "stock.csv", indices="survey.csv"))
    assert_is_the_stock(read(SAM | {"survey.dat": None}))
    assert_is_the_stock(read(LOWESTOFT, "stock.csv", indices="fleet.txt"))


def test_a_slip_in_a_survey_s_name_does_not_make_another_survey():
    surveys = survey_table()
    surveys.loc[0, "Survey"] = "SPRING."
    data = read_age_data(mse.Data(stock_table(), indices=surveys))
    assert_is_the_stock(data)
    assert "'SPRING.' is taken to be 'Spring'" in data.notes[0]


def test_one_stock_is_selected_from_tables_of_several():
    def with_another(table):
        return pd.concat([table.assign(Stock="north"), table.assign(Stock="south")])

    tables = {"file": with_another(stock_table()), "indices": with_another(survey_table())}
    with pytest.raises(mse.InputError, match="--select Stock=north"):
        read_age_data(tables)
    assert_is_the_stock(read_age_data(tables | {"select": {"Stock": "north"}}))


def test_what_read_data_shows_can_be_read_again(read, tmp_path):
    read(SAM)
    assert_is_the_stock(read_age_data(mse.read_data(tmp_path)))
    assert mse.read_data(mse.read_data(tmp_path)).equals(mse.read_data(tmp_path))


def test_a_survey_may_have_a_column_for_each_age_and_end_in_a_plus_group(read):
    data = read(SAM | {"survey.dat": None, "survey_q1.csv": "Year,1,2+\n2002,8,6\n2003,9,7\n"})
    (only,) = data.surveys
    assert (only.name, only.plus_group, only.timing) == ("survey_q1", True, 0)
    assert_same(only.values[1:3], SPRING[:2])
    assert "has no timing" in data.notes[0]


def test_the_long_tables_of_flr_are_read():
    stock = stock_table().assign(stock_n=NAN, harvest=NAN)
    stock = stock.melt(["year", "age"], var_name="slot", value_name="data")
    indices = survey_table().rename(columns={"Survey": "cname", "Value": "data", "Age": "age"})
    indices = pd.concat([indices.assign(slot="index"), indices.assign(slot="index.var", data=9)])
    source = mse.Data(stock, indices=indices.replace({"age": {-1: "all"}}))
    assert_is_the_stock(read_age_data(source))
    assert "survey_Eggs" in mse.read_data(source)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: pd.concat([table, table[:1]]), "age 1 of 2002 is repeated"),
        (lambda table: table.assign(timing=6), "a timing is a share of the year"),
        (lambda table: table.assign(timing=table["Age"].abs() / 4), "a survey has one timing"),
        (lambda table: table.assign(Survey="A"), "mixes rows of biomass"),
        (
            lambda table: table.replace({"Age": {2: 7}}),
            "has ages 1-7, but the plus group of the col",
        ),
        (lambda table: table.drop(columns="Value"), "there is no 'index' column"),
    ],
)
def test_a_faulty_table_of_surveys_is_refused(change, message):
    with pytest.raises(mse.InputError, match=message):
        read_age_data(mse.Data(stock_table(), indices=change(survey_table())))


def test_the_sizes_are_limited(read):
    with pytest.raises(mse.InputError, match="the limit is 100 surveys"):
        read(SAM | {"survey.dat": tuning(*[survey()] * (limits.INDICES + 1))})
    with pytest.raises(mse.InputError, match="the limit is 200,000 pairs"):
        read(SAM | {"survey.dat": tuning(survey(years=(1000, 2999), ages=(0, 999)))})
    with pytest.raises(mse.InputError, match="the limit is 200,000 pairs"):
        read_age_data(stock_table().replace({"age": {4: 900}, "year": {2001: 1600}}))


VALUES = st.one_of(st.floats(1e-6, 1e9), st.just(0.0), st.just(-1.0))
SURVEYS = arrays(float, st.tuples(st.integers(1, 5), st.integers(1, 5)), elements=VALUES)


@given(st.lists(SURVEYS, min_size=1, max_size=3), st.sampled_from([" ", "\t", " , "]))
def test_any_surveys_come_back_from_a_tuning_file(tables, separator):
    texts = [survey("S", x, (2001, 2000 + len(x)), (0, x.shape[1] - 1), effort=2) for x in tables]
    found = parse_tuning("", tuning(*texts).replace(" ", separator), mse.Data("x"), [])
    for table, each in zip(tables, found, strict=True):
        assert_same(each.values, np.where(table > 0, table / 2, NAN))


DAMAGE = st.sampled_from(["", "\n", "x", "-1", "0", "1e999", "NA", "2001", "9999", "#", ",", "2.5"])


def assert_is_sound(data):
    assert data.catch.shape == (len(data.years), len(data.ages))
    assert np.isfinite([data.biology.m, data.biology.mat, data.biology.stock_wt]).all()
    for each in data.surveys:
        assert set(each.ages) <= set(data.ages) and not (each.values <= 0).any()


@given(st.sampled_from(sorted(SAM)), st.integers(0, 200), DAMAGE)
def test_a_damaged_folder_gives_sound_data_or_an_input_error(tmp_path_factory, name, place, damage):
    folder = tmp_path_factory.mktemp("damaged")
    words = re.split(r"(\s)", SAM[name])
    words[place % len(words)] = damage
    for each, text in (SAM | {name: "".join(words)}).items():
        (folder / each).write_text(text)
    with contextlib.suppress(mse.InputError):
        assert_is_sound(read_age_data(folder))


@given(st.integers(0, 1), st.integers(0, 7), st.integers(0, 5), DAMAGE)
def test_a_damaged_table_gives_sound_data_or_an_input_error(which, row, column, damage):
    tables = [stock_table().astype(object), survey_table().astype(object)]
    tables[which].iloc[row, column] = damage
    with contextlib.suppress(mse.InputError):
        assert_is_sound(read_age_data(mse.Data(tables[0], indices=tables[1])))


@pytest.mark.parametrize("stock", ["nscod", "nsher"])
def test_sam_s_own_folders_have_the_observations_that_sam_counts(shared, stock):
    folder = shared / "reference" / "catch_at_age" / stock
    expected = json.loads((folder / "default_fit.json").read_text())
    data = read_age_data(folder)
    n_observed = sum(
        (values > 0).sum() for values in (data.catch, *(x.values for x in data.surveys))
    )
    assert n_observed == expected["n_observed"] and data.notes == ()
    assert [data.years[0], data.years[-1]] == expected["years"]
    assert [0, *(each.timing for each in data.surveys)] == pytest.approx(expected["sample_times"])
