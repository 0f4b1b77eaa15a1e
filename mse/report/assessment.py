"""The report of an assessment, and of a projection from it."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mse import plots
from mse.analyses.projection import Projection, project
from mse.analyses.self_test import self_test
from mse.assessment.data_checks import check_data
from mse.assessment.production.fit import Fit
from mse.errors import ResultWarning
from mse.report import advice_tables, fit_tables, inference
from mse.report.document import Document
from mse.user_code.fingerprint import resolved

_SELF_TESTS = 100
_CATCH_MULTIPLES = 0, 0.5, 0.75, 1, 1.25, 1.5


def _add_data(page: Document, fit: Fit) -> None:
    page.heading("Data")
    check = check_data(fit.problem.data)
    page.table(fit_tables.data_summary(check))
    page.panels(
        [partial(plot, check) for plot in (plots.catches, plots.indices, plots.cross_correlation)],
        "The data, and how each index follows the catch. Dashed lines mark significance at 5%.",
        columns=3,
    )
    page.text(" ".join(check.notes))


def _add_peels(page: Document, fit: Fit, peels: int) -> None:
    page.heading("Does it hold up in hindsight?")
    with page.attempt("retrospective"):
        peeled, hindcast = fit.retrospective(peels), fit.hindcast(peels)
        page.notes(peeled.attrs["notes"])
        page.panels(
            [partial(plots.retrospective, peeled, x) for x in ("biomass", "b_bmsy")]
            + [partial(plots.hindcast, hindcast)],
            "Refits without the last years of data, and their forecasts of the next year's index.",
            columns=3,
        )
        page.table(fit_tables.mohn(peeled))
        page.table(fit_tables.mase(hindcast))


def add_projection(page: Document, projection: Projection) -> None:
    page.panels(
        [partial(plots.projection, projection, x) for x in ("b_bmsy", "catch")],
        "The median under each option, with a band that holds 80% of the replicates.",
    )
    page.table(advice_tables.risks(projection))
    for event in advice_tables.EVENTS:
        page.table(advice_tables.kobe_matrix(projection, event))


def _add_advice(page: Document, fit: Fit, draws: xr.Dataset) -> None:
    page.heading("Projections")
    page.panels(
        [partial(plots.biomass, fit, draws), partial(plots.phase, fit, draws)],
        f"The stock's path and present state, with {draws.attrs['method']} draws.",
    )
    data = fit.problem.data
    recent = data.catch[data.catch > 0][-3:].mean() if data.catch.any() else fit.msy
    catches = [float(f"{x:.2g}") for x in recent * np.array(_CATCH_MULTIPLES)]
    page.text("Constant catches around the recent level. Use mse project for other options.")
    add_projection(page, project(fit, catch=catches, draws=draws))


def write_assessment(
    fit: Fit, folder: Path, *, uncertainty: str | None, draws: int, peels: int, seed: int
) -> None:
    data = fit.problem.data
    page = Document(f"Assessment of {Path(data.source).name}")
    page.notes(fit.notes)
    page.table(fit_tables.stock_estimates(fit))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # the page itself gives each one
        _add_data(page, fit)
        if np.isfinite(fit.nll):
            page.heading("Fit")
            page.panels(
                [
                    partial(x, fit)
                    for x in (plots.index_fit, plots.biomass, plots.production_curve, plots.phase)
                ],
                "The fit to each index; biomass with its 95% interval; the catches against the "
                "production curve; and the stock's path through the Kobe quadrants.",
            )
            if "deviate" in fit.estimates:
                page.figure(
                    plots.deviates(fit),
                    "The smoothed process deviates, with 95% intervals. The residuals below "
                    "are one step ahead.",
                )
            inference.add_residuals(page, fit)
            inference.add_profiles(page, fit, seed)
            _add_peels(page, fit, peels)
            drawn = inference.add_uncertainty(page, fit, folder, draws, seed)
            _add_advice(page, fit, drawn.get(uncertainty or "bootstrap", drawn["mcmc"]))
            page.heading("Self-test")
            recovered = self_test(fit, replicates=_SELF_TESTS, seed=seed)
            page.figure(
                plots.self_test(recovered), "The median error, and the range of 90% of the errors."
            )
            page.table(fit_tables.self_test(recovered))
    page.heading("Provenance")
    page.text(f"Data: {data.source}, SHA-256 {data.sha256}. Seed: {seed}.")
    page.text(f"Options: {json.dumps(resolved(fit.problem.options), ensure_ascii=False)}")
    page.write(folder / "report.html")


def write_projection(projection: Projection, folder: Path) -> None:
    page = Document("Projection")
    page.notes(projection.notes)
    add_projection(page, projection)
    page.write(folder / "report.html")
