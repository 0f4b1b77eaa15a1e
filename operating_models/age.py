"""The age-structured stock. Its `biomass` is the SSB, and its F is the mean over chosen ages."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from operating_models import baranov
from operating_models.biology import Biology
from operating_models.deviates import Deviates, Normals
from operating_models.equilibrium import Equilibrium
from operating_models.production import Array
from operating_models.recruitment import Relationship
from operating_models.stock import Gear, Outcome, State

# A collapsed stock keeps this share of its unfished recruitment, so that nothing underflows.
_FEWEST_RECRUITS = 1e-60
_ROWS_AT_ONCE = 2000


def _rows(values: Array, rows: Any) -> Array:
    return values if len(values) == 1 else values[rows]


@dataclass(frozen=True)
class Recruitment:
    """A curve and its noise. Arrays have the shape (replicate, 1), or one row for all."""

    relationship: Relationship
    values: dict[str, Array]
    sd: Array
    rho: Array
    covariate: float = 0.0  # its value from now on
    scale: Array = field(default_factory=lambda: np.ones((1, 1)))  # of the whole stock's size
    level: Array = field(default_factory=lambda: np.ones((1, 1)))  # of the curve's height
    multipliers: Array | None = None  # (replicate, k) of mean 1, to resample in place of AR(1)
    last_deviate: Array | None = None  # the log residual of the last historical recruits

    def __getitem__(self, rows: Any) -> "Recruitment":
        arrays: Any = {
            x: _rows(each, rows) for x, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        values = {name: _rows(each, rows) for name, each in self.values.items()}
        return dataclasses.replace(self, values=values, **arrays)

    def __call__(self, ssb: Array) -> Array:
        return (
            self.level
            * self.scale
            * self.relationship(ssb / self.scale, self.values, self.covariate)
        )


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

    extras = "recruits", "fbar", "discards"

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
        parts = []
        for rows in self.blocks():
            curves, recruits = self.equilibrium(rows), self.recruitment[rows]
            msy, S0 = curves.msy(self.max_f), curves.virgin_ssb
            values = {"K": S0, "steepness": recruits(0.2 * S0) / recruits(S0), "spr0": curves.spr0}
            values |= {
                "msy": msy.catch,
                "bmsy": msy.ssb,
                "fmsy": msy.f,
                "hmsy": msy.catch / msy.ssb,
            }
            parts.append({name: (each + 0 * S0)[:, 0] for name, each in values.items()})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def parameters(self) -> dict[str, Array]:
        noise = {
            "recruitment_sd": self.recruitment.sd[:, 0],
            "recruitment_rho": self.recruitment.rho[:, 0],
        }
        return {
            name: np.broadcast_to(x, self.replicates) for name, x in (self._points | noise).items()
        }

    def stock(self, replicates: slice, normals: Normals) -> "AgeStock":
        return AgeStock(
            self, replicates, normals, {x: y[replicates] for x, y in self.parameters().items()}
        )


class AgeStock:
    """A block of replicates, from the first year of their past."""

    def __init__(
        self, model: AgeDynamics, rows: Any, normals: Normals, points: dict[str, Array]
    ) -> None:
        self._biology, self._recruitment = model.biology[rows], model.recruitment[rows]
        self._past, self._assessed, self._past_catch = model.years, model.assessed, model.catch
        self._past_f = None if model.f is None else _rows(model.f, rows)
        self._points, self._normals, self._max_f = points, normals, model.max_f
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
        # Fish that recruit at age 0 come from this year's spawning, so last year's F stands in.
        spawners = self._ssb[0] if self._lag else self._spawners(self._fbar)
        recruits = self._recruitment(spawners[:, None])[:, 0] * self._multiplier()
        self._numbers[:, 0] = np.fmax(recruits, _FEWEST_RECRUITS * self._virgin_recruits)

    def _multiplier(self) -> float | Array:
        pool = self._recruitment.multipliers
        if pool is None:
            return self._deviates.multiplier(self._year)
        picks = ndtr(self._normals("recruitment", self._year)) * pool.shape[1]
        return pool[
            np.arange(len(picks)) % len(pool), picks.astype(int).clip(max=pool.shape[1] - 1)
        ]

    def _spawners(self, fbar: Array) -> Array:
        f = fbar[:, None] if self._now.f_before_spawning.any() else 0.0
        return _total(self._numbers, self._now.spawning_weight(f))

    def state(self) -> State:
        """The SSB is what it will be if F stays as it was last year."""
        points, ssb = self._points, self._spawners(self._fbar)
        return State(ssb, points["bmsy"], points["hmsy"], points["K"], np.full_like(ssb, np.nan))

    def replay(self, year: int) -> Outcome:
        t, zeros = year - self._past.start, np.zeros_like(self._fbar)
        if self._assessed:
            return self._take(zeros + self._assessed.fbar[t])._replace(
                catch=zeros + self._assessed.catch[t]
            )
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

    def _take(self, fbar: Array) -> Outcome:
        now, ssb = self._now, self._spawners(fbar)
        killed, self._survivors = baranov.kill(fbar, self._numbers, now.m, now.selectivity)
        self._fbar, self._ssb = fbar, [*self._ssb[1:], ssb]
        extras = {
            "recruits": self._numbers[:, 0],
            "fbar": fbar,
            "discards": _total(killed, now.discard_weight),
        }
        status = ssb / self._points["bmsy"], fbar / self._points["fmsy"]
        return Outcome(ssb, _total(killed, now.yield_weight), *status, extras)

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
        self._start_year()


def _total(numbers: Array, weight: Array) -> Array:
    return (numbers * weight).sum(axis=1)
