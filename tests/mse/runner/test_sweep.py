import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from tests.studies import (
    HOCKEY_STICK,
    INDEX_SLOPE,
    ROOT,
    YELLOWFIN,
    constant,
    run,
    stock,
    study,
    study_with_own_rule,
)

PROCEDURES = {"slope": INDEX_SLOPE, "stick": HOCKEY_STICK, "fixed": constant(80)}
GRID = {"operating_model.shape": ["schaefer", "fox"], "observation.creep": [0.0, 0.02]}


@pytest.fixture(scope="module")
def wide():
    return study(
        replicates=600, procedures=PROCEDURES, scenarios={"grid": GRID}, implementation={"sd": 0.1}
    )


@pytest.fixture(scope="module")
def serial(wide):
    return run(wide, workers=1)


def test_results_are_identical_for_one_and_two_workers_and_any_block_size(
    wide, serial, monkeypatch
):
    monkeypatch.setattr("mse.runner.sweep.block_size", lambda plan: 173)
    parallel = run(wide, workers=2)
    xr.testing.assert_identical(parallel.history, serial.history)
    xr.testing.assert_identical(parallel.projection, serial.projection)
    pd.testing.assert_frame_equal(parallel.metrics, serial.metrics, check_exact=True)


def test_results_do_not_change_with_the_other_procedures_or_scenarios(wide, serial):
    procedures = {"stick": HOCKEY_STICK, "new": constant(1), "slope": INDEX_SLOPE}
    other = run(
        wide.replace(
            procedures=procedures, scenarios={"grid": GRID | {"observation.creep": [0.02]}}
        )
    )
    shared = {"procedure": ["stick", "slope"], "scenario": other.projection.scenario.values}
    xr.testing.assert_equal(other.projection.sel(shared), serial.projection.sel(shared))


def test_more_replicates_and_years_leave_the_earlier_ones_as_they_were(wide, serial):
    smaller = run(wide.replace(years=3), replicates=37).projection
    xr.testing.assert_equal(smaller, serial.projection.isel(replicate=slice(37), year=slice(3)))


def test_another_seed_gives_another_future(wide, serial):
    assert (run(wide.replace(seed=2)).projection.biomass != serial.projection.biomass).all()


def test_scenarios_may_differ_in_their_first_year_and_their_indices():
    histories = [{"first_year": 2003 - n, "harvest_rate": [0.1] * n} for n in (2, 3)]
    grid = {"operating_model.history": histories, "observation.series": [["a"], ["b", "a"]]}
    past = run(study(constant(1), scenarios={"grid": grid})).history
    np.testing.assert_array_equal(past.biomass[:, 0, 0].notnull(), [0, 0, 1, 1])
    np.testing.assert_array_equal(
        past["index"][:, 0, -1].notnull(), [[1, 0], [1, 1], [1, 0], [1, 1]]
    )
    np.testing.assert_array_equal(past["index"][2, ..., 0], past["index"][3, ..., 0])


@pytest.fixture(scope="module")
def yellowfin(tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "out"
    arguments = [
        "run",
        ROOT / "experiments" / "yellowfin.toml",
        "--out",
        out,
        "--replicates",
        "100",
    ]
    done = subprocess.run([sys.executable, "-m", "mse", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return out, done


def test_the_command_shows_a_table_a_verdict_and_its_progress(yellowfin):
    _, done = yellowfin
    text = " ".join(done.stdout.split())
    assert text.count("Scenario: ") == 5 and "best is hockey_stick" in text
    assert "Its weak point" in text and "Doubt" not in text
    assert "Simulating" in done.stderr and "Warning" not in done.stderr


def test_plain_xarray_opens_the_store(yellowfin):
    path = yellowfin[0] / "results.zarr"
    past, future = (xr.open_zarr(path, group=group) for group in ("history", "projection"))
    assert past.biomass.dims == ("scenario", "replicate", "year")
    assert future["index"].dims == ("scenario", "procedure", "replicate", "year", "series")
    assert future.tac.shape == (5, 3, 100, 30) and future.replicate[0] == 0
    assert [past.year[0], past.year[-1], future.year[0]] == [1934, 1955, 1956]
    assert future.scenario.values[3] == "shape=fox, creep=0.02"
    assert future["operating_model.shape"].values[3] == "fox"
    assert {each.dtype for each in future.data_vars.values()} == {np.dtype("float64")}
    attributes = xr.open_zarr(path).attrs
    assert attributes["format_version"] == 1 and attributes["study"]["replicates"] == 100
    assert attributes["data_sha256"] == {
        "data/yellowfin.csv": hashlib.sha256(YELLOWFIN.read_bytes()).hexdigest()
    }
    assert attributes["versions"]["numpy"] == np.__version__


def test_the_metrics_file_follows_from_the_store(yellowfin):
    table = pd.read_csv(yellowfin[0] / "metrics.csv")
    assert list(table) == ["scenario", "procedure", "metric", "period", "value", "mc_se"]
    below = xr.open_zarr(yellowfin[0] / "results.zarr", group="projection").b_bmsy < 0.4
    expected = below.mean("replicate").max("year").values.ravel()
    np.testing.assert_allclose(table.query("metric == 'risk3' and period == 'all'").value, expected)
    pd.testing.assert_frame_equal(mse.open_results(yellowfin[0]).metrics, table)


def test_the_report_needs_no_other_file(yellowfin):
    page = (yellowfin[0] / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert "Decision" in page and all(link.startswith("data:") for link in links)


@pytest.mark.parametrize("name", ["yellowfin", "benchmark"])
def test_the_example_studies_run_as_they_stand(command, shared, tmp_path, name):
    path = shared / "studies" / f"{name}.toml"
    status, out, _ = command("run", path, "--out", tmp_path, "--replicates", 30, "--no-report")
    assert status == 0 and "hockey_stick" in out
    assert (tmp_path / "metrics.csv").exists() and not (tmp_path / "report.html").exists()


def test_a_folder_is_not_overwritten_unasked_and_other_files_never_are(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.html").write_text("stale")
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(study(), tmp_path)
    assert (tmp_path / "report.html").read_text() == "stale"
    run(study(), tmp_path, overwrite=True, report=False)
    assert (tmp_path / "notes.txt").read_text() == "mine" and not (
        tmp_path / "report.html"
    ).exists()


def test_a_run_that_fails_leaves_the_old_results_whole(tmp_path):
    before = run(study(), tmp_path, report=False).projection.load()
    with pytest.raises(mse.ProcedureError):
        run(study({"rule": lambda seen: 1 / 0}), tmp_path, overwrite=True)
    xr.testing.assert_identical(mse.open_results(tmp_path).projection, before)


def test_users_names_stay_text(tmp_path):
    names = ["=SUM(A1)", "<script>alert(1)</script>", r"$\nonsense{$", "_hidden", "鱈 [red]"]
    procedures = {name: constant(50) for name in names}
    run(study(name="<b>Cod</b>", procedures=procedures, operating_model=stock()), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page and "&lt;b&gt;Cod" in page
    assert list(pd.read_csv(tmp_path / "metrics.csv").procedure.unique()) == [
        "'=SUM(A1)",
        *names[1:],
    ]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, mse.cli; print({'dask', 'matplotlib', 'numba', 'xarray'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(mse, name).__name__ == name for name in mse.__all__)


def test_a_run_computes_its_tables_once_and_reads_back_no_trajectory(tmp_path, monkeypatch):
    read, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda x: read.append(x) or read_bytes(x))
    results = run(study(), tmp_path, report=False)
    assert not [x for x in read if x.is_relative_to(tmp_path) and "biomass" in str(x)[-30:]]
    read.clear()
    assert len(results.metrics) and len(results.objectives) and not read

    chunk = tmp_path / "results.zarr" / "projection" / "biomass" / "0.0.0.0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    with pytest.raises(mse.InputError, match="does not match its checksum"):
        results.projection["biomass"].load()


@pytest.mark.slow
def test_the_command_flushes_a_file_that_a_rule_leaves_open(tmp_path):
    path = study_with_own_rule(tmp_path, replicates=5)
    (tmp_path / "own_pause.py").write_text(
        "log = open('log.txt', 'w')\nlog.write('loaded')\ndef pause():\n    pass\n"
    )
    arguments = [sys.executable, "-m", "mse", "run", path, "--out", "out", "--no-report"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run(arguments, cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert (tmp_path / "log.txt").read_text() == "loaded"
