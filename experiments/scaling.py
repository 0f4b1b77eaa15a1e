"""The parts of the benchmark that measure how a run scales with its size and its workers."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import distributed
from timing import ROUNDS, STUDY, edited_study, one_core, run_seconds, start_up_seconds, time_run

import mse
from mse.runner.cache_keys import CacheKeys
from mse.runner.cluster import Cluster
from mse.runner.jobs import Job, Task, block_size
from mse.runner.threads import Workers
from mse.study.plan import make_plan
from mse.study.scenarios import condition


def growth(folder: Path, replicates: int) -> None:
    """Ten times the replicates, and ten times the scenarios."""
    creeps = [i / 1e4 for i in range(10)]
    grid = f'[scenarios.grid]\n"observation.creep" = {creeps}\n[observation]'
    ten_scenarios = edited_study(folder, "ten_scenarios", r"\[observation\]", grid)
    out = folder / "out"
    n = replicates // 5
    with one_core():
        small = time_run(STUDY, out, n, "--workers", 1)
        costs = {
            "replicates": time_run(STUDY, out, 10 * n, "--workers", 1),
            "scenarios": time_run(ten_scenarios, out, n, "--workers", 1),
        }
    for name, cost in costs.items():
        time_ratio = cost.seconds / small.seconds
        memory_ratio = cost.megabytes / small.megabytes
        print(f"10 x the {name}: {time_ratio:.1f} x the time, {memory_ratio:.2f} x the memory")


def workers(folder: Path, replicates: int) -> None:
    """Two workers against one. Two separate runs at once show what the machine itself allows."""
    out = folder / "out"
    n = replicates * 2 // 5
    start_up = start_up_seconds(STUDY, out)
    one_worker = []
    two_workers = []
    two_runs = []
    with ThreadPoolExecutor() as pool:
        for _ in range(ROUNDS):
            one_worker.append(run_seconds(STUDY, out, n, workers=1) - start_up)
            two_workers.append(run_seconds(STUDY, out, n, workers=2) - start_up)
            halves = [pool.submit(run_seconds, STUDY, folder / name, n // 2) for name in ("a", "b")]
            two_runs.append(max(half.result() for half in halves) - start_up)
    print(f"two workers: {min(one_worker) / min(two_workers):.2f} x one")
    print(f"two separate runs: {min(one_worker) / min(two_runs):.2f} x one")


def large(folder: Path, replicates: int) -> None:
    """A thousand replicate-years for each of the benchmark's replicates: 100 million by default."""
    years = mse.load_study(STUDY).years
    line = f"years = {years}"
    study = edited_study(folder, "large", line, f'{line}\nkeep = ["b_bmsy", "f_fmsy"]')
    n = math.ceil(replicates * 1000 / years)
    cost = time_run(study, folder / "out", n)
    print(
        f"{n * years:,} replicate-years: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB at the peak"
    )


def _seconds_per_task(
    client: distributed.Client, folder: Path, name: str, n_tasks: int, n_bytes: int
) -> float:
    """This process's CPU time for each task that does nothing but return `n_bytes` to be saved."""

    def make_task(_: int) -> Callable[[], bytes]:
        return partial(bytes, n_bytes)

    def save(i: int, content: bytes) -> None:
        (folder / f"block{i}").write_bytes(content)

    cluster = Cluster(client, False)
    began = time.process_time()
    cluster.stream(name, range(n_tasks), make_task, save)
    return (time.process_time() - began) / n_tasks


def scheduler(folder: Path, replicates: int) -> None:
    """What one task costs the scheduler and the client, against what it costs a worker."""
    plan = make_plan(mse.load_study(STUDY).replace(replicates=replicates))
    (scenario,), _ = condition(plan, Workers(1, False))
    size = block_size(plan)
    job = Job(0, range(size), [None, *plan.procedures])
    task = Task.of(job, plan, CacheKeys(plan), scenario, size)
    task()  # the first call may compile
    began = time.process_time()
    done = task()
    worker_seconds = time.process_time() - began
    result_bytes = sum(len(x.read()) for block in done.block_results for x in block.chunks.values())
    print(
        f"a block of {size:,} replicates: {worker_seconds:.2f} s of a worker, "
        f"{result_bytes / 1e6:.0f} MB"
    )

    # The scheduler runs in this process, so its time and the client's are counted together.
    with distributed.Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        for name, n_tasks, n_bytes in (("empty", 500, 0), ("with its results", 50, result_bytes)):
            seconds = _seconds_per_task(client, folder, name, n_tasks, n_bytes)
            n_workers = worker_seconds / seconds
            print(f"a task, {name}: {seconds * 1e3:.1f} ms, enough for {n_workers:.0f} workers")
