"""Starting values of K, measured from the smallest K at which the stock survives its catches."""

import math

from mse.assessment.production.optimiser import Jobs, Optimiser
from mse.assessment.production.path import next_depletion
from mse.assessment.production.workspace import B0, N_PARAMETERS, P, R, U
from mse.assessment.simd.lanes import WIDTH, load, minimum, stage, store, where
from operating_models.production import relative_growth

_BRACKET = 1e6  # the range of 1/K, as a ratio, in which the limit of survival is sought


@stage
def start_near_collapse(optimiser: Optimiser, jobs: Jobs, n_jobs: int, share: float) -> None:
    """Start each job's u = 1/K at this share of the largest at which the stock survives.

    That limit is found by bisection on ln u, below the job's upper bound.
    """
    # SciPy's root finders cannot run inside a kernel, and this runs for every cold start.
    model = optimiser.model
    work = optimiser.work
    log_precision = (1 - share) / 2
    for first in range(0, n_jobs, WIDTH):
        used = minimum(WIDTH, n_jobs - first)
        for lane in range(used):
            replicate = jobs.replicate[first + lane]
            for year in range(len(work.catch)):
                work.catch[year, lane] = optimiser.data.catch[year, replicate]
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = jobs.start[first + lane, i]
            work.theta[U, lane] = jobs.upper[first + lane, U]
        r = load(work.theta, R)
        p = load(work.theta, P)
        factor = _BRACKET
        alive = load(work.theta, U) / factor  # the limit is between this and `factor` times this
        while math.log(factor) > log_precision:
            factor = math.sqrt(factor)
            u = alive * factor
            lowest = d = load(work.theta, B0)
            for year in range(len(work.catch)):
                growth = relative_growth(d, p, model.is_schaefer, model.is_fox)
                d = next_depletion(d, growth, r, u, load(work.catch, year))
                lowest = minimum(lowest, d)
            alive = where(lowest > 0.0, u, alive)
        store(work.theta, U, share * alive)
        for lane in range(used):
            jobs.start[first + lane, U] = work.theta[U, lane]
