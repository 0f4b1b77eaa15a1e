"""From a production model's fit to the estimate that a rule is given."""

from collections.abc import Callable

import numpy as np

from hcrs import Estimate, Evidence
from operating_models.arrays import Array
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve

DIFFERENCE_STEP = 1e-7  # relative, for the derivatives of the delta method

# Added to the Hessian as the precision of a very weak prior on each log, so that a parameter which
# the data do not determine gives a huge uncertainty, and not an infinite one.
_WEAK_PRECISION = 1e-2


def intermediate_tacs(evidence: Evidence) -> Array:
    """The TACs already set for the years after the last reported catch: (year, replicate)."""
    return evidence.tacs.T[len(evidence.years) :]


def step(curve: ProductionCurve, biomass: Array, tac: Array) -> Array:
    """The biomass a year later, if the TAC is taken as far as the stock allows."""
    return curve.next_biomass(biomass, np.minimum(tac, MAX_HARVEST_RATE * biomass))


def project(curve: ProductionCurve, biomass: Array, evidence: Evidence) -> Array:
    """The fit ends after the last reported catch. The TACs already set carry it on from there."""
    for tac in intermediate_tacs(evidence):
        biomass = step(curve, biomass, tac)
    return biomass


def estimate_of(
    curve: ProductionCurve, biomass: Array, uncertainty: Callable[[], Array]
) -> Estimate:
    """The estimate for a rule. `uncertainty` is called only if the rule asks for it."""
    estimate = Estimate(biomass=biomass, bmsy=curve.bmsy, hmsy=curve.hmsy, K=curve.K, r=curve.r)
    return estimate.with_functions(rate_at=curve.rate_at, uncertainty=uncertainty)


def log_covariance(
    stock_at: Callable[[Array], tuple[ProductionCurve, Array]], points: Array, hessian: Array
) -> Array:
    """The covariance of ln (biomass, Bmsy, Hmsy) by the delta method: (replicate, 3, 3).

    `points` are the logs of the estimated parameters, and `hessian` is the objective's in them.
    `stock_at` gives the curve and the biomass at any such points.
    """
    n_replicates, n_parameters = points.shape
    if n_parameters == 0:
        return np.zeros((n_replicates, 3, 3))

    def logs(points: Array) -> Array:
        curve, biomass = stock_at(points)
        return np.log(np.column_stack([biomass, curve.bmsy, curve.hmsy]))

    with np.errstate(all="ignore"):
        steps = DIFFERENCE_STEP * np.eye(n_parameters)
        differences = [logs(points + each) - logs(points - each) for each in steps]
        slopes = np.stack(differences, axis=1) / (2 * DIFFERENCE_STEP)
        eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
        precisions = eigenvalues.clip(min=0) + _WEAK_PRECISION
        root = eigenvectors.swapaxes(1, 2) @ slopes / np.sqrt(precisions)[..., None]
    # On the brink of collapse the slopes may not exist. The estimate is then as good as unknown.
    has_slopes = np.isfinite(slopes).all(axis=(1, 2), keepdims=True)
    return np.where(has_slopes, root.swapaxes(1, 2) @ root, np.eye(3) / _WEAK_PRECISION)
