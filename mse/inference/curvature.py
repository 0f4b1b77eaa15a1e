"""The covariance of the estimates, from the objective's curvature at its minimum."""

import itertools
from collections.abc import Callable

import numpy as np

from mse.errors import InputError
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array
from scenarios.streams import generator

# In standard errors: small enough to stay inside a bent valley, large enough to beat rounding.
STEP = 5e-4


def _second_differences(objective: Callable[[Array], Array], steps: Array) -> Array:
    """stepsᵀ H steps, by central differences along the columns of `steps`."""
    n = len(steps)
    pairs = np.array(list(itertools.product(steps.T, repeat=2)))
    signs = np.array([(1, 1), (-1, -1), (1, -1), (-1, 1)])
    offsets = np.einsum("sk,pkn->spn", signs, pairs) / 2
    values = objective(offsets.reshape(-1, n)).reshape(4, n, n)
    with np.errstate(invalid="ignore"):
        return (values[0] + values[1]) - (values[2] + values[3])


def covariance_root(objective: Callable[[Array], Array], units: Array) -> Array | None:
    """L such that L Lᵀ is the inverse Hessian, or None if the origin is not a clear minimum.

    Differences along the axes lose a narrow valley's curvature to rounding. So they are repeated
    along the principal directions of the last estimate, until that is the identity.
    """
    root = np.diag(units) * 1e-2
    if not len(units):
        return root
    for _ in range(20):
        scaled = _second_differences(objective, STEP * root) / STEP**2
        if not np.isfinite(scaled).all():
            root /= 10
            continue
        curvatures, directions = np.linalg.eigh(scaled)
        root = root @ directions / np.sqrt(np.abs(curvatures).clip(min=1e-2))
        if np.abs(curvatures - 1).max() < 0.01:
            return root
        if np.abs(root / units[:, None]).max() > 1e3:
            break
    return None


def normal_draws(
    problem: Problem, best: Array, root: Array, n: int, seed: int
) -> tuple[Array, int]:
    """`n` multivariate normal draws on the working scale, and how many more were implausible.

    An implausible draw is outside the bounds, or could not have given the data.
    """
    scale, rng = WorkingScale(problem.parameters, concentrated=False), generator(seed, "asymptotic")
    kept, plausible = [], np.zeros(0, bool)
    while plausible.sum() < n:
        if len(plausible) >= 1000 and plausible.mean() < 0.01:
            raise InputError("hardly any normal draw is plausible. Use the bootstrap or MCMC.")
        normals = rng.standard_normal((1000, root.shape[1]))
        values = scale.to_values(scale.from_values(best) + normals @ root[scale.columns].T)
        held = np.flatnonzero(~root.any(axis=1))
        values[:, held] = best[held]  # exactly, or rounding could put them past their bound
        good = scale.within_bounds(values) & np.isfinite(problem.objective(values))
        kept.append(values[good])
        plausible = np.r_[plausible, good]
    return np.concatenate(kept)[:n], int(np.flatnonzero(plausible)[n - 1] + 1 - n)
