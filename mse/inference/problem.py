"""A model bound to its data, as the methods of inference see it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


# Error-free data would otherwise have an infinite likelihood. An SD of logs has no units.
SMALLEST_SIGMA = 1e-6


@dataclass(frozen=True)
class Parameter:
    """One estimated parameter."""

    name: str
    lower: float
    upper: float
    log: bool = True  # whether errors, draws and flat priors are on the log scale
    unit: float = 1.0  # a large change on that working scale
    solved: bool = False  # whether a fit solves for it exactly, so that it needs no start
    concentrated: bool = False  # whether draws leave it at its best value given the others
    power: float = 0.0  # a power of it in which the likelihood's valleys are straighter, or 0


class Solutions(NamedTuple):
    """Fits, one to a row."""

    values: Array  # (fit, parameter)
    objective: Array
    status: NDArray[np.intp]


class Observations(NamedTuple):
    """The data as one row of numbers: observed = fitted + scale × residual."""

    observed: Array
    fitted: Array
    scale: Array
    stratum: NDArray[np.intp]  # residuals are alike only within a stratum, such as one index
    carry: Array | None = None  # the share of each deviation that the next one inherits
    can_be_resampled: bool = True


class Problem(Protocol):
    """`values` have the shape (point, parameter), on the natural scale."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def n_hidden(self) -> int:
        """The number of hidden states (random effects), which is 0 for most models."""

    def objective(self, values: Array) -> Array:
        """The negative log-likelihood plus priors. A concentrated parameter may be NaN."""

    def describe(self, values: Array, normals: Array | None = None) -> "xr.Dataset":
        """Every parameter and derived quantity, along the dimension `point`.

        Hidden states take their most likely values, or random ones if standard `normals` of shape
        (point, `n_hidden`) are given. A model without hidden states ignores `normals`.
        """

    def observations(self, values: Array) -> Observations:
        """The data, and their fit at one point of shape (parameter,)."""

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        """The global optimum, for each row of `fixed` or of `observed`.

        `fixed` is NaN for parameters left free. `observed` replaces the data; NaN omits a point.
        """

    def descend(self, starts: Array) -> Solutions:
        """The local optimum that a plain search reaches from each start."""

    def modes(self) -> Solutions:
        """Good fits spread over the parameters' range, the best among them."""


def on_bound(parameters: tuple[Parameter, ...], values: Array) -> Array:
    """-1 for each value at its lower bound, 1 at its upper, and otherwise 0."""
    lower, upper = np.reshape([(each.lower, each.upper) for each in parameters], (-1, 2)).T
    lower[np.isclose(lower, SMALLEST_SIGMA, 1e-12, 0)] = -np.inf  # a perfect fit is not held back
    slack = 1e-8 * np.abs(np.where(np.isfinite(values), values, 0))
    return 1.0 * (values + slack >= upper) - (values - slack <= lower)


class WorkingScale:
    """Chosen parameters of a problem, with those that are positive as logs."""

    def __init__(self, parameters: tuple[Parameter, ...], concentrated: bool) -> None:
        self._n = len(parameters)
        self.columns = [
            i for i, each in enumerate(parameters) if concentrated or not each.concentrated
        ]
        self.parameters = [parameters[i] for i in self.columns]
        self._log = np.array([each.log for each in self.parameters], bool)
        self._lower = np.array([each.lower for each in self.parameters], float)
        self._upper = np.array([each.upper for each in self.parameters], float)

    def from_values(self, values: Array) -> Array:
        chosen = values[..., self.columns]
        return np.log(chosen, out=chosen.copy(), where=self._log)

    def to_values(self, points: Array) -> Array:
        values = np.full((*points.shape[:-1], self._n), np.nan)
        with np.errstate(over="ignore"):
            values[..., self.columns] = np.exp(points, out=points.copy(), where=self._log)
        return values

    def bounds(self) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            lower = np.log(self._lower, out=self._lower.copy(), where=self._log)
            upper = np.log(self._upper, out=self._upper.copy(), where=self._log)
        return lower, upper

    def slopes(self, values: Array) -> Array:
        """Of each value with respect to its working scale."""
        return np.where(self._log, values[..., self.columns], 1.0)

    def within_bounds(self, values: Array) -> NDArray[np.bool_]:
        chosen = values[..., self.columns]
        return np.asarray(((chosen >= self._lower) & (chosen <= self._upper)).all(axis=-1))
