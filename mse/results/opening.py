"""Opening the results of an earlier run."""

import os
from pathlib import Path

from mse.errors import InputError, warn
from mse.results import manifest
from mse.results.folder import STORE, UNFINISHED
from mse.results.results import Results
from mse.results.schema import FORMAT_VERSION

_HOW_TO_RESUME = "Run the same `mse run` command again to carry on."


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results of an earlier run.

    Parameters
    ----------
    folder : path
        The run's output folder, or the `results.zarr` inside it.

    Returns
    -------
    Results
        As `mse.run` returned them. The arrays are read when they are used.
    """
    path = Path(folder).absolute()
    if not (path / ".zgroup").is_file():
        path = path / STORE
    is_unfinished = (path.parent / UNFINISHED).is_file()
    if not (path / ".zmetadata").is_file():
        if is_unfinished:
            raise InputError(f"{folder}: the run is unfinished. {_HOW_TO_RESUME}")
        raise InputError(f"{folder}: there are no finished results here")
    for entry in manifest.read(path):
        damaged = entry.incomplete_file()
        if damaged:
            raise InputError(f"{damaged}: this chunk is missing or cut short. {_HOW_TO_RESUME}")
    if is_unfinished:
        note = "a later run is unfinished, and these are the earlier results"
        warn([f"{folder}: {note}. {_HOW_TO_RESUME}"])
    results = Results(path)
    version = results.provenance.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{folder}: this Zarr store was not written by fishmse")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: these results have format {version}. Upgrade fishmse to open them."
        )
    return results
