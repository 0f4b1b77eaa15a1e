"""`mse report`."""

from pathlib import Path

from mse.errors import InputError


def report(folder: Path, /, *, out: Path | None = None) -> None:
    """Build the report of a finished run again, from its stored results.

    Parameters
    ----------
    folder
        The run's output folder.
    out
        The HTML file to write. By default report.html in that folder, which is replaced.
    """
    from mse.report.study import write_report
    from mse.results.results import open_results

    results = open_results(folder)
    beside = folder.absolute().parent if (folder / ".zgroup").is_file() else folder
    out = out or beside / "report.html"
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: should name an HTML file, such as report.html")
    out.parent.mkdir(parents=True, exist_ok=True)
    write_report(results, out)
    print(f"Open {out}")
