"""The reference points of each replicate of an age-structured stock, under any regime."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.equilibrium import Equilibrium, msy_points
from operating_models.per_recruit import Cohort
from operating_models.recruits import Recruitment
from operating_models.schedules import Rows, rows_of

_ROWS_AT_ONCE = 2000  # limits the memory that solving for the equilibria takes
_SIZES = "K", "msy", "bmsy"  # the points that are proportional to the size of the stock


class Regime(NamedTuple):
    """Factors on the stock-recruit curve, as `Recruitment.shifted` takes them."""

    productivity: float = 1.0
    K: float = 1.0


@dataclass(frozen=True)
class Benchmark:
    """The schedules and the curve that the reference points rest on."""

    cohort: Cohort
    recruitment: Recruitment
    max_f: float

    def __getitem__(self, replicates: Rows) -> "Benchmark":
        cohort = Cohort(self.cohort.schedules, rows_of(self.cohort.rows, replicates))
        return Benchmark(cohort, self.recruitment[replicates], self.max_f)

    def under(self, regime: Regime) -> "Benchmark":
        return dataclasses.replace(self, recruitment=self.recruitment.shifted(*regime))

    def equilibrium(self) -> Equilibrium:
        return Equilibrium(self.cohort, self.recruitment)

    def at_unit_scale(self, solve: "Callable[[Benchmark], Array]") -> Array:
        """What `solve` gives for each replicate (the first axis), if its curve's scale were 1.

        Replicates that differ only in that scale are solved once. There is one row if none differ.
        """
        recruitment = dataclasses.replace(self.recruitment, scale=np.ones((1, 1)))
        unscaled = dataclasses.replace(self, recruitment=recruitment)
        columns = self.cohort.rows[:, None], recruitment.level, *recruitment.values.values()
        table = np.hstack(np.broadcast_arrays(*columns))
        _, distinct, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
        blocks = []
        for start in range(0, len(distinct), _ROWS_AT_ONCE):
            blocks.append(solve(unscaled[distinct[start : start + _ROWS_AT_ONCE]]))
        return np.concatenate(blocks)[kinds.ravel()]

    def points(self) -> dict[str, Array]:
        """The points that status is measured against, each of shape (replicate,) or (1,)."""
        names: list[str] = []

        def solve(part: Benchmark) -> Array:
            found = msy_points(part.cohort, part.recruitment, self.max_f)
            names[:] = found
            return np.column_stack(list(found.values()))

        table = self.at_unit_scale(solve)
        points = dict(zip(names, table.T, strict=True))
        return points | {name: points[name] * self.recruitment.scale[:, 0] for name in _SIZES}


class PointsByRegime:
    """A block's reference points under each regime, solved once for all the procedures."""

    def __init__(self, benchmark: Benchmark, original: dict[str, Array]) -> None:
        self._benchmark = benchmark
        self._n = len(original["K"])
        self._points = {Regime(): original}
        self._f_at_msy: dict[Regime, Array] = {}
        self._rates: dict[tuple[Regime, float], Array] = {}

    def __deepcopy__(self, memo: object) -> Self:
        """Each procedure has a copy of the stock, and all the copies share this."""
        return self

    def points(self, regime: Regime) -> dict[str, Array]:
        """Where the regime supports no stock, no fishing is sustainable, and K and Bmsy stay."""
        if regime not in self._points:
            original = self._points[Regime()]
            found = self._benchmark.under(regime).points()
            is_viable = found["msy"] > 0
            no_stock = original | {name: np.zeros(self._n) for name in ("msy", "fmsy", "hmsy")}
            self._points[regime] = {
                name: np.where(is_viable, values, no_stock[name]) for name, values in found.items()
            }
        return self._points[regime]

    @cached_property
    def area_shares(self) -> Array:
        """Of the unfished SSB, by (replicate, area). No regime changes them."""
        return self._benchmark.cohort.unfished_area_shares()

    def f_at_msy(self, regime: Regime) -> Array:
        """By (replicate, season, fleet)."""
        if regime not in self._f_at_msy:
            cohort = self._benchmark.cohort
            rows: IntArray = np.full(self._n, cohort.rows)
            self._f_at_msy[regime] = cohort.f_by_fleet(rows, self.points(regime)["fmsy"])
        return self._f_at_msy[regime]

    def rate_at(self, regime: Regime, depletion: float) -> Array:
        """The harvest rate that holds the SSB at this share of virgin SSB."""
        if (regime, depletion) not in self._rates:
            benchmark = self._benchmark.under(regime)
            point = benchmark.equilibrium().at_depletion(depletion)
            # The rate multiplies the SSB as `AgeStock.state` gives it, in a year fished at Fmsy.
            fmsy = self.points(regime)["fmsy"][:, None]
            ssb = point.recruits * benchmark.cohort.per_recruit(point.f, spawning_fbar=fmsy).ssb
            is_viable = self.points(regime)["msy"] > 0
            self._rates[regime, depletion] = np.where(is_viable, (point.catch / ssb)[:, 0], 0.0)
        return self._rates[regime, depletion]
