import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import mse
from mse.study.plan import make_plan
from tests.studies import ROOT, YELLOWFIN, run


def test_a_first_study_keeps_the_way_of_reading_and_runs(command, tmp_path):
    table = pd.read_csv(YELLOWFIN).rename(columns={"catch": 'Landed "whole"'})
    table.to_csv(data := tmp_path / "thon été.csv", sep=";", decimal=",", index=False)
    path = tmp_path / "new" / "study.toml"
    status, _, err = command("init", data, "--out", path, "--column", 'catch=Landed "whole"')
    assert status == 0 and "catch = 'Landed \"whole\"'" in err
    path.write_text(path.read_text("utf-8").replace('"mcmc"', '"asymptotic"'), "utf-8")  # quicker
    study = mse.load_study(path)
    recent = table['Landed "whole"'][-3:].mean()
    assert study.procedures["recent_catch"].rule.tac == pytest.approx(recent, rel=0.005)
    assert len(run(study, replicates=2).decision) == 4


def test_nothing_is_replaced_unasked(command, tmp_path):
    (path := tmp_path / "study.toml").write_text("mine")
    for source in ([YELLOWFIN], ["--example", "yellowfin"]):
        status, _, err = command("init", *source, "--out", path)
        assert status == 2 and "--overwrite" in err
    assert [*tmp_path.iterdir()] == [path] and path.read_text() == "mine"
    assert command("init", YELLOWFIN, "--out", path, "--overwrite")[0] == 0


@pytest.mark.parametrize("name", ["yellowfin", "flatfish", "roundfish", "pollack", "stress"])
def test_an_example_is_whole_and_is_in_the_wheel(command, tmp_path, name):
    assert command("init", "--example", name, "--out", tmp_path)[0] == 0
    make_plan(mse.load_study(tmp_path / "study.toml"))
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"][
        "targets"
    ]
    assert f"mse/examples/{name}.toml" in wheel["wheel"]["force-include"].values()


@pytest.mark.parametrize("name", ["fit", "project", "recruit", "init", "monitor", "advise"])
def test_each_command_that_takes_data_has_the_flags_for_reading_them(command, name):
    assert "--decimal" in command(name, "--help")[1]


def test_the_flags_reach_the_reader(command):
    status, _, err = command("fit", YELLOWFIN, "--missing", "-99", "--missing", "78353")
    assert status == 2 and "line 4, column 'catch': the catch is missing" in err


def test_the_command_s_help_loads_no_numerical_library():
    code = "import sys, mse.cli; sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
