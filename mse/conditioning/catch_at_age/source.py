"""What such a stock declares, and the fit and draws that condition it."""

from functools import partial

import xarray as xr

from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.catch_at_age.problem import CatchAtAgeProblem
from mse.conditioning.age_options import AgeOptions
from mse.conditioning.age_steps import check_equilibria, check_supplied_years, recruitment_pairs
from mse.conditioning.catch_at_age.real_data import ended_surveys, real_data
from mse.conditioning.catch_at_age.stock import FittedStock
from mse.conditioning.fitted_draws import rejects_many
from mse.conditioning.protocol import Conditioned, Source, already_built
from mse.errors import InputError, located
from mse.inference import draws, fitted
from mse.readers.catch_at_age.reading import read_age_data
from mse.readers.source import TableSource
from mse.readers.stock_recruit import Pairs
from mse.user_code.fingerprint import digest, resolved
from operating_models.age import EXTRAS
from operating_models.schedules import Structure
from scenarios.real_samples import FittedSurvey

_REMEDY = (
    "Look at the fit with `mse fit --model catch_at_age`, and let more ages share their values in "
    "operating_model.fit."
)


def fitted_source(options: AgeOptions, source: TableSource) -> Source[Conditioned]:
    model = options.fit or CatchAtAgeOptions()
    if options.fbar_ages:
        model = model.model_copy(update={"fbar_ages": options.fbar_ages})
    read = read_age_data(source)
    with located(read.source):
        problem = CatchAtAgeProblem(read, model)
        stock = FittedStock(options, problem)
    data = problem.data
    check_supplied_years(options, stock.years.stop)

    hashes = {data.source: data.sha256}
    notes = data.notes
    pairs = recruitment_pairs(options)
    if pairs is not None:
        hashes[pairs.source] = pairs.sha256
        notes += pairs.notes
    elif options.recruitment.covariate:
        raise InputError(
            "recruitment.covariate: needs recruitment.data, a file of year, ssb, rec and that column"
        )
    first, last = problem.configuration.fbar_ages
    indices = tuple(survey.name for survey in data.surveys if not survey.ages)
    return Source(
        years=stock.years,
        draw=partial(_condition, stock, pairs),
        build=already_built,
        draw_key=digest([resolved(options), hashes]),
        series=indices or None,
        surveys={survey.name: survey.ages for survey in data.surveys if survey.ages},
        fitted_surveys={
            each.name: FittedSurvey(each.measures, each.timing, each.plus_group)
            for each in data.surveys
        },
        has_catch_at_age=True,
        ended=ended_surveys(data),
        has_fitted_gears=bool(indices),
        n_ages=len(data.ages),
        fbar_ages=range(first, last + 1),
        labels=Structure().labels(data.ages),
        extras=EXTRAS,
        fishery=read,
        hashes=hashes,
        notes=notes,
    )


def _draws(fit: CatchAtAgeFit, method: str, seed: int, n: int) -> tuple[xr.Dataset, list[str]]:
    """By `replicate`, with one for all if the method is `none`. And the reasons to doubt them."""
    causes = " ".join(fit.doubts)
    if fit.status == "failed" or (method != "none" and fit.covariance.isna().any(axis=None)):
        raise InputError(f"{causes} {_REMEDY}")
    doubts = [f"The fit of the operating model is in doubt. {causes} {_REMEDY}"] if causes else []
    drawn = fitted.draw(fit, method, n, seed)
    if method != "none" and rejects_many(drawn):
        rejected = drawn.attrs["implausible"]
        doubts.append(
            f"{rejected} of {rejected + n} normal draws of the operating model were implausible, "
            f"and were drawn again. So its uncertainty is far from normal. {_REMEDY}"
        )
    return draws.by_replicate(drawn, drawn.sizes["draw"]), doubts


def _condition(stock: FittedStock, pairs: Pairs | None, seed: int, n: int) -> Conditioned:
    fit = CatchAtAgeFit(stock.problem)
    drawn, doubts = _draws(fit, stock.options.uncertainty or "asymptotic", seed, n)
    model, notes = stock.dynamics(fit.estimates, drawn, pairs, seed, n)
    real = real_data(stock, fit.estimates, drawn)
    return Conditioned(model, real, doubts + notes + check_equilibria(model))
