import numpy as np
import pytest
from scipy import stats

from mse.inference.mixture import integrate


def funnel(nodes):
    """x is standard normal, and y given x is normal with a mean of x and an SD of exp(x / 2)."""
    hessians = np.zeros((len(nodes), 2, 2))
    hessians[:, 1, 1] = np.exp(-nodes)
    return np.column_stack([nodes, nodes]), nodes**2 / 2 + nodes / 2, hessians


def test_the_mixture_has_the_moments_of_a_funnel_whose_mode_is_not_its_mean():
    mixture = integrate(funnel, 0, np.array([-0.5]), 0.3, (-99, 99))
    expected = [[1, 1], [1, 1 + np.exp(0.5)]]
    np.testing.assert_allclose(mixture.covariance_about(np.zeros(2)), expected, rtol=0.02)
    levels = np.array([0.05, 0.5, 0.9])
    np.testing.assert_allclose(mixture.quantiles(0, levels), stats.norm.ppf(levels), atol=0.02)
    x, y = mixture.sample(np.random.default_rng(1), 2000).T
    assert stats.kstest(x, "norm").pvalue > 0.01
    assert stats.kstest((y - x) / np.exp(x / 2), "norm").pvalue > 0.01


def test_the_nodes_stay_within_the_bounds():
    nodes = integrate(funnel, 0, np.array([-0.5]), 0.3, (-1, 0.5)).centres[:, 0]
    assert nodes == pytest.approx([-0.8, -0.5, -0.2, 0.1, 0.4])


def test_the_nodes_reach_a_second_mode_beyond_a_deep_valley():
    def two_modes(nodes):
        return nodes[:, None], (np.abs(nodes) - 8) ** 2 / 2, np.zeros((len(nodes), 1, 1))

    mixture = integrate(two_modes, 0, np.array([-8.0, 8.0]), 0.5, (-99, 99))
    assert mixture.weights[mixture.centres[:, 0] > 0].sum() == pytest.approx(0.5, abs=0.01)


def test_there_is_no_mixture_if_no_node_can_be_fitted():
    def nothing(nodes):
        return nodes[:, None], np.full(len(nodes), np.inf), np.zeros((len(nodes), 1, 1))

    with np.errstate(all="raise"):
        assert integrate(nothing, 0, np.zeros(1), 0.3, (-9, 9)) is None
