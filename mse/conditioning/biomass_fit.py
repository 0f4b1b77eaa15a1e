"""Fitting a biomass-dynamic operating model to data, and drawing its replicates."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import xarray as xr

from mse.assessment.fitting import make_fit
from mse.assessment.production.fit import Fit
from mse.conditioning.fitted_draws import screen_draws
from mse.conditioning.remedies import FittedPart, as_number
from mse.errors import InputError
from mse.inference import draws, fitted
from mse.readers.catch_index import CatchIndex

_TYPICAL = {"r": 0.3, "b0": 0.8, "p": 1.0, "process_sd": 0.1}
_TYPICAL_K = 10  # times the largest catch
_CLEARLY_BETTER = 1.92  # the fall in nll that a likelihood-ratio test finds significant, at 5%


def _free_b0_remedy(fit: Fit, options: Mapping[str, object]) -> str | None:
    """A stock that was already fished down in the first year often has no good fit with b0 = 1."""
    if "b0" in fit.parameters:
        return None
    try:
        free = make_fit(fit.problem.data, {**options, "b0": "free"})
    except InputError:  # too few data for one more parameter
        return None
    if free.status != "converged" or free.b0 >= 1 or free.nll > fit.nll - _CLEARLY_BETTER:
        return None
    return (
        f'In [operating_model], set b0 = "free". That fits the data clearly better, with a first '
        f"biomass of {as_number(free.b0)} K."
    )


def _as_part(fit: Fit, options: Mapping[str, object]) -> FittedPart:
    given = fit.problem.options
    typical = _TYPICAL | {"K": _TYPICAL_K * fit.problem.data.catch.max()}
    has_default_bounds = "K" in fit.parameters and "K" not in given.bounds
    return FittedPart(
        name="the operating model",
        table="operating_model",
        priors=given.priors,
        bounds=given.bounds,
        main=tuple(name for name in typical if name in fit.parameters),
        typical=typical,
        endless=("K", 1) if has_default_bounds else None,
        tested_remedy=cache(partial(_free_b0_remedy, fit, options)),
    )


def fit_and_draw(
    data: CatchIndex, options: Mapping[str, object], method: str, seed: int, replicates: int
) -> xr.Dataset:
    """One draw for each replicate, with the doubts in the attribute `notes`."""
    fit = make_fit(data, options)
    if not np.isfinite(fit.nll):
        raise InputError(f"{data.source}: no stock within the bounds survives these catches")
    warnings = [note for note in fit.notes if note not in data.notes]
    sample = partial(fitted.draw, fit, method)
    part = _as_part(fit, options)
    drawn, doubts = screen_draws(fit, warnings, sample(replicates, seed), sample, seed, part)
    return draws.by_replicate(drawn, replicates).assign_attrs(notes=doubts)
