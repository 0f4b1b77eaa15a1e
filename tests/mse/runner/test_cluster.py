"""The manual's clusters, with two workers, on loopback. The workers cannot see the study's files."""

import contextlib
import os
import re
import shlex
import socket
import subprocess
import sys
import threading
import time

import distributed
import psutil
import pytest

import mse
from tests.studies import ROOT, YELLOWFIN, assert_same, run, study, study_with_own_rule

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


def test_a_cluster_adds_the_replicates_that_the_local_cores_do(cluster):
    never_settled = study({"rule": steady}, objectives=[{"metric": "risk1", "at_most": 0}], years=2)
    options = {"replicates": "auto", "max_replicates": 300}
    on_cluster = run(never_settled, scheduler=cluster[0], **options)
    assert on_cluster.settling == run(never_settled, **options).settling
    assert_same(on_cluster, run(never_settled, replicates=300))


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("mse.runner.cluster._software", lambda: "other")
    with pytest.raises(mse.InputError, match="another version"):
        run(study(), scheduler=cluster[0])


def test_a_lost_worker_s_blocks_are_run_again(cluster, tmp_path):
    """It is the last to use the cluster, as it takes a worker away."""
    client, _, started = cluster
    pids = client.run(os.getpid).values()
    worker = next(each for each in with_descendants(started) if each.pid in pids)
    path, out = study_with_own_rule(tmp_path, replicates=4000), tmp_path / "out"

    def kill_one():
        while not (out / ".checkpoint" / "blocks" / ".receipts").exists():
            time.sleep(0.002)
        worker.kill()

    threading.Thread(target=kill_one, daemon=True).start()
    results = run(path, out, scheduler=client, report=False)
    assert not worker.is_running()
    assert_same(results, run(path))


@pytest.mark.parametrize(
    ("options", "cause"), [({"workers": 2}, "cannot go with"), ({}, "address")]
)
def test_a_wrong_choice_of_workers_is_refused(options, cause):
    with pytest.raises(mse.InputError, match=cause):
        run(study(), scheduler="", **options)
