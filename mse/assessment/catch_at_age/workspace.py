"""The arrays that the kernels read and write.

The states x are each year's ln N at age and then its ln Fs, year after year. Every observation, and
every yearly step in ln N, is one *equation* with a normal residual r:

    r = observed + x[target] - ln Σ exp(m) - sign × theta[offset]

The sum is over the equation's *terms*. Most have one, but a plus group or a biomass has several.
Each term is the log of some fish of one age:

    alive at some time:   m = ln N + constant - f_share × F
    caught (Baranov):     m = ln N + ln(F / Z × (1 - exp(-Z))),   with Z = F + constant

`equations.py` writes the model in this form.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.catch_at_age.band import Band, new_band
from mse.assessment.simd.lanes import WIDTH
from operating_models.arrays import Array, IntArray

NONE = -1  # in place of a target, an offset or an SD

# Unsigned, so that numba does not test for an index from the end.
Places = NDArray[np.uint32]


class Equations(NamedTuple):
    """The model's structure, which all the replicates share."""

    n_years: int
    n_ages: int
    n_fs: int  # the number of distinct Fs in a year
    # By equation:
    first_term: Places  # with one more entry, where the last equation's terms end
    target: IntArray  # a place in x
    sd: IntArray  # the place in theta of the log of its SD. `NONE` stands for an SD of 1.
    offset: IntArray  # a place in theta
    sign: Array
    # By term:
    n_state: Places  # the place in x of its ln N
    f_state: Places  # that of its ln F. A term without an F repeats `n_state`.
    # The places of the terms that are catches:
    catch_terms: Places


class Known(NamedTuple):
    """What is known of each replicate. A kernel takes one row of each array at a time."""

    observed: Array  # (replicate, equation): a log, 0 for a step, or NaN to leave the equation out
    constant: Array  # (replicate, term)
    f_share: Array  # (replicate, term)


class Point(NamedTuple):
    """One replicate at one value of the parameters."""

    observed: Array
    constant: Array
    f_share: Array
    theta: Array  # the parameters, all but the correlation as logs
    f_precision: Array  # (F, F): the inverse of the covariance of a year's steps in ln F


class Workspace(NamedTuple):
    """Scratch arrays. After a call they describe the last replicate at its most likely states."""

    hessian: Band  # in the states, and then its factors
    covariance: Band  # its inverse, S
    precision: Array  # 1 / SD², for each place in theta and then for `NONE`
    # By state:
    f: Array  # F for an ln F, and 0 for an ln N
    gradient: Array
    step: Array
    adjoint: Array
    # By equation:
    residual: Array
    variance: Array  # of the residual, from the uncertainty of the states
    curvature: Array  # tr(S ∇² ln Σ exp(m))
    # By term:
    m: Array
    share: Array  # of its equation's sum
    slope: Array  # dm / d ln F
    second: Array  # the second derivative
    third: Array
    through_m: Array  # this and the next are parts of the gradient
    through_f: Array
    # For the catch terms in hand:
    lanes: Array  # (4, WIDTH): ln F and M, and then the log share caught and its derivatives


def new_workspace(equations: Equations, n_parameters: int) -> Workspace:
    per_year = equations.n_ages + equations.n_fs
    size = equations.n_years * per_year
    # From a year's first ln F to the next year's last, or from an age to the next year's next age.
    reach = per_year + max(equations.n_fs - 1, 1)
    n_terms = len(equations.n_state)
    f, gradient, step, adjoint = np.zeros((4, size + reach))
    residual, variance, curvature = np.zeros((3, len(equations.target)))
    m, share, slope, second, third, through_m, through_f = np.zeros((7, n_terms))
    return Workspace(
        hessian=new_band(size, reach),
        covariance=new_band(size, reach),
        precision=np.ones(n_parameters + 1),
        f=f,
        gradient=gradient,
        step=step,
        adjoint=adjoint,
        residual=residual,
        variance=variance,
        curvature=curvature,
        m=m,
        share=share,
        slope=slope,
        second=second,
        third=third,
        through_m=through_m,
        through_f=through_f,
        lanes=np.zeros((4, WIDTH)),
    )
