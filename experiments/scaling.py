"""The parts of the benchmark that ask how a sweep grows."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
from timing import STUDY, one_core, simulating, start_up, timed_run, variant

import mse
from mse.runner.cache_keys import Keys
from mse.runner.cluster import Cluster
from mse.runner.jobs import Job, Task, block_size
from mse.runner.threads import Workers
from mse.study.plan import make_plan
from mse.study.scenarios import condition


def growth(folder: Path, replicates: int) -> None:
    """Ten times the replicates, and ten times the scenarios."""
    grid = f'[scenarios.grid]\n"observation.creep" = {[i / 1e4 for i in range(10)]}\n[observation]'
    wide, n = variant(folder, "wide", r"\[observation\]", grid), replicates // 5
    with one_core():
        runs = (STUDY, n), (STUDY, 10 * n), (wide, n)
        small, *large = (timed_run(x, folder / "out", count, "--workers", 1) for x, count in runs)
    for name, cost in zip(("replicates", "scenarios"), large, strict=True):
        ratios = cost.seconds / small.seconds, cost.megabytes / small.megabytes
        print(f"10 x the {name}: {ratios[0]:.1f} x the time, {ratios[1]:.2f} x the memory")


def workers(folder: Path, replicates: int) -> None:
    """Two workers against one. Two separate runs at once show what the machine itself allows."""
    n, fixed, rounds = replicates * 2 // 5, start_up(STUDY, folder / "out"), []
    with ThreadPoolExecutor() as pool:
        for _ in range(3):
            together = [simulating(STUDY, folder / "out", n, count) for count in (1, 2)]
            rounds.append(
                [*together, max(pool.map(lambda x: simulating(STUDY, folder / x, n // 2), "ab"))]
            )
    one, two, apart = (min(each) - fixed for each in zip(*rounds, strict=True))
    print(f"two workers: {one / two:.2f} x one; two separate runs: {one / apart:.2f} x")


def large(folder: Path, replicates: int) -> None:
    """A thousand replicate-years for each of the benchmark's replicates: 100 million by default."""
    study = variant(folder, "large", "years = 30", 'years = 30\nkeep = ["b_bmsy", "f_fmsy"]')
    n = -(-replicates * 1000 // 30)
    cost = timed_run(study, folder / "out", n)
    print(f"{n * 30:,} replicate-years: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB at the peak")


def scheduler(folder: Path, replicates: int) -> None:
    """What one task costs the scheduler and the client, against what it costs a worker."""
    plan = make_plan(mse.load_study(STUDY).replace(replicates=replicates))
    (scenario,), _ = condition(plan, Workers(1, False))
    size = block_size(plan)
    task = Task.of(Job(0, range(size), [None, *plan.procedures]), plan, Keys(plan), scenario, size)
    task()
    began, done = time.process_time(), task()
    work = time.process_time() - began
    weight = sum(len(x.read()) for piece in done.pieces for x in piece.chunks.values())
    print(f"a block of {size:,} replicates: {work:.2f} s of a worker, {weight / 1e6:.0f} MB")

    # The scheduler runs in this process, so its time and the client's are counted together.
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.Client(n_workers=1, **local) as client:
        for name, n_bytes, count in (("empty", 0, 500), ("with its results", weight, 50)):

            def keep(i: int, content: bytes) -> None:
                (folder / f"block{i}").write_bytes(content)

            cluster, began = Cluster(client, False), time.process_time()
            cluster.stream(name, range(count), lambda _, n=n_bytes: lambda: bytes(n), keep)  # type: ignore[misc]
            cost = (time.process_time() - began) / count
            print(f"a task, {name}: {cost * 1e3:.1f} ms, enough for {work / cost:.0f} workers")
