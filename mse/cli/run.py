"""`mse run`."""

import dataclasses
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import ProcedureError

if TYPE_CHECKING:
    from mse.results.results import Results

_MOST_PROCEDURES, _MOST_ROWS = 12, 30


def run(
    study: Path,
    /,
    *,
    out: Path,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    no_report: bool = False,
    overwrite: bool = False,
) -> None:
    """Test a study's procedures in each of its scenarios.

    Parameters
    ----------
    study
        The study's TOML file.
    out
        The folder for results.zarr, metrics.csv and report.html. Work that it holds is not done again.
    replicates
        Run this many in place of the study's number.
    workers
        The number of cores to use. By default all. It does not change the results.
    scheduler
        The address of a dask.distributed scheduler, to run on its workers.
    no_report
        Leave out report.html.
    overwrite
        Replace the results that the folder holds.
    """
    import mse
    from mse.runner import sweep

    try:
        results = mse.run(
            study,
            out,
            replicates=replicates,
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            overwrite=overwrite,
        )
    except ProcedureError as error:
        if error.results:
            print_results(error.results)
        raise
    print_results(results)
    print(f"\nResults are in {out}" + ("" if no_report else f". Open {out / sweep.REPORT_FILE}"))


def print_results(results: "Results") -> None:
    """A small study in full. Of a large one, the weighted mean and the best procedures."""
    from mse.cli.terminal import print_table
    from mse.performance.metrics import HEADLINE
    from mse.report import choice_tables

    board, best = results.scoreboard, list(results.decision.index[:_MOST_PROCEDURES])
    metrics = [*HEADLINE, *results.provenance["study"]["metrics"]["own"]]
    is_small = len(board.scenarios) * len(best) <= _MOST_ROWS
    titles = {name: f"Scenario: {name}" for name in board.scenarios if is_small}
    if sum(board.is_reference) > 1 or not is_small:
        titles["weighted"] = "Weighted mean of the reference set"
    rows = board.table[(board.table["period"] == "all") & board.table["procedure"].isin(best)]
    for name, title in titles.items():
        print_table(choice_tables.performance(rows[rows["scenario"] == name], title, metrics))
    print("Under each value is its Monte Carlo standard error.\n")
    print_table(
        choice_tables.objectives(results.objectives[results.objectives["procedure"].isin(best)])
    )
    decision = choice_tables.decision(results)
    print_table(dataclasses.replace(decision, rows=decision.rows[:_MOST_PROCEDURES]))
    if len(best) < len(board.procedures):
        print(
            f"These are the best {len(best)} of {len(board.procedures)}. The files have them all.\n"
        )
    print(textwrap.fill(results.verdict, 80))
