"""The model's equations, in the form that the kernels take. `workspace.py` describes that form.

With N and F by year y and age a, Z = F + M, and a normal error in each line:

    recruits:     ln N[y, first] = ln N[y-1, first]
    survivors:    ln N[y, a] = ln(N[y-1, a-1] exp(-Z[y-1, a-1])), with the plus group's own added
    catch:        ln C[y, a] = ln(N F / Z (1 - exp(-Z))) - ln multiplier
    survey:       ln I[y, a] = ln q + ln(N exp(-timing Z))
    biomass:      ln I[y] = ln q + ln Σ N exp(-timing Z) weight
    SSB:          ln I[y] = ln q + ln Σ N exp(-F f_before - M m_before) weight maturity

The ln Fs take a random walk with correlated steps, which `likelihood.py` adds.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.configuration import UNUSED
from mse.assessment.catch_at_age.layout import Layout, survey_columns
from mse.assessment.catch_at_age.workspace import NONE, Equations, Known
from mse.readers.age_data import AgeData
from operating_models.arrays import Array, BoolArray, IntArray


class _Series(NamedTuple):
    """One equation in each year, from the first. Arrays may start with an axis of replicates."""

    observed: Array  # (year,)
    ages: Sequence[int]  # of its terms, as places among the stock's ages
    constant: Array | float  # (year, age of the stock)
    f_share: Array | float
    sd: int
    next_age: int = NONE  # the age of its target, which is in the next year
    offset: IntArray | int = NONE
    fleet: int = NONE  # whose observations they are
    is_catch: bool = False


class Labels(NamedTuple):
    """What each equation is about, as places among the years, fleets and ages."""

    year: IntArray
    fleet: IntArray  # `NONE` for a step in ln N
    age: IntArray


def _log(values: Array) -> Array:
    """A value that is not above zero is missing."""
    return np.log(np.where(values > 0, values, np.nan))


def _steps(data: AgeData, layout: Layout, is_open: Array) -> Iterator[_Series]:
    every_year = np.zeros(len(data.years) - 1)
    yield _Series(every_year, [0], 0.0, 0.0, layout.n_sds[0], next_age=0)
    oldest = len(data.ages) - 1
    for age in range(1, oldest + 1):
        came_from = [age - 1, age] if age == oldest else [age - 1]
        yield _Series(
            every_year, came_from, -data.biology.m, is_open, layout.n_sds[age], next_age=age
        )


def _catches(data: AgeData, layout: Layout) -> Iterator[_Series]:
    multipliers = layout.multipliers_in(data.years)
    for age in np.flatnonzero(layout.f_states != UNUSED).tolist():
        yield _Series(
            observed=_log(data.catch[..., age]),
            ages=[age],
            constant=data.biology.m,
            f_share=0.0,
            sd=layout.observation_sds[0, age],
            offset=multipliers[:, age],
            fleet=0,
            is_catch=True,
        )


def _surveys(data: AgeData, layout: Layout, is_open: Array) -> Iterator[_Series]:
    biology = data.biology
    n_ages = len(data.ages)
    for i, survey in enumerate(data.surveys):
        f_share: Array | float = survey.timing
        constant = -survey.timing * biology.m
        with np.errstate(divide="ignore"):  # an age without weight adds nothing
            if survey.measures == "ssb":
                f_share = biology.harvest_spwn
                constant = np.log(biology.stock_wt * biology.mat) - biology.m_spwn * biology.m
            elif survey.measures == "biomass":
                constant = constant + np.log(biology.stock_wt)
        columns = survey_columns(data, i).tolist()
        for column, age in enumerate(columns):
            takes_older = survey.measures != "numbers" or (survey.plus_group and age == columns[-1])
            yield _Series(
                observed=_log(survey.values[..., column]),
                ages=range(age, n_ages) if takes_older else [age],
                constant=constant,
                f_share=f_share * is_open,
                sd=layout.observation_sds[i + 1, age],
                offset=layout.catchabilities[i, age],
                fleet=i + 1,
            )


def unseen_at_first(data: AgeData) -> BoolArray:
    """Whether the first year has no catch or survey of each of the two oldest ages: (..., 2)."""
    seen = data.catch[..., 0, :] > 0
    for i, survey in enumerate(data.surveys):
        if survey.ages:
            seen[..., survey_columns(data, i)] |= survey.values[..., 0, :] > 0
    return ~seen[..., -2:]


def _first_year_ties(data: AgeData) -> Iterator[_Series]:
    """The first year's states have no prior, and the next year sees only the sum of the two oldest.

    So if one of those has no data, its ln N is taken to be that of the next year, with an SD of 1.
    """
    observed = np.where(unseen_at_first(data), 0.0, np.nan)
    for column, age in enumerate(range(len(data.ages))[-2:]):
        yield _Series(observed[..., column, None], [age], 0.0, 0.0, NONE, next_age=age)


def write_equations(
    data: AgeData, layout: Layout, is_closed: BoolArray | None
) -> tuple[Equations, Known, Labels]:
    """The arrays of the data may start with an axis of replicates.

    In a year that `is_closed`, by (replicate, year), no fish die of F, whose walk goes on unseen.
    """
    is_open = np.ones(1) if is_closed is None else np.where(is_closed[..., None], 0.0, 1.0)
    n_years, n_ages = len(data.years), len(data.ages)
    per_year = n_ages + layout.n_fs
    n = len(data.catch) if data.catch.ndim == 3 else 1
    f_places = np.where(layout.f_states == UNUSED, np.arange(n_ages), n_ages + layout.f_states)

    by_equation, by_term, known = [], [], []
    for series in itertools.chain(
        _steps(data, layout, is_open),
        _first_year_ties(data),
        _catches(data, layout),
        _surveys(data, layout, is_open),
    ):
        observed = np.broadcast_to(series.observed, (n, series.observed.shape[-1]))
        years = np.flatnonzero(~np.isnan(observed).all(axis=0))
        ages = np.array(series.ages)
        is_step = series.next_age != NONE
        target = (years + 1) * per_year + series.next_age if is_step else NONE
        offset = np.broadcast_to(series.offset, n_years)[years]
        columns = len(ages), target, series.sd, offset, years, series.fleet, ages[0]
        by_equation.append(np.broadcast_arrays(*columns))

        starts = years[:, None] * per_year
        places = np.broadcast_arrays(starts + ages, starts + f_places[ages], series.is_catch)
        by_term.append([each.ravel() for each in places])
        constant, f_share = (
            np.broadcast_to(each, (n, n_years, n_ages))[:, years[:, None], ages].reshape(n, -1)
            for each in (series.constant, series.f_share)
        )
        known.append([observed[:, years], constant, f_share])

    n_terms, target, sd, offset, year, fleet, age = np.hstack(by_equation)
    n_state, f_state, is_catch = np.hstack(by_term)
    equations = Equations(
        n_years=n_years,
        n_ages=n_ages,
        n_fs=layout.n_fs,
        first_term=np.r_[0, np.cumsum(n_terms)].astype(np.uint32),
        target=target,
        sd=sd,
        offset=offset,
        sign=np.where(fleet == 0, -1.0, 1.0),
        n_state=n_state.astype(np.uint32),
        f_state=f_state.astype(np.uint32),
        catch_terms=np.flatnonzero(is_catch).astype(np.uint32),
    )
    tables = (np.ascontiguousarray(np.hstack(each), float) for each in zip(*known, strict=True))
    return equations, Known._make(tables), Labels(year, fleet, age)
