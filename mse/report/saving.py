"""A fit, a projection or reference points as a folder: its report, and its numbers."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mse.analyses.catch_options import CatchOptions, ForecastSettings, make_forecast
from mse.analyses.projection import Projection
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.assessment.lbspr.fit import LbsprFit
from mse.assessment.production.fit import Fit
from mse.errors import InputError, suggest
from mse.inference.fitted import METHODS, require_count
from mse.recruitment import RecruitFit
from mse.report import assessment, at_age, lbspr, recruitment, stochastic_tables
from mse.results.csv import write_csv
from mse.results.folder import check_folder, staged

_FIT_FILES = (
    "report.html",
    "fit.json",
    "residuals.csv",
    "estimates.csv",
    *at_age.FIT_FILES,
    *(f"{x}.zarr" for x in METHODS),
)
_PROJECTION_FILES = ("report.html", "risk_table.csv", "kobe_matrix.csv")
_REFERENCE_POINT_FILES = ("report.html", "reference_points.csv", "curves.csv")
_MOST_DRAWS = 1_000_000


def _write_numbers(fit: Fit | CatchAtAgeFit | LbsprFit | RecruitFit, folder: Path) -> None:
    (folder / "fit.json").write_text(json.dumps(fit.to_dict(), indent=2), encoding="utf-8")
    if not (isinstance(fit, CatchAtAgeFit) and fit.status == "failed"):  # which has none
        write_csv(fit.residuals, folder / "residuals.csv")


def save_fit(
    fit: Fit | CatchAtAgeFit | LbsprFit,
    out: str | os.PathLike[str],
    *,
    uncertainty: str | None = None,
    draws: int = 1000,
    peels: int = 5,
    seed: int = 1,
    forecast: CatchOptions | None = None,
    overwrite: bool = False,
) -> None:
    """Run every diagnostic of a stock assessment, and save its report and numbers in a folder.

    The folder gets `report.html`, `fit.json` and `residuals.csv`. It also gets the draws of each
    method that the fit allows: `asymptotic.zarr`, `bootstrap.zarr` and `mcmc.zarr`. A fit of LBSPR
    has no draws or peels, and gets `estimates.csv`. In place of draws, a catch-at-age fit gets
    `summary.csv`, `parameters.csv`, `natage.csv`, `fatage.csv`, `catch_options.csv` and
    `forecast.csv`.

    Parameters
    ----------
    fit : Fit, CatchAtAgeFit or LbsprFit
        What `mse.fit` returns.
    out : path
        The folder to write. It is made if it does not exist.
    uncertainty : {"asymptotic", "bootstrap", "mcmc"}, optional
        The method whose draws the report's projections use. By default the bootstrap. MCMC is used
        if the fit does not allow the method, as a state-space fit does not allow the bootstrap.
    draws : int
        The number of draws by each method.
    peels : int
        The most years of data that the retrospective analysis and the hindcast remove.
    seed : int
        The seed of the random numbers.
    forecast : CatchOptions, optional
        For a catch-at-age fit, what `mse.forecast` returns. By default it is called with no options.
    overwrite : bool
        Allow a folder that is not empty, and replace these files in it. Other files are kept.
    """
    if uncertainty not in (None, *METHODS):
        raise InputError(f"uncertainty: unknown method. {suggest(uncertainty, METHODS)}")
    require_count("draws", draws, _MOST_DRAWS)
    if forecast is not None and not isinstance(fit, CatchAtAgeFit):
        raise InputError("forecast: applies only to a catch_at_age fit")
    if uncertainty is not None and isinstance(fit, CatchAtAgeFit):
        raise InputError("uncertainty: does not apply to a catch_at_age fit")
    check_folder(Path(out), overwrite)
    with staged(Path(out), _FIT_FILES) as folder:
        _write_numbers(fit, folder)
        if isinstance(fit, CatchAtAgeFit):
            if forecast is None and fit.status != "failed":
                forecast = make_forecast(fit, ForecastSettings(draws=draws, seed=seed))
            at_age.write_assessment(fit, folder, forecast, peels)
            return
        if isinstance(fit, LbsprFit):
            write_csv(fit.estimates.reset_index(), folder / "estimates.csv")
            lbspr.write_lbspr(fit, folder)
            return
        assessment.write_assessment(
            fit, folder, uncertainty=uncertainty, draws=draws, peels=peels, seed=seed
        )


def save_projection(
    projection: Projection | CatchOptions, out: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Save a projection in a folder, as `report.html`, `risk_table.csv` and `kobe_matrix.csv`.

    A short-term forecast has `catch_options.csv` and `forecast.csv` in place of those tables.

    Parameters
    ----------
    projection : Projection or CatchOptions
        What `mse.project` or `mse.forecast` returns.
    out : path
        The folder to write. It is made if it does not exist.
    overwrite : bool
        Allow a folder that is not empty, and replace these files in it. Other files are kept.
    """
    check_folder(Path(out), overwrite)
    if isinstance(projection, CatchOptions):
        with staged(Path(out), ("report.html", *at_age.FORECAST_FILES)) as folder:
            at_age.write_forecast(projection, folder)
        return
    with staged(Path(out), _PROJECTION_FILES) as folder:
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
    """Run every diagnostic of a stock-recruit fit, and save its report and numbers in a folder.

    The folder gets the same files as from `save_fit`.

    Parameters
    ----------
    fits : RecruitFit or sequence of RecruitFit
        What `mse.recruitment.fit` returns. Several fits to the same data are compared, and the
        first of them is reported and saved in full.
    out : path
        The folder to write. It is made if it does not exist.
    draws : int
        The number of draws by each method.
    seed : int
        The seed of the random numbers.
    overwrite : bool
        Allow a folder that is not empty, and replace these files in it. Other files are kept.
    """
    if isinstance(fits, RecruitFit):
        fits = [fits]
    if len(fits) == 0:
        raise InputError("fits: give at least one stock-recruit fit")
    require_count("draws", draws, _MOST_DRAWS)
    check_folder(Path(out), overwrite)
    with staged(Path(out), _FIT_FILES) as folder:
        _write_numbers(fits[0], folder)
        recruitment.write_recruitment(fits, folder, draws=draws, seed=seed)


def save_reference_points(
    points: xr.Dataset, out: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Save reference points in a folder, as `report.html` and `reference_points.csv`.

    The CSV file has a row for each scenario, point and replicate. Stochastic points have no
    replicates, and also give `curves.csv`, with the outcomes of each F.

    Parameters
    ----------
    points : xarray.Dataset
        What `mse.reference_points` or `mse.stochastic_reference_points` returns.
    out : path
        The folder to write. It is made if it does not exist.
    overwrite : bool
        Allow a folder that is not empty, and replace these files in it. Other files are kept.
    """
    check_folder(Path(out), overwrite)
    with staged(Path(out), _REFERENCE_POINT_FILES) as folder:
        if stochastic_tables.are_stochastic(points):
            write_csv(stochastic_tables.every_point(points), folder / "reference_points.csv")
            write_csv(stochastic_tables.every_f(points), folder / "curves.csv")
            recruitment.write_stochastic_points(points, folder)
            return
        table = points[["f", "yield", "ssb", "recruits"]].to_dataframe().reset_index()
        write_csv(table, folder / "reference_points.csv")
        recruitment.write_reference_points(points, folder)
