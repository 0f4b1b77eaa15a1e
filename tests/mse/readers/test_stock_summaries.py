"""Recruits are paired with the SSB that produced them."""

import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse import recruitment
from mse.readers.stock_recruit import read_pairs

YEARS = list(range(2001, 2009))
SSB = [100, 200, 300, 400, 500, 600, 700, 800]
REC = [11, 25, 31, 47, 52, 68, 73, 89]


def summary(rec="Recruitment", ssb="SSB", year="Year", **others):
    return pd.DataFrame({year: YEARS, rec: REC, ssb: SSB, **others})


def assert_lag(pairs, lag):
    n = len(YEARS) - lag
    assert pairs.years.tolist() == YEARS[:n]
    assert pairs.ssb.tolist() == SSB[:n]
    assert pairs.rec.tolist() == REC[lag:]


@pytest.mark.parametrize(
    ("frame", "lag"),
    [
        (summary(recruitment_age=2), 2),
        (summary(ssb="StockSize", RecruitmentAge=3, Low_Recruitment=1, High_StockSize=9), 3),
        (summary(RecruitmentAge=0, Catches=5), 0),
        (summary("R (age 1)", Fbar=0.2), 1),
        (summary("Rec(age2)", TSB=9), 2),
        (summary("R.age.3.", Low=1), 3),
        (summary("Recruits_age_2", Landings=5), 2),
        (summary("Recruitment (Age 1, thousands)", Landings=5), 1),
        (summary("rec (age 2)", year="Year class", F=0.2), 0),
        (summary("rec", "ssb", "year", temperature=8), 0),
        (summary("Recruits (average 3)"), 0),
    ],
)
def test_recruits_are_lagged_by_the_age_that_the_table_gives(frame, lag):
    pairs = read_pairs(frame)
    assert_lag(pairs, lag)
    assert pairs.notes == ()
    assert (f"year + {lag}" if lag else "its own row") in pairs.reading


@pytest.mark.parametrize(
    "frame",
    [
        summary("Rec", Fbar=0.2),
        summary(SSB_lo=1),
        summary(RecruitmentAge=None),
        summary("Recruitment (0 wr)"),
        summary("R (age 1-2)"),
    ],
)
def test_a_summary_without_an_age_says_what_is_assumed_until_it_is_given(frame):
    assert_lag(pairs := read_pairs(frame), 0)
    assert "taken to be of age 0" in pairs.notes[0]
    for age in (0, 2):
        assert_lag(pairs := read_pairs(mse.Data(frame, recruit_age=age)), age)
        assert pairs.notes == ()


def test_an_age_in_the_header_of_bare_pairs_gives_a_warning_and_can_be_overruled():
    assert_lag(pairs := read_pairs(summary("rec (age 2)")), 2)
    assert "--recruit-age 0" in pairs.notes[0]
    assert_lag(read_pairs(mse.Data(summary("rec (age 2)"), recruit_age=0)), 0)


def test_a_taf_summary_takes_the_age_from_the_same_numbers_in_natage(tmp_path):
    summary("Rec").to_csv(path := tmp_path / "summary.csv", index=False)
    numbers = pd.DataFrame({"Year": YEARS, "1": SSB, "2": [1000 * x for x in REC], "3+": 5})
    numbers.to_csv(tmp_path / "natage.csv", index=False)
    assert_lag(pairs := read_pairs(path), 2)
    assert pairs.notes == ()
    numbers.assign(**{"2": REC[::-1]}).to_csv(tmp_path / "natage.csv", index=False)
    assert "taken to be of age 0" in read_pairs(path).notes[0]


def test_a_covariate_belongs_to_the_year_of_spawning():
    pairs = read_pairs(summary(recruitment_age=2, heat=range(8)), "heat")
    assert pairs.covariate.tolist() == [0, 1, 2, 3, 4, 5]


def test_a_summary_with_catches_is_shown_as_pairs_and_one_stock_is_selected():
    stocks = [
        summary(FishStock=name, RecruitmentAge=age, Catches=5) for age, name in enumerate("ab")
    ]
    with pytest.raises(mse.InputError, match="several stocks"):
        recruitment.pairs(pd.concat(stocks))
    frame = recruitment.pairs(mse.Data(pd.concat(stocks), select={"FishStock": "b"}))
    pd.testing.assert_frame_equal(frame, mse.read_data(summary("R (age 1)", Catch=5)))
    assert frame.to_dict("list") == {"year": YEARS[:-1], "ssb": SSB[:-1], "rec": REC[1:]}


def test_a_stock_size_that_is_not_ssb_gives_a_warning():
    frame = summary(ssb="StockSize", RecruitmentAge=1, StockSizeDescription="Biomass index")
    assert "describes it as 'Biomass index'" in read_pairs(frame).notes[0]
    assert read_pairs(frame.assign(StockSizeDescription="SSB")).notes == ()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (summary(RecruitmentAge=0.5), "0.5 is not an age"),
        (summary(RecruitmentAge=[1] * 7 + [2]), "is 2 here, but 1 above"),
        (summary(year="Jahrgang"), "there is no 'year' column"),
    ],
)
def test_an_age_or_year_that_cannot_be_used_is_refused(source, message):
    with pytest.raises(mse.InputError, match=message):
        mse.read_data(source)


def test_recruit_age_is_refused_where_it_would_be_ignored():
    with pytest.raises(mse.InputError, match="applies only to a table of SSB and recruits"):
        mse.fit(mse.Data(pd.DataFrame({"year": YEARS, "catch": 1, "cpue": SSB}), recruit_age=1))


def test_pairs_without_years_give_the_same_fit_and_say_that_rows_are_taken_in_order():
    undated = summary().drop(columns="Year")
    for ar1 in (False, True):
        with pytest.warns(mse.ResultWarning, match=r"AR\(1\).* takes them in order"):
            fit = recruitment.fit(undated, "cushing", ar1=ar1)
        assert fit.params == pytest.approx(recruitment.fit(summary(), "cushing", ar1=ar1).params)


def test_pairs_without_years_may_start_with_units_or_a_gap(tmp_path):
    (path := tmp_path / "a.csv").write_text("Cod\nSSB,R\nt,millions\n5,NA\n6,70\n8,90\n")
    pairs = read_pairs(path)
    assert (pairs.years.tolist(), pairs.ssb.tolist(), pairs.rec.tolist()) == (
        [2, 3],
        [6, 8],
        [70, 90],
    )


def test_an_ices_summary_gives_the_curve_of_its_pairs(shared, command):
    path = shared / "cases" / "files" / "summary_recruit_age" / "summary.csv"
    printed = command("recruit", path, "--json")[1]
    assert json.loads(printed)["params"] == pytest.approx({"a": 800_217, "b": 66_827}, rel=1e-5)
    printed = command("recruit", path, "--json", "--recruit-age", 0)[1]
    assert json.loads(printed)["params"]["b"] == pytest.approx(2688, rel=1e-3)


@given(st.lists(st.integers(1950, 1970), min_size=1, unique=True), st.integers(0, 5))
def test_in_any_order_and_with_any_gaps_each_ssb_meets_its_own_year_class(years, age):
    frame = pd.DataFrame(
        {"year": years, "ssb": years, "rec": [10 * (year - age) for year in years]}
    )
    pairs = read_pairs(frame.assign(recruitment_age=age))
    assert pairs.years.tolist() == sorted(year for year in years if year + age in years)
    assert pairs.rec.tolist() == (10 * pairs.ssb).tolist()
