"""Catches and surveys at age, simulated by plain NumPy, and the model's density written out again."""

import numpy as np
import scipy

from mse.readers.age_data import AgeBiology, AgeData, AgeSurvey


def simulated(n_years=25, ages=range(1, 6), seed=1, survival_sd=0.15):
    """The data of a stock with a survey at each end of the year, and its true N and F.

    The last year has only the first survey.
    """
    rng = np.random.default_rng(seed)
    shape = n_years, len(ages)
    m = rng.uniform(0.2, 0.3, shape)
    weight = np.arange(1, len(ages) + 1) * rng.uniform(0.9, 1.1, shape)
    maturity = np.tile(np.linspace(0, 1, len(ages)), (n_years, 1))
    steps = rng.normal(0, 0.12, (n_years, 1)) + rng.normal(0, 0.08, shape)
    F = np.linspace(0.15, 0.6, len(ages)) * np.exp(steps.cumsum(axis=0))
    F[:, -1] = F[:, -2]
    N = np.empty(shape)
    N[0] = 1000 * 0.55 ** np.arange(len(ages))
    for t in range(1, n_years):
        survivors = N[t - 1] * np.exp(-F[t - 1] - m[t - 1])
        N[t] = [1000 * rng.lognormal(0, 0.5), *survivors[:-1]]
        N[t, -1] += survivors[-1]
        N[t, 1:] *= rng.lognormal(0, survival_sd, len(ages) - 1)

    catch = N * F / (F + m) * (1 - np.exp(-F - m)) * rng.lognormal(0, 0.15, shape)
    spring = 0.01 * N * np.exp(-0.1 * (F + m)) * rng.lognormal(0, 0.2, shape)
    autumn = 0.03 * N * np.exp(-0.8 * (F + m)) * rng.lognormal(0, 0.25, shape)
    catch[-1] = autumn[-1] = np.nan
    before = np.full(shape, 0.25)
    biology = AgeBiology(m, maturity, weight, before, before / 2, weight, weight, weight, m / m)
    surveys = (
        AgeSurvey("spring", ages[:-1], spring[:, :-1], 0.1),
        AgeSurvey("autumn", ages[1:-1], autumn[:, 1:-1], 0.8),
    )
    years = range(2000, 2000 + n_years)
    return AgeData(years, ages, catch, surveys, biology, source="simulated"), N, F


def log_densities(data, log_n, log_f, f_states, tables, f_covariance):
    """The joint log density of the log data and the states, for each of several sets of states.

    `log_n` is by (set, year, age) and `log_f` by (set, year, state). `tables` are a fit's estimates.
    """

    def normal(observed, expected, sd):
        with np.errstate(divide="ignore", invalid="ignore"):
            densities = scipy.stats.norm.logpdf(np.log(observed), np.log(expected), sd)
        return np.where(observed > 0, densities, 0).reshape(len(expected), -1).sum(axis=1)

    biology = data.biology
    N = np.exp(log_n)
    F = np.exp(log_f[..., f_states]) * (np.array(f_states) >= 0)
    Z = F + biology.m
    survivors = (N * np.exp(-Z))[:, :-1]
    expected = np.concatenate([N[:, :-1, :1], survivors[..., :-1]], axis=2)
    expected[..., -1] += survivors[..., -1]
    total = normal(N[:, 1:], expected, tables["process_sd"].values)
    steps = np.diff(log_f, axis=1)
    of_steps = scipy.stats.multivariate_normal(cov=f_covariance).logpdf(steps)
    total += of_steps.reshape(len(steps), -1).sum(axis=1)

    caught = N * F / Z * (1 - np.exp(-Z)) / tables["catch_multiplier"].values
    total += normal(data.catch, caught, tables["observation_sd"].sel(series="catch").values)
    for survey in data.surveys:
        present = N * np.exp(-survey.timing * Z)
        columns = [age - data.ages.start for age in survey.ages] or [0]
        seen = present[..., columns]
        if survey.plus_group:
            seen[..., -1] = present[..., columns[-1] :].sum(axis=2)
        if survey.measures == "biomass":
            seen = (present * biology.stock_wt).sum(axis=2, keepdims=True)
        if survey.measures == "ssb":
            spawners = N * np.exp(-F * biology.harvest_spwn - biology.m * biology.m_spwn)
            seen = (spawners * biology.mat * biology.stock_wt).sum(axis=2, keepdims=True)
        q = tables["catchability"].sel(survey=survey.name).values[columns]
        sd = tables["observation_sd"].sel(series=survey.name).values[columns]
        total += normal(survey.values, q * seen, sd)
    return total
