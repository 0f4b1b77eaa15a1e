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
    page.panels(
        [
            partial(plots.residuals, fit, kind)
            for kind in ("observed", "year", "fitted", "lag", "qq")
        ],
        "A good fit follows the diagonal in the first and last panels, and shows no pattern in the "
        "others. Curves are lowess smoothers.",
        columns=3,
    )
    page.table(fit_tables.residual_tests(fit))


def add_profiles(page: Document, fit: Fitted, seed: int) -> None:
    page.heading("Is the optimum well defined?")
    names = list(fit.parameters)[:_MOST_PROFILES]
    if not names:
        page.text("Every parameter is fixed.")
        return
    starts = fit.robustness(seed=seed)
    page.figure(
        plots.robustness(starts),
        f"Of {len(starts)} plain searches from scattered starts, {starts['same'].sum()} found this "
        f"optimum and {(starts['rise'] < -1e-4).sum()} found a better one.",
    )
    profiles = {name: fit.profile(name) for name in names}
    page.panels(
        [partial(plots.profile, each) for each in profiles.values()],
        "How much worse the best fit gets as one parameter is held. The 95% interval is below the "
        "dashed line. A flat curve means that the data say little.",
        columns=3,
    )
    page.table(fit_tables.profile_intervals(profiles))
    both = [partial(plots.profile, fit.profile(*names[:2]))] if len(names) > 1 else []
    page.panels(
        both + [partial(plots.profile, profiles[name], gradient=True) for name in names[:2]],
        "The joint 95% region is inside the dark line. Each gradient should be zero at the estimate.",
        columns=3,
    )


def add_uncertainty(
    page: Document, fit: Fitted, folder: Path, n: int, seed: int
) -> dict[str, xr.Dataset]:
    """Draws by each method that the fit allows. They are saved in `folder`."""
    page.heading("Uncertainty")
    draws = {}
    for method in METHODS:
        with page.attempt(f"{method} sample"):
            draws[method] = draw(fit, method, n, seed)
            page.notes(draws[method].attrs["notes"])
            save_draws(draws[method], folder / f"{method}.zarr")
    page.table(fit_tables.quantiles(draws))
    left_out = jackknife(fit.problem, fit.optimum)
    page.notes(refit_notes(left_out.refits["status"].values, "jackknife"))
    page.table(fit_tables.jackknife(fit, left_out.standard_errors))
    if draws["mcmc"].sizes["draw"] > 1:
        page.figure(
            plots.pairs(*draws.values()), "The draws of each method, two quantities at a time."
        )
        page.figure(
            plots.traces(draws["mcmc"]),
            "Four of the MCMC chains. They should overlap, with no trend.",
        )
    return draws
