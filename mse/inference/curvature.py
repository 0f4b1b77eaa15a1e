"""The covariance of the estimates, from the objective's curvature at its minimum."""

import itertools
from collections.abc import Callable

import numpy as np

from operating_models.production import Array

# In standard errors: small enough to stay inside a bent valley, large enough to beat rounding.
STEP = 5e-4


def _second_differences(objective: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """stepsᵀ H steps, by central differences along the columns of `steps`."""
    n = len(point)
    pairs = np.array(list(itertools.product(steps.T, repeat=2)))
    signs = np.array([(1, 1), (-1, -1), (1, -1), (-1, 1)])
    offsets = np.einsum("sk,pkn->spn", signs, pairs) / 2
    values = objective(point + offsets.reshape(-1, n)).reshape(4, n, n)
    with np.errstate(invalid="ignore"):
        return (values[0] + values[1]) - (values[2] + values[3])


def covariance_root(objective: Callable[[Array], Array], point: Array) -> Array | None:
    """L such that L Lᵀ is the inverse Hessian, or None if the point is not a clear minimum.

    Differences along the axes lose a narrow valley's curvature to rounding. So they are repeated
    along the principal directions of the last estimate, until that is the identity.
    """
    root = np.eye(len(point)) * 1e-2
    for _ in range(20):
        scaled = _second_differences(objective, point, STEP * root) / STEP**2
        if not np.isfinite(scaled).all():
            root /= 10
            continue
        curvatures, directions = np.linalg.eigh(scaled)
        root = root @ directions / np.sqrt(np.abs(curvatures).clip(min=1e-2))
        if np.abs(curvatures - 1).max() < 0.01:
            return root
        if np.abs(root).max() > 1e3:
            break
    return None
