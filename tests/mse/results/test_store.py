"""What is stored, for how long it opens, and how it leaves."""

import shutil
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.runner import resources
from mse.study.plan import make_plan
from tests.studies import HOCKEY_STICK, ROOT, constant, run, study

WIDE = study(
    procedures={"stick": HOCKEY_STICK, "=Ω": constant(50)},
    observation={"index_sd": 0.1, "series": ["a", "b"]},
    scenarios={"grid": {"observation.creep": [0, 0.02]}},
)


def test_a_run_stored_in_format_1_opens_whole(tmp_path, command):
    """Never write this file again. Its stock is held at Bmsy, or left unfished from there."""
    with zipfile.ZipFile(ROOT / "tests" / "stored" / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    results = mse.open_results(tmp_path)
    assert results.provenance["format_version"] == 1
    np.testing.assert_allclose(results.history.biomass, 500)
    np.testing.assert_allclose(results.projection.biomass[0, :, 1], [[500] * 3, [500, 600, 696]])
    np.testing.assert_allclose(results.parameters.msy, 100)
    assert len(results.projection.load().data_vars) == 11
    yields = results.metrics.query("metric == 'yield' and period == 'all'")
    np.testing.assert_allclose(yields.value, [100, 0])
    assert results.decision.index[0] == "msy"
    assert command("export", tmp_path, "--out", tmp_path / "csv")[0] == 0


@pytest.mark.parametrize("keep", [[], ["tac", "biomass"]])
def test_keeping_fewer_variables_leaves_the_metrics_as_they_were(tmp_path, keep):
    results = run(WIDE.replace(keep=keep), tmp_path)
    assert set(results.projection) == set(keep) and set(results.history) == set(keep) - {"tac"}
    pd.testing.assert_frame_equal(results.metrics, run(WIDE).metrics, check_exact=True)
    assert "replicates=20" in repr(results)


def test_exports_hold_the_store_s_numbers(tmp_path, command, monkeypatch):
    monkeypatch.setattr("mse.results.export._REPLICATES_AT_ONCE", 7)
    results = run(WIDE, tmp_path / "run", report=False)
    for name in ("run.nc", "csv"):
        assert command("export", tmp_path / "run", "--out", tmp_path / name)[0] == 0
        assert "--overwrite" in command("export", tmp_path / "run", "--out", tmp_path / name)[2]
    for group in ("history", "projection", "parameters"):
        with xr.open_dataset(tmp_path / "run.nc", group=group) as exported:
            for name, values in getattr(results, group).variables.items():
                np.testing.assert_array_equal(
                    exported[name].values.tolist(), values.values.tolist()
                )
    table = pd.read_csv(tmp_path / "csv" / "projection.csv")
    assert list(table.procedure.unique()) == ["stick", "'=Ω"]
    np.testing.assert_allclose(table.tac, results.projection.tac.values.ravel(), rtol=1e-14)
    np.testing.assert_allclose(
        table.index_b, results.projection["index"][..., 1].values.ravel(), rtol=1e-14
    )
    assert len(pd.read_csv(tmp_path / "csv" / "parameters.csv")) == 2 * 20


def test_check_shows_the_timeline_and_the_cost_and_writes_nothing(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = command("check", ROOT / "experiments" / "yellowfin.toml")
    assert status == 0 and not list(tmp_path.iterdir())
    assert all(x in out for x in ("shape=fox, creep=0.02", "1934-1955", "1956, 1957", "MB"))


def test_the_estimate_of_disk_is_near_what_is_used(tmp_path):
    large = WIDE.replace(replicates=1000, years=20)
    run(large, tmp_path, report=False)
    used = sum(x.stat().st_size for x in tmp_path.rglob("*"))
    assert 0.6 < used / resources.stored_bytes(make_plan(large)) < 1.2


def test_a_study_past_the_limits_or_the_disk_is_refused_at_once(tmp_path, monkeypatch):
    with pytest.raises(mse.InputError, match="replicate-years, and the limit"):
        run(WIDE.replace(replicates=10**8, years=1000), tmp_path / "out")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(mse.InputError, match="is free on the disk"):
        run(WIDE, tmp_path / "out")
    assert not (tmp_path / "out").exists()
