"""The searches in the kernel, against those of `mse.inference.bfgs`."""

import numpy as np
import pytest

import mse
from mse.assessment.production.layout import Layout
from mse.assessment.production.workspace import as_data
from mse.assessment.state_space.model import Model
from mse.assessment.state_space.options import production_part
from mse.assessment.state_space.refits import first_fit, refit
from tests.studies import constant, simulate, stock

N = 21  # more than one set of lanes
REPLICATES = np.arange(N)
TOLERANCE = 1e-5


@pytest.fixture(scope="module")
def data():
    """The data without their last year, and with it."""
    noise = {"operating_model": stock(process_sd=0.1), "observation": {"index_sd": 0.15}}
    past, _ = simulate(constant(40), replicates=N, **noise)
    catch, index = (past[name].values.reshape(N, -1) for name in ("catch", "index"))
    return [as_data(catch[:, :stop], index[:, :stop, None]) for stop in (-1, None)]


def model_for(data, **options):
    options = mse.StateSpace(**options)
    layout = Layout(production_part(options), 0, ("index",))
    return Model(options, layout, data.catch.max(axis=0), np.zeros(N, bool))


def assert_same(ours, theirs):
    assert ours.converged.all() and theirs.converged.all()
    np.testing.assert_allclose(ours.objective, theirs.objective, atol=1e-7)
    np.testing.assert_allclose(ours.points, theirs.points, atol=1e-5)
    np.testing.assert_allclose(ours.hessian, theirs.hessian, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"shape": "fox", "process_sd": 0.1}, {"bounds": {"r": (0.1, 0.35)}}]
)
def test_first_fits_and_refits_take_the_steps_of_bfgs(data, options):
    earlier, later = data
    model = model_for(earlier, **options)
    starts = model.starting_values(earlier, REPLICATES, thorough=False)
    first = first_fit(model, earlier)
    assert_same(first, model.best_of(earlier, REPLICATES, starts, 1, TOLERANCE))
    assert (first.points == model.upper).any() == ("bounds" in options)

    bounds = model.lower, model.upper
    expected = model.minimise(later, REPLICATES, first.points, bounds, TOLERANCE, first.hessian)
    assert_same(refit(model, later, first.points, first.hessian), expected)


def test_ordinary_refits_end_in_the_kernel(data, monkeypatch):
    earlier, later = data
    model = model_for(earlier)
    first = first_fit(model, earlier)
    monkeypatch.setattr(model, "minimise", None)
    assert refit(model, later, first.points, first.hessian).converged.all()
