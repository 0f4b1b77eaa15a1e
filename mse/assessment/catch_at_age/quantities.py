"""What the states and the parameters give: SSB, Fbar and the rest. None is corrected for bias."""

import numpy as np

from mse.assessment.catch_at_age.configuration import UNUSED
from mse.assessment.catch_at_age.layout import Layout
from mse.readers.age_data import AgeData
from operating_models.arrays import Array, IntArray
from operating_models.catch_equation import numbers_caught

Variables = dict[str, tuple[tuple[str, ...], Array]]  # each with its dimensions after the first

BY_YEAR = "ssb", "fbar", "recruits", "biomass", "catch"
COMPARED = "ssb", "fbar", "recruits"  # between a fit and its refits to part of the data


def fbar_of(f: Array, ages: range, fbar_ages: range | None) -> Array:
    """The plain mean of F (..., age) over some ages. Without any, it is the most fished age's F."""
    if fbar_ages is None:
        return f.max(axis=-1)
    # An operating model's ages may reach beyond the data's, whose end ages then stand for them.
    places = np.clip(fbar_ages, ages[0], ages[-1]) - ages[0]
    return np.ascontiguousarray(f[..., places]).mean(axis=-1)


def of_states(data: AgeData, layout: Layout, states: Array) -> Variables:
    """From states of shape (point, year, state). The catch is of all removals, in weight."""
    biology = data.biology
    N = np.exp(states[..., : len(data.ages)])
    F = layout.f_at_age(states)
    spawners = N * biology.mat * np.exp(-F * biology.harvest_spwn - biology.m * biology.m_spwn)
    caught = numbers_caught(N, F, biology.m)
    youngest, oldest = layout.configuration.fbar_ages
    return {
        "ssb": (("year",), (spawners * biology.stock_wt).sum(axis=-1)),
        "fbar": (("year",), fbar_of(F, data.ages, range(youngest, oldest + 1))),
        "recruits": (("year",), N[..., 0]),
        "biomass": (("year",), (N * biology.stock_wt).sum(axis=-1)),
        "catch": (("year",), np.where(F > 0, caught * biology.catch_wt, 0).sum(axis=-1)),
        "numbers": (("year", "age"), N),
        "f": (("year", "age"), F),
    }


def of_parameters(data: AgeData, layout: Layout, theta: Array) -> Variables:
    """From `theta` of shape (point, parameter). What the model does not have is NaN."""

    def values(places: IntArray, otherwise: float = np.nan) -> Array:
        return np.where(places == UNUSED, otherwise, np.exp(theta[:, places]))

    f_sds = np.where(layout.f_states == UNUSED, UNUSED, layout.f_sds[layout.f_states])
    rho = np.zeros(len(theta)) if layout.rho == UNUSED else np.tanh(theta[:, layout.rho])
    return {
        "catchability": (("survey", "age"), values(layout.catchabilities)),
        "observation_sd": (("series", "age"), values(layout.observation_sds)),
        "process_sd": (("age",), values(layout.n_sds)),
        "f_sd": (("age",), values(f_sds)),
        "f_correlation": ((), rho),
        "catch_multiplier": (("year", "age"), values(layout.multipliers_in(data.years), 1.0)),
    }
