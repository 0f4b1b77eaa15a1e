"""Opening the results of an earlier run."""

import os
from pathlib import Path

from mse.errors import InputError, warn
from mse.results.checked_store import checked_store
from mse.results.folder import STORE, UNFINISHED
from mse.results.results import Results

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
        As `mse.run` returned them. The arrays are read when they are used, and are then checked
        against their checksums. No code in the folder is ever run.
    """
    path = Path(folder).absolute()
    if not (path / ".zgroup").is_file():
        path = path / STORE
    is_unfinished = (path.parent / UNFINISHED).is_file()
    if not (path / ".zmetadata").is_file():
        if is_unfinished:
            raise InputError(f"{folder}: the run is unfinished. {_HOW_TO_RESUME}")
        raise InputError(f"{folder}: there are no finished results here")
    results = Results(checked_store(path))
    if is_unfinished:
        note = "a later run is unfinished, and these are the earlier results"
        warn([f"{folder}: {note}. {_HOW_TO_RESUME}"])
    return results
