"""Fitting an assessment model to real data."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, get_args, overload

from mse.assessment.catch_at_age.configuration import FCorrelation
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.lbspr.options import LbsprFitOptions
from mse.assessment.production.fit import Fit, ModelName
from mse.assessment.production.options import FitOptions
from mse.assessment.production.problem import ProductionProblem
from mse.assessment.state_space.fit import StateSpaceFit
from mse.assessment.state_space.options import StateSpaceFitOptions
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.errors import InputError, suggest, warn
from mse.inference.prior import Prior
from mse.readers.catch_index import read_catch_index
from mse.readers.hints import shell_word
from mse.readers.source import FilePath, TableSource
from mse.validation import check
from operating_models.docstrings import with_keywords

if TYPE_CHECKING:
    from mse.assessment.catch_at_age.fit import CatchAtAgeFit
    from mse.assessment.lbspr.fit import LbsprFit

_MODELS = (*get_args(ModelName), "catch_at_age", "lbspr")
_Groups = Sequence[int | str]


class FitKeywords(TypedDict, total=False):
    """The types of `fit`'s options. `StateSpaceFitOptions` declares and checks them."""

    shape: Literal["schaefer", "fox", "free"] | float
    r: float | None
    K: float | None
    b0: Literal["free"] | float
    q: float | Mapping[str, float] | None
    sigma: float | Mapping[str, float] | None
    priors: Mapping[str, Prior | Mapping[str, float] | Literal["none"]]
    bounds: Mapping[str, Sequence[float]]
    start: Mapping[str, float]
    pooled_sigma: bool
    timing: float | Mapping[str, float]
    q_breaks: Sequence[int] | Mapping[str, Sequence[int]]
    use_cv: bool
    process_sd: float | None


class CatchAtAgeKeywords(TypedDict, total=False):
    """The types of `fit`'s options for that model. `CatchAtAgeOptions` declares and checks them."""

    fbar_ages: Sequence[int] | None
    shared_f: _Groups | None
    shared_catchability: _Groups | Mapping[str, _Groups]
    shared_observation_sd: _Groups | Mapping[str, _Groups]
    shared_f_sd: _Groups | None
    shared_process_sd: _Groups | None
    f_correlation: FCorrelation
    catch_multipliers: _Groups
    sam_configuration: FilePath | None
    min_sd: float


class LbsprKeywords(TypedDict, total=False):
    """The types of LBSPR's options. `LbsprFitOptions` declares and checks them."""

    linf: float
    length50: float
    length95: float
    m_over_k: float | None
    m: float | None
    k: float | None
    linf_cv: float
    fecundity_power: float
    fishing_at: Literal["as_package", "middle"]
    sample_size: float | None


def make_problem(
    data: TableSource, options: Mapping[str, object]
) -> ProductionProblem | StateSpaceProblem:
    """The model bound to its data, both checked, with no search yet made.

    `options` are `fit`'s keywords, `model` among them.
    """
    keywords = dict(options)
    model = keywords.pop("model", "production")
    if model == "production":
        production = check(FitOptions, keywords)
        return ProductionProblem(read_catch_index(data), production)
    if model == "state_space":
        state_space = check(StateSpaceFitOptions, keywords)
        return StateSpaceProblem(read_catch_index(data), state_space)
    raise InputError(f"model: unknown model {model!r}. {suggest(model, get_args(ModelName))}")


def make_fit(data: TableSource, options: Mapping[str, object]) -> Fit:
    """As `fit`, but without issuing the notes as warnings."""
    problem = make_problem(data, options)
    if isinstance(problem, StateSpaceProblem):
        return StateSpaceFit(problem)
    return Fit(problem)


def fit_catch_at_age(data: TableSource, options: CatchAtAgeOptions) -> "CatchAtAgeFit":
    """Without issuing the notes as warnings."""
    # Imported here, so that a production model does not wait for them.
    from mse.assessment.catch_at_age.fit import CatchAtAgeFit
    from mse.assessment.catch_at_age.problem import CatchAtAgeProblem
    from mse.readers.catch_at_age.reading import read_age_data

    stock = read_age_data(data)
    if stock.sam_file is not None and options.sam_configuration is None:
        note = (
            f"{stock.sam_file} is not used. To use it, give --sam-configuration "
            f"{shell_word(str(stock.sam_file))} (in a study or mse.fit: sam_configuration)."
        )
        stock = dataclasses.replace(stock, notes=(*stock.notes, note))
    return CatchAtAgeFit(CatchAtAgeProblem(stock, options))


@overload
def fit(
    data: TableSource, model: ModelName = "production", **options: Unpack[FitKeywords]
) -> Fit: ...
@overload
def fit(
    data: TableSource, model: Literal["catch_at_age"], **options: Unpack[CatchAtAgeKeywords]
) -> "CatchAtAgeFit": ...
@overload
def fit(
    data: TableSource, model: Literal["lbspr"], **options: Unpack[LbsprKeywords]
) -> "LbsprFit": ...
@with_keywords(StateSpaceFitOptions, CatchAtAgeOptions, LbsprFitOptions)
def fit(
    data: TableSource, model: str = "production", **options: Any
) -> "Fit | CatchAtAgeFit | LbsprFit":
    """Fit a stock assessment model to catches and abundance indices, or to lengths.

    The search is global, so it needs no starting values. Each of the fit's `notes` is also issued
    as a `ResultWarning`.

    Parameters
    ----------
    data : path, DataFrame or Data
        The columns `year`, `catch`, and one or more `index`. For `catch_at_age`, a SAM or Lowestoft
        folder, or a table by year and age. For `lbspr`, a table of lengths.
    model : {"production", "state_space", "catch_at_age", "lbspr"}, default "production"
        The Pella-Tomlinson model with observation error alone, or with process error as well. Only
        the state-space model takes `process_sd` and has default priors. Only the production model
        takes `timing`. `catch_at_age` is the state-space model of catches and surveys at age. It
        takes the options from `fbar_ages` to `min_sd`, and no others. `lbspr` is the length-based
        spawning potential ratio, and takes those from `linf_cv` on.

    Returns
    -------
    Fit, CatchAtAgeFit or LbsprFit
        The estimates, with methods for their uncertainty and for diagnostics.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> data = pd.DataFrame({
    ...     "year": range(2001, 2013),
    ...     "catch": [50, 80, 200, 250, 250, 150, 50, 40, 40, 40, 60, 80],
    ...     "index": [10.2, 9.2, 9.3, 7.5, 6.4, 4.9, 5.2, 5.9, 7.3, 7.8, 8.7, 8.6],
    ... })
    >>> fit = mse.fit(data)
    >>> fit.status, round(fit.r, 2), round(fit.msy)
    ('converged', 0.6, 149)
    >>> fox = mse.fit(data, shape="fox", priors={"r": {"median": 0.3, "sd": 0.4}})
    >>> round(fox.bmsy / fox.K, 3)
    0.368
    """
    if model not in _MODELS:
        raise InputError(f"model: unknown model {model!r}. {suggest(model, _MODELS)}")
    result: Fit | CatchAtAgeFit | LbsprFit
    if model == "catch_at_age":
        result = fit_catch_at_age(data, check(CatchAtAgeOptions, options))
    elif model == "lbspr":
        from mse.assessment.lbspr.fit import fit_lbspr

        result = fit_lbspr(data, options)
    else:
        result = make_fit(data, {**options, "model": model})
    warn(result.notes)
    return result
