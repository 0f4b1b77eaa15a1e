"""Equilibrium curves and reference points of an age-structured stock, one set for each replicate.

Under a constant F the stock settles where R(S) × SSB per recruit = S. That is solved numerically,
so it holds for any curve. Arrays have the shape (replicate, k), for k values of F. SPR is SSB per
recruit, and YPR is yield per recruit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operating_models.arrays import Array, BoolArray
from operating_models.per_recruit import Cohort
from operating_models.solvers import bisect, find_root, maximise
from operating_models.steepness import STEEPNESS_DEPLETION, virgin_ssb

HIGHEST_F = 10.0  # a reference point beyond this is taken not to exist

_NO_FISHING = np.zeros((1, 1))
_F_GRID = np.r_[0, np.geomspace(1e-3, HIGHEST_F, 40)][None]
_MSY_GRID = np.linspace(0, 1, 25) ** 2  # shares of the highest F, closer together near zero
_DEPLETION_GRID = np.geomspace(1e-12, 1, 61)[None]
_LOG_SSB_STEPS = 50  # of bisection
_ABOVE_VIRGIN = 1 + 1e-9  # so that rounding cannot leave the unfished SSB outside its bracket
_F_STEP = 1e-5  # for the slope of YPR, whose relative error is then near 1e-9


class Point(NamedTuple):
    """An equilibrium."""

    f: Array
    catch: Array
    ssb: Array
    recruits: Array


def _first_root(function: Callable[[Array], Array]) -> Array:
    """The lowest F at which a function that is positive without fishing falls to zero, or NaN."""
    is_positive = function(_F_GRID) > 0
    first = (~is_positive).argmax(axis=1, keepdims=True)  # 0 if it is always positive, too
    f = find_root(function, _F_GRID[0, np.maximum(first - 1, 0)], _F_GRID[0, first])
    return np.where(first > 0, f, np.nan)


class Equilibrium:
    """The equilibria of a stock's schedules and a stock-recruit curve, `recruits(ssb)`."""

    def __init__(self, cohort: Cohort, recruits: Callable[[Array], Array]) -> None:
        self._cohort = cohort
        self._recruits = recruits
        self.spr0 = cohort.unfished_spr()
        self.virgin_ssb = virgin_ssb(recruits, self.spr0)
        # Recruits per spawner are highest at the origin, or at a higher SSB under depensation.
        # No stable equilibrium lies below that SSB, and a lower SPR cannot replace the stock.
        self._lowest_ssb = maximise(lambda S: recruits(S) / S, self.virgin_ssb * _DEPLETION_GRID)
        self._crash_spr = self._lowest_ssb / recruits(self._lowest_ssb)

    def at(self, f: Array) -> Point:
        """The equilibrium under each F. Its SSB is zero where that F crashes the stock."""
        spr, ypr = self._cohort.per_recruit(f)

        def replaces_itself(log_ssb: Array) -> BoolArray:
            ssb = np.exp(log_ssb)
            return self._recruits(ssb) * spr >= ssb

        zeros = 0 * spr  # NaN where F is NaN, so that the SSB is too
        low = np.log(self._lowest_ssb) + zeros
        high = np.log(self.virgin_ssb * _ABOVE_VIRGIN) + zeros
        ssb = np.exp(bisect(replaces_itself, low, high, _LOG_SSB_STEPS))
        ssb = np.where(spr < self._crash_spr, 0.0, ssb)
        recruits = ssb / spr
        return Point(f + 0 * ssb, recruits * ypr, ssb, recruits)

    def _spr(self, f: Array) -> Array:
        return self._cohort.per_recruit(f, with_catch=False).ssb

    def _ypr_slope(self, f: Array) -> Array:
        """The derivative of YPR with respect to F, by central differences."""
        above = self._cohort.per_recruit(f + _F_STEP).catch
        below = self._cohort.per_recruit(f - _F_STEP).catch
        return (above - below) / (2 * _F_STEP)

    def _crash_f(self) -> Array:
        """NaN for a curve whose slope at the origin has no limit, as no F can crash that stock."""

        # MSY is sought on a grid up to this F, and its flat peak magnifies any rounding here a
        # hundred million times. Bisection ends on the same last digit in every version of SciPy.
        def persists(f: Array) -> BoolArray:
            return self._spr(f) >= self._crash_spr

        first = (~persists(_F_GRID)).argmax(axis=1, keepdims=True)
        f = np.where(first > 0, bisect(persists, _F_GRID[0, first - 1], _F_GRID[0, first]), np.nan)
        # With a finite slope, a tenth of a tiny SSB gives no more than a tenth of the recruits.
        tiny_ssb = self.virgin_ssb * _DEPLETION_GRID[0, 0]
        has_infinite_slope = self._recruits(tiny_ssb / 10) * 10 > 1.01 * self._recruits(tiny_ssb)
        return np.where(has_infinite_slope, np.nan, f)

    def virgin(self) -> Point:
        """The equilibrium without fishing."""
        return self.at(_NO_FISHING)

    def crash(self) -> Point:
        """The lowest F at which the stock cannot replace itself."""
        f = self._crash_f()
        zeros = 0 * f  # NaN where there is no such F
        return Point(f, zeros, zeros, zeros)

    def msy(self, highest_f: float) -> Point:
        """Where the catch is highest, for an F up to `highest_f`."""
        grid = np.fmin(self._crash_f(), highest_f) * _MSY_GRID
        return self.at(maximise(lambda f: self.at(f).catch, grid))

    def f01(self) -> Point:
        """Where YPR rises a tenth as fast as it does at the origin."""
        at_origin = self._ypr_slope(_NO_FISHING)
        return self.at(_first_root(lambda f: self._ypr_slope(f) - 0.1 * at_origin))

    def fmax(self) -> Point:
        """Where YPR is highest."""
        return self.at(_first_root(self._ypr_slope))

    def spr(self, share: float) -> Point:
        """Where SPR is this share of its unfished value."""
        return self.at(_first_root(lambda f: self._spr(f) - share * self.spr0))

    def at_depletion(self, depletion: float) -> Point:
        """Where the SSB is this share of virgin SSB."""
        ssb = depletion * self.virgin_ssb
        recruits = self._recruits(ssb)
        f = _first_root(lambda f: self._spr(f) * recruits - ssb)
        return Point(f, recruits * self._cohort.per_recruit(f).catch, ssb, recruits)


def msy_points(
    cohort: Cohort, recruits: Callable[[Array], Array], highest_f: float
) -> dict[str, Array]:
    """The points that status is measured against, each of shape (replicate,) or (1,)."""
    equilibrium = Equilibrium(cohort, recruits)
    msy = equilibrium.msy(highest_f)
    virgin = equilibrium.virgin_ssb
    points = {
        "K": virgin,
        "steepness": recruits(STEEPNESS_DEPLETION * virgin) / recruits(virgin),
        "spr0": equilibrium.spr0,
        "msy": msy.catch,
        "bmsy": msy.ssb,
        "fmsy": msy.f,
        "hmsy": msy.catch / msy.ssb,
    }
    zeros = 0 * virgin  # NaN for a replicate with no unfished equilibrium
    return {name: (values + zeros)[:, 0] for name, values in points.items()}
