"""The real catches and surveys, with the catchabilities and SDs that each replicate gives them."""

import numpy as np
import xarray as xr

from mse.conditioning.catch_at_age.stock import FittedStock
from mse.conditioning.protocol import ended_series
from mse.readers.age_data import AgeData
from operating_models.arrays import Array
from operating_models.catch_equation import numbers_caught
from scenarios.observer import RealData
from scenarios.real_samples import RealAtAge


def ended_surveys(data: AgeData) -> dict[str, int]:
    """The last year of each survey or index that has long been out of use."""
    has_value = np.column_stack([(each.values > 0).any(axis=1) for each in data.surveys])
    has_value[0] |= ~has_value.any(axis=0)  # one with no values at all ended at the start
    return ended_series(data.years, data.fleets[1:], has_value.astype(float))


def _reported_catch(stock: FittedStock, best: xr.Dataset) -> Array:
    """In weight, by year. The fit's own values stand in for those that are missing."""
    caught = numbers_caught(best["numbers"].values, best["f"].values, stock.data.biology.m)
    fitted = caught / best["catch_multiplier"].values
    numbers = np.where(np.isnan(stock.data.catch), fitted, stock.data.catch)
    return (numbers * stock.biology.yield_weight).sum(axis=1)[: len(stock.years)]


def real_data(stock: FittedStock, best: xr.Dataset, drawn: xr.Dataset) -> RealData:
    """An index without ages gets its q and sigma from each replicate's past, as that is replayed."""
    data = stock.data
    n_years = len(stock.years)
    sds = np.nan_to_num(drawn["observation_sd"].values)
    at_age = {}
    for i, survey in enumerate(data.surveys):
        if survey.ages:
            ages = np.array(survey.ages) - data.ages.start
            at_age[survey.name] = RealAtAge(
                ages=survey.ages,
                numbers=survey.values[:n_years],
                sd=sds[:, i + 1, ages],
                q=drawn["catchability"].values[:, i, ages],
                timing=survey.timing,
            )

    indices = [survey for survey in data.surveys if not survey.ages]
    spawning_time = np.average(data.biology.m_spwn[-1], weights=data.biology.mat[-1])
    timing = [spawning_time if each.measures == "ssb" else each.timing for each in indices]
    return RealData(
        catch=_reported_catch(stock, best),
        series=tuple(each.name for each in indices),
        index=np.hstack([each.values[:n_years] for each in indices]) if indices else None,
        timing=np.array(timing) if indices else None,
        catch_at_age=RealAtAge(ages=data.ages, numbers=data.catch[:n_years], sd=sds[:, 0]),
        surveys=at_age,
    )
