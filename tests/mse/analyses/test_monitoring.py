import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import mse
from mse.analyses.exceptional_circumstances import check_new_data
from tests.mse.user_code.test_loading import write_study
from tests.studies import (
    HOCKEY_STICK,
    INDEX_SLOPE,
    R_PRIOR,
    ROOT,
    YELLOWFIN,
    constant,
    run,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    procedure = HOCKEY_STICK | {
        "assessment": {"priors": R_PRIOR},
        "lag": 2,
        "interval": 2,
        "max_change": 0.1,
    }
    tables = {
        "operating_model": {"data": YELLOWFIN, "priors": R_PRIOR, "process_sd": 0.05},
        "observation": {},
    }
    out = tmp_path_factory.mktemp("managed")
    return out, run(
        study(procedure, replicates=400, implementation={"sd": 0.1}, **tables), out, report=False
    )


def as_real(results, replicate, years):
    one = results.projection.isel(scenario=0, procedure=0, replicate=replicate, series=0)
    return pd.DataFrame({"year": one.year, "catch": one.reported_catch, "index": one["index"]})[
        :years
    ], one.tac


@pytest.mark.parametrize("years", [1, 2, 5])
def test_the_next_tac_is_the_one_that_the_loop_set_on_the_same_data(managed, years):
    new, tacs = as_real(managed[1], 3, years)
    for data in (new, pd.concat([pd.read_csv(YELLOWFIN), new])):
        found = mse.monitor(managed[0], data)
        assert (found.year, found.tac) == (1957 + years, tacs.sel(year=1957 + years).item())
    assert mse.monitor(managed[0], new, tacs={1956: 1e4, 1957: 1e4}).advice.tac[
        1958
    ] == pytest.approx(1.1e4)


def test_simulated_data_fall_outside_as_often_as_the_level_says(managed):
    outside = pd.concat(
        [mse.monitor(managed[1], as_real(managed[1], i, 3)[0], level=0.8).checks for i in range(40)]
    ).outside
    assert outside.mean() == pytest.approx(0.2, abs=0.08)


def test_the_command_flags_exceptional_circumstances(command, managed, tmp_path):
    (tmp_path / "new.csv").write_text("year,catch,index\n1956,130000,1.5\n1957,130000,\n")
    status, out, err = command("monitor", managed[0], tmp_path / "new.csv", "--json")
    printed = json.loads(out)
    assert status == 0 and printed["exceptional"] and "no index for 1957" in err
    assert [x["outside"] for x in printed["checks"]] == [False, True, False, False]
    assert "EXCEPTIONAL" in command("monitor", managed[0], tmp_path / "new.csv")[1]


def test_own_code_is_monitored_only_if_it_is_the_code_that_was_tested(tmp_path):
    path = write_study(tmp_path)
    results = run(path, replicates=20)
    data = pd.DataFrame({"year": range(2000, 2027), "catch": 50.0, "index": 500.0})
    assert mse.monitor(results, data, "counting", study=path).tac == 30
    # Another Python gives the same source other bytecode, and so this description another digest.
    results.provenance["procedures"]["counting"]["rule"] = "<Counting 0123456789abcdef>"
    found = mse.monitor(results, data, "counting", study=path)
    assert found.tac == 30 and not any("another version" in note for note in found.notes)
    with pytest.raises(mse.InputError, match="give the study"):
        mse.monitor(results, data, "counting")
    code = tmp_path / "own" / "code.py"
    code.write_text(code.read_text().replace("+= self.step", "+= 2 * self.step"))
    with pytest.raises(mse.InputError, match="has changed since it was tested"):
        mse.monitor(results, data, "counting", study=path)


def test_a_catch_is_held_against_its_own_tac(managed):
    """With an implementation SD of 0.1, the interval is the TAC × exp(±0.196 - 0.005)."""
    new, tacs = as_real(managed[1], 3, 5)
    new.loc[4, "catch"] = 1.6 * tacs[4].item()
    found = mse.monitor(managed[1], new)
    catches = found.checks.query("quantity == 'catch'")
    np.testing.assert_allclose(catches.tac, tacs[:5])
    np.testing.assert_allclose(catches.high / catches.tac, np.exp(0.191), rtol=0.05)
    assert found.exceptional and list(catches.alarm) == [False] * 4 + [True]
    assert not mse.monitor(managed[1], new, tacs={1960: new["catch"][4]}).exceptional


@pytest.mark.parametrize("replicates", [40, 2000])
def test_false_alarms_are_no_more_common_than_stated(replicates):
    """At a level of 0.8, these ten values would have one outside in about 85% of the checks."""
    tested = study(INDEX_SLOPE, years=5, implementation={"sd": 0.1}, replicates=replicates)
    results, real = run(tested), run(tested.replace(seed=2, replicates=80))
    alarms = []
    for i in range(80):
        new, tacs = as_real(real, i, 5)
        new = new.set_index("year").rename_axis(None)
        checks = check_new_data(results, "only", new, tacs.to_series().to_dict(), level=0.8)
        alarms.append(checks.alarm.any())
    assert 0.03 < np.mean(alarms) < 0.2 + 2 * (0.2 * 0.8 / 80) ** 0.5


def test_any_catch_in_a_closed_year_is_exceptional(managed):
    new, _ = as_real(managed[1], 3, 1)
    assert mse.monitor(managed[1], new, tacs={1956: 0}).exceptional
    assert not mse.monitor(managed[1], new.assign(catch=0.0), tacs={1956: 0}).exceptional


@pytest.mark.parametrize("key", ["rule", "assessment", "fallback"])
@pytest.mark.parametrize("as_a_table", [False, True])
def test_code_that_a_store_names_is_never_run(managed, tmp_path, key, as_a_table):
    (tmp_path / "x.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\nf = abs")
    reference = f"{tmp_path / 'x.py'}:f"
    results = mse.open_results(managed[0])
    results.provenance["procedures"]["only"][key] = {"kind": reference} if as_a_table else reference
    with pytest.raises(mse.InputError, match="never loaded from stored results"):
        mse.monitor(results, as_real(managed[1], 3, 1)[0])
    assert not (tmp_path / "ran").exists()


def test_an_option_that_a_later_release_adds_is_no_change():
    tested = study({"preset": "ices_2_over_3", "max_change": 0.3})
    results = run(tested)
    stored = results.provenance["procedures"]["only"]
    del stored["max_step"], stored["rule"]["repeat_multiplier"]
    del results.provenance["procedure_digests"]  # as in the first release's stores
    data = pd.DataFrame({"year": range(2000, 2027), "catch": 50.0, "index": 500.0})
    assert mse.monitor(results, data, study=tested).tac == mse.monitor(results, data).tac == 50
    for change in ({"max_step": 5}, {"rule.repeat_multiplier": 3}, {"max_change": 0.2}):
        changed = tested.replace(procedures={"only": tested.procedures["only"].changed(change)})
        with pytest.raises(mse.InputError, match=f"since it was tested, in {next(iter(change))}"):
            mse.monitor(results, data, study=changed)


def test_a_run_stored_in_format_1_is_monitored(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    results = mse.open_results(tmp_path)
    years = [*results.history.year.values, results.projection.year.values[0]]
    data = pd.DataFrame({"year": years, "catch": 100.0, "index": 500.0})
    tested = study(procedures={"msy": constant(100)})
    for found in (
        mse.monitor(tmp_path, data, "msy"),
        mse.monitor(tmp_path, data, "msy", study=tested),
    ):
        assert found.tac == 100 and not found.exceptional
        assert any("another version of fishmse" in note for note in found.notes)
