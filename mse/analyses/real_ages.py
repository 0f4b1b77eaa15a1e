"""Real catches and surveys at age, as a procedure sees them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hcrs.samples import CatchAtAge, KnownBiology, SurveyAtAge
from mse.assessment.catch_at_age.options import usual_fbar_ages
from mse.conditioning.catch_at_age.stock import known_biology
from mse.readers.age_data import AgeData
from mse.readers.fishery_series import FisherySeries
from mse.simulation.procedure import Procedure
from operating_models.arrays import Array
from operating_models.biology import Biology
from scenarios.real_samples import FittedSurvey
from scenarios.sampling import Sampling

_YEARS_THAT_FILL_GAPS = 3  # the last with a catch, whose mean stands in for a missing weight


@dataclass(frozen=True)
class RealAges:
    data: AgeData
    landings_only: bool  # whether only they count towards the TAC
    fbar_ages: range | None

    @property
    def _n_catches(self) -> int:
        return self.data.last_catch_year + 1 - self.data.years.start

    @cached_property
    def _biology(self) -> Biology:
        recent = slice(max(self._n_catches - _YEARS_THAT_FILL_GAPS, 0), self._n_catches)
        return known_biology(self.data, recent, self.landings_only)

    @property
    def years_without_gaps(self) -> list[int]:
        """Those with a catch at every age that is ever caught."""
        is_caught = self.data.catch > 0
        is_whole = is_caught[:, is_caught.any(axis=0)].all(axis=1)
        return np.array(self.data.years)[is_whole].tolist()

    def with_usual_fbar_ages(self) -> Self:
        """With the ages of Fbar that a fit to these data has by default."""
        first, last = usual_fbar_ages(self.data)
        return dataclasses.replace(self, fbar_ages=range(first, last + 1))

    @property
    def sampling(self) -> Sampling:
        """What they hold, as a scenario would declare it."""
        surveys = self.data.surveys
        return Sampling(
            catch_ages=self.data.ages,
            surveys={each.name: each.ages for each in surveys if each.ages},
            fitted_surveys={
                x.name: FittedSurvey(x.measures, x.timing, x.plus_group) for x in surveys
            },
        )

    def series(self) -> FisherySeries:
        """The catch in weight, which is NaN in a year with none at age, and the indices of biomass."""
        data = self.data
        by_age = (data.catch * self._biology.yield_weight)[: self._n_catches]
        indices = [each for each in data.surveys if not each.ages and (each.values > 0).any()]
        return FisherySeries(
            years=data.years[: self._n_catches],
            catch=np.where(np.isnan(by_age).all(axis=1), np.nan, np.nansum(by_age, axis=1)),
            discards=None,
            mean_length=None,
            index=np.hstack([np.empty((len(data.years), 0)), *(each.values for each in indices)]),
            series=tuple(each.name for each in indices),
            advice={},
            source=data.source,
            sha256=data.sha256,
            notes=data.notes,
        )

    def samples(self, known: range, year: int, procedure: Procedure) -> dict[str, object]:
        """The keywords of `Evidence.with_samples`, for the advice for `year` from the years `known`."""
        data = self.data
        positions = np.array(known) - data.years.start
        last = len(data.years) - 1
        last_catch = min(year - procedure.lag - data.years.start, self._n_catches - 1)

        def come_in(values: Array, lag: int) -> Array:
            has_come = positions <= min(year - lag - data.years.start, last)
            return np.where(has_come[:, None], values[positions.clip(max=last)], np.nan)[None]

        def carried_on(values: Array, through: int = last) -> Array:
            return values[None, positions.clip(max=through)]

        biology = KnownBiology(
            ages=data.ages,
            fbar_ages=self.fbar_ages,
            m=carried_on(data.biology.m),
            stock_weight=carried_on(data.biology.stock_wt),
            maturity=carried_on(data.biology.mat),
            catch_weight=carried_on(self._biology.yield_weight, last_catch),
            discard_weight=carried_on(self._biology.discard_weight, last_catch),
            m_before_spawning=carried_on(data.biology.m_spwn),
            f_before_spawning=carried_on(data.biology.harvest_spwn),
        )
        surveys = {
            x.name: SurveyAtAge(
                ages=x.ages,
                timing=x.timing,
                numbers=come_in(x.values, procedure.lag_of(x.name)),
                plus_group=self.sampling.has_plus_group(x.name),
            )
            for x in data.surveys
            if x.ages
        }
        catch = CatchAtAge(ages=data.ages, numbers=come_in(data.catch, procedure.lag))
        return {"catch_at_age": catch, "surveys": surveys, "biology": biology}
