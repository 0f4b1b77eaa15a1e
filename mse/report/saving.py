"""A fit, a projection or reference points as a folder: its report, and its numbers."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mse.analyses.projection import Projection
from mse.assessment.production.fit import Fit
from mse.errors import InputError, suggest
from mse.inference.fitted import METHODS, require_count
from mse.recruitment import RecruitFit
from mse.report import assessment, recruitment
from mse.results.csv import write_csv
from mse.results.folder import check_folder, staged

_OUTPUTS = "report.html", "fit.json", "residuals.csv", *(f"{method}.zarr" for method in METHODS)


def _write_numbers(fit: Fit | RecruitFit, folder: Path) -> None:
    (folder / "fit.json").write_text(json.dumps(fit.to_dict(), indent=2), encoding="utf-8")
    write_csv(fit.residuals, folder / "residuals.csv")


def save_fit(
    fit: Fit,
    out: str | os.PathLike[str],
    *,
    uncertainty: str | None = None,
    draws: int = 1000,
    peels: int = 5,
    seed: int = 1,
    overwrite: bool = False,
) -> None:
    """Run every diagnostic, and write `report.html`, `fit.json`, `residuals.csv` and the draws.

    The report's projections use the draws of the method named by `uncertainty`: by default the
    bootstrap, or MCMC for a state-space model.
    """
    if uncertainty not in (None, *METHODS):
        raise InputError(f"uncertainty: unknown method. {suggest(uncertainty, METHODS)}")
    require_count("draws", draws, 1_000_000)
    check_folder(Path(out), overwrite)
    with staged(Path(out), _OUTPUTS) as folder:
        _write_numbers(fit, folder)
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


def save_recruitment(
    fits: RecruitFit | Sequence[RecruitFit],
    out: str | os.PathLike[str],
    *,
    draws: int = 1000,
    seed: int = 1,
    overwrite: bool = False,
) -> None:
    """As `save_fit`, for a stock-recruit fit. Several are compared, and the first is given in full."""
    fits = [fits] if isinstance(fits, RecruitFit) else fits
    require_count("draws", draws, 1_000_000)
    check_folder(Path(out), overwrite)
    with staged(Path(out), _OUTPUTS) as folder:
        _write_numbers(fits[0], folder)
        recruitment.write_recruitment(fits, folder, draws=draws, seed=seed)


def save_reference_points(
    points: xr.Dataset, out: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write `report.html`, and `reference_points.csv` with every replicate."""
    check_folder(Path(out), overwrite)
    with staged(Path(out), ("report.html", "reference_points.csv")) as folder:
        table = points[["f", "yield", "ssb", "recruits"]].to_dataframe().reset_index()
        write_csv(table, folder / "reference_points.csv")
        recruitment.write_reference_points(points, folder)
