"""A real scheduler and two worker processes, on loopback, that cannot see the study's files."""

import json
import os
import subprocess
import sys
import threading
import time

import distributed
import pytest

import mse
from tests.studies import YELLOWFIN, assert_same, run, study, study_with_own_rule

# The tests run in order, and the last takes a worker away.
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", "scheduler.json"]
        environment = os.environ | {"PAUSE": "0.02", "PYTHONPATH": os.path.dirname(mse.__path__[0])}  # noqa: PTH120
        started.append(subprocess.Popen(command, cwd=folder, env=environment))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(
            scheduler_file=folder / "scheduler.json", set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield (
                client,
                json.loads((folder / "scheduler.json").read_text())["address"],
                started[1:],
            )
    finally:
        for process in started:
            process.kill()
            process.wait()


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


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("mse.runner.cluster._software", lambda: "other")
    with pytest.raises(mse.InputError, match="another version"):
        run(study(), scheduler=cluster[0])


def test_a_lost_worker_s_blocks_are_run_again(cluster, tmp_path):
    client, _, workers = cluster
    path, out = study_with_own_rule(tmp_path, replicates=4000), tmp_path / "out"

    def kill_one():
        while not (out / ".checkpoint" / "blocks" / ".receipts").exists():
            time.sleep(0.002)
        workers[0].kill()

    threading.Thread(target=kill_one, daemon=True).start()
    results = run(path, out, scheduler=client, report=False)
    assert workers[0].poll() is not None
    assert_same(results, run(path))


@pytest.mark.parametrize(
    ("options", "cause"), [({"workers": 2}, "cannot go with"), ({}, "address")]
)
def test_a_wrong_choice_of_workers_is_refused(options, cause):
    with pytest.raises(mse.InputError, match=cause):
        run(study(), scheduler="", **options)
