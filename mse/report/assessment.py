"""The report of an assessment, and of a projection from it."""

import json
import warnings
from functools import partial
from pathlib import Path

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
_RECENT_YEARS = 3
_CATCH_MULTIPLES = (0, 0.5, 0.75, 1, 1.25, 1.5)  # of the recent catch


def _add_data(page: Document, fit: Fit) -> None:
    page.heading("Data")
    check = check_data(fit.problem.data)
    page.table(fit_tables.data_summary(check))
    page.panels(
        [partial(plot, check) for plot in (plots.catches, plots.indices, plots.cross_correlation)],
        "The catch, the indices, and the correlation of the catch with each index in later years. "
        "Dashed lines mark significance at 5%.",
        columns=3,
    )
    page.text(" ".join(check.notes))


def _add_fit(page: Document, fit: Fit) -> None:
    page.heading("Model fit")
    page.panels(
        [
            partial(plot, fit)
            for plot in (plots.index_fit, plots.biomass, plots.production_curve, plots.phase)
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


def _add_retrospective(page: Document, fit: Fit, peels: int) -> None:
    page.heading("Retrospective analysis and hindcast")
    with page.optional("retrospective"):
        retrospective = fit.retrospective(peels)
        hindcast = fit.hindcast(peels)
        page.notes(retrospective.attrs["notes"])
        page.panels(
            [
                partial(plots.retrospective, retrospective, "biomass"),
                partial(plots.retrospective, retrospective, "b_bmsy"),
                partial(plots.hindcast, hindcast),
            ],
            "Refits without the last years of data, and their forecasts of the next year's index.",
            columns=3,
        )
        page.table(fit_tables.mohn(retrospective))
        page.table(fit_tables.mase(hindcast))


def _add_projection(page: Document, projection: Projection) -> None:
    page.panels(
        [partial(plots.projection, projection, variable) for variable in ("b_bmsy", "catch")],
        "The median under each option, with a band that holds 80% of the replicates.",
    )
    page.table(advice_tables.risks(projection))
    for event in advice_tables.EVENTS:
        page.table(advice_tables.kobe_matrix(projection, event))


def _catch_options(fit: Fit) -> list[float]:
    """Multiples of the recent catch, or of MSY if nothing was ever caught, to two digits."""
    catch = fit.problem.data.catch
    recent = catch[catch > 0][-_RECENT_YEARS:].mean() if catch.any() else fit.msy
    return [float(f"{recent * multiple:.2g}") for multiple in _CATCH_MULTIPLES]


def _add_advice(page: Document, fit: Fit, draws: xr.Dataset) -> None:
    page.heading("Projections")
    page.panels(
        [partial(plots.biomass, fit, draws), partial(plots.phase, fit, draws)],
        f"Biomass and stock status, with uncertainty from the {draws.attrs['method']} draws.",
    )
    page.text("Constant catches around the recent level. Use mse project for other options.")
    _add_projection(page, project(fit, catch=_catch_options(fit), draws=draws))


def _add_self_test(page: Document, fit: Fit, seed: int) -> None:
    page.heading("Self-test")
    result = self_test(fit, replicates=_SELF_TESTS, seed=seed)
    page.figure(plots.self_test(result), "The median error, and the range of 90% of the errors.")
    page.table(fit_tables.self_test(result))


def write_assessment(
    fit: Fit, folder: Path, *, uncertainty: str | None, draws: int, peels: int, seed: int
) -> None:
    data = fit.problem.data
    page = Document(f"Assessment of {Path(data.source).name}")
    page.notes(fit.notes)
    if fit.failure:
        page.text(f"{fit.title}: failed, so there are no estimates.")
    else:
        page.table(fit_tables.stock_estimates(fit))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # the page itself gives each one
        _add_data(page, fit)
        if not fit.failure:
            _add_fit(page, fit)
            inference.add_residuals(page, fit)
            inference.add_profiles(page, fit, seed)
            _add_retrospective(page, fit, peels)
            by_method = inference.add_uncertainty(page, fit, folder, draws, seed)
            method = uncertainty or "bootstrap"
            if method not in by_method:  # a state-space fit has no bootstrap, for example
                method = "mcmc"
            _add_advice(page, fit, by_method[method])
            _add_self_test(page, fit, seed)
    page.heading("Provenance")
    page.text(f"Data: {data.source}, SHA-256 {data.sha256}. Seed: {seed}.")
    page.text(f"Options: {json.dumps(resolved(fit.problem.options), ensure_ascii=False)}")
    page.write(folder / "report.html")


def write_projection(projection: Projection, folder: Path) -> None:
    page = Document("Projection")
    page.notes(projection.notes)
    _add_projection(page, projection)
    page.write(folder / "report.html")
