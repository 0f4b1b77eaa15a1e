"""Giving each replicate the stock-recruit curve that best fits its own resample of the pairs.

This is the model averaging of Buckland, Burnham and Augustin (1997), which EqSim uses.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.conditioning.recruitment_fit import has_no_limit
from mse.inference.fitted import refits_as_draws
from mse.inference.status import CONVERGED
from mse.recruitment.fitting import PAIRS_BOOTSTRAP, RecruitFit, pairs_refits
from operating_models.arrays import IntArray


def best_fitting(
    fits: Sequence[RecruitFit], seed: int, n: int
) -> tuple[IntArray, list[xr.Dataset]]:
    """Which of the `fits` each replicate takes, and the draws of each.

    The fits are to the same pairs, so one seed gives them all the same resamples.
    """
    refits = [pairs_refits(fit, n, seed) for fit in fits]
    objectives = []
    for fit, each in zip(fits, refits, strict=True):
        drawn = refits_as_draws(fit.problem, each, PAIRS_BOOTSTRAP)
        objectives.append(np.where(has_no_limit(fit, drawn), np.inf, each.objective))
    chosen = np.argmin(objectives, axis=0)

    draws = []
    for i, (fit, each) in enumerate(zip(fits, refits, strict=True)):
        # A refit that no replicate takes should cause no warning.
        each.values[chosen != i] = fit.optimum
        each.status[chosen != i] = CONVERGED
        draws.append(refits_as_draws(fit.problem, each, PAIRS_BOOTSTRAP))
    return chosen, draws
