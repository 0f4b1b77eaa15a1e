"""Indices that start late, end early or have long gaps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from experiments.late_index import simulate
from mse.assessment.fitting import make_problem
from mse.assessment.production.workspace import as_data
from mse.assessment.state_space.grid import has_long_gap
from mse.assessment.state_space.model import Model
from mse.inference.status import FAILED
from tests.studies import HOCKEY_STICK, fit, run, study
from tests.twin.state_space import quadrature

CASES = Path(__file__).with_name("late_index")
STOCK = pd.read_csv(CASES / "stock.csv")
INDICES = ["index1", "index2"]
REFIT = HOCKEY_STICK | {"assessment": {"kind": "state_space"}}


def state_space(data, **options):
    return fit(data, model="state_space", **options)


def with_gap(gap, process_sd=0.15, seed=1):
    table, _ = simulate(np.random.default_rng(seed), process_sd, 0)
    table.loc[gap, INDICES] = np.nan
    return table


@pytest.mark.parametrize(("name", "r", "msy"), [("stock", 0.449, 107), ("noisy", 0.669, 231)])
def test_a_late_index_gives_the_estimates_of_an_exact_filter(name, r, msy):
    ours = state_space(CASES / f"{name}.csv")
    assert ours.status == "converged"
    assert [ours.r, ours.msy] == pytest.approx([r, msy], rel=0.005)


@pytest.mark.parametrize(
    ("table", "r", "K", "p", "process_sd"),
    [
        (STOCK, 0.445, 968, 1, 0.052),  # where the Laplace approximation has a false peak
        (STOCK, 0.449, 900, 1, 0.041),  # where most paths collapse
        (with_gap(slice(10, 40)), 0.35, 1000, 0, 0.15),
        (with_gap(slice(35, None)), 0.7, 900, 2, 0.15),
    ],
)
def test_the_likelihood_and_the_states_agree_with_a_plain_filter(table, r, K, p, process_sd):
    # The plain filter does not ask that the last catch could be taken.
    table = table.assign(catch=table.catch.mask(table.index == 54, 0))
    known = {"r": r, "K": K, "b0": 0.9, "process_sd": process_sd}
    ours = state_space(table, shape=p, q=0.95, sigma={"index1": 0.3, "index2": 0.15}, **known)
    grid = {"points": 300, "lowest": 0.001, "safe": 0.2}
    nll, mean, sd = quadrature(
        table.catch, table[INDICES].values, q=0.95, sigma=[0.3, 0.15], p=p, **grid, **known
    )
    assert ours.nll == pytest.approx(nll, abs=0.002)
    np.testing.assert_allclose(np.log(ours.estimates.biomass), mean, atol=0.002)
    np.testing.assert_allclose(
        ours.standard_errors.biomass / ours.estimates.biomass, sd, atol=0.005
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.15, 0.15), min_size=11, max_size=11), st.sampled_from([0.03, 0.25]))
def test_the_gradient_is_the_slope_of_the_objective(offsets, process_sd):
    options = {"model": "state_space", "shape": "free", "b0": "free", "use_cv": True}
    table = STOCK.assign(cv1=np.linspace(0.8, 1.2, 55), cv2=1.0)
    problem = make_problem(table, options | {"q_breaks": [2008]})
    logs = np.log([0.5, 1200, 0.9, 1, process_sd, 0.7, 0.7, 0.7, 0.7, 0.3, 0.2]) + offsets
    data = as_data(problem.data.catch[None], problem.data.index[None], problem.data.cv)
    first = np.zeros(1, int)
    _, gradient = problem.model.with_gradient(data, first)(first, logs[None])
    above, below = (problem.objective(np.exp(logs + h * np.eye(11))) for h in (1e-5, -1e-5))
    np.testing.assert_allclose(gradient[0], (above - below) / 2e-5, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("gap", "process_sd"),
    [(slice(0, 30), 0.05), (slice(0, 30), 0.3), (slice(10, 40), 0.2), (slice(30, None), 0.3)],
)
def test_stocks_with_long_gaps_are_fitted(gap, process_sd):
    fits = [state_space(with_gap(gap, process_sd, seed)) for seed in range(2)]
    assert [each.status for each in fits] == ["converged"] * 2


@pytest.mark.parametrize("table", [STOCK, with_gap([])])
def test_a_last_catch_of_zero_changes_only_the_last_step(table):
    ours = state_space(table.assign(catch=table.catch.mask(table.index == 54, 0)))
    whole = state_space(table)
    assert ours.parameters == pytest.approx(whole.parameters, rel=1e-3)
    saved = float(ours.estimates.biomass[-1] - whole.estimates.biomass[-1])
    assert saved == pytest.approx(table.catch[54], rel=0.03)
    assert ours.estimates.h_hmsy == 0 and ours.se_log["b_bmsy"] > 0


def test_without_process_error_a_late_index_gives_the_observation_error_fit():
    ours = state_space(STOCK, process_sd=0, priors=dict.fromkeys(["r", "K", "sigma"], "none"))
    plain = fit(STOCK)
    assert [ours.r, ours.K, ours.nll] == pytest.approx([plain.r, plain.K, plain.nll], rel=2e-3)


def test_a_late_index_s_fit_does_not_depend_on_units():
    ours = state_space(STOCK.assign(catch=STOCK.catch * 1e6, index1=STOCK.index1 / 1e6))
    assert [ours.r, ours.msy] == pytest.approx([0.449, 107e6], rel=0.005)


@pytest.mark.parametrize(
    ("missing", "is_long"),
    [
        ([], False),
        (range(8), False),
        (range(9), True),
        (range(5, 12), False),
        (range(5, 13), True),
        (range(17, 20), False),
        (range(16, 20), True),
        (range(1, 20, 2), False),
    ],
)
def test_a_gap_is_long_from_eight_years_or_four_at_the_end(missing, is_long):
    index = np.ones((2, 20, 2))
    index[:, :, 1] = np.nan  # one index is enough
    index[1, list(missing)] = np.nan
    assert has_long_gap(as_data(np.ones((2, 20)), index)).tolist() == [False, is_long]


def test_each_replicate_of_a_block_keeps_its_own_method():
    problem = make_problem(with_gap([]), {"model": "state_space"})
    on_grid = np.array([True, False, True, False, False])
    data = as_data(np.tile(problem.data.catch, (5, 1)), np.tile(problem.data.index, (5, 1, 1)))
    logs = np.log([0.5, 1000, 0.15, 1, 1, 0.3, 0.15]) + 0.01 * np.arange(5)[:, None]

    def objective(on_grid):
        model = Model(problem.options, problem.layout, np.full(5, 150.0), on_grid)
        return model.objective(data, np.arange(5), logs)

    by_grid, by_laplace = objective(np.full(5, True)), objective(np.full(5, False))
    np.testing.assert_array_equal(objective(on_grid), np.where(on_grid, by_grid, by_laplace))
    assert 0 < np.abs(by_grid - by_laplace).max() < 0.05


def test_where_the_laplace_approximation_fails_the_grid_takes_over(monkeypatch):
    monkeypatch.setattr("mse.assessment.state_space.grid._LONG_GAP", 99)
    assert state_space(STOCK).r == pytest.approx(0.449, rel=0.005)
    model = {"data": STOCK, "uncertainty": "none", "process_sd": 0.1}
    results = run(study(REFIT, replicates=3, years=2, operating_model=model, observation={}))
    assert not (results.projection.fit_status == FAILED).any()


def test_refits_of_a_late_index_do_not_fail_and_are_the_same_in_any_block():
    model = {"data": STOCK, "uncertainty": "none", "process_sd": 0.1}
    few, many = (
        run(study(REFIT, replicates=n, years=5, operating_model=model, observation={})).projection
        for n in (2, 20)
    )
    assert not (many.fit_status == FAILED).any()
    np.testing.assert_array_equal(few.tac, many.tac.isel(replicate=slice(2)))


def test_a_late_index_has_diagnostics_and_projections():
    ours = state_space(STOCK)
    assert ours.residuals.standardised.std() == pytest.approx(1, abs=0.15)
    assert ours.robustness(4, scatter=0.1)["same"].any()
    projected = mse.project(ours, catch=0, draws="asymptotic", replicates=200).trajectories
    now = np.log(projected.b_bmsy[0, :, 0] / ours.estimates.b_bmsy)
    assert np.sqrt((now**2).mean()) == pytest.approx(ours.se_log["b_bmsy"], rel=0.2)
