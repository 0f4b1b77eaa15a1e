"""Running a study: every procedure in every scenario, a block of replicates at a time."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from zarr.storage import MemoryStore

from mse.errors import InputError, warn
from mse.loop import Simulation
from mse.output import check_folder, staged
from mse.performance.scoring import score
from mse.plan import Plan, make_plan
from mse.results import STORE, Results, open_results
from mse.spreadsheet import write_csv
from mse.store import Writer
from mse.study import Study
from mse.study_file import load_study
from mse.tasks import Workers
from mse.worlds import condition, within
from scenarios.scenario import Scenario

REPORT_FILE = "report.html"
TABLES = "metrics.csv", "weighted.csv", "objectives.csv"


def block_size(plan: Plan) -> int:
    """Large enough to share Python's cost, small enough to spread out and fit in memory."""
    study = plan.study
    spread = -(-study.replicates * len(plan.variants) // 8)
    return min(study.replicates, max(spread, 250), 400_000 // (len(plan.past) + study.years))


def _simulate(plan: Plan, i: int, scenario: Scenario, block: slice, writer: Writer) -> None:
    with within(scenario):
        simulation = Simulation(scenario, plan.study.seed, block, plan.study.years)
    writer.write_history(i, block, simulation.record)
    for j, (name, procedure) in enumerate(plan.procedures.items()):
        with within(scenario, name):
            simulation.project(procedure)
            writer.write_scores(
                i, j, block, score(simulation.record, plan.study.metrics, plan.periods)
            )
        writer.write_projection(i, j, block, simulation.record)


def _sweep(plan: Plan, store: Any, workers: Workers) -> None:
    scenarios, doubts = condition(plan, workers)
    notes = list(dict.fromkeys([*plan.notes, *doubts]))
    warn(notes)
    size, n = block_size(plan), plan.study.replicates
    writer = Writer(store, plan, scenarios, size)
    tasks = [
        partial(_simulate, plan, i, scenario, slice(start, min(start + size, n)), writer)
        for i, scenario in enumerate(scenarios)
        for start in range(0, n, size)
    ]
    workers.run("Simulating", tasks)
    writer.finish(notes)


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    workers: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study, or the study file at a path.

    `out` is the folder for `results.zarr`, `metrics.csv` and, if `report`, `report.html`. One that
    is not empty needs `overwrite`. Without `out` the results stay in memory. `replicates` replaces
    the study's number. `workers` defaults to every core, and does not change the results.
    """
    study = study if isinstance(study, Study) else load_study(study)
    study = study if replicates is None else study.replace(replicates=replicates)
    if workers is not None and workers < 1:
        raise InputError(f"workers: should be at least 1, not {workers}")
    plan, pool = make_plan(study), Workers(workers, progress)
    if out is None:
        store = MemoryStore()
        _sweep(plan, store, pool)
        return Results(store)

    check_folder(Path(out), overwrite)
    with staged(Path(out), (*TABLES, REPORT_FILE, STORE)) as scratch:
        _sweep(plan, scratch / STORE, pool)
        written = Results(scratch / STORE)
        for name in TABLES:
            write_csv(getattr(written, name.removesuffix(".csv")), scratch / name)
    results = open_results(out)
    if report:
        from mse.report.study import write_report

        write_report(results, Path(out) / REPORT_FILE)
    return results
