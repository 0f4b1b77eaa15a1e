"""The covariance of the estimates, from the objective's curvature at its minimum."""

from collections.abc import Callable

import numpy as np

from mse.errors import InputError
from mse.inference.mixture import Mixture
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array
from scenarios.streams import generator

# In standard errors: small enough to stay inside a bent valley, large enough to beat rounding.
STEP = 5e-4

_FIRST_SE = 1e-2  # a guess at each standard error, in units of the parameter
_LARGEST_SE = 1e3  # beyond which the objective is taken to be flat
_MAX_PASSES = 20
_MIN_CURVATURE = 1e-2  # so that one pass lengthens a step at most tenfold
_TOLERANCE = 0.01  # in the curvatures, which should all be 1

_BATCH_SIZE = 1000
_MIN_PLAUSIBLE_SHARE = 0.01


def _second_differences(objective: Callable[[Array], Array], steps: Array) -> Array:
    """stepsᵀ H steps, by central differences along the columns of `steps`."""
    n = len(steps)
    rows, columns = np.triu_indices(n)
    pairs = np.stack([steps.T[rows], steps.T[columns]], axis=1)
    signs = np.array([(1, 1), (-1, -1), (1, -1), (-1, 1)])
    offsets = np.einsum("sk,pkn->spn", signs, pairs) / 2
    values = objective(offsets.reshape(-1, n)).reshape(4, -1)
    differences = np.empty((n, n))
    with np.errstate(invalid="ignore"):
        differences[rows, columns] = (values[0] + values[1]) - (values[2] + values[3])
    differences[columns, rows] = differences[rows, columns]
    return differences


def covariance_root(
    objective: Callable[[Array], Array], units: Array, step: float = STEP
) -> Array | None:
    """L such that L Lᵀ is the inverse Hessian, or None if the origin is not a clear minimum.

    Differences along the axes lose a narrow valley's curvature to rounding. So they are repeated
    along the principal directions of the last estimate, until that is the identity.
    """
    root = np.diag(units) * _FIRST_SE
    if not len(units):
        return root
    for _ in range(_MAX_PASSES):
        scaled = _second_differences(objective, step * root) / step**2
        if not np.isfinite(scaled).all():
            root /= 10  # the steps reached impossible values
            continue
        curvatures, directions = np.linalg.eigh(scaled)
        root = root @ directions / np.sqrt(np.abs(curvatures).clip(min=_MIN_CURVATURE))
        if np.abs(curvatures - 1).max() < _TOLERANCE:
            return root
        if np.abs(root / units[:, None]).max() > _LARGEST_SE:
            break
    return None


def normal_draws(
    problem: Problem, best: Array, posterior: Mixture, n: int, seed: int, highest: float = np.inf
) -> tuple[Array, int]:
    """`n` draws from the normal `posterior`, and how many more were implausible.

    An implausible draw is outside the bounds, or could not have given the data: its objective is
    not below the `highest`.
    """
    scale = WorkingScale(problem.parameters, concentrated=False)
    rng = generator(seed, "asymptotic")
    at_bound = np.flatnonzero(~posterior.roots.any(axis=(0, 2)) & (posterior.cell == 0))
    kept = []
    plausible = np.zeros(0, bool)  # for every draw so far
    while plausible.sum() < n:
        if len(plausible) and plausible.mean() < _MIN_PLAUSIBLE_SHARE:
            raise InputError("hardly any normal draw is plausible. Use the bootstrap or MCMC.")
        values = scale.to_values(posterior.sample(rng, _BATCH_SIZE)[:, scale.columns])
        values[:, at_bound] = best[at_bound]  # exactly, or rounding could put them past the bound
        is_plausible = scale.within_bounds(values) & (problem.objective(values) < highest)
        kept.append(values[is_plausible])
        plausible = np.r_[plausible, is_plausible]
    n_drawn = int(np.flatnonzero(plausible)[n - 1]) + 1
    return np.concatenate(kept)[:n], n_drawn - n
