"""Age-structured stocks whose history is an assessment's. They then go on as any `AgeStock` does."""

from typing import Generic, TypeVar

import numpy as np

from operating_models.age_parameters import AgeParameters
from operating_models.age_stock import AgeStock
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.past import AssessedPast, RecordedPast
from operating_models.schedules import Rows
from operating_models.stock import Gear, Outcome
from operating_models.unfished import without_fishing
from operating_models.year_at_age import YearAtAge

Past = TypeVar("Past")


class _StockWithPast(AgeStock, Generic[Past]):
    def __init__(
        self,
        model: AgeParameters,
        rows: Rows,
        normals: Normals,
        points: dict[str, Array],
        past: Past,
    ) -> None:
        self._past = past
        super().__init__(model, rows, normals, points)

    @property
    def _is_in_history(self) -> bool:
        return self._year in self._past_years

    @property
    def _t(self) -> int:
        """The years since the first of the history."""
        return self._year - self._past_years.start


class AssessedStock(_StockWithPast[AssessedPast]):
    """Its history has given numbers and F, from which it works out the rest."""

    def leave_unfished(self) -> None:
        past = self._past
        first_f = past.f[:, 0]
        self._past = without_fishing(
            past, self._recruitment, self._recruitment_age, first_f, self._n
        )
        self._start_year()

    def _start_year(self) -> None:
        if self._is_in_history:
            self._follow(self._past.timetable)
            self._numbers = self._for_each_replicate(self._past.numbers[:, self._t])
        else:
            super()._start_year()

    def _draw_deviate(self) -> float | Array:
        if self._year == self._past_years.stop and self._past.next_deviate is not None:
            return self._past.next_deviate
        return super()._draw_deviate()

    def replay(self, year: int) -> Outcome:
        f = self._for_each_replicate(self._past.f[:, self._t])
        return self._fish_at(f, by_fleet=self._for_each_replicate(self._past.catch[:, self._t]))

    def _vary_survivors(self) -> None:
        if not self._is_in_history:
            super()._vary_survivors()
        elif self._year == self._past_years[-1]:
            self._leave_the_history()

    def _leave_the_history(self) -> None:
        """A fitted model's survivors have process error in this year too, which it may have seen."""
        if self._past.last_survival is not None:
            self._survivors *= self._past.last_survival
        elif self._fitted_survival_sd is not None:
            self._add_process_error()


class RecordedStock(_StockWithPast[RecordedPast]):
    """Its history is only looked up, and so are the survivors that start the projection."""

    def leave_unfished(self) -> None:
        self._past = self._past.without_fishing(self._recruitment.scale)
        self._start_year()

    def _start_year(self) -> None:
        if self._year > self._past_years.stop:
            super()._start_year()
            return
        past = self._past
        self._follow(self._timetable)
        self._numbers = past.numbers[past.runs, self._t] * past.scale_in(self._t)[:, None, None]
        if not self._is_in_history:
            self._add_recruits()

    def replay(self, year: int) -> Outcome:
        past = self._past
        t = self._t
        scale = past.scale_in(t)
        ssb_by_area = past.ssb[past.runs, t] * scale[:, None]
        self._last_f = np.ascontiguousarray(past.last_f[past.runs] / scale[:, None, None])
        return self._close_year(
            ssb=ssb_by_area.sum(axis=1),
            fbar=past.fbar[past.runs, t] / scale,
            discards=past.discards[past.runs, t],
            by_fleet=past.catch[past.runs, t],
            by_area=lambda: ssb_by_area,
        )

    def year_at_age(self) -> YearAtAge:
        if self._is_in_history:
            return self._past.year_at_age(self._t, self._numbers)
        return super().year_at_age()

    def abundance(self, gear: Gear) -> Array:
        if self._is_in_history:
            return self._past.abundance_of(gear, self._t)
        return super().abundance(gear)

    def _vary_survivors(self) -> None:
        if not self._is_in_history:
            super()._vary_survivors()
