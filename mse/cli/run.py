"""`mse run`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli import garbage
from mse.cli.json_output import JsonFlag, json_records, print_json
from mse.errors import ProcedureError

if TYPE_CHECKING:
    from mse import Results

# What is printed. The files have everything.
_MAX_PROCEDURES = 12
_MAX_SCENARIOS_TIMES_PROCEDURES = 30


def run(
    study: Path,
    /,
    *,
    out: Path,
    replicates: int | str | None = None,
    max_replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    no_report: bool = False,
    overwrite: bool = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a study's management procedures in each of its scenarios.

    Parameters
    ----------
    study
        The study's TOML file.
    out
        The folder for results.zarr, metrics.csv and report.html. Work that is already saved there
        is not repeated, so the same command resumes an interrupted run.
    replicates
        Run this many replicates, in place of the study's number. With auto, add replicates until
        every objective's outcome and the winner are settled, or the cap is reached.
    max_replicates
        The cap for --replicates auto. By default 16,000.
    workers
        The number of cores to use. By default all. It does not change the results.
    scheduler
        The address of a dask.distributed scheduler, to run on a cluster.
    no_report
        Do not write report.html.
    overwrite
        Replace the results that are already in the --out folder.
    """
    with garbage.never_collected("run"):
        import mse
        from mse.runner import sweep

    show = _print_json if as_json else _print_results
    try:
        results = mse.run(
            study,
            out,
            replicates=replicates,
            max_replicates=max_replicates,
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            overwrite=overwrite,
        )
    except ProcedureError as error:
        if error.results:
            show(error.results)
        raise
    show(results)
    if as_json:
        return
    if no_report:
        print(f"\nResults are in {out}")
    else:
        print(f"\nResults are in {out}. Open {out / sweep.REPORT_FILE}")


def _print_json(results: "Results") -> None:
    settling = results.settling
    print_json(
        {
            "replicates": results.scoreboard.replicates,
            "settling": settling.to_dict() if settling else None,
            "verdict": results.verdict,
            "decision": json_records(results.decision.reset_index()),
            "objectives": json_records(results.objectives),
            "notes": results.notes,
        }
    )


def _print_performance(results: "Results", procedures: list[str]) -> None:
    """A table for each scenario of a small study. For a large one, only the weighted mean."""
    from mse.cli.terminal import print_table
    from mse.performance.metrics import HEADLINE, without_part
    from mse.performance.options import added_metrics
    from mse.report import choice_tables

    scoreboard = results.scoreboard
    is_small = len(scoreboard.scenarios) * len(procedures) <= _MAX_SCENARIOS_TIMES_PROCEDURES
    titles = {}
    if is_small:
        titles = {name: f"Scenario: {name}" for name in scoreboard.scenarios}
    if not is_small or sum(scoreboard.is_reference) > 1:
        titles["weighted"] = "Weighted mean of the reference set"

    own = results.provenance["study"]["metrics"]["own"]
    added = added_metrics(results.provenance["study"])
    # Those of single fleets and areas would make the table too wide.
    metrics = [*HEADLINE, *(name for name in added if name in own or without_part(name) == name)]
    table = scoreboard.table
    rows = table[(table["period"] == "all") & table["procedure"].isin(procedures)]
    for scenario, title in titles.items():
        print_table(choice_tables.performance(rows[rows["scenario"] == scenario], title, metrics))
    print("Under each value is its Monte Carlo standard error.\n")


def _print_results(results: "Results") -> None:
    """The performance of the leading procedures, their objectives, their ranking and the verdict."""
    from mse.cli.terminal import print_paragraph, print_table
    from mse.report import choice_tables

    shown = list(results.decision.index[:_MAX_PROCEDURES])
    _print_performance(results, shown)

    objectives = results.objectives
    print_table(choice_tables.objectives(objectives[objectives["procedure"].isin(shown)]))
    decision = choice_tables.decision(results)
    print_table(dataclasses.replace(decision, rows=decision.rows[:_MAX_PROCEDURES]))
    n_procedures = len(results.scoreboard.procedures)
    if len(shown) < n_procedures:
        print(f"These are the first {len(shown)} of {n_procedures}. The files have them all.\n")
    first, *others = results.verdict_in_parts.paragraphs
    if results.settling:
        others.append(str(results.settling))
    print_paragraph(first)
    for paragraph in others:
        print()
        print_paragraph(paragraph)
