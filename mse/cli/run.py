"""`mse run`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mse.results import Results


def run(
    study: Path,
    /,
    *,
    out: Path,
    replicates: int | None = None,
    workers: int | None = None,
    no_report: bool = False,
    overwrite: bool = False,
) -> None:
    """Test a study's procedures in each of its scenarios.

    Parameters
    ----------
    study
        The study's TOML file.
    out
        The folder for results.zarr, metrics.csv and report.html.
    replicates
        Run this many in place of the study's number.
    workers
        The number of cores to use. By default all. It does not change the results.
    no_report
        Leave out report.html.
    overwrite
        Replace the results in a folder that is not empty.
    """
    from mse import sweep

    results = sweep.run(
        study,
        out,
        replicates=replicates,
        workers=workers,
        report=not no_report,
        overwrite=overwrite,
    )
    print_results(results)
    print(f"\nResults are in {out}" + ("" if no_report else f". Open {out / sweep.REPORT_FILE}"))


def print_results(results: "Results") -> None:
    from mse.cli.terminal import print_table
    from mse.comparison import readable
    from mse.metrics import METRICS
    from mse.tables import TextTable

    names = [name for name in METRICS if name in set(results.metrics["metric"])]
    for scenario, procedures in readable(results.metrics).items():
        rows = []
        for procedure, cells in procedures.items():
            values, errors = zip(*(cells.get(name, ("-", "")) for name in names), strict=True)
            rows += [[procedure, *values], ["", *errors]]
        print_table(TextTable(f"Scenario: {scenario}", ["", *(METRICS[x][0] for x in names)], rows))
    print("Under each value is its Monte Carlo standard error.\n")
    print(textwrap.fill(results.verdict, 80))
