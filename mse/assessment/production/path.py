"""The stock's path through the years, and its derivatives, for `WIDTH` fits at a time.

In depletion d = B/K, with u = 1/K and the relative growth g = (1 - d^p) / p, the stock follows

    d[0] = b0,    d[y+1] = d[y] + r d[y] g[y] - u C[y]
"""

import math

from mse.assessment.production.workspace import B0, Model, P, R, U, Workspace
from mse.assessment.simd.lanes import Lanes, full, load, stage, store, subroutine, where
from operating_models.arrays import Array
from operating_models.production import relative_growth


@subroutine
def next_depletion(d: Lanes, growth: Lanes, r: Lanes, u: Lanes, catch: Lanes) -> Lanes:
    """d' = d + r d g - u C."""
    return (d - u * catch) + r * d * growth


@subroutine
def slope_by_depletion(growth: Lanes, r: Lanes, p: Lanes) -> Lanes:
    """∂d'/∂d = 1 - r + r (1 + p) g."""
    return (1.0 - r) + r * (1.0 + p) * growth


@stage
def project(model: Model, theta: Array, work: Workspace) -> Lanes:
    """Fill `work.path` with depletion in each year, and its derivatives by r, u, b0 and p.

    Each derivative is carried forward by the chain rule: ∂d'/∂d times its old value, plus the step's
    own derivative by that parameter. Return the path's *sensitivity* to K, Σ (∂d/∂ln u)².
    """
    path = work.path
    n_years = len(work.catch)
    r = load(theta, R)
    u = load(theta, U)
    p = load(theta, P)
    d = load(theta, B0)
    by_r = by_u = by_p = sum_of_squares = full(0.0)
    by_b0 = full(1.0)
    for year in range(n_years + 1):
        store(path, (year, 0), d)
        store(path, (year, 1 + R), by_r)
        store(path, (year, 1 + U), by_u)
        if model.n_derivatives > B0:
            store(path, (year, 1 + B0), by_b0)
            store(path, (year, 1 + P), by_p)
        sum_of_squares += by_u * by_u
        if year == n_years:
            break
        d = where(d > 0.0, d, math.nan)  # a dead stock stays dead
        catch = load(work.catch, year)
        growth = relative_growth(d, p, model.is_schaefer, model.is_fox)
        slope = slope_by_depletion(growth, r, p)
        by_r = slope * by_r + d * growth
        by_u = slope * by_u - catch
        by_b0 = slope * by_b0
        if model.n_derivatives > P:
            by_p = slope * by_p - r * d * ((1.0 - p * growth) * math.log(d) + growth) / p
        d = next_depletion(d, growth, r, u, catch)
    return sum_of_squares * u * u
