"""The age-structured stock. Its `biomass` is the SSB, and its F is Fbar, the mean over some ages."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy

from operating_models import baranov
from operating_models.arrays import Array
from operating_models.biology import Biology, Rows, rows_of
from operating_models.deviates import Deviates, Normals
from operating_models.equilibrium import Equilibrium, msy_points
from operating_models.recruits import Recruitment
from operating_models.stock import Conditions, Gear, Outcome, State, StockError

EXTRAS = "recruits", "fbar", "discards"  # what its outcomes hold besides the usual

# A collapsed stock keeps this share of its unfished recruitment, so that nothing underflows.
_FEWEST_RECRUITS = 1e-60
_ROWS_AT_ONCE = 2000  # limits the memory that solving for the equilibria takes


@dataclass(frozen=True)
class AssessedPast:
    """An assessment's estimates, with one row a year."""

    biology: Biology
    numbers: Array  # (year, age)
    fbar: Array  # (year,)
    catch: Array  # (year,)


@dataclass(frozen=True)
class AgeDynamics:
    """Every replicate of a study. The past is `assessed`, or fished from virgin by `f` or `catch`."""

    biology: Biology
    recruitment: Recruitment
    first_age: int
    years: range  # of the past
    replicates: int
    max_f: float
    assessed: AssessedPast | None = None
    f: Array | None = None  # (replicate, year), or one row for all
    catch: Array | None = None  # (year,)

    def equilibrium(self, rows: Rows) -> Equilibrium:
        return Equilibrium(self.biology[rows], self.recruitment[rows])

    def blocks(self) -> list[slice]:
        """Blocks of rows that cover all the different equilibria: just one if nothing varies."""
        n = max(self.biology.n_rows, self.recruitment.n_curves)
        return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, n, _ROWS_AT_ONCE)]

    @cached_property
    def _reference_points(self) -> dict[str, Array]:
        by_block = [
            msy_points(self.biology[rows], self.recruitment[rows], self.max_f)
            for rows in self.blocks()
        ]
        return {name: np.concatenate([block[name] for block in by_block]) for name in by_block[0]}

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        """Each replicate's parameters and reference points."""
        parameters = {
            **self._reference_points,
            "recruitment_sd": self.recruitment.sd[:, 0],
            "recruitment_rho": self.recruitment.rho[:, 0],
        }
        return {
            name: np.broadcast_to(values, self.replicates)[replicates]
            for name, values in parameters.items()
        }

    def stock(self, replicates: slice, normals: Normals) -> "AgeStock":
        return AgeStock(self, replicates, normals, self.parameters(replicates))


class _Regime(NamedTuple):
    """Factors on the stock-recruit curve, as `Recruitment.shifted` takes them."""

    productivity: float = 1.0
    K: float = 1.0


class _ReferencePointsByRegime:
    """A block's reference points under each regime, solved once for all the procedures."""

    def __init__(
        self, biology: Biology, recruitment: Recruitment, max_f: float, original: dict[str, Array]
    ) -> None:
        self._biology = biology
        self._recruitment = recruitment
        self._max_f = max_f
        self._n = len(original["K"])
        self._points = {_Regime(): original}
        self._rates: dict[tuple[_Regime, float], Array] = {}

    def __deepcopy__(self, memo: object) -> "_ReferencePointsByRegime":
        """Each procedure has a copy of the stock, and all the copies share this."""
        return self

    def points(self, regime: _Regime) -> dict[str, Array]:
        """Where the regime supports no stock, no fishing is sustainable, and K and Bmsy stay."""
        if regime not in self._points:
            original = self._points[_Regime()]
            found = msy_points(self._biology, self._recruitment.shifted(*regime), self._max_f)
            is_viable = found["msy"] > 0
            no_stock = original | {name: np.zeros(self._n) for name in ("msy", "fmsy", "hmsy")}
            self._points[regime] = {
                name: np.where(is_viable, values, no_stock[name]) for name, values in found.items()
            }
        return self._points[regime]

    def rate_at(self, regime: _Regime, depletion: float) -> Array:
        """The harvest rate that holds the SSB at this share of virgin SSB."""
        if (regime, depletion) not in self._rates:
            equilibrium = Equilibrium(self._biology, self._recruitment.shifted(*regime))
            point = equilibrium.at_depletion(depletion)
            # The rate multiplies the SSB as `AgeStock.state` gives it, in a year fished at Fmsy.
            fmsy = self.points(regime)["fmsy"][:, None]
            ssb = point.recruits * self._biology.per_recruit(point.f, spawning_f=fmsy).ssb
            is_viable = self.points(regime)["msy"] > 0
            self._rates[regime, depletion] = np.where(is_viable, (point.catch / ssb)[:, 0], 0.0)
        return self._rates[regime, depletion]


class AgeStock:
    """A block of replicates, from the first year of their past. It follows the `Stock` protocol."""

    def __init__(
        self, model: AgeDynamics, rows: Rows, normals: Normals, points: dict[str, Array]
    ) -> None:
        self._biology = model.biology[rows]
        self._recruitment = recruitment = model.recruitment[rows]
        self._recruitment_age = model.first_age
        self._max_f = model.max_f

        self._past = model.years
        self._assessed = model.assessed
        self._past_catch = model.catch
        self._past_f = None if model.f is None else rows_of(model.f, rows)

        self._points = points
        self._by_regime = _ReferencePointsByRegime(self._biology, recruitment, model.max_f, points)
        self._regime = _Regime()
        self._event_survival: float | Array = 1.0

        self._normals = normals
        last = None if recruitment.last_deviate is None else recruitment.last_deviate[:, 0]
        self._deviates = Deviates(
            normals, "recruitment", recruitment.sd[:, 0], recruitment.rho[:, 0], last
        )

        virgin_ssb = points["K"]
        self._virgin_recruits = virgin_ssb / points["spr0"]
        self._year = model.years.start
        self._recent_ssb = [virgin_ssb] * max(self._recruitment_age, 1)  # the oldest first
        self._last_fbar = np.zeros_like(virgin_ssb)
        self._survivors = self._virgin_recruits[:, None] * self._biology.unfished_numbers()
        self._start_year()

    def _start_year(self) -> None:
        """Set this year's schedules and numbers at age."""
        if self._assessed and self._year in self._past:
            t = self._year - self._past.start
            self._schedules = self._assessed.biology[t : t + 1]
            self._numbers = np.tile(self._assessed.numbers[t], (len(self._last_fbar), 1))
        else:
            self._schedules = self._biology
            self._numbers = self._survivors
            self._deviate = self._draw_deviate()
            self._set_recruits(self._recruitment, 1.0)

    def _draw_deviate(self) -> float | Array:
        """This year's multiplier on the expected recruits."""
        pool = self._recruitment.multipliers
        if pool is None:
            return self._deviates.multiplier(self._year)
        n_rows, n_choices = pool.shape
        uniform = scipy.special.ndtr(self._normals("recruitment", self._year))
        choices = (uniform * n_choices).astype(int).clip(max=n_choices - 1)
        rows = np.arange(len(uniform)) % n_rows  # one row may serve all
        return pool[rows, choices]

    def _set_recruits(self, curve: Recruitment, factor: float | Array) -> None:
        # Fish that recruit at age 0 come from this year's spawning, so last year's F stands in.
        is_same_year = self._recruitment_age == 0
        ssb = self._ssb(self._last_fbar) if is_same_year else self._recent_ssb[0]
        recruits = curve(ssb[:, None])[:, 0] * self._deviate * factor
        self._numbers[:, 0] = np.fmax(recruits, _FEWEST_RECRUITS * self._virgin_recruits)

    def _ssb(self, fbar: Array) -> Array:
        """This year's SSB, if the year is fished at `fbar`."""
        f_matters = self._schedules.f_before_spawning.any()  # if not, one row of weights will do
        weight = self._schedules.spawning_weight(fbar[:, None] if f_matters else 0.0)
        return _biomass(self._numbers, weight)

    def meet(self, conditions: Conditions) -> None:
        curve = self._recruitment.shifted(conditions.productivity, conditions.K)
        self._set_recruits(curve, conditions.recruitment)
        self._event_survival = conditions.survival
        self._regime = _Regime(conditions.productivity, conditions.K)
        yardstick = _Regime(conditions.reference_productivity, conditions.reference_K)
        self._points = self._by_regime.points(yardstick)
        if not (self._points["msy"] > 0).all():
            raise StockError('the new regime supports no stock. Set reference_points = "old".')

    def state(self) -> State:
        """The SSB is what it will be if this year is fished at Fmsy, as Bmsy's is.

        Last year's F would feed each TAC back into the next, and can make them cycle for ever.
        """
        points = self._by_regime.points(self._regime)
        ssb = self._ssb(points["fmsy"])
        return State(
            biomass=ssb,
            bmsy=points["bmsy"],
            hmsy=points["hmsy"],
            K=points["K"],
            r=np.full_like(ssb, np.nan),
            rate_at=partial(self._by_regime.rate_at, self._regime),
        )

    def depletion_at_last_f(self) -> Array:
        """This year's SSB over virgin SSB, if F stays as it was last year."""
        return self._ssb(self._last_fbar) / self._points["K"]

    def replay(self, year: int) -> Outcome:
        t = year - self._past.start
        n = len(self._last_fbar)
        if self._assessed:
            fbar = np.full(n, self._assessed.fbar[t], float)
            return self._fish_at(fbar, catch=np.full(n, self._assessed.catch[t], float))
        if self._past_f is not None:
            return self._fish_at(np.full(n, self._past_f[:, t], float))
        assert self._past_catch is not None
        return self.fish(np.full(n, self._past_catch[t], float), year)

    def fish(self, attempt: Array, year: int) -> Outcome:
        schedules = self._schedules
        fbar = baranov.solve_f(
            np.array(attempt, float),
            self._numbers,
            schedules.m,
            schedules.selectivity,
            schedules.yield_weight,
            self._max_f,
        )
        outcome = self._fish_at(fbar)
        # A catch that is taken in full is recorded exactly, without the solver's rounding.
        return outcome._replace(catch=np.where(fbar < self._max_f, attempt, outcome.catch))

    def _fish_at(self, fbar: Array, catch: Array | None = None) -> Outcome:
        """Apply a year's mortality. A given `catch` is recorded in place of Baranov's."""
        schedules = self._schedules
        ssb = self._ssb(fbar)
        killed, self._survivors = baranov.kill(
            fbar, self._numbers, schedules.m, schedules.selectivity
        )
        if catch is None:
            catch = _biomass(killed, schedules.yield_weight)
        self._last_fbar = fbar
        self._recent_ssb = [*self._recent_ssb[1:], ssb]
        return Outcome(
            biomass=ssb,
            catch=catch,
            b_bmsy=ssb / self._points["bmsy"],
            f_fmsy=fbar / self._points["fmsy"],
            depletion=ssb / self._points["K"],
            c_msy=catch / self._points["msy"],
            extras={
                "recruits": self._numbers[:, 0],
                "fbar": fbar,
                "discards": _biomass(killed, schedules.discard_weight),
            },
        )

    def abundance(self, gear: Gear) -> Array:
        schedules = self._schedules
        numbers = self._numbers
        if np.any(gear.timing):
            Z = schedules.m + self._last_fbar[:, None] * schedules.selectivity
            numbers = numbers * np.exp(-np.reshape(gear.timing, (-1, 1)) * Z)
        if gear.biomass == "exploitable":
            return _biomass(numbers, schedules.selectivity * schedules.yield_weight)
        if gear.biomass == "spawning":
            return _biomass(numbers, schedules.maturity * schedules.weight)
        return _biomass(numbers, np.array(gear.selectivity or 1.0) * schedules.weight)

    def grow(self) -> None:
        self._year += 1
        self._survivors *= np.reshape(self._event_survival, (-1, 1))
        self._start_year()


def _biomass(numbers: Array, weight: Array) -> Array:
    # A fresh copy is contiguous and writable, so that one compiled version serves every call.
    return baranov.weigh(numbers, np.array(weight, float, order="C"))
