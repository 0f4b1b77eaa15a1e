"""A fit that fails gives its cause, and no estimates."""

import json

import numpy as np
import pytest

import mse
from mse.assessment.fitting import make_problem
from mse.assessment.production.failure import not_converged
from mse.inference.status import FAILED
from tests.studies import YELLOWFIN, fit

IMPOSSIBLE = {"production": {}, "state_space": {"process_sd": 0.001}}


@pytest.fixture(params=["production", "state_space"])
def model(request):
    return request.param


@pytest.fixture
def stops_early(monkeypatch, model):
    """The model's search ends away from the optimum, without converging."""
    problem = type(make_problem(YELLOWFIN, {"model": model}))
    solve = problem.solve

    def stopped(self, *arguments, **options):
        found = solve(self, *arguments, **options)
        values = found.values.copy()
        values[:, 0] *= 1.2
        return found._replace(values=values, status=np.full_like(found.status, FAILED))

    monkeypatch.setattr(problem, "solve", stopped)


def test_fixed_values_that_cannot_give_the_catches_are_named(model):
    ours = fit(YELLOWFIN, model=model, r=0.1, K=1e5, **IMPOSSIBLE[model])
    assert ours.status == "failed" and ours.notes == [ours.failure]
    assert "r = 0.1, K = 100000" in ours.failure and "in 1950" in ours.failure
    with pytest.raises(mse.InputError, match="K = 100000"):
        mse.project(ours, catch=0)


def test_a_sound_fit_has_no_failure(model):
    assert fit(YELLOWFIN, model=model).to_dict()["failure"] is None


def test_an_unconverged_fit_has_no_estimates_in_python(model, stops_early):
    ours = fit(YELLOWFIN, model=model)
    assert "did not converge" in ours.failure and ours.failure in repr(ours)
    assert np.isnan([ours.r, ours.msy, ours.aic, *ours.q, *ours.parameters.values()]).all()
    assert ours.estimates.biomass.isnull().all() and ours.residuals.fitted.isna().all()
    for use in (ours.asymptotic, ours.mcmc, ours.retrospective, lambda: mse.self_test(ours)):
        with pytest.raises(mse.InputError, match="did not converge"):
            use()


def test_the_commands_print_the_cause_and_no_estimates(model, stops_early, command, tmp_path):
    status, out, _ = command("fit", YELLOWFIN, "--model", model, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (" ".join(out.split()), page):
        assert "no estimates" in text and "did not converge" in text and "Bmsy" not in text

    printed = json.loads(command("fit", YELLOWFIN, "--model", model, "--json")[1])
    assert printed["status"] == "failed" and "did not converge" in printed["failure"]
    assert {printed["r"], printed["msy"], printed["se_log"]["msy"], *printed["biomass"]} == {None}

    status, out, error = command("project", YELLOWFIN, "--model", model, "--catch", 0)
    assert status == 2 and not out and "did not converge" in " ".join(error.split())


def test_the_cause_names_the_parameter_that_had_not_settled():
    ours = fit(YELLOWFIN, r=0.3, K=2e6)
    assert "changing with q[index] when" in not_converged(ours.problem, ours.optimum * [1.5, 1])


def test_the_cause_names_a_catch_that_takes_nearly_all_of_the_stock():
    table = mse.simulate(
        {"r": 0.4, "K": 1000, "history": {"first_year": 2000, "catch": [100, 800, 10, 10, 10, 10]}},
        {"index_sd": 0.05},
    )
    ours = fit(table, r=0.4, K=1000)
    assert "the catch of 2001" in not_converged(ours.problem, ours.optimum)
