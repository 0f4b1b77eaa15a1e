"""A block of age-structured stocks, year by year. `biomass` is the SSB, and F is Fbar."""

from collections.abc import Callable
from functools import partial

import numpy as np

from operating_models import baranov
from operating_models.age_parameters import AgeParameters
from operating_models.arrays import Array
from operating_models.benchmark import PointsByRegime, Regime
from operating_models.catch_solvers import solve_fbar, solve_fleets
from operating_models.deviates import Deviates, Normals
from operating_models.forecast import Forecast
from operating_models.per_recruit import Cohort
from operating_models.recruits import Recruitment
from operating_models.schedules import Rows, rows_of
from operating_models.steepness import virgin_ssb
from operating_models.stock import Conditions, Gear, Outcome, State, StockError
from operating_models.timetable import Timetable, resample
from operating_models.true_ages import PastYear, RecentYears, TrueAges
from operating_models.year_at_age import YearAtAge

# A collapsed stock keeps this share of its unfished recruitment, so that nothing underflows.
_FEWEST_RECRUITS = 1e-60
_IN_FULL = 1 - 1e-9  # a catch above this share of what was attempted is all of it


def _total(values: Array) -> Array:
    """The sum over the second axis. NumPy is slow to sum an axis whose length is 1."""
    return values[:, 0] if values.shape[1] == 1 else values.sum(axis=1)


class AgeStock:
    """A block of replicates that start unfished. It follows the `Stock` protocol.

    The subclasses in `assessed_stocks.py` take their history from an assessment instead.
    """

    def __init__(
        self, model: AgeParameters, rows: Rows, normals: Normals, points: dict[str, Array]
    ) -> None:
        self._n = len(points["K"])
        self._timetable = model.timetable[rows]
        self._recruitment = recruitment = model.recruitment[rows]
        self._recruitment_age = model.first_age
        self._max_f = model.max_f

        self._past_years = model.years
        self._past_catch = model.catch
        self._past_f = None if model.f is None else rows_of(model.f, rows)

        self._points = points
        self._by_regime = PointsByRegime(model.benchmark_of(rows), points)
        self._regime = Regime()
        self._event_survival: float | Array | None = None
        self._survival_sd = model.survival_sd
        fitted_sd = model.fitted_survival_sd
        self._fitted_survival_sd = None if fitted_sd is None else rows_of(fitted_sd, rows)

        self._normals = normals
        last = None if recruitment.last_deviate is None else recruitment.last_deviate[:, 0]
        sd = recruitment.sd[:, 0]
        self._mean_deviate = np.exp(sd**2 / 2) if recruitment.has_median_one else 1.0
        if last is not None:
            last = last - np.log(self._mean_deviate)
        self._deviates = Deviates(normals, "recruitment", sd, recruitment.rho[:, 0], last)
        median_deviate = self._mean_deviate * np.exp(-(sd**2) / 2)
        widest = np.exp((recruitment.truncate or 0) * sd)
        self._deviate_limits = median_deviate / widest, median_deviate * widest

        self._year = model.years.start
        self._virgin_recruits = points["K"] / points["spr0"]
        self._recent_ssb = [points["K"]] * max(self._recruitment_age, 1)  # the oldest first
        self._recent = RecentYears()
        self._last_f = np.zeros((self._n, *self._timetable.schedules.f_pattern.shape[1:]))
        if model.past is None:
            self._start_unfished(has_own_benchmark=model.benchmark is not None)
        self._start_year()

    def _start_unfished(self, has_own_benchmark: bool) -> None:
        cohort = Cohort(self._timetable.schedules, self._timetable.rows[:, 0])
        if has_own_benchmark:  # its virgin stock is then not that of the first year
            spr0 = cohort.unfished_spr()
            ssb = np.full(self._n, virgin_ssb(self._recruitment, spr0)[:, 0])
            self._virgin_recruits = ssb / spr0[:, 0]
            self._recent_ssb = [ssb] * len(self._recent_ssb)
        self._survivors = self._virgin_recruits[:, None, None] * cohort.unfished_numbers()

    def leave_unfished(self) -> None:
        self._past_f = np.zeros((1, len(self._past_years)))

    def _start_year(self) -> None:
        """Set this year's schedules and numbers at age."""
        self._follow(self._timetable)
        self._numbers = self._survivors
        self._add_recruits()

    def _follow(self, timetable: Timetable) -> None:
        self._schedules = timetable.schedules
        self._rows = timetable.rows_in(self._year, self._n, self._normals)

    def _for_each_replicate(self, values: Array) -> Array:
        return np.full((self._n, *values.shape[1:]), values, float)

    def _add_recruits(self) -> None:
        recruitment = self._recruitment
        self._deviate = self._draw_deviate()
        if self._year in recruitment.supplied_years:  # the random series runs on, unseen
            self._deviate = recruitment.supplied[:, recruitment.supplied_years.index(self._year)]
        self._recruit(recruitment, 1.0)

    def _draw_deviate(self) -> float | Array:
        """This year's multiplier on the expected recruits."""
        recruitment = self._recruitment
        if recruitment.multipliers is not None:
            return resample(recruitment.multipliers, self._normals("recruitment", self._year))
        drawn = self._deviates.multiplier(self._year) * self._mean_deviate
        if recruitment.truncate is None:
            return drawn
        return np.clip(drawn, *self._deviate_limits)

    def _recruit(self, curve: Recruitment, factor: float | Array) -> None:
        # Fish that recruit at age 0 come from this year's spawning, so last year's F stands in.
        is_same_year = self._recruitment_age == 0
        ssb = self._ssb(self._last_f) if is_same_year else self._recent_ssb[0]
        recruits = curve(ssb[:, None])[:, 0] * self._deviate * factor
        self.set_recruits(np.fmax(recruits, _FEWEST_RECRUITS * self._virgin_recruits))

    def set_recruits(self, recruits: Array) -> None:
        """Share each replicate's recruits among the groups, in place of any that it has this year."""
        shares = rows_of(self._schedules.recruit_shares, self._rows)
        self._numbers[:, :, 0] = recruits[:, None] * shares

    def _ssb_by_area(self, f: Array) -> Array:
        by_group = baranov.spawn(self._schedules.rates, self._rows, self._numbers, f)
        return by_group.reshape(self._n, len(self._schedules.structure.areas), -1).sum(axis=2)

    def _ssb(self, f: Array) -> Array:
        """This year's SSB, if the year is fished at `f`, by (replicate, season, fleet)."""
        if self._schedules.is_fished_before_spawning:
            return _total(self._ssb_by_area(f))
        return baranov.weigh(self._rows, self._numbers, self._schedules.rates.spawning_output)

    def meet(self, conditions: Conditions) -> None:
        curve = self._recruitment.shifted(conditions.productivity, conditions.K)
        self._recruit(curve, conditions.recruitment)
        self._event_survival = conditions.survival
        self._regime = Regime(conditions.productivity, conditions.K)
        yardstick = Regime(conditions.reference_productivity, conditions.reference_K)
        self._points = self._by_regime.points(yardstick)
        if not (self._points["msy"] > 0).all():
            raise StockError('the new regime supports no stock. Set reference_points = "old".')

    def state(self) -> State:
        """The SSB is what it will be if this year is fished at Fmsy, as Bmsy's is.

        Last year's F would feed each TAC back into the next, and can make them cycle for ever.
        """
        points = self._by_regime.points(self._regime)
        ssb = self._ssb(self._by_regime.f_at_msy(self._regime))
        return State(
            biomass=ssb,
            bmsy=points["bmsy"],
            hmsy=points["hmsy"],
            K=points["K"],
            r=np.full_like(ssb, np.nan),
            rate_at=partial(self._by_regime.rate_at, self._regime),
            ages=self._true_ages(),
        )

    def _true_ages(self) -> TrueAges:
        later_ssb = self._recent_ssb[1:]

        def next_recruits(ssb: Array) -> Array:
            spawners = later_ssb[0] if later_ssb else ssb
            curve = self._recruitment.shifted(*self._regime)
            return curve(spawners[:, None])[:, 0] * self._mean_deviate

        return TrueAges(
            now=Forecast(self._schedules, self._rows, self._numbers, self._max_f),
            recent=self._recent,
            next_rows=partial(self._timetable.rows_in, self._year + 1, self._n, self._normals),
            next_recruits=next_recruits,
        )

    def depletion_at_last_f(self) -> Array:
        """This year's SSB over virgin SSB, if F stays as it was last year."""
        return self._ssb(self._last_f) / self._points["K"]

    def replay(self, year: int) -> Outcome:
        t = year - self._past_years.start
        if self._past_f is not None:
            return self._fish_in_pattern(self._for_each_replicate(self._past_f[:, t]))
        assert self._past_catch is not None
        return self.fish(np.full(self._n, self._past_catch[t], float), year)

    def fish(self, attempt: Array, year: int) -> Outcome:
        schedules = self._schedules
        attempt = np.array(attempt, float)
        if schedules.shares_the_catch:
            assert schedules.catch_shares is not None
            shares = rows_of(schedules.catch_shares, self._rows)
            outcome = self.fish_by_fleet(attempt[:, None, None] * shares)
            is_in_full = outcome.catch > _IN_FULL * attempt
        else:
            fbar = solve_fbar(
                schedules.rates,
                self._rows,
                self._numbers,
                schedules.total_selectivity,
                schedules.total_yield,
                attempt,
                self._max_f,
            )
            outcome = self._fish_in_pattern(fbar)
            is_in_full = fbar < self._max_f
        # A catch that is taken in full is recorded exactly, without the solver's rounding.
        catch = np.where(is_in_full, attempt, outcome.catch)
        return outcome._replace(catch=catch, c_msy=catch / self._points["msy"])

    def fish_by_fleet(self, catches: Array) -> Outcome:
        """Take as much as the stock can give of the catches, by (replicate, season, fleet)."""
        catches = self._for_each_replicate(catches)
        rates = self._schedules.rates
        return self._fish_at(solve_fleets(rates, self._rows, self._numbers, catches, self._max_f))

    def _fish_in_pattern(self, fbar: Array) -> Outcome:
        f = fbar[:, None, None] * rows_of(self._schedules.f_pattern, self._rows)
        return self._fish_at(f, fbar)

    def _fish_at(
        self, f: Array, fbar: Array | None = None, by_fleet: Array | None = None
    ) -> Outcome:
        """Apply a year's mortality, with `f` by (replicate, season, fleet).

        A given catch `by_fleet` is recorded in place of Baranov's.
        """
        rates = self._schedules.rates
        if fbar is None:
            fbar = (f * rows_of(rates.fbar_weight, self._rows)).sum(axis=(1, 2))
        yields, discards, self._survivors = baranov.fish(rates, self._rows, self._numbers, f)
        self._last_f = f
        if by_fleet is None:
            by_fleet = _total(yields)
        by_area = partial(self._ssb_by_area, f)
        return self._close_year(self._ssb(f), fbar, discards, by_fleet, by_area)

    def _close_year(
        self,
        ssb: Array,
        fbar: Array,
        discards: Array,
        by_fleet: Array,
        by_area: Callable[[], Array],
    ) -> Outcome:
        """`by_fleet` is the catch. `by_area` gives the SSB, and is called only if that is kept."""
        catch = _total(by_fleet)
        self._recent_ssb = [*self._recent_ssb[1:], ssb]
        recruits = _total(self._numbers[:, :, 0]).copy()  # a view would keep every age alive
        closed = PastYear(self._schedules, self._rows, fbar, recruits)
        self._recent = self._recent.after(closed, self._numbers)
        return Outcome(
            biomass=ssb,
            catch=catch,
            b_bmsy=ssb / self._points["bmsy"],
            f_fmsy=fbar / self._points["fmsy"],
            depletion=ssb / self._points["K"],
            c_msy=catch / self._points["msy"],
            extras={"recruits": recruits, "fbar": fbar, "discards": discards},
            details=partial(self._detail, by_fleet, by_area),
        )

    def _detail(
        self, by_fleet: Array, by_area: Callable[[], Array], name: str
    ) -> dict[str | int, Array]:
        structure = self._schedules.structure
        if name == "fleet_catch":
            return dict(zip(structure.fleets, by_fleet.T, strict=True))
        if name == "area_ssb":
            return dict(zip(structure.areas, by_area().T, strict=True))
        if name == "area_depletion":
            unfished = self._points["K"][:, None] * self._by_regime.area_shares
            depletion = by_area() / np.where(unfished > 0, unfished, np.nan)
            return dict(zip(structure.areas, depletion.T, strict=True))
        assert name == "numbers"
        return dict(enumerate(self._numbers.sum(axis=1).T, self._recruitment_age))

    def year_at_age(self) -> YearAtAge:
        return YearAtAge(self._schedules, self._rows, self._numbers, self._last_f)

    def abundance(self, gear: Gear) -> Array:
        schedules = self._schedules
        numbers = self._numbers
        if not gear.is_at_start_of_year:
            timing = np.full(self._n, gear.timing, float)
            is_season_long = gear.series in schedules.season_long_gears
            numbers = baranov.numbers_at(
                schedules.rates, self._rows, numbers, self._last_f, timing, is_season_long
            )
        return baranov.weigh(self._rows, numbers, schedules.seen_by(gear))

    def grow(self) -> None:
        self._vary_survivors()
        self._year += 1
        self._start_year()

    def _vary_survivors(self) -> None:
        if self._event_survival is not None:
            self._survivors *= np.reshape(self._event_survival, (-1, 1, 1))
        self._add_process_error()

    def _add_process_error(self) -> None:
        """Each age has its own multiplier, which is the same in every group."""
        fitted_sd = self._fitted_survival_sd
        if fitted_sd is None and not self._survival_sd:
            return
        for age in range(1, self._survivors.shape[2]):
            source = f"survival/{self._recruitment_age + age}"
            if fitted_sd is None:
                error = Deviates(self._normals, source, self._survival_sd, rho=0.0)
                multiplier = error.multiplier(self._year)
            else:
                multiplier = np.exp(fitted_sd[:, age] * self._normals(source, self._year))
            self._survivors[:, :, age] *= np.reshape(multiplier, (-1, 1))
