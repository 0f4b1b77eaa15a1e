"""The parts of the benchmark that measure how a run scales with its size and its workers."""

import math
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import distributed
from timing import ROUNDS, START_UP_REPLICATES, STUDY, edited_study, one_core, time_run

import mse
from mse.results.chunks import BlockResult
from mse.results.folder import link_or_copy
from mse.runner import shared_folder, sweep
from mse.runner.batches import BatchSizes
from mse.runner.block_files import unique_name, write_chunks
from mse.runner.cache_keys import CacheKeys
from mse.runner.cluster import Cluster
from mse.runner.jobs import Job, Task, TaskResult, block_size
from mse.study.plan import Plan, make_plan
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

    def seconds(n: int, n_workers: int, out: Path = out) -> float:
        return time_run(STUDY, out, n, "--workers", n_workers).seconds

    start_up = min(seconds(START_UP_REPLICATES, 1) for _ in range(ROUNDS))
    one_worker = []
    two_workers = []
    two_runs = []
    with ThreadPoolExecutor() as pool:
        for _ in range(ROUNDS):
            one_worker.append(seconds(replicates, 1))
            two_workers.append(seconds(replicates, 2))
            halves = [pool.submit(seconds, replicates // 2, 1, folder / name) for name in "ab"]
            two_runs.append(max(half.result() for half in halves))
    one = min(one_worker)
    print(f"one worker: {one:.1f} s, of which start-up and the report are {start_up:.1f} s")
    for name, two in {"two workers": min(two_workers), "two separate runs": min(two_runs)}.items():
        without = (one - start_up) / (two - start_up)
        print(f"{name}: {one / two:.2f} x one with start-up, and {without:.2f} x without")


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


def _block_seconds(plan: Plan, folder: Path) -> float:
    """A worker's CPU time to simulate and write one block."""
    (scenario,), _ = condition(plan)
    size = block_size(plan)
    job = Job(0, range(size), [None, *plan.procedures])
    seconds = []
    for _ in range(ROUNDS):  # the first may compile
        task = Task.of(job, plan, CacheKeys(plan), scenario, size)
        began = time.process_time()
        for result in task().block_results:
            write_chunks(result, folder, flush=True)
        seconds.append(time.process_time() - began)
    return min(seconds)


def _repeat_first_block() -> None:
    """Make a worker give its first block's arrays for every block, and link their files.

    The client and the scheduler then do all their usual work, at the pace of a large cluster. The
    limits of the disk and the network are left out, and so are the heartbeats of many workers.
    """
    simulate = Task.__call__
    first: list[TaskResult] = []
    first_paths: dict[tuple[Path, str], Path] = {}

    def repeat(task: Task) -> TaskResult:
        if not first:
            first.append(simulate(task))
        assert isinstance(task.source, partial)
        rows = task.source.args[-1]
        results = [x._replace(start=rows.start, stop=rows.stop) for x in first[0].block_results]
        return TaskResult(results, {})

    def link(result: BlockResult, folder: Path, flush: bool) -> dict[str, str]:
        stem = f"{unique_name()}-{result.start}-{result.stop}"
        files = {name: f"{stem}-{name.replace('/', '-')}" for name in result.chunks}
        for name, file in files.items():
            if (folder, name) in first_paths:
                link_or_copy(first_paths[folder, name], folder / file)
            else:
                first_paths[folder, name] = folder / file
                (folder / file).write_bytes(result.chunks[name].read())
        return files

    mock.patch.object(Task, "__call__", repeat).start()
    mock.patch.object(shared_folder, "write_chunks", link).start()


def _client_seconds(
    client: distributed.Client, out: Path, replicates: int, batch_size: int, is_shared: bool
) -> tuple[float, float]:
    """This process's CPU time for a whole run: while the workers simulate, and after that."""
    simulate = sweep._Sweep.simulate
    moments = []

    def timed(
        run: sweep._Sweep, workers: Cluster, shared: shared_folder.SharedFolder | None
    ) -> None:
        moments.append(time.process_time())
        simulate(run, workers, shared)
        moments.append(time.process_time())

    out_of_reach = mock.patch.object(
        shared_folder.SharedFolder,
        "writing",
        lambda _, task: shared_folder.WritingTask(task, paths=(), barred=frozenset()),
    )
    with (
        mock.patch.object(sweep._Sweep, "simulate", timed),
        nullcontext() if is_shared else out_of_reach,
        mock.patch.object(BatchSizes, "next_size", lambda _, waiting, __: min(batch_size, waiting)),
        mock.patch("mse.runner.resources.check_room"),  # links take no room
    ):
        mse.run(STUDY, out, replicates=replicates, scheduler=client, report=False, progress=False)
    began, simulated = moments
    after = time.process_time() - simulated
    shutil.rmtree(out)
    return simulated - began, after


def scheduler(folder: Path, replicates: int) -> None:
    """What a block costs the client and the scheduler, against what it costs a worker."""
    plan = make_plan(mse.load_study(STUDY))  # its blocks have the full size, whatever `replicates`
    size = block_size(plan)
    block_seconds = _block_seconds(plan, folder)
    print(f"a block of {size:,} replicates: {block_seconds:.2f} s of a worker")

    cases = (  # the name, the blocks in all and in a task, and whether the worker writes them
        ("sent back", 40, 1, False),
        ("written by the worker, 1 in a task", 400, 1, True),
        ("written by the worker, 32 in a task", 800, 32, True),
    )
    # The scheduler runs in this process, so its time and the client's are counted together.
    with distributed.Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        client.run(_repeat_first_block)
        _client_seconds(client, folder / "cluster", 10 * size, 1, True)  # to load and compile
        for name, n_blocks, batch_size, is_shared in cases:
            seconds = _client_seconds(
                client, folder / "cluster", n_blocks * size, batch_size, is_shared
            )
            during, after = (each / n_blocks for each in seconds)
            print(
                f"a block, {name}: {during * 1e3:.2f} ms, enough for "
                f"{block_seconds / during:.0f} workers; then {after * 1e3:.1f} ms for the store "
                "and the tables"
            )
