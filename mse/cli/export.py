"""`mse export`."""

from pathlib import Path
from typing import Literal


def export(
    results: Path,
    /,
    *,
    out: Path,
    format: Literal["netcdf", "csv"] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a run's results as one NetCDF file, or as a folder of tidy CSV files.

    Parameters
    ----------
    results
        The output folder of a finished run.
    out
        The NetCDF file, or the folder for the CSV files.
    format
        The format to write. By default netcdf if --out ends in .nc, and otherwise csv.
    overwrite
        Replace an earlier export.
    """
    import mse

    mse.export(mse.open_results(results), out, format=format, overwrite=overwrite)
    print(f"Wrote {out}")
