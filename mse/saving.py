"""A fit or a projection as a folder: its report, and its numbers."""

import json
import os
from pathlib import Path

from mse.assessment.fit import Fit
from mse.errors import InputError, suggest
from mse.inference.fitted import METHODS
from mse.output import check_folder, staged
from mse.projection import Projection
from mse.report import assessment
from mse.spreadsheet import write_csv

_OUTPUTS = "report.html", "fit.json", "residuals.csv", *(f"{method}.zarr" for method in METHODS)


def save_fit(
    fit: Fit,
    out: str | os.PathLike[str],
    *,
    uncertainty: str = "bootstrap",
    draws: int = 1000,
    peels: int = 5,
    seed: int = 1,
    overwrite: bool = False,
) -> None:
    """Run every diagnostic, and write `report.html`, `fit.json`, `residuals.csv` and the draws.

    The report's projections use the draws of the method named by `uncertainty`.
    """
    if uncertainty not in METHODS:
        raise InputError(f"uncertainty: unknown method. {suggest(uncertainty, METHODS)}")
    if draws < 1 or peels < 1:
        raise InputError("draws and peels should be at least 1")
    check_folder(Path(out), overwrite)
    with staged(Path(out), _OUTPUTS) as folder:
        (folder / "fit.json").write_text(json.dumps(fit.to_dict(), indent=2), encoding="utf-8")
        write_csv(fit.residuals, folder / "residuals.csv")
        settings = {"draws": draws, "peels": peels, "seed": seed}
        assessment.write_assessment(fit, folder, uncertainty=uncertainty, **settings)


def save_projection(
    projection: Projection, out: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write `report.html`, `risk_table.csv` and `kobe_matrix.csv`."""
    check_folder(Path(out), overwrite)
    with staged(Path(out), ("report.html", "risk_table.csv", "kobe_matrix.csv")) as folder:
        write_csv(projection.risk_table.reset_index(), folder / "risk_table.csv")
        write_csv(projection.kobe_matrix.to_dataframe().reset_index(), folder / "kobe_matrix.csv")
        assessment.write_projection(projection, folder)
