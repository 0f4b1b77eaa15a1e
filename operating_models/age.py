"""The age-structured stock. Its `biomass` is the SSB, and its F is the mean over chosen ages."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from operating_models import baranov
from operating_models.arrays import Array
from operating_models.biology import Biology, rows_of
from operating_models.deviates import Deviates, Normals
from operating_models.equilibrium import Equilibrium, msy_points
from operating_models.recruits import Recruitment
from operating_models.stock import Conditions, Gear, Outcome, State, StockError

EXTRAS = "recruits", "fbar", "discards"  # what its outcomes hold besides the usual

# A collapsed stock keeps this share of its unfished recruitment, so that nothing underflows.
_FEWEST_RECRUITS = 1e-60
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class AssessedPast:
    """An assessment's table, with one row a year."""

    biology: Biology
    numbers: Array  # (year, age)
    fbar: Array
    catch: Array


@dataclass(frozen=True)
class AgeDynamics:
    """Every replicate of a study. The past is `assessed`, or fished from virgin by `f` or `catch`."""

    biology: Biology
    recruitment: Recruitment
    first_age: int
    years: range
    replicates: int
    max_f: float
    assessed: AssessedPast | None = None
    f: Array | None = None  # (replicate, year), or one row for all
    catch: Array | None = None  # (year,)

    def equilibrium(self, rows: Any) -> Equilibrium:
        return Equilibrium(self.biology[rows], self.recruitment[rows])

    def blocks(self) -> list[slice]:
        """Rows that cover all the different equilibria: just one if nothing varies."""
        curve = self.recruitment
        arrays = *vars(self.biology).values(), *curve.values.values(), curve.scale, curve.level
        n = max(len(each) for each in arrays)
        return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, n, _ROWS_AT_ONCE)]

    @cached_property
    def _points(self) -> dict[str, Array]:
        parts = [
            msy_points(self.biology[rows], self.recruitment[rows], self.max_f)
            for rows in self.blocks()
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        noise = {
            "recruitment_sd": self.recruitment.sd[:, 0],
            "recruitment_rho": self.recruitment.rho[:, 0],
        }
        return {
            name: np.broadcast_to(x, self.replicates)[replicates]
            for name, x in (self._points | noise).items()
        }

    def stock(self, replicates: slice, normals: Normals) -> "AgeStock":
        return AgeStock(self, replicates, normals, self.parameters(replicates))


class _Regimes:
    """A block's equilibria by (productivity, K), each solved once for all the procedures."""

    def __init__(
        self, biology: Biology, curve: Recruitment, max_f: float, points: dict[str, Array]
    ) -> None:
        self._biology, self._curve, self._max_f, self._n = biology, curve, max_f, len(points["K"])
        self._points = {(1.0, 1.0): points}
        self._rates: dict[Any, Array] = {}

    def __deepcopy__(self, memo: object) -> "_Regimes":
        return self

    def points(self, regime: tuple[float, float]) -> dict[str, Array]:
        if regime not in self._points:
            points = msy_points(self._biology, self._curve.shifted(*regime), self._max_f)
            if not (points["msy"] > 0).all():
                raise StockError('the new regime supports no stock. Set reference_points = "old".')
            self._points[regime] = {name: np.broadcast_to(x, self._n) for name, x in points.items()}
        return self._points[regime]

    def rate_at(self, regime: tuple[float, float], depletion: float) -> Array:
        if (regime, depletion) not in self._rates:
            held = Equilibrium(self._biology, self._curve.shifted(*regime)).holding(depletion)
            # The rate multiplies the SSB as `AgeStock.state` gives it.
            spr = self._biology.per_recruit(held.f, self.points(regime)["fmsy"][:, None])[0]
            self._rates[regime, depletion] = (held.catch / (held.recruits * spr))[:, 0]
        return self._rates[regime, depletion]


class AgeStock:
    """A block of replicates, from the first year of their past."""

    def __init__(
        self, model: AgeDynamics, rows: Any, normals: Normals, points: dict[str, Array]
    ) -> None:
        self._biology, self._recruitment = model.biology[rows], model.recruitment[rows]
        self._past, self._assessed, self._past_catch = model.years, model.assessed, model.catch
        self._past_f = None if model.f is None else rows_of(model.f, rows)
        self._points, self._normals, self._max_f = points, normals, model.max_f
        self._regimes = _Regimes(self._biology, self._recruitment, model.max_f, points)
        self._regime, self._survival = (1.0, 1.0), 1.0
        self._lag, self._year = model.first_age, model.years.start
        noise = self._recruitment
        last = None if noise.last_deviate is None else noise.last_deviate[:, 0]
        self._deviates = Deviates(normals, "recruitment", noise.sd[:, 0], noise.rho[:, 0], last)

        virgin = points["K"]
        self._virgin_recruits = virgin / points["spr0"]
        self._ssb = [virgin] * max(self._lag, 1)  # of the latest years, the oldest first
        self._fbar = np.zeros_like(virgin)  # of the year last fished
        self._survivors = self._virgin_recruits[:, None] * self._biology.unfished_numbers()
        self._start_year()

    def _start_year(self) -> None:
        t = self._year - self._past.start
        if self._assessed and self._year in self._past:
            self._now = self._assessed.biology[t : t + 1]
            self._numbers = np.tile(self._assessed.numbers[t], (len(self._fbar), 1))
            return
        self._now, self._numbers = self._biology, self._survivors
        self._deviate = self._multiplier()
        self._recruit(self._recruitment, 1.0)

    def _recruit(self, curve: Recruitment, factor: Any) -> None:
        # Fish that recruit at age 0 come from this year's spawning, so last year's F stands in.
        spawners = self._ssb[0] if self._lag else self._spawners(self._fbar)
        recruits = curve(spawners[:, None])[:, 0] * self._deviate * factor
        self._numbers[:, 0] = np.fmax(recruits, _FEWEST_RECRUITS * self._virgin_recruits)

    def meet(self, conditions: Conditions) -> None:
        self._recruit(
            self._recruitment.shifted(conditions.productivity, conditions.K), conditions.recruitment
        )
        self._regime = (conditions.reference_productivity, conditions.reference_K)
        self._survival = conditions.survival
        self._points = self._regimes.points(self._regime)

    def _multiplier(self) -> float | Array:
        pool = self._recruitment.multipliers
        if pool is None:
            return self._deviates.multiplier(self._year)
        picks = scipy.special.ndtr(self._normals("recruitment", self._year)) * pool.shape[1]
        return pool[
            np.arange(len(picks)) % len(pool), picks.astype(int).clip(max=pool.shape[1] - 1)
        ]

    def _spawners(self, fbar: Array) -> Array:
        f = fbar[:, None] if self._now.f_before_spawning.any() else 0.0
        return _total(self._numbers, self._now.spawning_weight(f))

    def state(self) -> State:
        """The SSB is what it will be if this year is fished at Fmsy, as Bmsy's is.

        Last year's F would feed each TAC back into the next, and can make them cycle for ever.
        """
        points, ssb = self._points, self._spawners(self._points["fmsy"])
        rate_at = partial(self._regimes.rate_at, self._regime)
        return State(ssb, points["bmsy"], points["hmsy"], points["K"], ssb * np.nan, rate_at)

    def depletion_at_last_f(self) -> Array:
        """This year's SSB over virgin SSB, if F stays as it was last year."""
        return self._spawners(self._fbar) / self._points["K"]

    def replay(self, year: int) -> Outcome:
        t, zeros = year - self._past.start, np.zeros_like(self._fbar)
        if self._assessed:
            return self._take(zeros + self._assessed.fbar[t], zeros + self._assessed.catch[t])
        if self._past_f is not None:
            return self._take(zeros + self._past_f[:, t])
        assert self._past_catch is not None
        return self.fish(zeros + self._past_catch[t], year)

    def fish(self, attempt: Array, year: int) -> Outcome:
        now = self._now
        schedules = now.m, now.selectivity, now.yield_weight
        fbar = baranov.solve_f(np.array(attempt, float), self._numbers, *schedules, self._max_f)
        outcome = self._take(fbar)
        return outcome._replace(catch=np.where(fbar < self._max_f, attempt, outcome.catch))

    def _take(self, fbar: Array, catch: Array | None = None) -> Outcome:
        now, ssb = self._now, self._spawners(fbar)
        killed, self._survivors = baranov.kill(fbar, self._numbers, now.m, now.selectivity)
        self._fbar, self._ssb = fbar, [*self._ssb[1:], ssb]
        extras = {
            "recruits": self._numbers[:, 0],
            "fbar": fbar,
            "discards": _total(killed, now.discard_weight),
        }
        points, catch = self._points, _total(killed, now.yield_weight) if catch is None else catch
        status = (
            ssb / points["bmsy"],
            fbar / points["fmsy"],
            ssb / points["K"],
            catch / points["msy"],
        )
        return Outcome(ssb, catch, *status, extras)

    def abundance(self, gear: Gear) -> Array:
        now, numbers = self._now, self._numbers
        if gear.timing:
            numbers = numbers * np.exp(
                -gear.timing * (now.m + self._fbar[:, None] * now.selectivity)
            )
        if gear.biomass == "exploitable":
            return _total(numbers, now.selectivity * now.yield_weight)
        share = now.maturity if gear.biomass == "spawning" else np.array(gear.selectivity or 1.0)
        return _total(numbers, share * now.weight)

    def grow(self) -> None:
        self._year += 1
        self._survivors *= np.reshape(self._survival, (-1, 1))
        self._start_year()


def _total(numbers: Array, weight: Array) -> Array:
    return baranov.weigh(numbers, np.array(weight, float, order="C"))
