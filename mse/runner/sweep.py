"""Running a study: every procedure in every scenario, a block of replicates at a time."""

import dataclasses
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError, ProcedureError, located, warn
from mse.performance import closure
from mse.results.chunks import BlockIndex
from mse.results.csv import write_csv
from mse.results.folder import STORE, staged
from mse.results.opening import open_results
from mse.results.results import Results
from mse.runner import resources
from mse.runner.cache_keys import CacheKeys
from mse.runner.checkpoint import Checkpoint, locked
from mse.runner.first_scores import first_scores
from mse.runner.jobs import Job, Task, TaskResult, block_size, jobs_left
from mse.runner.saved_draws import SavedDraws
from mse.runner.store import write_store
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.toml import load_study

if TYPE_CHECKING:
    from distributed import Client

REPORT_FILE = "report.html"
_METRICS_FILE = "metrics.csv"
_WEIGHTED_FILE = "weighted.csv"
_OBJECTIVES_FILE = "objectives.csv"
_OUTPUTS = _METRICS_FILE, _WEIGHTED_FILE, _OBJECTIVES_FILE, REPORT_FILE, STORE


class _Sweep:
    """Simulates the blocks that are not yet finished, and makes a store of them all."""

    def __init__(self, plan: Plan, keys: CacheKeys, finished: BlockIndex) -> None:
        self._plan = plan
        self._keys = keys
        self._finished = finished
        self._size = block_size(plan)
        self._jobs = list(jobs_left(plan, keys, finished, self._size))
        self._lock = threading.Lock()
        self._failures: dict[str, ProcedureError] = {}  # by procedure

    def bytes_needed(self) -> float:
        """For the share of the work that is left. A history counts as one more procedure."""
        plan = self._plan
        left = sum(len(job.replicates) * len(job.procedures) for job in self._jobs)
        total = plan.study.replicates * len(plan.variants) * (len(plan.procedures) + 1)
        return resources.stored_bytes(plan) * left / total

    def condition(self, workers: Workers, draws: SavedDraws) -> None:
        self._scenarios, notes = draws.condition(workers)
        if self._jobs:
            draws.check_quick_draws(self._scenarios)
        self._notes = list(dict.fromkeys([*self._plan.notes, *notes]))
        # A fit repeats the notes on reading its data, which are no doubts about the fit.
        self._conditioning_notes = [x for x in notes if not x.startswith(tuple(self._plan.notes))]
        warn(self._notes)

    def simulate(self, workers: Workers) -> None:
        workers.stream("Simulating", self._jobs, self._prepare, self._keep)

    def _prepare(self, job: Job) -> Task:
        not_failed = [name for name in job.procedures if name not in self._failures]
        job = job._replace(procedures=not_failed)
        return Task.of(job, self._plan, self._keys, self._scenarios[job.scenario], self._size)

    def _keep(self, job: Job, done: TaskResult) -> None:
        with self._lock:
            for result in done.block_results:
                self._finished.add(result)
            for failed, error in done.failures.items():
                # Procedures with the same settings are run once, so they fail together.
                for name in self._plan.procedures:
                    if self._keys(0, name) == self._keys(0, failed):
                        self._failures.setdefault(name, error)

    @property
    def has_results(self) -> bool:
        return len(self._failures) < len(self._plan.procedures)

    @property
    def failed_keys(self) -> set[str]:
        """The keys of the failed procedures, in every scenario."""
        scenarios = range(len(self._plan.variants))
        return {self._keys(i, name) for i in scenarios for name in self._failures}

    def store(self, folder: Path | None) -> Results:
        """The results of the procedures that ran to the end, in a new folder or in memory."""
        failures = self._failures
        complete = {name: x for name, x in self._plan.procedures.items() if name not in failures}
        plan = dataclasses.replace(self._plan, procedures=complete)
        notes = [f"'{name}' failed, and is left out: {error}" for name, error in failures.items()]
        notes += self._notes
        study = plan.study
        board = first_scores(plan, self._keys, self._finished, closure.MOST_REPLICATES)
        findings = {
            "notes": notes,
            "conditioning_notes": self._conditioning_notes,
            "closure": closure.try_closure(
                board, study.objectives, self._scenarios, study.metrics, study.seed
            ),
        }
        return Results(
            write_store(
                folder, plan, self._scenarios, self._keys, self._finished, self._size, findings
            )
        )

    def raise_failures(self, results: Results | None, last_line: str = "") -> None:
        """If any procedures failed, raise one error for them all that holds the `results`."""
        errors = list(dict.fromkeys(self._failures.values()))
        if errors:
            error = ProcedureError("\n".join([*map(str, errors), last_line]).strip())
            error.results = results
            raise error from errors[0].__cause__


def in_memory(plan: Plan, workers: Workers) -> Results:
    """Run a study, and write nothing."""
    keys = CacheKeys(plan)
    finished = BlockIndex()
    sweep = _Sweep(plan, keys, finished)
    resources.check_room(sweep.bytes_needed(), None)
    sweep.condition(workers, SavedDraws(plan, keys, finished))
    sweep.simulate(workers)
    if not sweep.has_results:
        sweep.raise_failures(None)
    results = sweep.store(None)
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
) -> Results:
    """Run what the folder does not yet hold of a study, and then replace the folder's outputs."""
    keys = CacheKeys(plan)
    with locked(folder), closing(Checkpoint(folder, keys, overwrite)) as checkpoint:
        sweep = _Sweep(plan, keys, checkpoint)
        resources.check_room(sweep.bytes_needed(), folder)
        earlier_store = None if overwrite else folder / STORE
        saved_draws = SavedDraws(plan, keys, checkpoint, checkpoint.scratch, earlier_store)
        if checkpoint.starts_again:
            saved_draws.discard_checkpoint()
        sweep.condition(workers, saved_draws)
        checkpoint.begin()
        sweep.simulate(workers)

        # A new store would leave out a failed procedure, and so lose its earlier results.
        if sweep.failed_keys & checkpoint.stored_keys:
            sweep.raise_failures(None, "The earlier results and the finished blocks are kept.")
        if not sweep.has_results:
            checkpoint.end()
            sweep.raise_failures(None)

        with staged(folder, _OUTPUTS, checkpoint.scratch) as scratch:
            _write_tables(sweep.store(scratch / STORE), scratch)
            saved_draws.add_to(scratch / STORE)
        checkpoint.end()
        saved_draws.discard_checkpoint()
        results = open_results(folder)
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
    if not isinstance(study, Study):
        study = load_study(study)
    if replicates is not None:
        study = study.replace(replicates=replicates)
    plan = make_plan(study)
    with located(study.origin):
        resources.check_limits(plan)
    return plan
