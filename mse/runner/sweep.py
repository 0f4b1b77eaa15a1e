"""Running a study: every procedure in every scenario, a block of replicates at a time."""

import dataclasses
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError, ProcedureError, located, warn
from mse.performance import closure, sequential
from mse.performance.settling import Settling
from mse.results.chunks import BlockIndex
from mse.results.csv import write_csv
from mse.results.folder import STORE, staged
from mse.results.results import Results
from mse.runner import resources
from mse.runner.cache_keys import CacheKeys
from mse.runner.checkpoint import Checkpoint, locked
from mse.runner.first_scores import first_scores
from mse.runner.jobs import Job, Task, TaskResult, block_size, jobs_left
from mse.runner.pickling import is_small_and_ours
from mse.runner.saved_draws import SavedDraws
from mse.runner.shared_folder import SharedFolder
from mse.runner.store import NewStore
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.toml import as_study

if TYPE_CHECKING:
    from distributed import Client

REPORT_FILE = "report.html"
_METRICS_FILE = "metrics.csv"
_WEIGHTED_FILE = "weighted.csv"
_OBJECTIVES_FILE = "objectives.csv"
_OUTPUTS = _METRICS_FILE, _WEIGHTED_FILE, _OBJECTIVES_FILE, REPORT_FILE, STORE


class _Sweep:
    """Simulates the blocks that are not yet finished, and makes a store of them all.

    With `is_auto`, the plan's number of replicates is a cap, and the sweep may stop short of it.
    """

    def __init__(self, plan: Plan, keys: CacheKeys, finished: BlockIndex, is_auto: bool) -> None:
        self.plan = plan
        self._keys = keys
        self._finished = finished
        self._cap = plan.study.replicates
        self._is_auto = is_auto
        self._settling: Settling | None = None
        self._lock = threading.Lock()
        self._failures: dict[str, ProcedureError] = {}  # by procedure

    def stages(self) -> Iterator[None]:
        """Set `plan` to each number of replicates in turn. The caller conditions and simulates it."""
        if not self._is_auto:
            self._resize(self._cap)
            yield
            return
        warn(self.plan.notes)
        for replicates in sequential.look_sizes(self._cap):
            # No finished work is thrown away, and an interrupted run goes on where it stopped.
            if replicates < self._finished.stop:
                continue
            self._resize(replicates)
            yield
            if not self.has_results:
                break
            board = first_scores(self._complete_plan, self._keys, self._finished, replicates)
            self._settling = sequential.look(board, self.plan.study.objectives, self._cap)
            if self._settling.is_settled:
                break
        warn(x for x in self._notes if x not in self.plan.notes)  # they count the replicates

    def _resize(self, replicates: int) -> None:
        study = self.plan.study.model_copy(update={"replicates": replicates})
        self.plan = dataclasses.replace(self.plan, study=study)
        self._size = block_size(self.plan)
        self._list_jobs()

    def _list_jobs(self) -> None:
        self._jobs = list(jobs_left(self._complete_plan, self._keys, self._finished, self._size))

    @property
    def _complete_plan(self) -> Plan:
        """Without the procedures that have failed."""
        procedures = self.plan.procedures
        complete = {name: x for name, x in procedures.items() if name not in self._failures}
        return dataclasses.replace(self.plan, procedures=complete)

    def bytes_needed(self) -> float:
        """For the share of the work that is left. A history counts as one more procedure."""
        plan = self.plan
        left = sum(len(job.replicates) * len(job.procedures) for job in self._jobs)
        total = plan.study.replicates * len(plan.variants) * (len(plan.procedures) + 1)
        return resources.stored_bytes(plan) * left / total

    def condition(self, workers: Workers, draws: SavedDraws) -> None:
        self._scenarios, notes = draws.condition(workers)
        # Making each block's world here would be much of the work of a cluster's client.
        self._is_sent_whole = [workers.are_remote and is_small_and_ours(x) for x in self._scenarios]
        if self._jobs:
            draws.check_quick_draws(self._scenarios)
        self._notes = list(dict.fromkeys([*self.plan.notes, *notes]))
        # A fit repeats the notes on reading its data, which are no doubts about the fit.
        self._conditioning_notes = [x for x in notes if not x.startswith(tuple(self.plan.notes))]
        if not self._is_auto:
            warn(self._notes)

    def simulate(self, workers: Workers, shared: SharedFolder | None = None) -> None:
        """With a `shared` folder, the workers that reach it write their own blocks."""
        what = "Simulating"
        if self._is_auto:
            what += f" up to {self.plan.study.replicates:,} replicates"
        if shared:
            workers.stream(
                what,
                self._jobs,
                lambda job: shared.writing(self._prepare(job)),
                lambda job, delivery: self._keep(job, shared.receive(delivery)),
            )
            shared.wait()
            self._list_jobs()  # those whose files never appeared
        workers.stream(what, self._jobs, self._prepare, self._keep)

    def _prepare(self, job: Job) -> Task:
        not_failed = [name for name in job.procedures if name not in self._failures]
        job = job._replace(procedures=not_failed)
        scenario = self._scenarios[job.scenario]
        is_whole = self._is_sent_whole[job.scenario]
        return Task.of(job, self.plan, self._keys, scenario, self._size, whole_scenario=is_whole)

    def _keep(self, job: Job, done: TaskResult) -> None:
        for result in done.block_results:
            self._finished.add(result)
        with self._lock:
            for failed, error in done.failures.items():
                # Procedures with the same settings are run once, so they fail together.
                for name in self.plan.procedures:
                    if self._keys(0, name) == self._keys(0, failed):
                        self._failures.setdefault(name, error)

    @property
    def has_results(self) -> bool:
        return len(self._failures) < len(self.plan.procedures)

    @property
    def failed_keys(self) -> set[str]:
        """The keys of the failed procedures, in every scenario."""
        scenarios = range(len(self.plan.variants))
        return {self._keys(i, name) for i in scenarios for name in self._failures}

    def store(self) -> NewStore:
        """That of the procedures that ran to the end."""
        failures = self._failures
        plan = self._complete_plan
        notes = [f"'{name}' failed, and is left out: {error}" for name, error in failures.items()]
        notes += self._notes
        study = plan.study
        board = first_scores(plan, self._keys, self._finished, closure.MOST_REPLICATES)
        findings: dict[str, object] = {
            "notes": notes,
            "conditioning_notes": self._conditioning_notes,
            "closure": closure.try_closure(
                board, study.objectives, self._scenarios, study.metrics, study.seed
            ),
        }
        if self._settling:
            findings["settling"] = self._settling.to_dict()
        return NewStore(plan, self._scenarios, self._keys, self._finished, self._size, findings)

    def raise_failures(self, results: Results | None, last_line: str = "") -> None:
        """If any procedures failed, raise one error for them all that holds the `results`."""
        errors = list(dict.fromkeys(self._failures.values()))
        if errors:
            error = ProcedureError("\n".join([*map(str, errors), last_line]).strip())
            error.results = results
            raise error from errors[0].__cause__


def in_memory(plan: Plan, workers: Workers, is_auto: bool = False) -> Results:
    """Run a study, and write nothing."""
    keys = CacheKeys(plan)
    finished = BlockIndex()
    sweep = _Sweep(plan, keys, finished, is_auto)
    for _ in sweep.stages():
        resources.check_room(sweep.bytes_needed(), None)
        sweep.condition(workers, SavedDraws(sweep.plan, keys, finished))
        sweep.simulate(workers)
    if not sweep.has_results:
        sweep.raise_failures(None)
    results = Results(sweep.store().in_memory())
    sweep.raise_failures(results)
    return results


def _write_tables(results: Results, folder: Path) -> None:
    write_csv(results.metrics, folder / _METRICS_FILE)
    write_csv(results.weighted, folder / _WEIGHTED_FILE)
    write_csv(results.objectives, folder / _OBJECTIVES_FILE)


def in_folder(
    plan: Plan,
    workers: Workers,
    folder: Path,
    overwrite: bool,
    write_report: Callable[[Results, Path], None] | None,
    is_auto: bool = False,
) -> Results:
    """Run what the folder does not yet hold of a study, and then replace the folder's outputs."""
    keys = CacheKeys(plan)
    with locked(folder), closing(Checkpoint(folder, keys, overwrite)) as checkpoint:
        sweep = _Sweep(plan, keys, checkpoint, is_auto)
        earlier_store = None if overwrite else folder / STORE
        shared = None
        for _ in sweep.stages():
            resources.check_room(sweep.bytes_needed(), folder)
            saved_draws = SavedDraws(
                sweep.plan, keys, checkpoint, checkpoint.scratch, earlier_store
            )
            if checkpoint.starts_again:
                saved_draws.discard_checkpoint()
            sweep.condition(workers, saved_draws)
            checkpoint.begin()
            if workers.are_remote and not shared:
                shared = SharedFolder(checkpoint)
            sweep.simulate(workers, shared)

        # A new store would leave out a failed procedure, and so lose its earlier results.
        if sweep.failed_keys & checkpoint.stored_keys:
            sweep.raise_failures(None, "The earlier results and the finished blocks are kept.")
        if not sweep.has_results:
            checkpoint.end()
            sweep.raise_failures(None)

        with staged(folder, _OUTPUTS, checkpoint.scratch) as scratch:
            written = sweep.store().in_folder(scratch / STORE)
            results = Results(written.store())
            _write_tables(results, scratch)
            saved_draws.add_to(scratch / STORE)
        written.folder = folder.absolute() / STORE
        checkpoint.end()
        saved_draws.discard_checkpoint()
        if write_report:
            write_report(results, folder / REPORT_FILE)
    sweep.raise_failures(results, f"The other procedures' results are in {folder}.")
    return results


def open_workers(
    count: int | None, scheduler: "str | Client | None", progress: bool
) -> AbstractContextManager[Workers]:
    """Local threads, or the scheduler's cluster if there is one."""
    if scheduler is None:
        return nullcontext(Workers(count, progress))
    if count is not None:
        raise InputError("workers: counts local cores, so it cannot go with a scheduler")
    from mse.runner.cluster import connected  # distributed is slow to import

    return connected(scheduler, progress)


def checked_plan(study: Study | str | os.PathLike[str], replicates: int | None) -> Plan:
    """The plan of a study or a study file, checked throughout and against the limits."""
    study = as_study(study)
    if replicates is not None:
        study = study.replace(replicates=replicates)
    plan = make_plan(study)
    with located(study.origin):
        resources.check_limits(plan)
    return plan
