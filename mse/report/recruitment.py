"""The reports of stock-recruit fits and of reference points."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mse import plots
from mse.errors import ResultWarning
from mse.recruitment import RecruitFit
from mse.report import fit_tables, inference, recruit_tables, stochastic_tables
from mse.report.document import Document

# As (y, x).
_EQUILIBRIUM_CURVES = (
    ("yield", "f"),
    ("ssb", "f"),
    ("yield", "ssb"),
    ("recruits", "ssb"),
    ("ypr", "f"),
    ("spr", "f"),
)


def _add_curves(page: Document, fits: Sequence[RecruitFit]) -> None:
    shown = [fit for fit in fits if np.isfinite(fit.nll)]
    page.panels(
        [
            partial(plots.stock_recruit, *shown),
            partial(plots.stock_recruit, *shown, per_spawner=True),
        ],
        "Recruits, and recruits per spawner. The dashed line is a lowess smoother of the data.",
    )


def _add_residuals(page: Document, fit: RecruitFit) -> None:
    page.heading("Residuals")
    page.figure(
        plots.recruit_diagnostics(fit),
        "The residuals should show no pattern, and follow the Q-Q line.",
    )
    page.table(fit_tables.residual_tests(fit))


def write_recruitment(fits: Sequence[RecruitFit], folder: Path, *, draws: int, seed: int) -> None:
    """Report the first fit in full, after a comparison if there are more."""
    fit = fits[0]
    data = fit.problem.data
    page = Document(f"Stock and recruitment of {Path(data.source).name}")
    if len(fits) > 1:
        page.table(recruit_tables.comparison(fits))
        page.heading(f"Model fit: {fit.title}")
    page.notes(fit.notes)
    page.table(recruit_tables.estimates(fit))
    if np.isfinite(fit.nll):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # the page itself gives each one
            _add_curves(page, fits)
            _add_residuals(page, fit)
            inference.add_profiles(page, fit, seed)
            inference.add_uncertainty(page, fit, folder, draws, seed)
    page.heading("Provenance")
    page.text(f"Data: {data.source}, SHA-256 {data.sha256}. Seed: {seed}.")
    page.write(folder / "report.html")


def write_reference_points(points: xr.Dataset, folder: Path) -> None:
    page = Document(f"Reference points of {points.attrs['name']}")
    page.notes(points.attrs["notes"])
    for scenario in points["scenario"].values:
        page.table(recruit_tables.reference_points(points, scenario))
        page.panels(
            [
                partial(plots.equilibrium, points, y, x, scenario=scenario)
                for y, x in _EQUILIBRIUM_CURVES
            ],
            "The equilibrium under each constant F. The line is the median, and the band holds 90% "
            "of the replicates.",
            columns=3,
        )
    page.write(folder / "report.html")


def write_stochastic_points(points: xr.Dataset, folder: Path) -> None:
    page = Document(f"Stochastic reference points of {points.attrs['name']}")
    page.notes(points.attrs["notes"])
    for scenario in points["scenario"].values:
        page.table(stochastic_tables.reference_points(points, scenario))
        page.panels(
            [
                partial(plots.stochastic_equilibrium, points, y, scenario=scenario)
                for y in ("yield", "risk", "ssb", "recruits")
            ],
            "The long-term outcome of each target F. The lines are medians, and the bands hold 50% and "
            "90% of the years at a constant F. The dashed lines are chances of 5% and 50%, and Blim.",
        )
    page.write(folder / "report.html")
