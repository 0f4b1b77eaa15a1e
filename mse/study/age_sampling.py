"""A scenario's catches and surveys at age, checked against its stock and its real data."""

import dataclasses
from collections.abc import Sequence

from mse.conditioning.protocol import Source
from mse.errors import InputError, located, suggest
from scenarios.observation import Observation, series_of
from scenarios.sample_options import CatchSampling, SurveySampling
from scenarios.sampling import Sampling

_ROW_SUM_TOLERANCE = 0.01


def check_part(key: str, name: str | None, source: Source) -> None:
    """`name` must be one of the stock's areas or fleets, as the end of `key` says, if it is given."""
    part = key.rpartition(".")[2]
    known = [str(each) for each in source.labels.get(part, ())]
    if name is not None and len(known) < 2:
        raise InputError(f"{key}: applies only to a stock with several {part}s")
    if name is not None and name not in known:
        raise InputError(f"{key}: unknown {part} '{name}'. {suggest(name, known)}")


def _span(ages: range) -> str:
    return f"{ages[0]}-{ages[-1]}"


def _ages(stated: tuple[int, int] | None, within: range, whose: str) -> range:
    if stated is None:
        return within
    first, last = stated
    if not within[0] <= first <= last <= within[-1]:
        raise InputError(
            f"ages: should be a first and a last within {_span(within)}, the ages of {whose}"
        )
    return range(first, last + 1)


def _check_lists(options: CatchSampling | SurveySampling, ages: range) -> None:
    for key, value in options:
        if key != "ages" and isinstance(value, tuple) and len(value) != len(ages):
            raise InputError(
                f"{key}: has {len(value)} values, but there are {len(ages)} ages, {_span(ages)}"
            )


def _catch_ages(options: CatchSampling | None, source: Source, stock_ages: range) -> range | None:
    if options is None:
        return stock_ages if source.has_catch_at_age else None
    ages = _ages(options.ages, stock_ages, "the stock")
    if source.has_catch_at_age and ages != stock_ages:
        raise InputError(f"ages: the real catches have the ages {_span(stock_ages)}, and keep them")
    if len(ages) < 2:
        raise InputError("ages: the plus group should be older than the first age")
    _check_lists(options, ages)
    return ages


def _survey_ages(name: str, options: SurveySampling, source: Source, sampling: Sampling) -> range:
    if name in source.surveys:
        for key in ("ages", "timing", "q", "area"):
            if dict(options)[key] is not None:
                raise InputError(f"{key}: a real survey keeps the one that it was fitted with")
        ages = source.surveys[name]
    else:
        whose = "the catches at age" if sampling.catch_ages else "the stock"
        ages = _ages(options.ages, sampling.ages, whose)
        check_part("area", options.area, source)
    _check_lists(options, ages)
    return ages


def _has_ended(name: str, observation: Observation, source: Source) -> bool:
    continues = observation.surveys.get(name, SurveySampling()).continues
    return name in source.ended if continues is None else not continues


def _check_ageing_key(rows: Sequence[Sequence[float]], ages: range) -> None:
    if len(rows) != len(ages) or any(len(row) != len(ages) for row in rows):
        raise InputError(
            f"needs a row for each true age of the stock, {_span(ages)}, each with the "
            f"{len(ages)} chances of the age read"
        )
    for age, row in zip(ages, rows, strict=True):
        if abs(sum(row) - 1) > _ROW_SUM_TOLERANCE:
            raise InputError(
                f"the row of age {age} adds up to {sum(row):g}, and should add up to 1"
            )


def age_sampling(observation: Observation, source: Source) -> Sampling:
    """With no lengths and no life history yet."""
    stock_ages = source.labels.get("age")
    if not isinstance(stock_ages, range):
        for key in ("catch_at_age", "surveys", "ageing_error"):
            if dict(observation)[key]:
                raise InputError(f"observation.{key}: applies only to an age-structured stock")
        return Sampling()

    with located("observation.catch_at_age"):
        catch_ages = _catch_ages(observation.catch_at_age, source, stock_ages)
    sampling = Sampling(stock_ages=stock_ages, fbar_ages=source.fbar_ages, catch_ages=catch_ages)
    surveys = dict(source.surveys)
    for name, options in observation.surveys.items():
        with located(f"observation.surveys.{name}"):
            if name in series_of(observation, source.series):
                raise InputError("that is the name of an index. Give the survey another.")
            surveys[name] = _survey_ages(name, options, source, sampling)
    ended = tuple(name for name in surveys if _has_ended(name, observation, source))
    sampling = dataclasses.replace(
        sampling, surveys=surveys, ended=ended, fitted_surveys=source.fitted_surveys
    )

    with located("observation.ageing_error"):
        if observation.ageing_error and not sampling.has_ages:
            raise InputError("no fish are aged. Give catch_at_age or surveys too.")
        if isinstance(observation.ageing_error, tuple):
            _check_ageing_key(observation.ageing_error, stock_ages)
    return sampling


def age_warnings(observation: Observation, source: Source, sampling: Sampling) -> list[str]:
    stated: dict[str, CatchSampling | SurveySampling] = {
        f"surveys.{name}": each
        for name, each in observation.surveys.items()
        if name not in source.surveys
    }
    if observation.catch_at_age is not None and not source.has_catch_at_age:
        stated["catch_at_age"] = observation.catch_at_age
    notes = [
        f"observation.{key} has neither sd nor sample_size, so its numbers have no error."
        for key, each in stated.items()
        if each.sd is None and each.sample_size is None
    ]
    for name in sampling.ended:
        if name in source.ended and name not in observation.surveys:
            notes.append(
                f"The survey '{name}' was last taken in {source.ended[name]}, so it is not simulated. "
                "To carry it on, give continues = true in its table of observation.surveys."
            )
    return notes
