"""Equilibrium curves and reference points of an age-structured stock, one set for each replicate.

Under a constant F the stock settles where R(S) × SSB per recruit = S. That is solved numerically,
so it holds for any curve. Arrays have the shape (replicate, k).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.steepness import bisect, virgin_ssb

HIGHEST_F = 10.0  # a reference point beyond this is taken not to exist

_F_GRID = np.r_[0, np.geomspace(1e-3, HIGHEST_F, 40)][None]
_DEPLETIONS = np.geomspace(1e-12, 1, 61)[None]
_GOLDEN = (5**0.5 - 1) / 2


class Point(NamedTuple):
    f: Array
    catch: Array
    ssb: Array
    recruits: Array


def _peak(function: Callable[[Array], Array], grid: Array) -> Array:
    """Where a function is highest: the best of a grid, refined by golden section."""
    heights = function(grid)
    grid, top = np.broadcast_to(grid, heights.shape), heights.argmax(axis=1, keepdims=True)
    low, best, high = (
        np.take_along_axis(grid, (top + i).clip(0, grid.shape[1] - 1), 1) for i in (-1, 0, 1)
    )
    height = heights.max(axis=1, keepdims=True)
    for _ in range(36):
        trial = best + (1 - _GOLDEN) * (np.where(high - best > best - low, high, low) - best)
        reached = function(trial)
        better = reached > height
        best, loser = np.where(better, trial, best), np.where(better, best, trial)
        low, high = np.where(loser < best, loser, low), np.where(loser > best, loser, high)
        height = np.maximum(reached, height)
    return best


class Equilibrium:
    def __init__(self, biology: Biology, recruits: Callable[[Array], Array]) -> None:
        self._biology, self._recruits = biology, recruits
        self.spr0 = biology.per_recruit(np.zeros((1, 1)))[0]
        self.virgin_ssb = virgin_ssb(recruits, self.spr0)
        # The most recruits a spawner can give: at the origin, or higher up under depensation.
        self._thinnest = _peak(lambda S: recruits(S) / S, self.virgin_ssb * _DEPLETIONS)
        self._least_spr = self._thinnest / recruits(self._thinnest)

    def at(self, f: Array) -> Point:
        spr, ypr = self._biology.per_recruit(f)
        low = np.log(self._thinnest) + 0 * spr
        high = np.log(self.virgin_ssb * (1 + 1e-9)) + 0 * spr
        ssb = np.exp(bisect(lambda x: self._recruits(np.exp(x)) * spr >= np.exp(x), low, high, 50))
        ssb = np.where(spr < self._least_spr, 0.0, ssb)
        return Point(f + 0 * ssb, ssb / spr * ypr, ssb, ssb / spr)

    def _first_f(self, holds: Callable[[Array], Any]) -> Array:
        """The F at which a condition that holds without fishing first fails, or NaN."""
        fails = ~holds(_F_GRID)
        first = fails.argmax(axis=1, keepdims=True)
        return np.where(first > 0, bisect(holds, _F_GRID[0, first - 1], _F_GRID[0, first]), np.nan)

    def _slope(self, f: Array) -> Array:
        """Of yield per recruit, exact by a complex step."""
        return self._biology.per_recruit(f + 1e-30j)[1].imag / 1e-30

    def _crash_f(self) -> Array:
        """NaN for a curve whose slope at the origin has no limit, as no F can crash that stock."""
        crash = self._first_f(lambda f: self._biology.per_recruit(f)[0] >= self._least_spr)
        tiny = self.virgin_ssb * _DEPLETIONS[0, 0]
        return np.where(self._recruits(tiny / 10) * 10 > 1.01 * self._recruits(tiny), np.nan, crash)

    def virgin(self) -> Point:
        return self.at(np.zeros((1, 1)))

    def crash(self) -> Point:
        f = self._crash_f()
        return Point(f, 0 * f, 0 * f, 0 * f)

    def msy(self, highest_f: float) -> Point:
        grid = np.fmin(self._crash_f(), highest_f) * np.linspace(0, 1, 25) ** 2
        return self.at(_peak(lambda f: self.at(f).catch, grid))

    def f01(self) -> Point:
        """Where yield per recruit rises a tenth as fast as it does at the origin."""
        origin = self._slope(np.zeros((1, 1)))
        return self.at(self._first_f(lambda f: self._slope(f) > 0.1 * origin))

    def fmax(self) -> Point:
        return self.at(self._first_f(lambda f: self._slope(f) > 0))

    def spr(self, share: float) -> Point:
        """Where SSB per recruit is this share of its unfished value."""
        return self.at(self._first_f(lambda f: self._biology.per_recruit(f)[0] > share * self.spr0))

    def holding(self, depletion: float) -> Point:
        """Where the SSB is this share of virgin."""
        ssb = depletion * self.virgin_ssb
        recruits = self._recruits(ssb)
        f = self._first_f(lambda f: self._biology.per_recruit(f)[0] * recruits > ssb)
        return Point(f, recruits * self._biology.per_recruit(f)[1], ssb, recruits)


def msy_points(
    biology: Biology, recruits: Callable[[Array], Array], highest_f: float
) -> dict[str, Array]:
    """The points that status is measured against, each of shape (replicate,) or (1,)."""
    curves = Equilibrium(biology, recruits)
    msy, S0 = curves.msy(highest_f), curves.virgin_ssb
    values = {"K": S0, "steepness": recruits(0.2 * S0) / recruits(S0), "spr0": curves.spr0}
    values |= {"msy": msy.catch, "bmsy": msy.ssb, "fmsy": msy.f, "hmsy": msy.catch / msy.ssb}
    return {name: (each + 0 * S0)[:, 0] for name, each in values.items()}
