"""`mse advise` and `mse monitor` on catches and surveys at age."""

import dataclasses
import warnings

import numpy as np
import pytest

import mse
from mse.assessment.catch_at_age import in_loop
from mse.readers.age_data import AgeBiology
from mse.readers.catch_at_age.reading import read_age_data
from mse.readers.source import as_data
from tests.roundfish import ROUNDFISH
from tests.studies import run

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

REFIT = {
    "assessment": {"kind": "catch_at_age"},
    "rule": {"kind": "f_target", "f": 0.4},
    "lag": 2,
    "index_lag": 1,
}


def cut(data, index, first_year):
    return dataclasses.replace(
        data,
        years=range(first_year, data.years.stop),
        catch=data.catch[index],
        surveys=tuple(dataclasses.replace(x, values=x.values[index]) for x in data.surveys),
        biology=AgeBiology._make(each[index] for each in data.biology),
    )


@pytest.fixture(scope="module")
def roundfish():
    return read_age_data(as_data(ROUNDFISH))


@pytest.fixture(scope="module")
def tested(roundfish):
    """A run that names no ages of Fbar, and the data that its first replicate saw last."""
    seen = []
    age_data = in_loop._age_data
    model = {"kind": "age", "data": ROUNDFISH, "model": "catch_at_age"}
    model["recruitment"] = {"curve": "segreg"}
    study = mse.Study(operating_model=model, procedures={"refit": REFIT}, replicates=1, years=4)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        patch.setattr(in_loop, "_age_data", lambda *x: seen.append(age_data(*x)) or seen[-1])
        results = run(study)
    return results, cut(seen[-1], 0, roundfish.years.start)


def test_monitoring_gives_the_tacs_that_the_loop_set_and_uses_the_last_surveys(tested):
    results, data = tested
    found = mse.monitor(results, data)
    assert (data.last_catch_year, found.year) == (2026, 2028)
    tacs = results.projection["tac"].values.ravel()
    assert found.advice["tac"].values == pytest.approx(tacs, rel=1e-3)
    assert not any("revised" in note or "left out" in note for note in found.notes)
    assert any("not checked" in note for note in found.notes)


def test_monitoring_notices_a_revised_catch_and_needs_the_history(tested):
    results, data = tested
    revised = dataclasses.replace(data, catch=data.catch * 1.01)
    assert any("revised" in note for note in mse.monitor(results, revised).notes)
    with pytest.raises(mse.InputError, match="should include the history, from 1990"):
        mse.monitor(results, cut(data, slice(20, None), 2010))


def test_without_a_study_fbar_has_the_ages_of_a_fit(tested, roundfish):
    results, _ = tested
    sheet = mse.advise(mse.Procedure(**REFIT), roundfish, year=2025)
    assert sheet.tac == pytest.approx(results.projection["tac"].values.ravel()[0], rel=1e-3)


def test_a_survey_at_age_that_is_too_new_for_the_lag_is_named(roundfish):
    sheet = mse.advise(mse.Procedure(**REFIT | {"index_lag": 2}), roundfish)
    assert any("'Spring' has a value for 2025, which is too new" in x for x in sheet.notes)


def test_the_sheet_has_the_ssb_that_the_rule_saw_when_fishing_comes_before_spawning(roundfish):
    biology = roundfish.biology._replace(harvest_spwn=np.full_like(roundfish.catch, 0.6))
    rule = {"kind": "f_target", "f": 0.9, "btrigger": 400_000, "blim": 1000}
    procedure = mse.Procedure(**REFIT | {"rule": rule})
    sheet = mse.advise(procedure, dataclasses.replace(roundfish, biology=biology))
    assert sheet["advised_fbar"] == pytest.approx(0.9 * sheet["ssb"] / 400_000)
    assert sheet["ssb"] != pytest.approx(sheet["biomass"], rel=0.01)
    assert sheet["next_ssb"] > 1000
