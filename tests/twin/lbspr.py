"""LBSPR as plain NumPy, in the unit of the lengths, with each class fished as at its middle."""

import numpy as np

SDS = np.linspace(-2, 2, 21)


def logistic(length, at_50, at_95):
    return 1 / (1 + 19.0 ** ((at_50 - length) / (at_95 - at_50)))


def fish(edges, linf, m_over_k, sl50, sl95, f_over_m):
    """By group and class."""
    z = m_over_k * (1 + f_over_m * logistic((edges[:-1] + edges[1:]) / 2, sl50, sl95))
    numbers = np.zeros((len(SDS), len(z)))
    for g, sd in enumerate(SDS):
        own_linf, alive = linf * (1 + 0.1 * sd), np.exp(-(sd**2) / 2)
        for i in np.flatnonzero(edges[:-1] < own_linf):
            left = alive * (max(own_linf - edges[i + 1], 0) / (own_linf - edges[i])) ** z[i]
            numbers[g, i], alive = (alive - left) / z[i], left
    return numbers


def catch_shares(edges, linf, m_over_k, sl50, sl95, f_over_m):
    catch = fish(edges, linf, m_over_k, sl50, sl95, f_over_m).sum(axis=0)
    catch *= logistic((edges[:-1] + edges[1:]) / 2, sl50, sl95)
    return catch / catch.sum()


def spr(edges, linf, m_over_k, sl50, sl95, f_over_m, length50, length95):
    middles = (edges[:-1] + edges[1:]) / 2
    size = 1 + 0.1 * SDS[:, None]
    eggs = logistic(middles, length50 * size, length95 * size) * middles**3
    fished, unfished = (fish(edges, linf, m_over_k, sl50, sl95, f) for f in (f_over_m, 0))
    return (fished * eggs).sum() / (unfished * eggs).sum()
