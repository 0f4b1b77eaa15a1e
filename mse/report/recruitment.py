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
from mse.report import fit_tables, inference, recruit_tables
from mse.report.document import Document


def write_recruitment(fits: Sequence[RecruitFit], folder: Path, *, draws: int, seed: int) -> None:
    """In full for the first fit, after a comparison if there are more."""
    fit, data = fits[0], fits[0].problem.data
    page = Document(f"Stock and recruitment of {Path(data.source).name}")
    if len(fits) > 1:
        page.table(recruit_tables.comparison(fits))
        page.heading(f"The best: {fit.title}")
    page.notes(fit.notes)
    page.table(recruit_tables.estimates(fit))
    if np.isfinite(fit.nll):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # the page itself gives each one
            shown = [each for each in fits if np.isfinite(each.nll)]
            page.panels(
                [partial(plots.stock_recruit, *shown, per_spawner=each) for each in (False, True)],
                "Recruits, and recruits per spawner. The dashed line is a lowess through the data.",
            )
            page.heading("Residuals")
            page.figure(
                plots.recruit_diagnostics(fit),
                "The residuals should show no pattern, and follow the Q-Q line.",
            )
            page.table(fit_tables.residual_tests(fit))
            inference.add_profiles(page, fit, seed)
            inference.add_uncertainty(page, fit, folder, draws, seed)
    page.heading("Provenance")
    page.text(f"Data: {data.source}, SHA-256 {data.sha256}. Seed: {seed}.")
    page.write(folder / "report.html")


def write_reference_points(points: xr.Dataset, folder: Path) -> None:
    page = Document(f"Reference points of {points.attrs['name']}")
    page.notes(points.attrs["notes"])
    views = (
        ("yield", "f"),
        ("ssb", "f"),
        ("yield", "ssb"),
        ("recruits", "ssb"),
        ("ypr", "f"),
        ("spr", "f"),
    )
    for scenario in points["scenario"].values:
        page.table(recruit_tables.reference_points(points, scenario))
        page.panels(
            [partial(plots.equilibrium, points, *view, scenario=scenario) for view in views],
            "Where the stock settles under each constant F: the median, and 90% of the replicates.",
            columns=3,
        )
    page.write(folder / "report.html")
