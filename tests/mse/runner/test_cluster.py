"""The manual's clusters, with two workers, on loopback. The workers cannot see the study's files."""

import contextlib
import errno
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import pandas as pd
import psutil
import pytest

import mse
from mse.runner import block_files, checkpoint, shared_folder
from mse.runner.cluster import Cluster
from tests.mse.runner.test_resume import started_run
from tests.studies import ROOT, YELLOWFIN, assert_same, constant, run, study, study_with_own_rule

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs" / "clusters.md").read_text(encoding="utf-8")
LOOPBACK = "127.0.0.1"


def listening_addresses(processes):
    sockets = [each for process in processes for each in process.net_connections("inet")]
    return [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]


def with_descendants(started):
    parents = [psutil.Process(each.pid) for each in started if each.poll() is None]
    return [each for parent in parents for each in (parent, *parent.children(recursive=True))]


def end(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, the scheduler's address, and the commands that were started."""
    with socket.create_server((LOOPBACK, 0)) as free:
        port = str(free.getsockname()[1])
    recipe = re.search(r"```sh\n(dask scheduler.*?)```", PAGE, re.S)[1]
    recipe = recipe.replace("8786", port).replace("--nworkers 4", "--nworkers 2")
    scheduler, worker, mse_run = map(shlex.split, recipe.splitlines())
    for command in (scheduler, worker):  # a recipe that would listen elsewhere is never started
        for flag in ("--host", "--dashboard-address"):
            assert command[command.index(flag) + 1].split(":")[0] == LOOPBACK
    address = mse_run[mse_run.index("--scheduler") + 1]

    folder = tmp_path_factory.mktemp("cluster")
    environment = os.environ | {"PAUSE": "0.02", "PYTHONPATH": str(ROOT)}
    started = []
    try:
        for command in (scheduler, worker):
            arguments = [sys.executable, "-m", *command]
            started.append(subprocess.Popen(arguments, cwd=folder, env=environment))
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, address, started
    finally:
        end(with_descendants(started))
        for process in started:
            process.wait()


def test_the_manual_s_local_cluster_listens_only_on_loopback(cluster):
    addresses = listening_addresses(with_descendants(cluster[2]))
    assert len(addresses) >= 5  # the scheduler, two workers and their nannies
    assert set(addresses) == {LOOPBACK}


# Stand-ins for SLURM's commands. A job runs in another folder, as on a node with a disk of its own.
SBATCH = """#!/bin/sh
cp "$1" "$NODE/job.sh"
cd "$NODE"
sed 's|^\\([^#].* distributed.cli\\)|exec \\1|' job.sh > run.sh
bash run.sh > log 2>&1 &
echo $! > pid
echo "Submitted batch job $!"
"""
SCANCEL = '#!/bin/sh\nkill "$1"\n'
# Added to the script, so that the test can look at the cluster while it is still there.
WAIT_TO_BE_SEEN = "        print('finished', flush=True)\n        input()\n"


@pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")
def test_the_manual_s_slurm_script_runs_with_keys_that_the_workers_can_read(tmp_path):
    pytest.importorskip("dask_jobqueue")
    home, node, commands = (tmp_path / name for name in ("home", "node", "bin"))
    for folder in (home, node, commands):
        folder.mkdir()
    for name, text in {"sbatch": SBATCH, "scancel": SCANCEL}.items():
        (commands / name).write_text(text)
        (commands / name).chmod(0o755)
    script = re.search(r"```py\n(.*?SLURMCluster.*?)```", PAGE, re.S)[1]
    assert f'loopback = "{LOOPBACK}:0"' in script and script.count("address") == 2
    script = script.replace("=16,", "=1,").replace("jobs=4", "jobs=1")
    (tmp_path / "script.py").write_text(script + WAIT_TO_BE_SEEN)
    path = study_with_own_rule(tmp_path, replicates=10)
    environment = os.environ | {
        "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(home),
        "NODE": str(node),
        "PYTHONPATH": str(ROOT),
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",  # for the scheduler and the workers
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    user = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment, **pipes)

    def processes():
        found = with_descendants([user])
        with contextlib.suppress(FileNotFoundError, psutil.NoSuchProcess):
            job = psutil.Process(int((node / "pid").read_text()))
            found += [job, *job.children(recursive=True)]
        return found

    seen = []
    deadline = threading.Timer(300, user.kill)  # a run waits for ever for workers that cannot start
    deadline.start()
    try:
        assert user.stdout.readline() == "finished\n", (node / "log").read_text()
        seen = processes()
        addresses = listening_addresses(seen)
        assert len(addresses) >= 3 and set(addresses) == {LOOPBACK}
        job = (node / "job.sh").read_text()
        keys = list(home.glob(".dask-jobqueue.worker.*"))
        assert "tls://127.0.0.1" in job and len(keys) == 3
        assert all(f"~/{key.name}" in job and key.stat().st_mode & 0o077 == 0 for key in keys)
        user.communicate("\n")
    finally:
        deadline.cancel()
        end(seen or processes())
        user.wait()
    assert user.returncode == 0 and not any(key.exists() for key in keys)
    assert_same(mse.open_results(tmp_path / "results"), run(path))


def steady(evidence):
    return evidence.previous_tac


def test_a_cluster_gives_the_arrays_of_one_thread_and_of_two(cluster, command, tmp_path):
    path = study_with_own_rule(tmp_path, replicates=600)
    arguments = "--out", tmp_path / "out", "--no-report", "--scheduler", cluster[1]
    assert command("run", path, *arguments)[0] == 0
    for workers in (1, 2):
        assert_same(mse.open_results(tmp_path / "out"), run(path, workers=workers))


def test_a_client_conditions_on_the_workers_and_stays_open(cluster):
    grid = {"operating_model.shape": ["schaefer", "fox"]}
    wide = study({"rule": steady}, operating_model={"data": YELLOWFIN}, scenarios={"grid": grid})
    assert_same(run(wide, scheduler=cluster[0]), run(wide))
    with pytest.raises(mse.ProcedureError, match="ZeroDivisionError"):
        run(study({"rule": lambda seen: 1 / 0}), scheduler=cluster[0])


def test_a_cluster_adds_the_replicates_that_the_local_cores_do(cluster, tmp_path, sent):
    never_settled = study({"rule": steady}, objectives=[{"metric": "risk1", "at_most": 0}], years=2)
    options = {"replicates": "auto", "max_replicates": 300}
    on_cluster = run(never_settled, scheduler=cluster[0], **options)
    assert on_cluster.settling == run(never_settled, **options).settling
    assert_same(on_cluster, run(never_settled, replicates=300))
    in_folder = run(never_settled, tmp_path, scheduler=cluster[0], report=False, **options)
    assert in_folder.settling == on_cluster.settling and not sent
    assert_same(in_folder, on_cluster)


@pytest.fixture
def sent(monkeypatch):
    """The results that came back to be written here."""
    results, add = [], checkpoint.Checkpoint.add
    monkeypatch.setattr(checkpoint.Checkpoint, "add", lambda x, y: results.append(y) or add(x, y))
    return results


EIGHT_BLOCKS = study(constant(80), replicates=2000, years=3)


def _set_fault(fault, after):
    """On a worker: call `fault(folder)` in each write of a result, but for the first `after`."""
    sound = iter(range(after))

    def write(result, folder, flush):
        if fault and next(sound, None) is None:
            fault(folder)
        return block_files.write_chunks(result, folder, flush=flush)

    shared_folder.write_chunks = write


@pytest.fixture
def give_fault(cluster):
    """Gives so many of the workers a fault, until the test ends."""
    client = cluster[0]

    def give(fault, n_workers, after=0):
        client.run(_set_fault, fault, after, workers=list(client.nthreads())[:n_workers])

    yield give
    client.wait_for_workers(2, timeout=120)
    client.run(_set_fault, None, 0)


def read_only(folder):
    raise OSError(errno.EROFS, "Read-only file system")


def full(folder):
    raise OSError(errno.ENOSPC, "No space left on device")


def killed_while_writing(folder):
    (folder / "part-of-a-chunk").write_bytes(b"part")
    psutil.Process().kill()


def test_workers_write_their_own_blocks_in_a_relative_folder(cluster, tmp_path, monkeypatch, sent):
    monkeypatch.chdir(tmp_path)
    results = run(EIGHT_BLOCKS, Path("out"), scheduler=cluster[0], report=False)
    assert not sent
    assert_same(results, run(EIGHT_BLOCKS))


def test_only_the_worker_with_a_read_only_mount_sends_its_blocks(
    cluster, tmp_path, give_fault, sent
):
    cluster[0].set_metadata(["fishmse", mse.runner.cluster._software()], True)  # both start at once
    give_fault(read_only, n_workers=1)
    results = run(EIGHT_BLOCKS, tmp_path, scheduler=cluster[0], report=False)
    assert 0 < len(sent) < 16
    assert_same(results, run(EIGHT_BLOCKS))


def test_a_worker_s_full_disk_names_the_folder_and_loses_no_finished_block(
    cluster, command, tmp_path, give_fault, sent
):
    path, out = study_with_own_rule(tmp_path, replicates=2000), tmp_path / "out"
    give_fault(full, n_workers=2, after=6)
    status, _, errors = command("run", path, "--out", out, "--scheduler", cluster[1])
    assert status == 1 and re.search(f"{re.escape(str(out))}.*a worker.*No space left", errors)
    assert "Finished blocks are kept" in errors
    results = run(path, out, report=False)
    assert 0 < len(sent) <= 8 * 3 - 3
    assert_same(results, run(path))


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_a_killed_client_s_run_is_resumed_while_its_tasks_go_on(cluster, tmp_path, monkeypatch):
    path, out = study_with_own_rule(tmp_path, replicates=4000), tmp_path / "out"
    with started_run(path, out, 3, "--scheduler", cluster[1]) as process:
        process.kill()
    listed, append = [], checkpoint.manifest.append
    monkeypatch.setattr(
        "mse.results.manifest.append", lambda x, y: listed.extend(y) or append(x, y)
    )
    results = run(path, out, scheduler=cluster[0], report=False)
    assert len(listed) <= 8 * 3 - 2
    assert_same(results, run(path))


def test_tasks_of_several_blocks_give_the_same_results(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("mse.runner.batches.BatchSizes.next_size", lambda _, n, __: min(n, 3))
    results = run(EIGHT_BLOCKS, tmp_path, scheduler=cluster[0], report=False)
    assert_same(results, run(EIGHT_BLOCKS))
    # The results are so large that a task gives only two, and its third job is sent again.
    tasks = [lambda i=i: (i, bytes(6_000_000)) for i in range(4)]
    assert [i for i, _ in Cluster(cluster[0], False).run("", tasks)] == [0, 1, 2, 3]


TO_TUNE = study(constant(80), replicates=300, years=5)


@pytest.fixture
def no_local_work(monkeypatch):
    """Call it, and then this process can simulate no trial of a tuning."""
    return lambda: monkeypatch.setattr("mse.analyses.tuning.evaluation.Simulation", None)


@pytest.mark.parametrize(
    "flags",
    [
        ["--parameter", "rule.target", "--metric", "yield", "--target", 90],
        ["--parameter", "rule.target=0.2,1.2", "--constraint", "risk3<=0.5"],
    ],
)
def test_a_cluster_tunes_as_the_local_cores_do(cluster, command, tmp_path, no_local_work, flags):
    path = study_with_own_rule(tmp_path, replicates=20)
    arguments = "tune", path, "--procedure", "stick", *flags, "--json"
    expected = json.loads(command(*arguments)[1])
    no_local_work()
    assert json.loads(command(*arguments, "--scheduler", cluster[1])[1]) == expected


def test_a_cluster_finds_the_worth_that_the_local_cores_do(cluster, no_local_work):
    options = {"changes": ["precise_survey"], "bounds": (50, 200), "progress": False}
    expected = mse.worth(TO_TUNE, **options)
    no_local_work()
    found = mse.worth(TO_TUNE, scheduler=cluster[0], **options)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("mse.runner.cluster._software", lambda: "other")
    with pytest.raises(mse.InputError, match="another version"):
        run(study(), scheduler=cluster[0])


def test_a_worker_killed_while_writing_loses_nothing_and_its_successor_writes_too(
    cluster, tmp_path, give_fault, sent
):
    """The nannies start new workers, which join a run that is under way."""
    client = cluster[0]
    before = set(client.run(os.getpid).values())
    give_fault(killed_while_writing, n_workers=2, after=3)
    results = run(EIGHT_BLOCKS, tmp_path, scheduler=client, report=False)
    assert set(client.run(os.getpid).values()) - before and not sent
    assert_same(results, run(EIGHT_BLOCKS))


@pytest.mark.parametrize(
    ("options", "cause"), [({"workers": 2}, "cannot go with"), ({}, "address")]
)
def test_a_wrong_choice_of_workers_is_refused(options, cause):
    with pytest.raises(mse.InputError, match=cause):
        run(study(), scheduler="", **options)
