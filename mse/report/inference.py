"""The parts of a report that any fitted model has."""

from functools import partial
from pathlib import Path

import xarray as xr

from mse import plots
from mse.inference.draws import save_draws
from mse.inference.fitted import METHODS, Fitted, draw
from mse.inference.resampling import jackknife, refit_notes
from mse.report import fit_tables
from mse.report.document import Document

_MOST_PROFILES = 6


def add_residuals(page: Document, fit: Fitted) -> None:
    page.heading("Residuals")
    kinds = ("observed", "year", "fitted", "lag", "qq")
    page.panels(
        [partial(plots.residuals, fit, kind) for kind in kinds],
        "A good fit follows the diagonal in the first and last panels, and shows no pattern in the "
        "others. Curves are lowess smoothers.",
        columns=3,
    )
    page.table(fit_tables.residual_tests(fit))


def _add_jitter(page: Document, fit: Fitted, seed: int) -> None:
    searches = fit.robustness(seed=seed)
    is_same = searches["same"]
    is_better = ~is_same & (searches["rise"] < 0)
    page.figure(
        plots.robustness(searches),
        f"Of {len(searches)} local searches from jittered starting values, {is_same.sum()} found "
        f"this optimum and {is_better.sum()} found a better one.",
    )


def add_profiles(page: Document, fit: Fitted, seed: int) -> None:
    page.heading("Convergence and likelihood profiles")
    names = list(fit.parameters)[:_MOST_PROFILES]
    if not names:
        page.text("Every parameter is fixed.")
        return
    _add_jitter(page, fit, seed)

    profiles = {name: fit.profile(name) for name in names}
    page.panels(
        [partial(plots.profile, profile) for profile in profiles.values()],
        "The likelihood profile of each parameter. The 95% interval is where the curve is below the "
        "dashed line. A flat curve means that the data say little about the parameter.",
        columns=3,
    )
    page.table(fit_tables.profile_intervals(profiles))

    first_two = names[:2]
    panels = []
    if len(first_two) == 2:
        panels.append(partial(plots.profile, fit.profile(*first_two)))
    for name in first_two:
        panels.append(partial(plots.profile, profiles[name], gradient=True))
    page.panels(
        panels,
        "The joint 95% region is inside the dark line. Each gradient should be zero at the estimate.",
        columns=3,
    )


def add_uncertainty(
    page: Document, fit: Fitted, folder: Path, n: int, seed: int
) -> dict[str, xr.Dataset]:
    """Draw `n` times by each method that the fit allows, save the draws in `folder`, and give them."""
    page.heading("Uncertainty")
    draws = {}
    for method in METHODS:
        with page.optional(f"{method} sample"):
            draws[method] = draw(fit, method, n, seed)
            page.notes(draws[method].attrs["notes"])
            save_draws(draws[method], folder / f"{method}.zarr")
    page.table(fit_tables.quantiles(draws))

    leave_one_out = jackknife(fit.problem, fit.optimum)
    page.notes(refit_notes(leave_one_out.refits["status"].values, "jackknife"))
    page.table(fit_tables.jackknife(fit, leave_one_out.standard_errors))

    if draws["mcmc"].sizes["draw"] > 1:
        page.figure(
            plots.pairs(*draws.values()), "The draws of each method, two quantities at a time."
        )
        page.figure(
            plots.traces(draws["mcmc"]),
            "Four of the MCMC chains. They should overlap, with no trend.",
        )
    return draws
