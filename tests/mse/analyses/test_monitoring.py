import json

import pandas as pd
import pytest

import mse
from tests.mse.user_code.test_loading import write_study
from tests.studies import (
    HOCKEY_STICK,
    R_PRIOR,
    YELLOWFIN,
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
    with pytest.raises(mse.InputError, match="give the study"):
        mse.monitor(results, data, "counting")
    code = tmp_path / "own" / "code.py"
    code.write_text(code.read_text().replace("+= self.step", "+= 2 * self.step"))
    with pytest.raises(mse.InputError, match="has changed since it was tested"):
        mse.monitor(results, data, "counting", study=path)
