"""`mse fit` and `mse project` with the catch-at-age model, and their reports."""

import json
import shutil

import pandas as pd
import pytest

import mse
from mse.user_code.fingerprint import resolved
from tests.roundfish import ROUNDFISH, roundfish_fit, sam_configuration
from tests.studies import YELLOWFIN

MODEL = "--model", "catch_at_age"


def test_the_json_has_the_fit_and_each_diagnostic_that_is_asked_for(command):
    flags = "--fbar-ages 3,5 --retrospective --peels 2 --leave-one-out --f 0.2 0.3 --draws 0 --json"
    status, out, _ = command("fit", ROUNDFISH, *MODEL, *flags.split())
    found = json.loads(out)
    assert status == 0 and found["status"] == "converged"
    assert found["nll"] == pytest.approx(roundfish_fit().nll)
    truth = pd.read_csv(ROUNDFISH / "truth.csv")
    assert found["years"] == truth["year"].tolist() and len(found["sd_log_ssb"]) == len(truth)
    for name, tolerance in {"ssb": 0.25, "fbar": 0.25, "recruits": 0.6}.items():
        assert found[name] == pytest.approx(truth[name].tolist(), rel=tolerance)
    assert found["mohn_rho"].keys() == {"ssb", "fbar", "recruits"}
    assert len(found["retrospective"]["ssb"]) == 2
    assert list(found["leave_one_out"]) == ["Spring", "Autumn"]
    assert [option["fbar"] for option in found["forecast"]["options"]][:3] == [0.2, 0.3, 0]


def test_the_flags_say_which_ages_share_what(command):
    flags = "--shared-f 3-4,5+ --shared-catchability Spring=none --shared-catchability Autumn=2+ "
    flags += "--shared-observation-sd catch=2+ --f-correlation none --catch-multipliers 2000-2001"
    _, out, _ = command("fit", ROUNDFISH, *MODEL, *flags.split(), "--json")
    found = json.loads(out)
    assert {"q[Spring, 5]", "q[Autumn, 2-4]", "sigma[catch, 2-7]"} <= found["parameters"].keys()
    assert "rho" not in found["parameters"] and len(set(found["f"][0])) == 4
    assert sum("multiplier" in name for name in found["parameters"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["fit", ROUNDFISH, *MODEL, "--shape", "fox"],
            "--shape: does not apply to --model catch_at",
        ),
        (["fit", ROUNDFISH, *MODEL, "--uncertainty", "mcmc"], "--uncertainty: does not apply"),
        (["fit", ROUNDFISH, *MODEL, "--peels", "3"], "--peels: applies only with --retrospective"),
        (["fit", ROUNDFISH, *MODEL, "--fbar-ages", "two"], "should look like FIRST,LAST"),
        (["fit", ROUNDFISH, *MODEL, "--fbar-ages", "2,9"], "within 1-7"),
        (["fit", ROUNDFISH, *MODEL, "--sheet", "a"], "sheet: applies only to a table"),
        (["fit", ROUNDFISH / "survey.dat", *MODEL], "Name the folder"),
        (["fit", YELLOWFIN, *MODEL], "there is no 'age' column"),
        (["fit", ROUNDFISH], "catch_at_age"),
        (["fit", YELLOWFIN, "--fbar-ages", "2,4"], "--fbar-ages: applies only to --model catch_at"),
        (["fit", YELLOWFIN, "--leave-one-out"], "--leave-one-out: applies only"),
        (["fit", YELLOWFIN, "--plus-group", "4"], "plus_group: applies only"),
        (["project", YELLOWFIN, "--blim", "5"], "--blim: applies only"),
        (["project", ROUNDFISH, *MODEL, "--years", "5"], "--years: does not apply"),
    ],
)
def test_what_does_not_apply_is_refused(command, arguments, message):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "") and message in err


def test_project_prints_and_saves_the_catch_options(command, tmp_path):
    flags = "--fbar-ages 3,5 --f-target 0.3 --catch 40000 --draws 0"
    status, out, _ = command("project", ROUNDFISH, *MODEL, *flags.split(), "--out", tmp_path)
    expected = mse.forecast(roundfish_fit(), f_target=0.3, catch=40_000, draws=0).table
    assert status == 0 and f"{expected['catch'].iloc[0]:,.0f}" in out
    saved = pd.read_csv(tmp_path / "catch_options.csv", index_col="option")
    pd.testing.assert_frame_equal(saved, expected)


def test_the_report_has_every_part_and_keeps_names_as_text(command, tmp_path):
    folder = shutil.copytree(ROUNDFISH, tmp_path / "stock")
    spring = (folder / "survey.dat").read_text().partition("Autumn")[0]
    eggs = "=<b>$x^$\n2020 2024\n1 1 0 0\n-1 -1\n1 12\n1 15\n1 17\n1 15\n1 18\n"
    (folder / "survey.dat").write_text(spring + eggs)
    out = tmp_path / "out"
    assert command("fit", folder, *MODEL, "--out", out, "--peels", 1, "--draws", 20)[0] == 0

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;$x^$" in page and "<b>" not in page and "There is no" not in page
    for part in ("Catch options for 2026", "Residuals", "Mohn", "Leaving out one survey"):
        assert part in page
    assert "'=<b>$x^$" in (out / "residuals.csv").read_text()
    fit = json.loads((out / "fit.json").read_text())
    assert pd.read_csv(out / "summary.csv")["ssb"].tolist() == pytest.approx(fit["ssb"])
    assert pd.read_csv(out / "natage.csv")["1"].tolist() == pytest.approx(fit["recruits"])


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_init_writes_a_study_that_runs_with_sam_s_configuration(command, tmp_path):
    folder = shutil.copytree(ROUNDFISH, tmp_path / "stock")
    (folder / "model.cfg").write_text(sam_configuration({"fbarRange": [2, 6], "corFlag": 1}))
    status, out, _ = command("init", folder, "--out", tmp_path / "studies")
    assert status == 0 and "SSB of 2025" in out

    path = tmp_path / "studies" / "study.toml"
    assert path.read_text().count('sam_configuration = "../stock/model.cfg"') == 2
    objectives = [{"metric": "risk3", "at_most": 0.05}]
    study = mse.load_study(
        path, replicates=2, years=2, metrics={}, objectives=objectives, scenarios={}
    )
    assert study.operating_model.fbar_ages == (2, 6)
    name = mse.run(study, tmp_path / "results", report=False).scoreboard.procedures[0]
    status, _, err = command("monitor", tmp_path / "results", folder, "--procedure", name)
    assert status == 2 and "should start in 2025" in err  # the folder has no new year yet

    (folder / "model.cfg").write_text(sam_configuration({"fbarRange": [2, 6], "corFlag": 0}))
    edited = mse.load_study(path)
    assert resolved(edited.procedures["refit"]) != resolved(study.procedures["refit"])


def test_init_says_why_it_cannot_use_a_configuration_file(command, tmp_path):
    folder = shutil.copytree(ROUNDFISH, tmp_path / "stock")
    (folder / "model.cfg").write_text(sam_configuration({"stockRecruitmentModelCode": 2}))
    status, _, err = command("init", folder, "--out", tmp_path)
    assert status == 0 and "$stockRecruitmentModelCode" in err
    assert "sam_configuration" not in (tmp_path / "study.toml").read_text()
