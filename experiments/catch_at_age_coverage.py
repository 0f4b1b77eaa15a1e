"""Bias and interval coverage of the catch-at-age model, on data that come from the model itself.

    python experiments/catch_at_age_coverage.py [STOCKS [FOLDER]]

The parameters and the first year's states are those of the default fit to a folder, by default the
roundfish. Each stock then has new random walks, process errors and observations.
"""

import dataclasses
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

import mse
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.readers.age_data import AgeData
from operating_models.arrays import Array

DEFAULT_STOCKS = 500
ROUNDFISH = Path(__file__).parent / "data" / "roundfish"
LEVEL = 0.9


def simulate_states(fit: CatchAtAgeFit, rng: np.random.Generator) -> tuple[Array, Array]:
    """N and F by year and age. The two oldest ages share their F."""
    best = fit.estimates
    N, F = best["numbers"].values.copy(), best["f"].values.copy()
    n_years, n_ages = N.shape
    correlation = scipy.linalg.toeplitz(best["f_correlation"].item() ** np.arange(n_ages - 1))
    covariance = fit.parameters["f_sd"] ** 2 * correlation
    for t in range(1, n_years):
        steps = rng.multivariate_normal(np.zeros(n_ages - 1), covariance)
        F[t] = F[t - 1] * np.exp(np.r_[steps, steps[-1]])
        alive = N[t - 1] * np.exp(-F[t - 1] - fit.data.biology.m[t - 1])
        expected = np.r_[N[t - 1, 0], alive[:-2], alive[-2:].sum()]
        N[t] = expected * rng.lognormal(0, best["process_sd"].values)
    return N, F


def observe(fit: CatchAtAgeFit, N: Array, F: Array, rng: np.random.Generator) -> AgeData:
    """With the real data's gaps."""
    data = fit.data
    Z = F + data.biology.m

    def observed(name: str, real: Array, expected: Array) -> Array:
        errors = rng.lognormal(0, fit.parameters[f"sigma[{name}]"], real.shape)
        return np.where(real > 0, expected * errors, np.nan)

    surveys = []
    for survey in data.surveys:
        q = fit.estimates["catchability"].sel(survey=survey.name).values
        seen = (q * N * np.exp(-survey.timing * Z))[:, np.array(survey.ages) - data.ages.start]
        surveys.append(
            dataclasses.replace(survey, values=observed(survey.name, survey.values, seen))
        )
    catch = observed("catch", data.catch, N * F / Z * (1 - np.exp(-Z)))
    return dataclasses.replace(data, catch=catch, surveys=tuple(surveys))


def true_values(fit: CatchAtAgeFit, N: Array, F: Array) -> pd.DataFrame:
    known = fit.data.biology
    spawners = N * known.mat * np.exp(-F * known.harvest_spwn - known.m * known.m_spwn)
    first, last = map(fit.data.ages.index, fit.configuration.fbar_ages)
    columns = {
        "ssb": (spawners * known.stock_wt).sum(axis=1),
        "fbar": F[:, first : last + 1].mean(axis=1),
    }
    return pd.DataFrame(columns, fit.data.years)


def main() -> None:
    stocks = int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_STOCKS
    warnings.simplefilter("ignore", mse.ResultWarning)
    fit = mse.fit(sys.argv[2] if len(sys.argv) > 2 else ROUNDFISH, "catch_at_age")
    years = sorted({fit.data.last_catch_year, fit.data.years[-1]})
    rng = np.random.default_rng(1)
    rows = []
    for _ in range(stocks):
        N, F = simulate_states(fit, rng)
        truth = true_values(fit, N, F)
        refit = mse.fit(
            observe(fit, N, F, rng), "catch_at_age", fbar_ages=fit.configuration.fbar_ages
        )
        table = refit.summary(LEVEL)
        for name in truth:
            for year in years:
                estimate, low, high = table.loc[year, [name, f"{name}_low", f"{name}_high"]]
                true = truth.loc[year, name]
                rows.append((name, year, estimate / true - 1, low <= true <= high, np.isnan(low)))

    results = pd.DataFrame(rows, columns=["quantity", "year", "error", "covered", "no_interval"])
    summary = results.groupby(["quantity", "year"], sort=False).agg(
        median_error=("error", "median"),
        mean_error=("error", "mean"),
        mean_se=("error", "sem"),
        coverage=("covered", "mean"),
        coverage_se=("covered", "sem"),
        no_interval=("no_interval", "sum"),
    )
    print(f"Fbar over ages {fit.configuration.fbar_ages}\n{summary.round(4).to_string()}")


if __name__ == "__main__":
    main()
