"""Catches and indices that cover different years, and what else an index's column may hold."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.catch_index import read_catch_index
from tests.mse.readers.tables import BODY, HEADER, PLAIN, assert_stock, notes, read_text, stocks
from tests.studies import R_PRIOR, YELLOWFIN, constant, fit, run, study

TUNA = pd.read_csv(YELLOWFIN)
LONGER = pd.concat([pd.DataFrame({"year": [1930, 1956, 1957], "index": [9.0, 5, 6]}), TUNA])


@pytest.mark.parametrize(
    ("text", "years"),
    [
        (PLAIN + "2005,NA,0.8\n", "2005, so that year is left out, with the index."),
        (PLAIN + "2005,,\n", "2005, so that year is left out."),
        (HEADER + "1990,,2\n2000,,3\n" + BODY + "2005,,1\n2006,,2\n", "1990, 2000, 2005-2006"),
        (
            "year,name,value\n2000,LL,3\n2001,LL,1.5\n2003,LL,.75\n2004,LL,.5\n2005,LL,1\n"
            "2001,catch,0\n2002,catch,950\n2003,catch,1234\n2004,catch,800\n",
            "2000, 2005",
        ),
    ],
)
def test_a_year_with_no_catch_is_left_out_with_a_warning(text, years):
    assert_stock(data := read_text(text))
    (note,) = data.notes
    assert f"there is no catch for {years}" in note


def test_a_gap_among_the_catches_is_refused_and_no_zero_is_advised():
    with pytest.raises(
        mse.InputError, match="line 3, column 'catch': the catch is missing"
    ) as error:
        read_text(PLAIN.replace("950", ""))
    assert "0" not in str(error.value).partition("missing.")[2]


@given(stocks(), st.integers(-3, 3), st.booleans())
def test_each_index_value_keeps_its_year_however_the_years_overlap(stock, shift, is_apart):
    years, catch, (index, *_) = stock
    catches = pd.Series(catch, years, name="catch")
    indices = pd.Series(index, np.add(years, shift), name="cpue")
    source = (
        mse.Data(catches, indices=indices) if is_apart else pd.concat([catches, indices], axis=1)
    )
    data = read_catch_index(source)
    assert_stock(data, years, catch, [indices.reindex(years)])
    assert ("left out" in notes(data)) == (shift != 0)


@pytest.mark.parametrize("model", ["production", "state_space"])
def test_either_model_fits_as_if_the_years_with_no_catch_were_not_there(model):
    with pytest.warns(mse.ResultWarning) as warned:
        longer = mse.fit(LONGER, model)
    assert "no catch for 1930, 1956-1957" in str(warned[0].message)
    assert longer.nll == fit(TUNA, model=model).nll


def test_a_first_study_starts_after_the_last_catch(command, tmp_path):
    TUNA[["year", "catch"]].to_csv(tmp_path / "c.csv", index=False)
    LONGER[["year", "index"]].to_csv(tmp_path / "i.csv", index=False)
    arguments = ["--indices", tmp_path / "i.csv", "--out", tmp_path]
    status, _, said = command("init", tmp_path / "c.csv", *arguments)
    assert status == 0 and "no catch for 1930, 1956-1957" in said
    assert mse.load_study(tmp_path / "study.toml").operating_model.source().years[-1] == 1955


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_a_study_and_its_monitoring_leave_out_a_year_with_no_catch():
    model = {"data": LONGER, "priors": R_PRIOR, "uncertainty": "none"}
    results = run(study(constant(9e4), operating_model=model, observation={}))
    assert results.projection["year"][0] == 1956
    new = pd.DataFrame({"year": [1956, 1957], "catch": [9e4, np.nan], "index": [5.0, 6]})
    found = mse.monitor(results, new)
    assert found.year == 1957 and "no catch for 1957" in " ".join(found.notes)
    with pytest.raises(mse.InputError, match=r"Only years with a catch count.* 1934-1955"):
        mse.monitor(results, LONGER)
    with pytest.raises(mse.InputError, match="cpue2"):  # it must not stand in for the empty index
        mse.monitor(results, new.assign(index=np.nan, cpue2=3.0))


def test_an_index_with_no_values_beside_the_catches_is_passed_over():
    text = "year,catch,cpue,cpue2\n" + BODY.replace("\n", ",\n") + "2005,,,7\n"
    assert_stock(data := read_text(text))
    assert "'cpue2' has no values in the years of the catches" in notes(data)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("950,", "950,0"),
        PLAIN.replace("950,", "950,0.00").replace("2001,0,", "2001,0.0,"),
        "year,name,value\n2001,LL,1.5\n2002,LL,0\n2003,LL,.75\n2004,LL,.5\n"
        "2001,catch,0\n2002,catch,950\n2003,catch,1234\n2004,catch,800\n",
    ],
)
def test_a_code_of_zero_makes_gaps_in_the_index_and_not_in_the_catch(text):
    assert_stock(read_text(text, missing=0))


def test_a_cv_of_zero_is_no_fault_where_there_is_no_index():
    text = "year,catch,cpue,cv\n2001,0,1.5,.1\n2002,950,,0\n2003,1234,.75,.2\n2004,800,.5,.3\n"
    np.testing.assert_array_equal(read_text(text).cv[:, 0], [0.1, np.nan, 0.2, 0.3])


@pytest.mark.parametrize("name", ["se", "index_se", "SE index", "log_se", "se.log", "index.sd"])
def test_a_column_of_ses_is_offered_as_the_cvs(name):
    with pytest.raises(mse.InputError, match=f"no CV column for 'index'.*cv={name}"):
        fit(TUNA.assign(**{name: 0.2}), use_cv=True)


def test_one_missing_cv_is_named_by_its_year():
    with pytest.raises(mse.InputError, match="'index' has no CV in 1935"):
        fit(TUNA.assign(cv=np.where(TUNA["year"] == 1935, np.nan, 0.2)), use_cv=True)


@pytest.mark.parametrize("model", ["production", "state_space"])
def test_either_model_says_that_two_indices_are_identical(model):
    found = fit(TUNA.assign(index2=TUNA["index"]), model=model).notes
    assert "'index' and 'index2' are identical" in found[0]


def test_a_rounded_copy_in_other_units_is_proportional_and_a_close_index_is_not():
    copy = (TUNA["index"] / TUNA["index"].mean()).round(2).where(TUNA["year"] > 1940)
    assert "are proportional" in notes(read_catch_index(TUNA.assign(index2=copy)))
    noise = np.random.default_rng(1).lognormal(0, 0.02, len(TUNA))
    assert not read_catch_index(TUNA.assign(index2=TUNA["index"] * noise)).notes
