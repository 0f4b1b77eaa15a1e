"""Refitting the model year after year, each replicate from its own last fit."""

import dataclasses
import hashlib
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age import search
from mse.assessment.catch_at_age.layout import Layout
from mse.assessment.catch_at_age.likelihood import Likelihood
from mse.assessment.catch_at_age.search import GUESSES, IN_LOOP, Fits, Guess
from mse.inference.status import FAILED
from mse.readers.age_data import AgeBiology, AgeData
from operating_models.arrays import Array, IntArray


class LastFit(NamedTuple):
    """Of one replicate."""

    theta: Array
    states: Array  # (year, state)
    hessian: Array


def part_of(data: AgeData, replicates: IntArray, first: int) -> AgeData:
    """Some replicates of the data, without their `first` years."""

    def cut(values: Array) -> Array:
        return values[replicates, first:]

    return dataclasses.replace(
        data,
        years=data.years[first:],
        catch=cut(data.catch),
        surveys=tuple(dataclasses.replace(each, values=cut(each.values)) for each in data.surveys),
        biology=AgeBiology._make(map(cut, data.biology)),
    )


def _carried_on(states: Array, m: Array, layout: Layout) -> Array:
    """The states (job, year, state), with those expected in the years that `m` has more of."""
    n_ages = m.shape[2]
    for year in range(states.shape[1], m.shape[1]):
        last = states[:, -1]
        survivors = last[:, :n_ages] - layout.f_at_age(last) - m[:, year - 1]
        new = last.copy()
        new[:, 1:n_ages] = survivors[:, :-1]
        new[:, n_ages - 1] = np.logaddexp(survivors[:, -2], survivors[:, -1])
        states = np.concatenate([states, new[:, None]], axis=1)
    return states


def _warm(likelihood: Likelihood, jobs: IntArray, last: list[LastFit]) -> Fits:
    theta, states, hessian = (np.array(each) for each in zip(*last, strict=True))
    states = _carried_on(states, likelihood.data.biology.m[jobs], likelihood.layout)
    return search.descend(likelihood, jobs, theta, states, IN_LOOP, hessian)


def _cold(likelihood: Likelihood, jobs: IntArray, guess: Guess) -> Fits:
    """Replicates with the same data, as all have in a real past, share one search."""
    digests = [
        hashlib.sha256(b"".join(each[job].tobytes() for each in likelihood.known)).hexdigest()
        for job in jobs
    ]
    _, distinct, copies = np.unique(digests, return_index=True, return_inverse=True)
    fits = search.fit_from_guesses(likelihood, jobs[distinct], [guess] * len(distinct), IN_LOOP)
    return Fits._make(each[copies] for each in fits)


def refit(likelihood: Likelihood, last: list[LastFit | None]) -> Fits:
    """Fit every replicate. One with no `last` fit, or that fails from it, tries each guess in turn.

    The last fits must all have the same years.
    """
    n = len(last)
    layout, data = likelihood.layout, likelihood.data
    n_parameters = len(layout.parameters)
    fits = Fits(
        theta=np.full((n, n_parameters), np.nan),
        states=np.full((n, len(data.years), len(data.ages) + layout.n_fs), np.nan),
        hessian=np.full((n, n_parameters, n_parameters), np.nan),
        nll=np.full(n, np.inf),
        status=np.full(n, FAILED),
    )

    def keep(jobs: IntArray, found: Fits) -> None:
        succeeded = found.status != FAILED
        for whole, part in zip(fits, found, strict=True):
            whole[jobs[succeeded]] = part[succeeded]

    jobs = np.flatnonzero([each is not None for each in last])
    if len(jobs):
        keep(jobs, _warm(likelihood, jobs, [each for each in last if each is not None]))
    for guess in GUESSES:
        jobs = np.flatnonzero(fits.status == FAILED)
        if len(jobs):
            keep(jobs, _cold(likelihood, jobs, guess))
    return fits
