"""The dynamics of each replicate, from its draw of the fit."""

import dataclasses

import numpy as np
import xarray as xr

from mse.assessment.catch_at_age.problem import CatchAtAgeProblem
from mse.conditioning.age_from_table import recent_years
from mse.conditioning.age_options import AgeOptions
from mse.conditioning.age_steps import (
    built_recruitment,
    check_biology,
    last_recruit_ratio,
    resampled_positions,
)
from mse.errors import InputError
from mse.readers.age_data import AgeData
from mse.readers.stock_recruit import OwnPairs, Pairs
from operating_models import baranov
from operating_models.age import AgeDynamics
from operating_models.arrays import Array, IntArray
from operating_models.biology import Biology
from operating_models.past import AssessedPast
from operating_models.recruits import Recruitment
from operating_models.schedules import Schedules
from operating_models.timetable import Timetable


def _filled(values: Array, recent: slice, otherwise: Array | float) -> Array:
    """Each gap in (year, age) takes the mean of the `recent` years."""
    mean = np.ma.masked_invalid(values[recent]).mean(axis=0).filled(np.nan)
    filled = np.where(np.isnan(values), mean, values)
    return np.where(np.isnan(filled), otherwise, filled)


def known_biology(data: AgeData, recent: slice, landings_only: bool) -> Biology:
    """By year of the data. Its selectivity is a stand-in."""
    known = data.biology
    weight = _filled(known.catch_wt, recent, known.stock_wt)
    landings = _filled(known.landed_share, recent, 1.0) * _filled(known.landings_wt, recent, weight)
    return Biology(
        m=known.m,
        selectivity=np.ones_like(known.m),
        weight=known.stock_wt,
        maturity=known.mat,
        yield_weight=landings if landings_only else weight,
        discard_weight=(weight - landings).clip(min=0),
        m_before_spawning=known.m_spwn,
        f_before_spawning=known.harvest_spwn,
    )


class FittedStock:
    """The history runs through the last catch.

    If the fit has a further year, of surveys alone, that is the first of the projection. It starts
    from the drawn numbers, and has its own biology and the drawn selectivity.
    """

    def __init__(self, options: AgeOptions, problem: CatchAtAgeProblem) -> None:
        self.options = options
        self.problem = problem
        self.data = data = problem.data
        self.years = range(data.years.start, data.last_catch_year + 1)
        if len(self.years) <= data.ages.start + 1:
            raise InputError(
                f"fish recruit at age {data.ages.start}, so {len(self.years)} years are too few to "
                "link recruits to their spawners"
            )
        self._n_given = min(len(self.years) + 1, len(data.years))  # years with drawn numbers
        self._recent = recent_years(options, self.years)
        self._resampled = resampled_positions(options, self.years)
        self.biology = known_biology(data, self._recent, options.landings_only)
        check_biology(self.biology, data.ages)

    @property
    def _has_next_year(self) -> bool:
        return self._n_given > len(self.years)

    @property
    def _knows_next_recruits(self) -> bool:
        """Whether any survey has seen the recruits of the first year of the projection."""
        youngest = self.data.ages.start
        surveys = [each for each in self.data.surveys if youngest in each.ages]
        return self._has_next_year and any(s.values[len(self.years), 0] > 0 for s in surveys)

    def _schedules(self, selectivity: Array) -> tuple[Schedules, IntArray]:
        """Each replicate's rows lie together: one for each given year, and then the recent mean."""
        n = len(selectivity)

        def rows(values: Array) -> Array:
            values = np.broadcast_to(values[..., : self._n_given, :], selectivity.shape)
            mean = values[:, self._recent].mean(axis=1, keepdims=True)
            return np.concatenate([values, mean], axis=1).reshape(-1, values.shape[2])

        columns = vars(self.biology) | {"selectivity": selectivity}
        biology = Biology(**{name: rows(values) for name, values in columns.items()})
        gears = {}
        for survey in self.data.surveys:
            if not survey.ages:
                maturity = biology.maturity if survey.measures == "ssb" else 1.0
                gears[survey.name] = (biology.weight * maturity)[:, None]
        schedules = dataclasses.replace(biology.schedules(), gears=gears)
        return schedules, np.arange(schedules.n_rows).reshape(n, -1)

    def _future(self, schedules: Schedules, rows: IntArray) -> Timetable:
        if self._resampled is None:
            return Timetable(schedules, rows, self.years.start)
        return Timetable(schedules, rows[:, :-1], self.years.start, rows[:, self._resampled])

    def _pairs(self, best: xr.Dataset, drawn: xr.Dataset) -> Pairs:
        """The best fit's SSB and recruits, with each replicate's own."""
        lag = self.data.ages.start
        n_pairs = len(self.years) + self._knows_next_recruits - lag
        own = OwnPairs(
            drawn["ssb"].values[:, :n_pairs], drawn["recruits"].values[:, lag : lag + n_pairs]
        )
        return Pairs(
            years=np.array(self.data.years[:n_pairs]),
            ssb=best["ssb"].values[:n_pairs],
            rec=best["recruits"].values[lag : lag + n_pairs],
            covariate=None,
            source=self.data.source,
            sha256=self.data.sha256,
            own=None if drawn.attrs["method"] == "none" else own,
        )

    def _past(self, drawn: xr.Dataset, schedules: Schedules, rows: IntArray) -> AssessedPast:
        n_years = len(self.years)
        numbers = np.ascontiguousarray(drawn["numbers"].values[:, :, None])
        f = drawn["fbar"].values[:, :n_years, None, None]
        n, _, _, n_ages = numbers.shape
        yields, _, survivors = baranov.fish(
            schedules.rates,
            rows[:, :n_years].flatten(),
            numbers[:, :n_years].reshape(-1, 1, n_ages).copy(),
            f.reshape(-1, 1, 1).copy(),
        )
        past = AssessedPast(
            Timetable(schedules, rows[:, :n_years], self.years.start),
            numbers=numbers[:, :n_years],
            f=f,
            catch=yields.reshape(n, n_years, 1),
        )
        if not self._has_next_year:
            return past
        survival = np.ones((n, 1, n_ages))
        survival[..., 1:] = numbers[:, n_years, :, 1:] / survivors[n_years - 1 :: n_years, :, 1:]
        return dataclasses.replace(past, last_survival=survival)

    def _last_ratio(
        self, curve: Recruitment, drawn: xr.Dataset, schedules: Schedules, rows: IntArray
    ) -> Array:
        """Of the last recruits that the data have seen to the curve's, by (replicate, 1)."""
        t = len(self.years) - 1 + self._knows_next_recruits
        lag = self.data.ages.start
        ssb = drawn["ssb"].values[:, t - lag]
        if lag == 0 and self._knows_next_recruits:  # as in the stock, last year's F stands in
            numbers = drawn["numbers"].values[:, t, None].copy()
            f = drawn["fbar"].values[:, t - 1, None, None].copy()
            ssb = baranov.spawn(schedules.rates, rows[:, t].copy(), numbers, f)[:, 0]
        recruits = drawn["recruits"].values[:, t, None]
        return last_recruit_ratio(recruits, curve(ssb[:, None]))

    def dynamics(
        self, best: xr.Dataset, drawn: xr.Dataset, pairs: Pairs | None, seed: int, n: int
    ) -> tuple[AgeDynamics, list[str]]:
        """`drawn` has the estimates by `replicate`. Any `pairs` take the place of the fit's own."""
        options = self.options
        selectivity = (drawn["f"] / drawn["fbar"]).values[:, : self._n_given]
        schedules, rows = self._schedules(selectivity)
        average = Timetable.constant(schedules[rows[:, -1]])
        pairs = pairs or self._pairs(best, drawn)
        recruitment, notes = built_recruitment(options, average, pairs, seed, n)

        past = self._past(drawn, schedules, rows)
        last_ratio = self._last_ratio(recruitment, drawn, schedules, rows)
        if self._knows_next_recruits:
            past = dataclasses.replace(past, next_deviate=last_ratio[:, 0])
        is_stated = options.survival_sd is not None
        model = AgeDynamics(
            timetable=self._future(schedules, rows),
            benchmark=average,
            recruitment=dataclasses.replace(recruitment, last_deviate=np.log(last_ratio)),
            first_age=self.data.ages.start,
            years=self.years,
            replicates=n,
            max_f=options.max_f,
            survival_sd=options.survival_sd or 0.0,
            fitted_survival_sd=None if is_stated else drawn["process_sd"].values,
            past=past,
        )
        return model, notes
