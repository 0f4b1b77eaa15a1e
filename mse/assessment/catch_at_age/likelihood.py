"""The negative log-likelihood of the log data and its gradient, for any number of replicates."""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.configuration import UNUSED
from mse.assessment.catch_at_age.equations import write_equations
from mse.assessment.catch_at_age.laplace import integrate_states
from mse.assessment.catch_at_age.layout import Layout
from mse.assessment.catch_at_age.states import HALF_LN_2PI
from mse.assessment.catch_at_age.workspace import Workspace, new_workspace
from mse.readers.age_data import AgeData
from operating_models.arrays import Array, BoolArray, IntArray

EXACT = 1e-8  # a tolerance in the states that leaves no error to speak of


class Evaluation(NamedTuple):
    """By job. Where the states have no minimum, the nll is infinite and the gradient zero."""

    nll: Array
    gradient: Array  # (job, parameter)
    states: Array  # (job, year, state): the most likely
    work: Workspace  # as the last job left it


def f_step_covariance(layout: Layout, theta: Array) -> tuple[Array, Array]:
    """The covariance V of a year's steps in ln F, and its slope in atanh rho: (job, F, F)."""
    sd = np.exp(theta[:, layout.f_sds])
    scale = sd[:, :, None] * sd[:, None, :]
    if layout.rho == UNUSED:
        return scale * np.eye(layout.n_fs), np.zeros_like(scale)
    distance = np.abs(np.subtract.outer(np.arange(layout.n_fs), np.arange(layout.n_fs)))
    if layout.configuration.correlation == "equal":
        distance = distance.clip(max=1)
    rho = np.tanh(theta[:, [layout.rho]])
    factors = np.where(np.arange(layout.n_fs) == 0, 1.0, rho)
    powers = np.cumprod(factors, axis=1)
    slope = distance * powers[:, (distance - 1).clip(min=0)] * (1 - rho * rho)[:, :, None]
    return scale * powers[:, distance], scale * slope


class Likelihood:
    """The model bound to data, whose arrays may start with an axis of replicates.

    `is_closed`, by (replicate, year), marks any years that are known to have had no fishing.
    """

    def __init__(self, data: AgeData, layout: Layout, is_closed: BoolArray | None = None) -> None:
        self.data = data
        self.layout = layout
        self.equations, self.known, self.labels = write_equations(data, layout, is_closed)

    @np.errstate(all="ignore")
    def __call__(
        self, replicates: IntArray, theta: Array, states: Array, tolerance: float = EXACT
    ) -> Evaluation:
        """For each job: a replicate, its parameters, and states from which to start."""
        layout = self.layout
        n_jobs, n_parameters = theta.shape
        # Outside the bounds the covariance may be singular.
        lower, upper = layout.scale.bounds()
        safe = np.nan_to_num(theta).clip(lower - 1, upper + 1e-3)
        covariance, rho_slope = f_step_covariance(layout, safe)
        precision = np.linalg.inv(covariance)

        found = np.array(states, float, order="C")
        nll = np.zeros(n_jobs)
        gradient = np.zeros((n_jobs, n_parameters))
        moments = np.zeros(precision.shape)
        work = new_workspace(self.equations, n_parameters)
        integrate_states(
            self.equations,
            self.known,
            np.array(replicates, np.intp),
            np.array(theta, float, order="C"),
            np.ascontiguousarray(precision),
            tolerance,
            work,
            found.reshape(n_jobs, math.prod(found.shape[1:])),
            nll,
            gradient,
            moments,
        )

        n_steps = self.equations.n_years - 1
        sign, log_determinant = np.linalg.slogdet(covariance)
        nll += n_steps * log_determinant / 2
        nll += (n_steps * layout.n_fs - work.hessian.size) * HALF_LN_2PI

        # A change dV in the covariance adds Σ dV × this.
        moments = (moments + moments.swapaxes(1, 2)) / 2
        by_entry = (n_steps * precision - precision @ moments @ precision) / 2
        by_f = 2 * np.ascontiguousarray(by_entry * covariance).sum(axis=2)
        for f, place in enumerate(layout.f_sds):
            gradient[:, place] += by_f[:, f]
        if layout.rho != UNUSED:
            gradient[:, layout.rho] = np.ascontiguousarray(by_entry * rho_slope).sum(2).sum(1)

        has_failed = ~(np.isfinite(nll) & np.isfinite(gradient).all(axis=1) & (sign > 0))
        nll[has_failed] = np.inf
        gradient[has_failed] = 0.0
        return Evaluation(nll, gradient, found, work)
