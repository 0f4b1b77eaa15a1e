"""A posterior that is far from normal in one parameter, as a mixture of normals in the others.

That parameter is set to evenly spaced values, the *nodes*. At each, the others are fitted again, and
are taken to be normal around their best values. A node's weight is the Laplace approximation of the
posterior density there (Tierney and Kadane 1986). No random number is used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operating_models.arrays import Array

_NODES_AT_A_TIME = 3  # on each side
_NEGLIGIBLE = 5.0  # a node whose log weight is this far below the largest ends the range
_MIN_CURVATURE = 0.04  # so that a nearly flat direction, an SD above 5, cannot take all the weight

# The nodes -> the best points (node, parameter), their objective, and the Hessian there.
# The objective is infinite where the fit failed.
FitAtNodes = Callable[[Array], tuple[Array, Array, Array]]


class Mixture(NamedTuple):
    """Normal distributions of the parameters on their working scale, one for each node."""

    weights: Array  # (node,) which add up to 1
    centres: Array  # (node, parameter)
    roots: Array  # (node, parameter, direction): each L Lᵀ is a covariance
    cell: Array  # (parameter,) from one node to the next, in the parameter that they set

    @classmethod
    def of_one(cls, centre: Array, root: Array) -> "Mixture":
        """A single normal distribution."""
        return cls(np.ones(1), centre[None], root[None], np.zeros_like(centre))

    def covariance_about(self, point: Array) -> Array:
        """The mean product of the parameters' distances from `point`."""
        offsets = self.centres - point
        by_node = self.roots @ self.roots.swapaxes(1, 2) + offsets[:, None] * offsets[..., None]
        return np.tensordot(self.weights, by_node, 1)

    def quantiles(self, column: int, levels: Array) -> Array:
        """Those of the parameter that the nodes set. Each node's weight is spread over its cell."""
        nodes = self.centres[:, column]
        ends = np.cumsum(self.weights)
        node = np.searchsorted(ends, levels).clip(max=len(nodes) - 1)
        share_above = (ends[node] - levels) / self.weights[node]
        return nodes[node] + (0.5 - share_above) * self.cell[column]

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Random points, of shape (n, parameter)."""
        normals = rng.standard_normal((n, self.roots.shape[2]))
        if len(self.weights) == 1:
            return self.centres[0] + normals @ self.roots[0].T
        node = rng.choice(len(self.weights), n, p=self.weights)
        within_cell = rng.uniform(-0.5, 0.5, (n, 1)) * self.cell
        return self.centres[node] + (self.roots[node] @ normals[..., None])[..., 0] + within_cell


def _normals(hessians: Array, column: int) -> tuple[Array, Array]:
    """With one parameter held: a root of each covariance, and the log of that root's determinant."""
    others = np.delete(np.eye(hessians.shape[1]), column, axis=1)
    curvatures, directions = np.linalg.eigh(others.T @ np.nan_to_num(hessians) @ others)
    sds = np.abs(curvatures).clip(min=_MIN_CURVATURE) ** -0.5
    return others @ (directions * sds[:, None]), np.log(sds).sum(axis=1)


def integrate(
    fit_at: FitAtNodes, column: int, modes: Array, spacing: float, bounds: tuple[float, float]
) -> Mixture | None:
    """The mixture over the parameter in `column`, or None if no node could be fitted.

    The nodes include the first of that parameter's `modes`. They span the others, and go on to each
    side until the weight is negligible or they reach the `bounds`.
    """
    steps_to_modes = np.round((modes - modes[0]) / spacing).astype(int)
    low = steps_to_modes.min() - _NODES_AT_A_TIME
    high = steps_to_modes.max() + _NODES_AT_A_TIME
    new_steps = list(range(low, high + 1))
    log_weights: dict[int, float] = {}
    normals: dict[int, tuple[Array, Array]] = {}
    while steps := [k for k in new_steps if bounds[0] <= modes[0] + k * spacing <= bounds[1]]:
        centres, objective, hessians = fit_at(modes[0] + spacing * np.array(steps))
        roots, log_volumes = _normals(hessians, column)
        log_weights.update(zip(steps, log_volumes - objective, strict=True))
        normals.update(zip(steps, zip(centres, roots, strict=True), strict=True))

        least = max(log_weights.values()) - _NEGLIGIBLE
        new_steps = []
        if log_weights.get(low, -np.inf) > least:
            new_steps += range(low - _NODES_AT_A_TIME, low)
            low -= _NODES_AT_A_TIME
        if log_weights.get(high, -np.inf) > least:
            new_steps += range(high + 1, high + _NODES_AT_A_TIME + 1)
            high += _NODES_AT_A_TIME

    kept = [k for k in sorted(log_weights) if np.isfinite(log_weights[k])]
    if not kept:
        return None
    weights = np.exp(np.array([log_weights[k] for k in kept]) - max(log_weights.values()))
    centres = np.array([normals[k][0] for k in kept])
    roots = np.array([normals[k][1] for k in kept])
    return Mixture(
        weights / weights.sum(), centres, roots, spacing * np.eye(len(centres.T))[column]
    )
