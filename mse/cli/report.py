"""`mse report`."""

from pathlib import Path

from mse.errors import InputError


def _default_report_file(folder: Path) -> Path:
    is_zarr_store = (folder / ".zgroup").is_file()
    if is_zarr_store:  # the report belongs beside the store, and not inside it
        return folder.absolute().parent / "report.html"
    return folder / "report.html"


def report(folder: Path, /, *, out: Path | None = None) -> None:
    """Build the HTML report of a finished run again, from its stored results.

    Parameters
    ----------
    folder
        The output folder of a finished run.
    out
        The HTML file to write. By default report.html in the run's folder, which is replaced.
    """
    import mse
    from mse.report.study import write_report

    results = mse.open_results(folder)
    out = out or _default_report_file(folder)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: should name an HTML file, such as report.html")
    out.parent.mkdir(parents=True, exist_ok=True)
    write_report(results, out)
    print(f"Open {out}")
