"""From the fitted numbers and F of a block of replicates to the estimate that a rule is given."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hcrs import Estimate, Evidence
from mse.assessment.catch_at_age.quantities import fbar_of
from mse.assessment.forecast import ForecastOptions
from mse.assessment.stock_at_age import StockAtAge
from mse.readers.age_data import AgeData
from operating_models.arrays import Array, BoolArray


class Estimated(NamedTuple):
    """Each by (replicate, year, age). They are NaN where a fit failed, and before its first year."""

    numbers: Array
    f: Array


def sees_last_recruits(data: AgeData) -> BoolArray:
    """Whether the last year has any data at the first age. Any axis of replicates is kept."""
    is_seen = data.catch[..., -1, 0] > 0
    for survey in data.surveys:
        if data.ages.start in survey.ages:
            is_seen |= survey.values[..., -1, 0] > 0
    return is_seen


def _recent(values: Array, n_years: int) -> Array:
    """The last years of (replicate, year, ...). Any before a fit began repeat its first."""
    first = np.isnan(values).reshape(*values.shape[:2], -1)[..., 0].argmin(axis=1)
    years = np.maximum(np.arange(values.shape[1])[-n_years:], first[:, None])
    return values[np.arange(len(values))[:, None], years]


def estimate_for(
    evidence: Evidence,
    data: AgeData,
    fitted: Estimated,
    is_closed: BoolArray,
    fbar_ages: range | None,
    options: ForecastOptions,
) -> Estimate:
    """The fit's last year is fished at its fitted F if its catch is known, and else is forecast.

    `is_closed`, by (replicate, year), marks the years in which nothing was caught.
    """
    biology = data.biology
    n_catches = evidence.reported_catch().shape[1]
    f = _recent(fitted.f[:, :n_catches], options.average_years)
    fbar = fbar_of(f, data.ages, fbar_ages)
    with np.errstate(divide="ignore", invalid="ignore"):
        selectivity = np.nan_to_num(f / fbar[..., None], nan=1.0, posinf=1.0)
    mean_selectivity = options.recent_mean(selectivity)
    mean_selectivity /= fbar_of(mean_selectivity, data.ages, fbar_ages)[:, None]
    last_fbar = np.where(is_closed[:, n_catches - 1], 0 * fbar[:, -1], fbar[:, -1])

    # Recruits that no data have seen are only the random walk's guess, so the forecast's is taken.
    is_seen = sees_last_recruits(data)
    recruits = fitted.numbers[..., 0]
    with_last, without_last = (
        options.future_recruits(_recent(each, options.recruit_years))
        for each in (recruits, recruits[:, :-1])
    )
    future_recruits = np.where(is_seen, with_last, without_last)
    numbers = fitted.numbers[:, -1].copy()
    numbers[~is_seen, 0] = future_recruits[~is_seen]

    stock = StockAtAge(
        year=data.years[-1],
        numbers=numbers,
        recruits=future_recruits,
        selectivity=mean_selectivity,
        m=options.recent_mean(biology.m),
        stock_weight=options.recent_mean(biology.stock_wt),
        maturity=options.recent_mean(biology.mat),
        catch_weight=options.recent_mean(biology.catch_wt[:, :n_catches]),
        m_before_spawning=options.recent_mean(biology.m_spwn),
        f_before_spawning=options.recent_mean(biology.harvest_spwn),
    )
    if n_catches == len(data.years):
        as_fitted = dataclasses.replace(stock, m=biology.m[:, -1], selectivity=selectivity[:, -1])
        later = as_fitted.next_year(last_fbar)
        stock = dataclasses.replace(stock, year=later.year, numbers=later.numbers)
    return stock.estimate(evidence, last_fbar, options.intermediate_year)
