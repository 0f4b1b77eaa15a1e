"""A model bound to its data, as the methods of inference see it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from operating_models.arrays import Array, BoolArray, IntArray

if TYPE_CHECKING:
    import xarray as xr


# Error-free data would otherwise have an infinite likelihood. An SD of logs has no units.
SMALLEST_SIGMA = 1e-6

_BOUND_TOLERANCE = 1e-8  # a value within this share of itself from a bound is on the bound


@dataclass(frozen=True)
class Parameter:
    """One estimated parameter. Its *working scale* is its log, or else its natural scale."""

    name: str
    lower: float
    upper: float
    log: bool = True  # whether errors, draws and flat priors are on the log scale
    unit: float = 1.0  # a large change on the working scale
    solved: bool = False  # whether a fit solves for it exactly, so that it needs no start
    concentrated: bool = False  # whether draws leave it at its best value given the others
    power: float = 0.0  # a power of it in which the likelihood's valleys are straighter, or 0


class Solutions(NamedTuple):
    """Fits, one to a row."""

    values: Array  # (fit, parameter)
    objective: Array  # (fit,)
    status: IntArray  # (fit,) the codes of `status.py`


class Observations(NamedTuple):
    """The data as one row of numbers: observed = fitted + scale × residual."""

    observed: Array
    fitted: Array
    scale: Array
    stratum: IntArray  # residuals are exchangeable only within a stratum, such as one index
    carry: Array | None = None  # the autocorrelation of each deviation with the one before it
    can_be_resampled: bool = True


class Problem(Protocol):
    """A model and its data. `values` have the shape (point, parameter), on the natural scale."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The estimated parameters, in the order of the columns of `values`."""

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
        """The optimum that a local search reaches from each start."""

    def modes(self) -> Solutions:
        """Good fits spread over the parameters' range, the best among them."""


def on_bound(parameters: tuple[Parameter, ...], values: Array) -> Array:
    """-1 for each value at its lower bound, 1 at its upper, and otherwise 0."""
    lower = np.array([each.lower for each in parameters], float)
    upper = np.array([each.upper for each in parameters], float)
    # A perfect fit reaches the smallest sigma, but that bound does not hold it back.
    lower[np.isclose(lower, SMALLEST_SIGMA, rtol=1e-12, atol=0)] = -np.inf
    slack = _BOUND_TOLERANCE * np.abs(np.where(np.isfinite(values), values, 0))
    at_upper = values + slack >= upper
    at_lower = values - slack <= lower
    return at_upper.astype(float) - at_lower


class WorkingScale:
    """Converts between `values` on the natural scale and `points` on the working scale.

    The points include the concentrated parameters only if `concentrated` is true.
    """

    def __init__(self, parameters: tuple[Parameter, ...], concentrated: bool) -> None:
        self._n_parameters = len(parameters)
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
        """A parameter that the points leave out is NaN."""
        values = np.full((*points.shape[:-1], self._n_parameters), np.nan)
        with np.errstate(over="ignore"):
            values[..., self.columns] = np.exp(points, out=points.copy(), where=self._log)
        return values

    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper bounds on the working scale."""
        with np.errstate(divide="ignore"):
            lower = np.log(self._lower, out=self._lower.copy(), where=self._log)
            upper = np.log(self._upper, out=self._upper.copy(), where=self._log)
        return lower, upper

    def slopes(self, values: Array) -> Array:
        """The derivative of each value with respect to its working scale."""
        return np.where(self._log, values[..., self.columns], 1.0)

    def within_bounds(self, values: Array) -> BoolArray:
        chosen = values[..., self.columns]
        return np.asarray(((chosen >= self._lower) & (chosen <= self._upper)).all(axis=-1))
