"""Running a study: every procedure in every scenario, a block of replicates at a time."""

import dataclasses
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from mse.errors import InputError, ProcedureError, located, warn
from mse.results.chunks import BlockIndex
from mse.results.csv import write_csv
from mse.results.folder import STORE, staged
from mse.results.results import Results, open_results
from mse.runner import resources
from mse.runner.cache_keys import CacheKeys
from mse.runner.checkpoint import Checkpoint, locked
from mse.runner.jobs import Done, Job, Task, block_size, jobs_left
from mse.runner.saved_draws import SavedDraws
from mse.runner.store import write_store
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.scenarios import condition
from mse.study.toml import load_study

REPORT_FILE = "report.html"
TABLES = "metrics.csv", "weighted.csv", "objectives.csv"


class _Sweep:
    """Fills a shelf with what it lacks, and makes a store of it."""

    def __init__(self, plan: Plan, keys: CacheKeys, shelf: BlockIndex) -> None:
        self._plan, self._keys, self._shelf, self._size = plan, keys, shelf, block_size(plan)
        self._jobs, self._guard = list(jobs_left(plan, keys, shelf, self._size)), threading.Lock()
        self.failures: dict[str, ProcedureError] = {}

    def bytes_needed(self) -> float:
        plan, left = self._plan, sum(len(x.replicates) * len(x.procedures) for x in self._jobs)
        whole = plan.study.replicates * len(plan.variants) * (len(plan.procedures) + 1)
        return resources.stored_bytes(plan) * left / whole

    def condition(self, workers: Workers, kept: SavedDraws | None = None) -> None:
        self._scenarios, doubts = condition(self._plan, workers, kept)
        self._notes = list(dict.fromkeys([*self._plan.notes, *doubts]))
        warn(self._notes)

    def simulate(self, workers: Workers) -> None:
        workers.stream("Simulating", self._jobs, self._prepare, self._keep)

    def _prepare(self, job: Job) -> Task:
        job = job._replace(procedures=[x for x in job.procedures if x not in self.failures])
        return Task.of(job, self._plan, self._keys, self._scenarios[job.scenario], self._size)

    def _keep(self, job: Job, done: Done) -> None:
        with self._guard:
            for piece in done.block_results:
                self._shelf.add(piece)
            for failed, error in done.failures.items():
                for name in self._plan.procedures:
                    if self._keys(0, name) == self._keys(0, failed):
                        self.failures.setdefault(name, error)

    @property
    def has_results(self) -> bool:
        return len(self.failures) < len(self._plan.procedures)

    def store(self, folder: Path | None) -> Results:
        """Of the procedures that ran to the end."""
        whole = {name: x for name, x in self._plan.procedures.items() if name not in self.failures}
        plan = dataclasses.replace(self._plan, procedures=whole)
        notes = [f"'{name}' failed, and is left out: {x}" for name, x in self.failures.items()]
        parts = self._scenarios, self._keys, self._shelf, self._size
        return Results(write_store(folder, plan, *parts, notes + self._notes))

    def raise_failures(self, results: Results | None, outcome: str = "") -> None:
        errors = list(dict.fromkeys(self.failures.values()))
        if errors:
            error = ProcedureError("\n".join([*map(str, errors), outcome]).strip())
            error.results = results
            raise error from errors[0].__cause__


def in_memory(plan: Plan, workers: Workers) -> Results:
    sweep = _Sweep(plan, CacheKeys(plan), BlockIndex())
    resources.check_room(sweep.bytes_needed(), None)
    sweep.condition(workers)
    sweep.simulate(workers)
    results = sweep.store(None) if sweep.has_results else None
    sweep.raise_failures(results)
    assert results
    return results


def in_folder(
    plan: Plan,
    workers: Workers,
    folder: Path,
    overwrite: bool,
    write_report: Callable[[Results, Path], None] | None,
) -> Results:
    keys, study = CacheKeys(plan), plan.study
    with locked(folder), closing(Checkpoint(folder, keys, overwrite)) as checkpoint:
        sweep = _Sweep(plan, keys, checkpoint)
        resources.check_room(sweep.bytes_needed(), folder)
        kept = SavedDraws(checkpoint.scratch, study.seed, study.replicates)
        if checkpoint.is_afresh:
            kept.discard_others()
        sweep.condition(workers, kept)
        checkpoint.begin()
        sweep.simulate(workers)
        failed = {keys(i, name) for i in range(len(plan.variants)) for name in sweep.failures}
        if failed & checkpoint.stored_keys:  # new results without it would lose its old ones
            sweep.raise_failures(None, "The earlier results and the finished blocks are kept.")
        if not sweep.has_results:
            checkpoint.end()
            sweep.raise_failures(None)
        with staged(folder, (*TABLES, REPORT_FILE, STORE), checkpoint.scratch) as scratch:
            written = sweep.store(scratch / STORE)
            for name in TABLES:
                write_csv(getattr(written, name.removesuffix(".csv")), scratch / name)
        checkpoint.end()
        kept.discard_others()
        results = open_results(folder)
        if write_report:
            write_report(results, folder / REPORT_FILE)
    sweep.raise_failures(results, f"The other procedures' results are in {folder}.")
    return results


def open_workers(
    count: int | None, scheduler: Any, progress: bool
) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return nullcontext(Workers(count, progress))
    if count is not None:
        raise InputError("workers: counts local cores, so it cannot go with a scheduler")
    from mse.runner.cluster import connected

    return connected(scheduler, progress)


def checked_plan(study: Study | str | os.PathLike[str], replicates: int | None) -> Plan:
    """The study, checked throughout and against the limits."""
    study = study if isinstance(study, Study) else load_study(study)
    plan = make_plan(study if replicates is None else study.replace(replicates=replicates))
    with located(study.origin):
        resources.check_limits(plan)
    return plan
