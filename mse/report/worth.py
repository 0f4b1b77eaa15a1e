"""What changes to the monitoring are worth, as a folder."""

import os
from pathlib import Path

from mse import plots
from mse.analyses.value_of_monitoring import Worth
from mse.report import worth_tables
from mse.report.document import Document, save_png
from mse.results.csv import write_csv
from mse.results.folder import check_folder, staged

_FILES = "report.html", "worth.csv", "worth.png"


def save_worth(result: Worth, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save what monitoring is worth in a folder, as `report.html`, `worth.csv` and `worth.png`.

    Parameters
    ----------
    result : Worth
        What `mse.worth` returns.
    out : path
        The folder to write. It is made if it does not exist.
    overwrite : bool
        Allow a folder that is not empty, and replace these files in it. Other files are kept.
    """
    check_folder(Path(out), overwrite)
    figure = plots.worth(result)
    page = Document("What better monitoring is worth")
    page.table(worth_tables.table(result))
    page.notes([*worth_tables.row_notes(result), *result.notes])
    page.figure(figure, "The yield that each change gains or loses, with its 95% interval.")
    with staged(Path(out), _FILES) as folder:
        write_csv(result.table.reset_index(), folder / "worth.csv")
        save_png(figure, folder / "worth.png")
        page.write(folder / "report.html")
