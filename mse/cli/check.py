"""`mse check` and `mse export`."""

import textwrap
from pathlib import Path
from typing import Literal


def check(study: Path, /, *, replicates: int | None = None, out: Path = Path()) -> None:
    """Validate a study, show its scenarios and timeline, and estimate its time and disk.

    Parameters
    ----------
    study
        The study's TOML file.
    replicates
        Estimate for this many in place of the study's number.
    out
        The folder that the results will go to, for its free disk. Nothing is written.
    """
    from mse.cli.terminal import print_table
    from mse.errors import warn
    from mse.runner import dry_run, resources
    from mse.runner.sweep import checked_plan

    plan = checked_plan(study, replicates)
    print_table(dry_run.scenarios(plan))
    print_table(dry_run.timeline(plan))
    resources.check_room(resources.stored_bytes(plan), out)
    warn(plan.notes)
    print(textwrap.fill(dry_run.cost(plan), 80))
    print(f"\n{study} is valid.")


def export(
    results: Path,
    /,
    *,
    out: Path,
    format: Literal["netcdf", "csv"] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a run's arrays as one NetCDF file, or as a folder of tidy CSV files.

    Parameters
    ----------
    results
        The folder of a finished run.
    out
        The NetCDF file, or the folder for the CSV files.
    format
        By default netcdf if the name ends in .nc, and otherwise csv.
    overwrite
        Replace an earlier export.
    """
    from mse.results.export import export as write_export
    from mse.results.results import open_results

    write_export(open_results(results), out, format=format, overwrite=overwrite)
    print(f"Wrote {out}")
