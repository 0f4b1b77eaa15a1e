import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import ROOT, YELLOWFIN, fit, stock, study

STUDY = (ROOT / "experiments" / "yellowfin.toml").read_text().replace("data/yellowfin", "tuna")
DATA = YELLOWFIN.read_text()


@pytest.fixture
def refusal(command, tmp_path):
    """The message with which `mse run` refuses a study, having started nothing."""

    def attempt(study=STUDY, data=DATA):
        (tmp_path / "study.toml").write_text(study)
        (tmp_path / "tuna.csv").write_text(data)
        status, out, err = command("run", tmp_path / "study.toml", "--out", tmp_path / "out")
        assert (status, out) == (2, "") and "study.toml" in err
        assert "Conditioning" not in err and not (tmp_path / "out").exists()
        return err

    return attempt


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates =", "replicats =", "replicats: unknown key. Did you mean 'replicates'?"),
        (
            "uncertainty =",
            "uncertanty =",
            "operating_model.uncertanty: unknown key. Did you mean 'uncertainty'",
        ),
        ("gain =", "gian =", "procedures.index_slope.rule.gian: unknown key. Did you mean 'gain'?"),
        (
            "max_change",
            "maxchange",
            "procedures.hockey_stick.maxchange: unknown key. Did you mean 'max_",
        ),
        (
            "median",
            "medain",
            "operating_model.priors.r.medain: unknown key. Did you mean 'median'?",
        ),
        (
            "[implementation]\nsd",
            "[implementation]\nsdd",
            "implementation.sdd: unknown key. Did you mean 'sd'",
        ),
        (
            '"index_slope", y',
            '"index_slop", y',
            "rule.kind: unknown kind 'index_slop'. Did you mean",
        ),
        ('kind = "constant_catch", ', "", "procedures.constant_catch.rule.kind: is required"),
        (", tac = 140000", "", "procedures.constant_catch.rule.tac: is required"),
        ("140000", "-1", "rule.tac: should be greater than or equal to 0, not -1"),
        ("140000", "nan", "rule.tac: should be a finite number"),
        ("140000", '"lots"', "rule.tac: should be a number, not 'lots'"),
        ("years = 30", "years = true", "years: should be a whole number, not True"),
        ("years = 30", "years = 2.5", "years: should be a whole number, not 2.5"),
        ("years = 30", "years = ", "not valid TOML: Invalid value (at line 5"),
        ("limit = 0.4", "limit = 1.4", "rule: limit (1.4) is above trigger (1)"),
        (
            "max_change = 0.2",
            "max_change = [2, 0.1]",
            "max_change[1]: should be less than or equal to 1",
        ),
        ("max_change = 0.2", "max_change = [0.1]", "max_change: has too few values"),
        ("max_change = 0.2", "lag = 0", "lag: should be greater than or equal to 1"),
        ("max_change = 0.2", "lag = 30", "lag: 30 leaves no data"),
        ("assessment =", "# ", "procedures.hockey_stick.assessment: this rule needs one"),
        (
            "gain = 1.5",
            'series = "indx"',
            "rule.series: unknown index 'indx'. Did you mean 'index'?",
        ),
        ('"mcmc"', '"mcmx"', "uncertainty: should be"),
        ("priors = { r", "priors = { k", "priors.k: unknown parameter. Did you mean 'K'?"),
        ("priors = { r", "priors = { b0", 'priors.b0: b0 is fixed. Set b0 = "free"'),
        (
            '"fox"]',
            '"fax"]',
            "operating_model.shape: should be 'schaefer', 'fox' or 'free' or a number",
        ),
        (
            "observation.creep",
            "observation.crep",
            "observation.crep: unknown key. Did you mean 'creep'?",
        ),
        ("observation.creep", "observations.creep", "Did you mean 'observation'?"),
        ("[0.0, 0.02]", "[0.0, -2]", "creep=-2: observation.creep: should be greater than -1"),
        ("[0.0, 0.02]", "[]", "should list one or more values"),
        ("[0.0, 0.02]", "0.02", "should be a list"),
        ("tuna.csv", "tuba.csv", "tuba.csv: there is no such file"),
    ],
)
def test_a_wrong_key_or_value_is_named_before_any_work(refusal, old, new, message):
    assert old in STUDY
    assert message in refusal(study=STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("78353", "78x53", "line 4, column 'catch': '78x53' is not a number"),
        ("78353", "-99", "line 4, column 'catch': a catch cannot be negative, but it is -99"),
        ("78353", "", "line 4, column 'catch': the catch is missing"),
        ("78353", "inf", "line 4, column 'catch': 'inf' is not a finite number"),
        ("11.5719", "0", "line 4, column 'index': an index must be above zero, not 0"),
        ("11.5719", "11,5719", "line 4: 4 cells, but the header has 3"),
        ("1936,", "1935,", "line 4, column 'year': the year 1935 is repeated"),
        ("1936,78353,11.5719\n", "", "line 4, column 'year': the year 1936 is missing"),
        ("1936,", "1936.5,", "line 4, column 'year': 1936.5 is not a year"),
        ("catch", "hauls", "'catch' column"),
        ("index", "weather", "there is no index"),
        (DATA, "", "there are no rows of data"),
    ],
    ids=lambda value: value[:12],
)
def test_a_wrong_data_cell_is_named_before_any_work(refusal, old, new, message):
    error = refusal(data=DATA.replace(old, new))
    assert "tuna.csv" in error and message in error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:3], "too few points"),
        (lambda table: table.assign(catch=0), "every catch is zero"),
        (lambda table: table.assign(index=2.5), "'index' is constant"),
        (lambda table: table.assign(index=np.nan), "'index' has no values"),
        (lambda table: table.assign(index=-table["index"]), "row 1, column 'index': .* above zero"),
    ],
)
def test_data_that_cannot_be_fitted_say_why(change, message):
    with pytest.raises(mse.InputError, match=message):
        fit(change(pd.read_csv(YELLOWFIN)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (stock(r=None), "r: needs a value"),
        (stock(data=YELLOWFIN), "give either data"),
        (stock(uncertainty="mcmc"), "uncertainty: applies only to a model that is fitted"),
        (stock([0.95]), "harvest_rate: 0.95 is above max_harvest_rate"),
        (stock([0.1, 1.2]), r"harvest_rate\[2\]: should be less than or equal to 1"),
    ],
)
def test_the_python_api_refuses_what_it_would_have_to_ignore(model, message):
    with pytest.raises(mse.InputError, match=message):
        study(operating_model=model)


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", YELLOWFIN, "--shape", "round"],
        ["fit", YELLOWFIN, "--b0", "-1"],
        ["fit", "absent.csv"],
        ["rnu"],
    ],
)
def test_bad_arguments_exit_with_two(command, arguments):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "") and err.startswith("Error: ")
