"""`mse.run`: a study's sweep, and then its report."""

import os
from pathlib import Path
from typing import Any

from mse.results.results import Results
from mse.runner import sweep
from mse.study.definition import Study


def _write_report(results: Results, path: Path) -> None:
    from mse.report.study import write_report  # loaded only by a run that has a report

    write_report(results, path)


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study, or the study file at a path.

    `out` is the folder for `results.zarr`, `metrics.csv` and, if `report`, `report.html`. Work that
    it already holds is not done again. Anything else in it needs `overwrite`. Without `out` the
    results stay in memory. `replicates` replaces the study's number.

    `workers` is the number of local cores, by default all. `scheduler` is the address of a dask
    cluster, or a `distributed.Client`. Neither changes the results.

    If a procedure fails, the others run to the end. The `ProcedureError` then has their `results`.
    """
    plan = sweep.checked_plan(study, replicates)
    with sweep.open_workers(workers, scheduler, progress) as pool:
        if out is None:
            return sweep.in_memory(plan, pool)
        try:
            return sweep.in_folder(
                plan, pool, Path(out), overwrite, _write_report if report else None
            )
        except OSError as error:
            error.add_note(f"Finished blocks are kept in {out}. Run the same command to carry on.")
            raise
