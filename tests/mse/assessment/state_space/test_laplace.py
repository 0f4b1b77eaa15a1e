"""The Laplace approximation's kernels."""

import numpy as np
import pytest

import mse
from mse.assessment.fitting import make_problem
from mse.assessment.production.workspace import as_data
from tests.studies import stock

TABLE = mse.simulate(stock(process_sd=0.1), {"index_sd": {"index1": 0.15, "index2": 0.3}})
FIRST = np.zeros(1, int)
ORDINARY = TABLE.assign(index1=TABLE.index1.mask(TABLE.index % 4 == 1))
# A catch that leaves less than 5% of the stock, where the model's log is continued as a parabola.
COLLAPSE = TABLE.assign(catch=TABLE.catch.mask(TABLE.index == 23, 8.5 * TABLE.catch))
COLLAPSE.loc[24, ["index1", "index2"]] = 10.0


@pytest.mark.parametrize("shape", ["schaefer", "fox", "free"])
@pytest.mark.parametrize(
    ("table", "process_sd"), [(ORDINARY, 1e-4), (ORDINARY, 0.05), (ORDINARY, 0.3), (COLLAPSE, 0.1)]
)
def test_the_gradient_is_the_slope_of_the_objective(shape, table, process_sd):
    table = table.assign(cv1=np.linspace(0.8, 1.2, len(table)), cv2=1.0)
    options = {"shape": shape, "b0": "free", "use_cv": True, "q_breaks": [int(TABLE.year[10])]}
    problem = make_problem(table, options | {"model": "state_space"})
    p = [1.7] if shape == "free" else []
    logs = np.log([0.6, 1100, 0.9, *p, process_sd, 0.9, 1.1, 0.8, 1.0, 0.2, 0.3])
    data = as_data(problem.data.catch[None], problem.data.index[None], problem.data.cv)

    objective, gradient = problem.model.with_gradient(data, FIRST)(FIRST, logs[None])
    steps = 1e-5 * np.eye(len(logs))
    above, below = (problem.objective(np.exp(logs + each)) for each in (steps, -steps))
    assert np.isfinite(objective) and not problem.on_grid
    np.testing.assert_allclose(gradient[0], (above - below) / 2e-5, rtol=1e-6, atol=1e-5)
