"""Fitting either production model to real data."""

from typing import Any

from mse.assessment.production.fit import Fit
from mse.assessment.production.options import FitOptions
from mse.assessment.production.problem import ProductionProblem
from mse.assessment.state_space.fit import StateSpaceFit
from mse.assessment.state_space.options import StateSpaceFitOptions
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.errors import InputError, suggest, warn
from mse.readers.catch_index import read_catch_index
from mse.validation import check

_MODELS: dict[str, tuple[Any, Any, Any]] = {
    "production": (FitOptions, ProductionProblem, Fit),
    "state_space": (StateSpaceFitOptions, StateSpaceProblem, StateSpaceFit),
}


def make_problem(data: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """The checked problem, with no search yet made, and the class of its fit."""
    options = dict(options)
    if (model := options.pop("model", "production")) not in _MODELS:
        raise InputError(f"model: unknown model {model!r}. {suggest(model, _MODELS)}")
    declared, problem, result = _MODELS[model]
    checked = check(declared, options)
    return problem(read_catch_index(data), checked), result


def make_fit(data: Any, options: dict[str, Any]) -> Fit:
    """As `fit`, but without warning of the notes."""
    problem, result = make_problem(data, options)
    return result(problem)


def fit(data: Any, model: str = "production", **options: Any) -> Fit:
    """Fit the `production` or `state_space` model, with no need for starting values.

    `data` is a file or a DataFrame, with the columns `year`, `catch` and one or more `index`. The
    options are those of a study's assessment, such as `shape="fox"`, `b0="free"` and
    `priors={"r": {"median": 0.3, "sd": 0.4}}`.
    """
    result = make_fit(data, options | {"model": model})
    warn(result.notes)
    return result
