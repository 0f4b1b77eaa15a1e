"""The equilibrium lengths of LBSPR's growth-type groups (Hordyk et al. 2016), compiled.

Every length here is a share of Linf, so that nothing depends on its unit. Group g grows towards its
own Linf_g. In the length class from L1 to L2,

    Z/k = M/k (1 + F/M × selectivity)
    survivors at L2 = survivors at L1 × ((Linf_g - L2) / (Linf_g - L1))^(Z/k)
    fish in the class = (survivors at L1 - survivors at L2) / (Z/k)
    catch in the class ∝ selectivity × fish in the class, summed over the groups

The parameters `theta` are ln SL50, ln (SL95 - SL50) and F/M. Selectivity is logistic.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.kernels import compiled

N_PARAMETERS = 3
N_GROUPS = 21
MAX_SD = 2.0  # the groups' Linf reach this many SDs to each side of the mean

# Added to each class's probability, so that a few stray fish do not decide the fit.
_STRAY_SHARE = 1e-6
_LOG_19 = math.log(19)  # the odds at 95%
_LARGEST_LOGIT = 300.0


class Population(NamedTuple):
    """All that a fit takes as known. Each array has a row for each life history."""

    middle: Array  # (row, class): the length at the middle of the class
    fished_at: Array  # (row, class): the length whose selectivity sets the class's F
    log_growth_left: Array  # (row, class, group): ln((Linf_g - L2) / (Linf_g - L1)), or -inf
    recruits: Array  # (group,): each group's share
    m_over_k: Array  # (row,)


def group_linf(cv: float) -> Array:
    """Each group's Linf over the mean Linf."""
    return 1 + cv * np.linspace(-MAX_SD, MAX_SD, N_GROUPS)


def population(edges: Array, fished_at: Array, m_over_k: Array, cv: float) -> Population:
    """`edges` has the shape (row, class + 1), and runs from zero to beyond every group's Linf."""
    left = (group_linf(cv) - edges[..., None]).clip(min=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_growth_left = np.where(left[:, 1:] > 0, np.log(left[:, 1:] / left[:, :-1]), -np.inf)
    density = np.exp(-(np.linspace(-MAX_SD, MAX_SD, N_GROUPS) ** 2) / 2)
    middle = (edges[:, :-1] + edges[:, 1:]) / 2
    return Population(middle, fished_at, log_growth_left, density / density.sum(), m_over_k)


@numba.njit(nogil=True, error_model="numpy")
def _selectivity(length: float, sl50: float, spread: float) -> tuple[float, float, float]:
    """The share selected, and its derivatives by ln SL50 and by ln spread."""
    logit = _LOG_19 * (length - sl50) / spread
    share = 1 / (1 + math.exp(min(-logit, _LARGEST_LOGIT)))
    slope = share * (1 - share)
    return share, -slope * _LOG_19 * sl50 / spread, -slope * logit


@numba.njit(nogil=True, error_model="numpy")
def _catch(stock: Population, row: int, theta: Array, catch: Array, groups: Array) -> None:
    """Fill `catch` (class, 4) with each class's relative catch and its three derivatives.

    `groups` (group, 4) is room for each group's survivors and the derivatives of their log.
    """
    sl50 = math.exp(theta[0])
    spread = math.exp(theta[1])
    m = stock.m_over_k[row]
    f = m * theta[2]
    for g in range(len(groups)):
        groups[g, 0] = stock.recruits[g]
        groups[g, 1] = groups[g, 2] = groups[g, 3] = 0.0

    for i in range(len(catch)):
        fished, by_sl50, by_spread = _selectivity(stock.fished_at[row, i], sl50, spread)
        z = m + f * fished
        dz1, dz2, dz3 = f * by_sl50, f * by_spread, m * fished
        deaths = d1 = d2 = d3 = 0.0
        for g in range(len(groups)):
            entering = groups[g, 0]
            if entering == 0:
                continue
            deaths += entering
            d1 += entering * groups[g, 1]
            d2 += entering * groups[g, 2]
            d3 += entering * groups[g, 3]
            log_left = stock.log_growth_left[row, i, g]
            if log_left == -np.inf:  # the group never outgrows this class
                groups[g, 0] = 0.0
                continue
            leaving = entering * math.exp(z * log_left)
            groups[g, 0] = leaving
            groups[g, 1] += dz1 * log_left
            groups[g, 2] += dz2 * log_left
            groups[g, 3] += dz3 * log_left
            deaths -= leaving
            d1 -= leaving * groups[g, 1]
            d2 -= leaving * groups[g, 2]
            d3 -= leaving * groups[g, 3]

        fish = deaths / z
        caught, by_sl50, by_spread = _selectivity(stock.middle[row, i], sl50, spread)
        catch[i, 0] = caught * fish
        catch[i, 1] = caught * (d1 - fish * dz1) / z + by_sl50 * fish
        catch[i, 2] = caught * (d2 - fish * dz2) / z + by_spread * fish
        catch[i, 3] = caught * (d3 - fish * dz3) / z


@compiled()
def likelihood(
    stock: Population, rows: IntArray, observed: Array, theta: Array
) -> tuple[Array, Array, Array, Array]:
    """The multinomial negative log-likelihood of one fish, -Σ observed × ln(expected).

    For each fit, `rows` gives its row of the `stock`, `observed` the sample's share in each class,
    and `theta` its parameters. Returns the likelihood (fit,), its gradient (fit, 3), Fisher's
    information (fit, 3, 3) and the expected shares (fit, class).
    """
    n_fits, n_classes = observed.shape
    nll = np.zeros(n_fits)
    gradient = np.zeros((n_fits, N_PARAMETERS))
    information = np.zeros((n_fits, N_PARAMETERS, N_PARAMETERS))
    expected = np.zeros((n_fits, n_classes))
    catch = np.zeros((n_classes, 1 + N_PARAMETERS))
    groups = np.zeros((len(stock.recruits), 1 + N_PARAMETERS))
    total = np.zeros(1 + N_PARAMETERS)
    slope = np.zeros(N_PARAMETERS)
    for fit in range(n_fits):
        _catch(stock, rows[fit], theta[fit], catch, groups)
        for j in range(1 + N_PARAMETERS):
            total[j] = 0.0
            for i in range(n_classes):
                total[j] += catch[i, j]
        for i in range(n_classes):
            share = catch[i, 0] / total[0]
            expected[fit, i] = share
            probability = share + _STRAY_SHARE
            if observed[fit, i] > 0:
                nll[fit] -= observed[fit, i] * math.log(probability)
            for j in range(N_PARAMETERS):
                slope[j] = (catch[i, 1 + j] - share * total[1 + j]) / total[0]
                gradient[fit, j] -= observed[fit, i] * slope[j] / probability
                for k in range(j + 1):
                    information[fit, j, k] += slope[j] * slope[k] / probability
                    information[fit, k, j] = information[fit, j, k]
    return nll, gradient, information, expected


@compiled()
def eggs_per_recruit(stock: Population, rows: IntArray, eggs: Array, theta: Array) -> Array:
    """For each fit, Σ fish × `eggs`, which has the shape (row, class, group)."""
    total = np.zeros(len(theta))
    survivors = np.zeros(len(stock.recruits))
    for fit in range(len(theta)):
        row = rows[fit]
        sl50 = math.exp(theta[fit, 0])
        spread = math.exp(theta[fit, 1])
        for g in range(len(survivors)):
            survivors[g] = stock.recruits[g]
        for i in range(eggs.shape[1]):
            fished = _selectivity(stock.fished_at[row, i], sl50, spread)[0]
            z = stock.m_over_k[row] * (1 + theta[fit, 2] * fished)
            for g in range(len(survivors)):
                if survivors[g] > 0:
                    leaving = survivors[g] * math.exp(z * stock.log_growth_left[row, i, g])
                    total[fit] += (survivors[g] - leaving) / z * eggs[row, i, g]
                    survivors[g] = leaving
    return total
