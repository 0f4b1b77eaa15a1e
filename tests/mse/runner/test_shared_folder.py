"""Workers that write their own blocks, with threads in their place so that every step is ordered.

`test_cluster.py` has the same promises on real workers.
"""

import errno
import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

import mse
from mse.results import manifest
from mse.runner import shared_folder
from mse.runner.block_files import write_chunks
from mse.runner.shared_folder import Delivery
from mse.runner.threads import Workers
from tests.studies import assert_same, constant, run, study

SMALL = study(constant(80), replicates=750, years=3)  # three blocks
N_RESULTS = 6  # a history and a projection for each


@pytest.fixture(scope="module")
def local():
    return run(SMALL)


class Remote(Workers):
    """Runs each task by `how`, and counts the results that were written and that were sent."""

    are_remote = True

    def __init__(self):
        super().__init__(1)
        self.how = lambda task: task()
        self.tasks = []
        self.written = self.sent = 0

    def _execute(self, jobs, prepare, keep):
        for job in jobs:
            self.tasks.append(prepare(job))
            result = self.how(self.tasks[-1])
            if isinstance(result, Delivery):
                self.written += len(result.lines)
                self.sent += len(result.rest.block_results)
            else:
                self.sent += len(result.block_results)
            keep(job, result)


@pytest.fixture
def remote(monkeypatch):
    workers = Remote()
    monkeypatch.setattr("mse.runner.sweep.open_workers", lambda *_: nullcontext(workers))
    return workers


def into(folder, study=SMALL, **options):
    return run(study, folder, report=False, **options)


def files_in(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def interrupt(folder, remote, study=SMALL):
    """Stop a run when its second block is written, and not yet reported."""

    def until_the_second(task):
        delivery = task()
        if remote.written:
            raise KeyboardInterrupt
        return delivery

    usual, remote.how = remote.how, until_the_second
    with pytest.raises(KeyboardInterrupt):
        into(folder, study)
    remote.how = usual
    remote.written = 0


def test_the_folder_has_the_files_of_a_local_run(tmp_path, request):
    into(tmp_path / "local")
    remote = request.getfixturevalue("remote")
    into(tmp_path / "remote")
    assert (remote.written, remote.sent) == (N_RESULTS, 0)
    assert files_in(tmp_path / "remote") == files_in(tmp_path / "local")


def test_a_folder_of_the_same_path_on_another_disk_is_left_alone(
    tmp_path, local, remote, monkeypatch
):
    out, other = tmp_path / "out", tmp_path / "other"
    interrupt(out, remote)
    shutil.copytree(out, other)
    before = files_in(other)

    def on_the_other_disk(result, folder, flush):
        return write_chunks(result, other / folder.relative_to(out))

    monkeypatch.setattr(shared_folder, "write_chunks", on_the_other_disk)
    assert_same(into(out), local)
    assert (remote.written, remote.sent) == (0, 4) and files_in(other) == before


@pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")
@pytest.mark.parametrize("reachable", ["link", "target"])
def test_a_linked_folder_is_found_by_either_path(tmp_path, remote, monkeypatch, reachable):
    (tmp_path / "target").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "target")

    def by_one_path(result, folder, flush):
        if reachable not in folder.parts:
            raise FileNotFoundError(errno.ENOENT, "no such folder")
        return write_chunks(result, folder)

    monkeypatch.setattr(shared_folder, "write_chunks", by_one_path)
    into(tmp_path / "link")
    assert remote.sent == 0


def test_a_task_that_runs_twice_changes_no_file_of_the_first_time(tmp_path, local, remote):
    def twice(task):
        delivery = task()
        before = {path: path.stat().st_ino for path in map(tmp_path.joinpath, files_in(tmp_path))}
        again = task()
        assert not set(delivery.lines) & set(again.lines)
        assert all(path.stat().st_ino == inode for path, inode in before.items())
        return delivery

    remote.how = twice
    assert_same(into(tmp_path), local)


@pytest.mark.parametrize("changes", [{}, {"seed": 2}])
def test_a_straggler_damages_no_later_run(tmp_path, remote, changes):
    later = SMALL.replace(**changes)
    expected = run(later)
    interrupt(tmp_path, remote)
    straggler = remote.tasks[-1]

    def and_the_straggler(task):
        delivery = task()
        straggler()
        return delivery

    remote.how = and_the_straggler
    results = into(tmp_path, later, overwrite=bool(changes))
    finished = files_in(tmp_path)
    straggler()
    assert files_in(tmp_path) == finished and not (tmp_path / ".checkpoint" / "blocks").exists()
    assert_same(results, expected)


def test_resuming_keeps_the_reported_blocks_and_frees_the_room_of_the_others(
    tmp_path, local, remote
):
    blocks = tmp_path / ".checkpoint" / "blocks"
    interrupt(tmp_path, remote)
    listed = {Path(file) for entry in manifest.read(blocks) for file in entry.files}
    listed.add(Path(manifest.FILE_NAME))
    assert set(files_in(blocks)) > listed
    found = []
    remote.how = lambda task: found.append(set(files_in(blocks))) or task()
    assert_same(into(tmp_path), local)
    assert found[0] == listed and remote.written == 4


@pytest.mark.parametrize("is_short", [False, True])
def test_files_that_appear_late_are_waited_for(tmp_path, local, remote, monkeypatch, is_short):
    hidden = {}

    def slowly(result, folder, flush):
        files = write_chunks(result, folder)
        path = folder / next(iter(files.values()))
        hidden[path] = path.read_bytes()
        path.write_bytes(b"") if is_short else path.unlink()
        return files

    def show_one(_seconds):
        Path.write_bytes(*hidden.popitem())

    monkeypatch.setattr(shared_folder, "write_chunks", slowly)
    monkeypatch.setattr(shared_folder, "sleep", show_one)
    assert_same(into(tmp_path), local)
    assert (remote.written, remote.sent) == (N_RESULTS, 0) and not hidden


def test_a_worker_whose_files_never_appear_sends_its_blocks_back(
    tmp_path, local, remote, monkeypatch
):
    (tmp_path / "overlay").mkdir()
    monkeypatch.setattr(
        shared_folder, "write_chunks", lambda x, _, flush: write_chunks(x, tmp_path / "overlay")
    )
    monkeypatch.setattr(shared_folder, "_SECONDS_TO_APPEAR", 0)
    with pytest.warns(mse.ResultWarning, match="cannot be read here"):
        results = mse.run(SMALL, tmp_path / "out", report=False, progress=False)
    assert (remote.written, remote.sent) == (2, N_RESULTS)
    assert_same(results, local)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_disk_that_is_full_only_when_flushed_is_an_error(tmp_path, remote, monkeypatch, code):
    def full(_file):
        raise OSError(code, "no room")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"a worker .* cannot write here: no room") as caught:
        into(tmp_path)
    assert str(tmp_path) in str(caught.value)
    assert not files_in(tmp_path / ".checkpoint" / "blocks")
