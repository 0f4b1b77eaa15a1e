"""From a production model's fit to the estimate that a rule is given."""

from collections.abc import Callable

import numpy as np

from hcrs import Estimate, Evidence
from operating_models.arrays import Array
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve

# Added to the Hessian as the precision of a very weak prior on each log, so that a parameter which
# the data leave open gives a huge uncertainty, and not an infinite one.
_OPEN = 1e-2


def step(curve: ProductionCurve, biomass: Array, tac: Array) -> Array:
    return curve.next_biomass(biomass, np.minimum(tac, MAX_HARVEST_RATE * biomass))


def carried(curve: ProductionCurve, biomass: Array, evidence: Evidence) -> Array:
    """The fit ends after the last reported catch. The TACs already set carry it on from there."""
    for tac in evidence.tacs.T[len(evidence.years) :]:
        biomass = step(curve, biomass, tac)
    return biomass


def estimate_of(
    curve: ProductionCurve, biomass: Array, uncertainty: Callable[[], Array]
) -> Estimate:
    points = {"bmsy": curve.bmsy, "hmsy": curve.hmsy, "K": curve.K, "r": curve.r}
    return Estimate(biomass=biomass, **points, _rate_at=curve.rate_at, _uncertainty=uncertainty)


def log_covariance(
    at: Callable[[Array], tuple[ProductionCurve, Array]], points: Array, hessian: Array
) -> Array:
    """Of ln (biomass, Bmsy, Hmsy) by the delta method, given them `at` any logs of the parameters."""

    def logs(points: Array) -> Array:
        curve, biomass = at(points)
        return np.log(np.column_stack([biomass, curve.bmsy, curve.hmsy]))

    steps = 1e-7 * np.eye(points.shape[1])
    if not len(steps):
        return np.zeros((len(points), 3, 3))
    with np.errstate(all="ignore"):
        slopes = np.stack([(logs(points + x) - logs(points - x)) / 2e-7 for x in steps], axis=1)
        sizes, directions = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
        roots = directions.swapaxes(1, 2) @ slopes / np.sqrt(sizes.clip(min=0) + _OPEN)[..., None]
    # On the brink of collapse the slopes may not exist. The estimate is then as good as unknown.
    return np.where(
        np.isfinite(slopes).all(axis=(1, 2), keepdims=True),
        roots.swapaxes(1, 2) @ roots,
        np.eye(3) / _OPEN,
    )
