"""Fits to a stock that stays so long below Bmsy that its path depends on the tenth digit of K."""

import numpy as np
import pytest

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.production.options import ProductionOptions
from mse.assessment.production.search import ROUTINE, Search
from mse.inference.status import AT_BOUND, FAILED

R, K, Q = 0.8, 1000.0, 0.01


def depleted_stock(n_years, shape="schaefer"):
    """The biomass and the catches that give it: fished down to a fifth of K, and held near there."""
    years = np.arange(n_years + 1)
    biomass = K * (0.2 + 0.8 * 0.7**years) * (1 + 0.1 * np.sin(years / 2))
    growth = 1 - biomass / K if shape == "schaefer" else np.log(K / biomass)
    catch = (biomass + R * biomass * growth)[:-1] - biomass[1:]
    return biomass[:-1], catch


def noisy_indices(biomass, n, sd=0.1):
    return Q * biomass * np.random.default_rng(1).lognormal(0, sd, (n, len(biomass)))


def best_fits(catch, indices, **options):
    layout = Layout(ProductionOptions(**options), 0, ("index",))
    data = w.as_data(np.broadcast_to(catch, indices.shape), indices[..., None])
    return Search(layout.model, layout.box, ROUTINE, len(indices)).fit(data)


@pytest.mark.parametrize(
    "options", [{"shape": "schaefer"}, {"shape": "fox"}, {"shape": "schaefer", "b0": "free"}]
)
def test_precise_data_give_the_true_parameters(options):
    biomass, catch = depleted_stock(55, options["shape"])
    best = best_fits(catch, noisy_indices(biomass, 4, sd=1e-4), **options)
    np.testing.assert_allclose(best.theta[:, w.R], R, rtol=2e-3)
    np.testing.assert_allclose(best.theta[:, w.U], 1 / K, rtol=2e-3)


def test_a_fit_on_the_brink_of_collapse_says_so():
    biomass, catch = depleted_stock(55)
    assert (best_fits(catch, noisy_indices(biomass, 4)).status == AT_BOUND).all()


@pytest.mark.parametrize(
    "priors", [{"K": {"median": 1300, "sd": 0.05}}, {"q": {"median": 0.008, "sd": 0.05}}]
)
def test_with_a_prior_no_other_r_fits_better(priors):
    biomass, catch = depleted_stock(35)
    index = noisy_indices(biomass, 1)
    best = best_fits(catch, index, priors=priors)
    r = best.theta[0, w.R]
    K = 1 / best.theta[0, w.U]
    for bounds, start in (((0.001, 0.998 * r), 1.003 * K), ((1.002 * r, 2), 0.999 * K)):
        options = {"bounds": {"r": bounds}, "start": {"r": np.clip(r, *bounds), "K": start}}
        other = best_fits(catch, index, priors=priors, **options)
        assert 0 < other.objective[0] - best.objective[0] < 0.01


def test_a_bound_on_k_that_cuts_the_valley_holds_the_fit():
    biomass, catch = depleted_stock(25)
    index = noisy_indices(biomass, 8, sd=0.01)
    bounded = best_fits(catch, index, bounds={"K": (1100, 5000)})
    assert (bounded.status == AT_BOUND).all()
    np.testing.assert_allclose(bounded.objective, best_fits(catch, index, K=1100.0).objective)


def test_a_fit_does_not_depend_on_those_beside_it():
    biomass, catch = depleted_stock(45)
    indices = noisy_indices(biomass, 40, sd=0.3)
    catches = np.where(np.arange(40)[:, None] % 2, catch, catch[::-1])
    together = best_fits(catches, indices)
    assert (together.status != FAILED).all()
    for i in range(len(indices)):
        alone = best_fits(catches[i], indices[i, None])
        for ours, theirs in zip(alone, together, strict=True):
            np.testing.assert_array_equal(ours[0], theirs[i])
