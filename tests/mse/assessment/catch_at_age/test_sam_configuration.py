"""SAM's configuration file."""

import contextlib
import dataclasses
import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.catch_at_age.problem import CatchAtAgeProblem
from mse.readers.age_data import AgeSurvey
from mse.readers.catch_at_age.reading import read_age_data
from mse.user_code.fingerprint import resolved
from tests.roundfish import ROUNDFISH, sam_configuration

DATA = read_age_data(ROUNDFISH)
NONE = [-1] * 7
SETTINGS = {
    "minAge": 1,
    "maxAge": 7,
    "maxAgePlusGroup": [1, 0, 0],
    "keyLogFsta": [[0, 1, 2, 3, 3, 3, 3], NONE, NONE],
    "corFlag": 1,
    "keyLogFpar": [NONE, [0, 1, 2, 2, 2, -1, -1], [3, 4, 5, 6, -1, -1, -1]],
    "keyQpow": [NONE] * 3,
    "keyVarF": [[0, 1, 1, 1, 1, 1, 1], NONE, NONE],
    "keyVarLogN": [0, 1, 1, 1, 1, 1, 1],
    "keyVarObs": [[0, 1, 1, 1, 1, 1, 1], [2, 2, 2, 2, 2, -1, -1], [3, 3, 3, 3, -1, -1, -1]],
    "obsCorStruct": ['"ID"'] * 3,
    "keyCorObs": [[None] * 6] * 3,
    "stockRecruitmentModelCode": 0,
    "noScaledYears": 2,
    "keyScaledYears": [2000, 2001],
    "keyParScaledYA": [[0] * 7, [0] * 7],
    "fbarRange": [2, 6],
    "keyBiomassTreat": [-1, -1, -1],
    "obsLikelihoodFlag": ['"LN"'] * 3,
    "fracMixObs": [0, 0, 0],
    "constRecBreaks": [],
    "predVarObsLink": [[-1] * 5 + [None] * 2] * 3,
    "keyXtraSd": [],
    "seasonTimes": [0, 1],
    "seasonFirstYear": "-Inf",
}
IN_WORDS = {
    "fbar_ages": [2, 6],
    "shared_f": ["4+"],
    "f_correlation": "equal",
    "shared_catchability": {"Spring": ["3+"], "Autumn": []},
    "shared_f_sd": ["2+"],
    "shared_observation_sd": {"catch": ["2+"]},
    "catch_multipliers": ["2000-2001"],
}


@pytest.fixture
def problem(tmp_path):
    def make(settings, data=DATA, **options):
        (tmp_path / "model.cfg").write_text(sam_configuration(settings))
        options = CatchAtAgeOptions(sam_configuration=tmp_path / "model.cfg", **options)
        return CatchAtAgeProblem(data, options)

    return make


def test_the_file_gives_the_same_model_as_the_options_in_words(problem):
    from_file = problem(SETTINGS)
    in_words = CatchAtAgeProblem(DATA, CatchAtAgeOptions(**IN_WORDS))
    assert from_file.parameters == in_words.parameters
    assert from_file.configuration.correlation == "equal"
    assert from_file.configuration.fbar_ages == (2, 6)
    assert from_file.data.notes == ()


def test_a_setting_that_is_left_out_keeps_its_default(problem):
    default = CatchAtAgeProblem(DATA, CatchAtAgeOptions())
    partial = problem({"fbarRange": [1, 2], "maxAgePlusGroup": 1, "newThing": 3})
    assert partial.parameters == default.parameters
    assert "$newThing is unknown" in partial.data.notes[0]


def test_only_the_ages_of_fbar_can_be_given_with_the_file(problem):
    assert problem(SETTINGS, fbar_ages=[3, 4]).configuration.fbar_ages == (3, 4)
    with pytest.raises(mse.InputError, match="shared_f: sam_configuration has already set it"):
        problem(SETTINGS, shared_f=["5+"])


def test_the_options_come_back_from_what_a_stored_run_keeps(problem):
    options = problem(SETTINGS).options
    assert CatchAtAgeOptions(**json.loads(json.dumps(resolved(options)))) == options


def test_the_file_says_what_each_survey_measures(problem):
    index = AgeSurvey("Acoustic", range(0), np.ones((len(DATA.years), 1)), 0.5, "ssb")
    data = dataclasses.replace(DATA, surveys=(*DATA.surveys, index))
    settings = {"maxAgePlusGroup": [1, 1, 0, 1], "keyBiomassTreat": [-1, -1, -1, 5]}
    surveys = problem(settings, data).data.surveys
    assert [each.plus_group for each in surveys] == [True, False, False]
    assert (surveys[2].measures, surveys[2].timing) == ("biomass", 0)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("keyQpow", [NONE, [0, *NONE[1:]], NONE], "not offer catchability that depends on density"),
        ("obsCorStruct", ['"ID"', '"AR"', '"ID"'], "not offer correlated observation errors"),
        ("stockRecruitmentModelCode", 2, "not offer recruitment other than a random walk"),
        ("corFlag", 3, "not offer a separable F"),
        ("maxAgePlusGroup", 0, "not offer an oldest age that is not a plus group"),
        ("keyLogFsta", [[0] * 7, [1] * 7, NONE], "not offer several catch fleets"),
        ("keyBiomassTreat", [-1, -1, 2], "not offer an index of fishable biomass"),
        ("obsLikelihoodFlag", ['"ALN"'] * 3, "not offer logistic normal errors"),
        ("fracMixObs", [0, 0.1, 0], "not offer heavy-tailed"),
        ("predVarObsLink", [[0] * 7] * 3, "not offer variances that depend"),
        ("stockWeightModel", 1, "not offer a model of the stock weights"),
        ("keyXtraSd", [[1, 2000, 1, 0]], "not offer extra SDs"),
        ("initState", 1, "not offer parameters for the first year"),
        ("maxAge", 6, "it is 6, but the data have ages 1-7. To join .* --plus-group 6"),
        ("minAge", 0, "it is 0, but the data have ages 1-7"),
        ("keyVarObs", [[0] * 7] * 2, "2 rows, but needs 3: one for each of catch, Spring, Autumn"),
        ("keyVarF", [[0] * 6] * 3, "a row has 6 values, but the ages are 1-7"),
        ("keyLogFpar", [NONE, NONE, [0] * 7], "row 2 has no key at age 1, but 'Spring' has values"),
        ("keyScaledYears", [1900, 2000], "it has 1900, but the data have the years 1990-2025"),
        ("fbarRange", [4, 9], "within 1-7"),
        ("corFlag", "AR", "'AR' is not a number"),
    ],
)
def test_what_the_model_lacks_or_the_data_contradict_is_named(problem, name, values, cause):
    with pytest.raises(mse.InputError, match=rf"model\.cfg: line \d+: \${name}: .*{cause}"):
        problem(SETTINGS | {name: values})


def test_all_that_is_lacking_is_named_at_once(problem):
    with pytest.raises(mse.InputError, match=r"(?s)\$corFlag.*\$fracMixF"):
        problem(SETTINGS | {"corFlag": 3, "fracMixF": 0.05})


@pytest.mark.parametrize(
    ("text", "message"),
    [("# Min Age\n1\n# Max Age\n7\n", "AD Model Builder"), ("$a\n" * 1_000_000, "2,000,000 bytes")],
    ids=["older", "large"],
)
def test_another_kind_of_file_is_refused(tmp_path, text, message):
    (tmp_path / "model.cfg").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        CatchAtAgeOptions(sam_configuration=tmp_path / "model.cfg")


@given(
    st.integers(0, 2000),
    st.sampled_from(["", "\n", "x", "-1", "0", "9", "1e99", "Inf", "NA", ".5"]),
)
def test_a_damaged_file_gives_a_model_or_an_input_error(tmp_path_factory, place, damage):
    words = re.split(r"(\s)", re.sub("#.*", "", sam_configuration(SETTINGS)))
    words[place % len(words)] = damage
    path = tmp_path_factory.mktemp("damaged") / "model.cfg"
    path.write_text("".join(words))
    with contextlib.suppress(mse.InputError):
        assert CatchAtAgeProblem(DATA, CatchAtAgeOptions(sam_configuration=path)).parameters


def test_a_file_beside_the_data_is_used_only_if_it_is_named(tmp_path):
    shutil.copytree(ROUNDFISH, tmp_path / "data")
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "model.cfg").write_text(sam_configuration(SETTINGS))
    with pytest.warns(
        mse.ResultWarning, match=r"model\.cfg is not used\. To use it, give --sam-con"
    ):
        assert mse.fit(tmp_path, "catch_at_age").configuration.correlation == "ar1"


@pytest.mark.parametrize("stock", ["nscod", "nsher"])
def test_the_configurations_of_sam_s_own_tests_give_its_likelihood(
    shared, tmp_path, command, stock
):
    folder = shared / "reference" / "catch_at_age" / stock
    expected = json.loads((folder / "stored_fit.json").read_text())
    path = tmp_path / "model.cfg"
    path.write_text(sam_configuration(expected["configuration"]))
    _, out, _ = command(
        "fit", folder, "--model", "catch_at_age", "--sam-configuration", path, "--json"
    )
    assert json.loads(out)["nll"] == pytest.approx(expected["nll"], abs=1e-4)
    assert json.loads(out)["fbar_ages"] == expected["fbar_ages"]
