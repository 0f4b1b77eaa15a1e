import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mse
from mse.inference.convergence import effective_size, rhat
from tests.studies import R_PRIOR, YELLOWFIN, fit
from tests.twin import production


def test_the_posterior_matches_quadrature():
    table = pd.read_csv(YELLOWFIN)
    catch, index = table["catch"].values, table["index"].values
    # With a flat prior on ln sigma, integrating it out leaves exp(-nll) at its best value.
    r, K = np.geomspace(0.03, 2, 70), np.geomspace(4e5, 1e4 * catch.max(), 260)
    objective = [
        [production.nll(catch, index, x, y) + production.penalty(R_PRIOR, r=x) for y in K]
        for x in r
    ]
    density = np.exp(-np.array(objective))
    density /= density.sum()

    draws = fit(YELLOWFIN, priors=R_PRIOR).mcmc(16_000)
    assert draws.rhat < 1.01 and draws.ess > 8000
    for name, grid, mass in (("r", r, density.sum(axis=1)), ("K", K, density.sum(axis=0))):
        edges, below = np.sqrt(grid[1:] * grid[:-1]), mass.cumsum()[:-1]
        for share in (0.05, 0.5, 0.95):
            i = np.abs(below - share).argmin()
            error = (share * (1 - share) / draws.ess) ** 0.5
            assert float((draws[name] < edges[i]).mean()) == pytest.approx(below[i], abs=4 * error)


def test_chains_that_mix_badly_give_a_warning(monkeypatch):
    monkeypatch.setattr("mse.inference.mcmc._MAX_THINNING", 1)
    with pytest.warns(mse.ResultWarning, match="R-hat is .* effective sample size"):
        fit(YELLOWFIN, priors=R_PRIOR).mcmc()


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_the_effective_size_of_an_ar1_chain_is_the_known_one(rho):
    chains = lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=(8, 20_000)))
    assert effective_size(chains) == pytest.approx(chains.size * (1 - rho) / (1 + rho), rel=0.08)
    assert rhat(chains) < 1.005


def test_rhat_sees_chains_that_differ_in_place_spread_or_trend():
    chains = np.random.default_rng(1).normal(size=(4, 1000))
    first = np.array([[1], [0], [0], [0]])
    for faulty in (chains + first, chains * (1 + 2 * first), chains + np.linspace(-1, 1, 1000)):
        assert rhat(faulty) > 1.05
