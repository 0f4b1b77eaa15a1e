"""Following the likelihood's valley where it is very narrow, for `WIDTH` fits at a time.

Below Bmsy the path is unstable: a little less biomass grows less, and the same catches then leave
less still. After decades there, the twelfth digit of K can decide whether the stock survives. The best
fits then lie in a curved valley that is as narrow as that, and a plain optimiser meets two troubles.

1. The derivatives by r and by u = 1/K are parallel to within rounding, so the Hessian is singular.
   `align` takes the derivatives along the valley instead.
2. A straight step leaves the valley, and the stock dies. `return_to_valley` finds the u at which
   the path is the one that the step was meant to reach.
"""

from mse.assessment.production.path import next_depletion, slope_by_depletion
from mse.assessment.production.workspace import Model, P, R, U, Workspace
from mse.assessment.simd.lanes import (
    Mask,
    any_lane,
    full,
    load,
    maximum,
    stage,
    store,
    where,
)
from operating_models.arrays import Array
from operating_models.production import relative_growth

_MAX_CORRECTIONS = 4
# A correction to u is the last if by itself it would move the path by less than this, as Σ Δd².
_SMALL_CORRECTION = 1e-2
# One change to the target path leaves at least this share of any year's depletion.
_MIN_SHARE_LEFT = 0.3

# Columns of Workspace.target.
_DEPLETION, _DRIFT, _BY_U = range(3)


@stage
def align(n: int, work: Workspace, is_narrow: Mask) -> None:
    """Where the valley `is_narrow`, turn the first n derivatives in `work.path` to lie along it.

    A step in θ[i] then also changes u, by `work.tilt[i]` times as much. That tilt keeps the path as
    still as it can, tilt[i] = -Σ (∂d/∂θ[i]) (∂d/∂u) / Σ (∂d/∂u)², and the derivative becomes
    ∂d/∂θ[i] + tilt[i] ∂d/∂u. Elsewhere the tilt is 0. That of u itself is always 1.
    """
    path = work.path
    for i in range(n):
        store(work.tilt, i, 1.0 if i == U else 0.0)
        if i == U or not any_lane(is_narrow):
            continue
        product = square = full(0.0)
        for year in range(len(path)):
            by_u = load(path, (year, 1 + U))
            product += by_u * load(path, (year, 1 + i))
            square += by_u * by_u
        tilt = where(is_narrow, -product / square, 0.0)
        store(work.tilt, i, tilt)
        for year in range(len(path)):
            derivative = load(path, (year, 1 + i))
            along = derivative + tilt * load(path, (year, 1 + U))
            store(path, (year, 1 + i), where(is_narrow, along, derivative))


@stage
def return_to_valley(model: Model, work: Workspace, step: Array, is_narrow: Mask) -> None:
    """Where the valley `is_narrow`, correct u in `work.theta`, which was reached by `step`.

    `work.path` must be that of the point before the step. Its derivatives predict a target path D.
    The true path may be nowhere near that, so Newton's method is linearised about D itself, as in
    multiple shooting. The path's drift x from D, and its derivative v by u, follow

        x[y+1] = (∂d'/∂d) x[y] + d'(D[y]) - D[y+1],    v[y+1] = (∂d'/∂d) v[y] - C[y]

    The correction Δu = -Σ x v / Σ v² leaves the least drift. D then moves by x + v Δu.
    """
    target = work.target
    for year in range(len(target)):
        d = moved = load(work.path, (year, 0))
        for i in range(model.n_derivatives):
            moved += load(work.path, (year, 1 + i)) * load(step, i)
        store(target, (year, _DEPLETION), maximum(moved, _MIN_SHARE_LEFT * d))

    r = load(work.theta, R)
    p = load(work.theta, P)
    for _ in range(_MAX_CORRECTIONS):
        u = load(work.theta, U)
        drift = by_u = product = square = full(0.0)
        for year in range(len(work.catch)):
            d = load(target, (year, _DEPLETION))
            catch = load(work.catch, year)
            growth = relative_growth(d, p, model.is_schaefer, model.is_fox)
            slope = slope_by_depletion(growth, r, p)
            miss = next_depletion(d, growth, r, u, catch) - load(target, (year + 1, _DEPLETION))
            drift = slope * drift + miss
            by_u = slope * by_u - catch
            store(target, (year + 1, _DRIFT), drift)
            store(target, (year + 1, _BY_U), by_u)
            product += drift * by_u
            square += by_u * by_u
        correction = -product / square
        store(work.theta, U, where(is_narrow, u + correction, u))

        is_narrow = is_narrow & (correction * correction * square > _SMALL_CORRECTION)
        if not any_lane(is_narrow):
            break
        for year in range(1, len(target)):
            d = load(target, (year, _DEPLETION))
            moved = d + load(target, (year, _DRIFT)) + load(target, (year, _BY_U)) * correction
            store(target, (year, _DEPLETION), maximum(moved, _MIN_SHARE_LEFT * d))
