"""Whatever happens to a run, running it again gives what an undisturbed run gives."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.results.chunks import BlockIndex, BlockResult
from mse.runner import checkpoint, jobs
from tests.studies import (
    HOCKEY_STICK,
    INDEX_SLOPE,
    YELLOWFIN,
    assert_same,
    constant,
    run,
    stock,
    study,
    study_with_own_rule,
)

PROCEDURES = {"slope": INDEX_SLOPE, "fixed": constant(80)}
SMALL = study(replicates=600, years=4, procedures=PROCEDURES)


@pytest.fixture(scope="module")
def undisturbed():
    return run(SMALL)


@pytest.fixture
def projected(monkeypatch):
    """The replicates of each projection of a study's procedure."""
    counts, project = [], jobs.Task._projection

    def counted(self, *arguments):
        counts.append(self.world.replicates.stop - self.world.replicates.start)
        return project(self, *arguments)

    monkeypatch.setattr(jobs.Task, "_projection", counted)
    return counts


def into(folder, study=SMALL, **options):
    return run(study, folder, report=False, **options)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9))), st.integers(0, 30))
def test_a_block_s_results_and_gaps_hold_each_replicate_once(spans, first):
    finished, block = BlockIndex(), range(first, first + 10)
    for start, n in spans:
        finished.add(BlockResult("key", "", start, start + n, (), {}))
    held = [i for x in finished.within("key", block) for i in range(x.start, x.stop) if i in block]
    assert sorted(held + [i for gap in finished.gaps("key", block) for i in gap]) == list(block)


def test_only_what_is_new_is_computed(tmp_path, projected):
    longer = {"operating_model.history": {"first_year": 1990, "harvest_rate": [0.1] * 35}}
    named = {"first": {"observation.series": ["b", "index"]}, "long": longer}
    steps = [
        ({"replicates": 70}, 2 * 70),
        ({}, 0),
        ({"replicates": 600}, 2 * 530),
        ({"procedures": {"new": constant(5), **PROCEDURES}}, 600),
        ({"scenarios": {"named": named}}, 2 * 3 * 600),
        ({"name": "Other words", "objectives": [{"metric": "aav", "at_most": 0.2}]}, 0),
    ]
    current = SMALL
    for changes, expected in steps:
        current = current.replace(**changes)
        projected.clear()
        results = into(tmp_path, current)
        assert sum(projected) == expected
    assert_same(results, run(current))
    assert not (tmp_path / "UNFINISHED.txt").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"seed": 2}, "the seed"),
        ({"metrics": {"limit": 0.5}}, "metrics"),
        ({"replicates": 599}, "more replicates"),
        ({"operating_model": stock(r=0.41)}, "scenario's settings"),
        ({"procedures": PROCEDURES | {"fixed": constant(81)}}, "'fixed' in scenario 'base'"),
        ({"procedures": {"slope": INDEX_SLOPE}}, "or it is gone"),
    ],
)
def test_a_changed_setting_is_refused_and_then_replaces_all(tmp_path, undisturbed, changes, cause):
    into(tmp_path)
    with pytest.raises(mse.InputError, match=cause):
        into(tmp_path, SMALL.replace(**changes))
    assert_same(mse.open_results(tmp_path), undisturbed)
    assert_same(
        into(tmp_path, SMALL.replace(**changes), overwrite=True), run(SMALL.replace(**changes))
    )


def test_a_changed_rule_or_version_is_detected(tmp_path, monkeypatch):
    path = study_with_own_rule(tmp_path, replicates=10)
    into(tmp_path / "out", path)
    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match="another version"):
        patch.setattr("mse.results.versions.NUMERICS_VERSION", 99)
        into(tmp_path / "out", path)
    rules = tmp_path / "rules.py"
    rules.write_text(rules.read_text().replace("0.99", "0.98"))
    with pytest.raises(mse.InputError, match="settings or code have changed"):
        into(tmp_path / "out", path)


def test_a_change_to_a_subclass_s_code_is_detected(tmp_path):
    def rule(share):
        class Mine(mse.ConstantCatch):
            def __call__(self, evidence):
                return share * evidence.previous_tac

        return study({"rule": Mine(tac=1)})

    into(tmp_path, rule(0.5))
    into(tmp_path, rule(0.5))
    with pytest.raises(mse.InputError, match="code have changed"):
        into(tmp_path, rule(0.6))


@pytest.mark.parametrize("kind", ["biomass", "age"])
def test_conditioning_is_kept_until_its_data_change(tmp_path, monkeypatch, kind):
    data = Path(shutil.copy(YELLOWFIN, tmp_path))
    model = {"data": data}
    slow_step = "mse.conditioning.biomass_fit.make_fit"
    if kind == "age":
        life = {"ages": [1, 5], "m": 0.3, "maturity": {"age50": 2}, "weight": [1, 2, 3, 4, 5]}
        recruitment = {"steepness": {"median": 0.7, "sd": 0.05}, "virgin_ssb": 1000}
        model = {"kind": "age", "life_history": life, "recruitment": recruitment}
        model["history"] = {"first_year": 2000, "f": [0.2] * 9}
        slow_step = "mse.conditioning.age_from_life_history._condition_stated"
    first = study(constant(1), operating_model=model)
    second = first.replace(procedures={"only": constant(1), "more": INDEX_SLOPE})
    expected = run(second)
    into(tmp_path / "out", first)
    monkeypatch.setattr(slow_step, lambda *_: pytest.fail("it was conditioned again"))
    assert_same(into(tmp_path / "out", second), expected)
    if kind == "biomass":
        table = pd.read_csv(data)
        table.assign(catch=table.catch * 1.01).to_csv(data, index=False)
        with pytest.raises(mse.InputError, match="or data have changed"):
            into(tmp_path / "out", second)


@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: x[:-1] + b"?", None])
def test_a_damaged_chunk_is_computed_again(tmp_path, undisturbed, projected, damage):
    into(tmp_path)
    chunk = tmp_path / "results.zarr" / "projection" / "biomass" / "0.1.1.0"
    size = chunk.stat().st_size
    chunk.write_bytes(damage(chunk.read_bytes())) if damage else chunk.unlink()
    if not damage or chunk.stat().st_size < size:
        with pytest.raises(mse.InputError, match="missing or cut short"):
            mse.open_results(tmp_path)
    projected.clear()
    assert_same(into(tmp_path), undisturbed)
    assert projected == [200]


@pytest.mark.parametrize("writes", [0, 3, 60, 110, 119, 121])
def test_a_full_disk_loses_only_the_block_that_met_it(tmp_path, undisturbed, monkeypatch, writes):
    left, write = iter(range(writes)), Path.write_bytes

    def until_full(path, content):
        if ".z" not in path.name and "zarr" not in str(path) and next(left, None) is None:
            write(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="Finished blocks are kept"):
        patch.setattr(Path, "write_bytes", until_full)
        into(tmp_path, workers=1)
    assert not (tmp_path / "metrics.csv").exists()
    with pytest.raises(mse.InputError, match="unfinished"):
        mse.open_results(tmp_path)
    assert_same(into(tmp_path), undisturbed)


@pytest.mark.parametrize("renames", range(8))
def test_a_stop_while_the_store_is_replaced_loses_nothing(
    tmp_path, monkeypatch, projected, renames
):
    small = study(constant(1), replicates=20)
    into(tmp_path, small, replicates=10)
    left, rename = iter(range(renames)), Path.rename

    def until_killed(path, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", until_killed)
        into(tmp_path, small)
    results = into(tmp_path, small)
    assert projected == [10, 10] and (tmp_path / "metrics.csv").exists()
    assert_same(results, run(small))


def test_a_drive_without_hard_links_works(tmp_path, undisturbed, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(os, "link", refuse)
    assert_same(into(tmp_path), undisturbed)


def test_a_failed_procedure_loses_no_other_s_results(tmp_path, command, projected):
    path = study_with_own_rule(tmp_path, replicates=300)
    rules, out = tmp_path / "rules.py", tmp_path / "out"
    good = rules.read_text()
    rules.write_text(good.replace("0.99", "1 / 0"))
    status, printed, errors = command("run", path, "--out", out, "--no-report")
    assert status == 1 and "procedure 'mine'" in errors and "stick" in printed
    partial = mse.open_results(out)
    assert list(partial.decision.index) == ["stick"] and "'mine' failed" in partial.notes[0]
    rules.write_text(good)
    projected.clear()
    assert command("run", path, "--out", out, "--no-report")[0] == 0 and sum(projected) == 300
    assert_same(mse.open_results(out), run(path))


def test_in_memory_the_error_holds_the_other_results():
    with pytest.raises(mse.ProcedureError) as caught:
        run(study(procedures={"bad": {"rule": lambda seen: 1 / 0}, "only": HOCKEY_STICK}))
    assert_same(caught.value.results, run(study()))


def test_a_procedure_that_fails_in_new_replicates_keeps_its_old_results(tmp_path):
    fragile = study(procedures={"x": {"rule": lambda seen: np.ones(20)}, "y": constant(1)})
    into(tmp_path, fragile)
    with pytest.raises(mse.ProcedureError, match="earlier results"):
        into(tmp_path, fragile, replicates=25)
    with pytest.warns(mse.ResultWarning, match="a later run is unfinished"):
        assert mse.open_results(tmp_path).projection.tac.shape[:3] == (1, 2, 20)


def started_run(path, out, blocks, *flags, **environment):
    """A run in another process, once it has kept that many more blocks."""

    def kept():
        manifest = out / ".checkpoint" / "blocks" / ".receipts"
        return manifest.read_text().count("\n") if manifest.exists() else 0

    before, arguments = kept(), ["run", path, "--out", out, "--no-report", *flags]
    process = subprocess.Popen(
        [sys.executable, "-m", "mse", *arguments],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background may have been told to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while kept() < before + blocks:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_a_run_survives_ctrl_c_a_second_run_and_being_killed(tmp_path, projected):
    path, out = study_with_own_rule(tmp_path, replicates=4000), tmp_path / "out"
    expected = run(path)
    for blocks in (1, 5):
        with started_run(path, out, blocks, PAUSE="0.03") as process:
            process.kill()
        with pytest.raises(mse.InputError, match="unfinished"):
            mse.open_results(out)
    with started_run(path, out, 1, PAUSE="0.1") as process:
        with pytest.raises(mse.InputError, match="another run is using"):
            into(out, path)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130 and "Traceback" not in process.stderr.read()
    projected.clear()
    assert_same(into(out, path), expected)
    assert 0 < sum(projected) <= 2 * 4000 - 3 * 500


def test_two_runs_in_one_process_cannot_share_a_folder(tmp_path):
    with checkpoint.locked(tmp_path), pytest.raises(mse.InputError, match="another run"):
        into(tmp_path)
