"""The kernels, against dense linear algebra and a plain second statement of the model."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.assessment.catch_at_age import search
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.catch_at_age.problem import CatchAtAgeProblem
from mse.readers.age_data import AgeSurvey
from tests.age_data import log_densities, simulated


def with_every_feature(n_years, ages, seed=1):
    """With gaps, an unfished age, a survey's plus group, and both kinds of biomass index."""
    data, N, _ = simulated(n_years, ages, seed)
    catch = data.catch.copy()
    catch[:, 0] = 0
    catch[2, 1:3] = np.nan
    biomass = (N * data.biology.stock_wt).sum(axis=1, keepdims=True)
    noise = np.random.default_rng(seed).lognormal(0, 0.2, (2, n_years, 1))
    spring, autumn = data.surveys
    surveys = (
        spring,
        dataclasses.replace(autumn, plus_group=True),
        AgeSurvey("eggs", range(0), 0.1 * biomass * noise[0], measures="ssb"),
        AgeSurvey("acoustic", range(0), 3 * biomass * noise[1], 0.5, measures="biomass"),
    )
    return dataclasses.replace(data, catch=catch, surveys=surveys)


def somewhere(problem, seed):
    """Parameters that are not the best, and states from which to start."""
    theta, states = search.starting_values(problem.likelihood, 0, search.GUESSES[0])
    return theta + np.random.default_rng(seed).normal(0, 0.1, len(theta)), states


@pytest.fixture(scope="module", params=["ar1", "equal", "none"])
def dense(request):
    """A small problem at some parameters, with its density's gradient and Hessian by differences."""
    data = with_every_feature(6, range(0, 5))
    options = CatchAtAgeOptions(
        f_correlation=request.param, shared_f_sd=["2+"], catch_multipliers=[2001, "2003-2004"]
    )
    problem = CatchAtAgeProblem(data, options)
    theta, _ = somewhere(problem, 1)
    values = problem.layout.scale.to_values(theta[None])
    tables = problem.describe(values).isel(point=0)
    sd = tables["f_sd"].values[1:4]
    rho = tables["f_correlation"].item()
    far = {"ar1": rho**2, "equal": rho, "none": 0}[request.param]
    covariance = np.outer(sd, sd) * [[1, rho, far], [rho, 1, rho], [far, rho, 1]]
    mode = np.log(np.hstack([tables["numbers"], tables["f"][:, 1:4]])).ravel()

    def g(offsets):
        states = (mode + offsets).reshape(-1, 6, 8)
        f_states = [-1, 0, 1, 2, 2]
        return -log_densities(data, states[..., :5], states[..., 5:], f_states, tables, covariance)

    h = 2e-4
    steps = h * np.eye(len(mode))
    sums, differences = steps[:, None] + steps, steps[:, None] - steps
    hessian = (g(sums) + g(-sums) - g(differences) - g(-differences)) / (4 * h * h)
    gradient = (g(steps) - g(-steps)) / (2 * h)
    return problem, values, mode, g(0)[0], gradient, hessian.reshape(len(mode), -1)


def test_the_likelihood_is_laplaces_approximation_at_the_mode(dense):
    problem, values, mode, g, gradient, hessian = dense
    assert np.abs(gradient).max() < 1e-5
    nll = g + np.linalg.slogdet(hessian)[1] / 2 - len(mode) * np.log(2 * np.pi) / 2
    assert problem.objective(values)[0] == pytest.approx(nll, abs=1e-4)


def test_drawn_states_have_the_inverse_hessian_for_their_covariance(dense):
    problem, values, mode, _, _, hessian = dense
    drawn = problem.describe(values.repeat(len(mode), 0), normals=np.eye(len(mode)))
    states = np.log(np.concatenate([drawn["numbers"], drawn["f"][..., 1:4]], axis=2))
    departures = states.reshape(len(mode), -1) - mode
    assert departures.T @ departures == pytest.approx(np.linalg.inv(hessian), abs=1e-5)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    n_ages=st.sampled_from([4, 6, 14]),  # bands within one vector of lanes, and over several
    correlation=st.sampled_from(["ar1", "equal", "none"]),
    shared_f=st.sampled_from([None, [], ["2+"]]),
)
def test_the_gradient_is_that_of_the_likelihood(seed, n_ages, correlation, shared_f):
    data = with_every_feature(10, range(1, n_ages + 1), seed)
    data.catch[0, -1] = np.nan
    options = CatchAtAgeOptions(
        f_correlation=correlation, shared_f=shared_f, shared_f_sd=[], catch_multipliers=[2004]
    )
    problem = CatchAtAgeProblem(data, options)
    theta, states = somewhere(problem, seed)
    h = 1e-5
    steps = h * np.eye(len(theta))
    points = theta + np.vstack([0 * theta, steps, -steps])
    jobs = np.zeros(len(points), int)
    nll, gradient, *_ = problem.likelihood(jobs, points, states[None][jobs])
    above, below = nll[1:].reshape(2, -1)
    assert gradient[0] == pytest.approx((above - below) / (2 * h), abs=1e-5)


def test_states_that_are_not_quite_the_best_hardly_move_the_likelihood():
    problem = CatchAtAgeProblem(simulated()[0], CatchAtAgeOptions())
    theta, states = somewhere(problem, 1)
    exact = problem.likelihood([0], theta[None], states[None])
    rough = problem.likelihood([0], theta[None], exact.states + 1e-4, tolerance=1e-3)
    assert rough.nll == pytest.approx(exact.nll, abs=1e-6)
    assert rough.gradient == pytest.approx(exact.gradient, abs=1e-3)
