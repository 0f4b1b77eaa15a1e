"""The age-structured operating model of a study: from an assessment's table, or from life history."""

import dataclasses
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from mse.conditioning.assessed import assessed
from mse.conditioning.distribution import Distribution, drawn
from mse.conditioning.life_history import Age, LifeHistory
from mse.conditioning.protocol import Conditioned, Source, ended_series
from mse.conditioning.recruitment import RecruitmentModel
from mse.conditioning.shortfall import shortfall_notes
from mse.errors import InputError, located
from mse.readers.age_table import AgeTable, read_age_table
from mse.readers.source import TableSource
from mse.readers.stock_recruit import Pairs, pairs_of, read_pairs
from mse.user_code.fingerprint import digest, resolved
from mse.validation import Checked, fault
from operating_models.age import EXTRAS, AgeDynamics, AssessedPast
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.equilibrium import HIGHEST_F
from operating_models.options import NonNegative, Options, Positive, Share, Whole, Year
from operating_models.recruits import Recruitment
from scenarios.observer import RealData
from scenarios.streams import Streams

_Yearly = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1000)]


class AgeHistory(Options):
    """The fishing of a stock that starts unfished: one of `catch`, `f` or `years`."""

    first_year: Year
    """The calendar year of the first value."""
    catch: _Yearly | None = None
    """Of each year, in the units of SSB."""
    f: _Yearly | None = None
    """Each year's Fbar. With a `depletion`, only its pattern."""
    years: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """With a `depletion`: this many years in which F rises in a line."""

    @model_validator(mode="after")
    def _one_of_the_three(self) -> Self:
        if [self.catch, self.f, self.years].count(None) != 2:
            raise ValueError("give one of catch, f or years")
        return self

    @property
    def span(self) -> range:
        return range(
            self.first_year, self.first_year + (self.years or len(self.catch or self.f or ()))
        )


def _within(key: str, ends: tuple[int, int], known: range) -> slice:
    if not known[0] <= ends[0] <= ends[1] <= known[-1]:
        raise InputError(f"{key}: should be a first and a last within {known[0]}-{known[-1]}")
    return slice(ends[0] - known.start, ends[1] - known.start + 1)


class AgeModel(Checked):
    """An age-structured stock. Give either `data`, or a `life_history` and a `history`."""

    model_config = ConfigDict(populate_by_name=True)

    kind: Literal["age"] = "age"
    data: TableSource | None = None
    """An assessment's table by year and age."""
    average_years: tuple[Year, Year] | None = None
    """The first and last year whose schedules are averaged for the future. By default the last 3."""
    life_history: LifeHistory | None = None
    """The biology of a stated stock."""
    history: AgeHistory | None = None
    """Its past."""
    depletion: Annotated[Share, Field(gt=0)] | Distribution | None = None
    """Its SSB over virgin SSB when the projection starts. The history's F is scaled to reach it, or
    with a catch history the stock's size is."""
    recruitment: RecruitmentModel = Field(default_factory=RecruitmentModel)
    """By default a Beverton-Holt curve fitted to the table."""
    fbar_ages: tuple[Age, Age] | None = None
    """The first and last age over which F is averaged. By default F is that of the most fished age."""
    yield_: Literal["catch", "landings"] = Field("catch", alias="yield")
    """What counts towards the TAC and MSY. Discards die either way. In Python it is `yield_`."""
    max_f: Annotated[Positive, Field(le=HIGHEST_F)] = 3.0
    """The highest Fbar that the fleet can exert."""

    @model_validator(mode="after")
    def _assessed_or_stated(self) -> Self:
        if (self.data is None) == (self.life_history is None):
            raise ValueError("give either data, or a life_history and a history")
        for key in ("history", "depletion") if self.data is not None else ("average_years",):
            if getattr(self, key) is not None:
                raise fault(
                    key,
                    f"does not go with {'data' if self.life_history is None else 'a life_history'}",
                )
        if self.data is not None:
            return self
        if self.history is None:
            raise fault(
                "history", "is required, such as { first_year = 1990, years = 30 } with a depletion"
            )
        if self.history.years and self.depletion is None:
            raise fault("history.years", "needs a depletion to fish down to")
        if self.depletion is not None and not any(self.history.catch or self.history.f or [1]):
            raise fault("depletion", "cannot be reached with no fishing in the history")
        if self._is_scaled_later and {*self.recruitment.lacking()} - {"c", "d", "g"} != {
            "virgin_ssb"
        }:
            raise fault(
                "depletion",
                "with catches it sets the stock's size, so give steepness and no virgin_ssb",
            )
        return self

    @property
    def _is_scaled_later(self) -> bool:
        return self.depletion is not None and bool(self.history and self.history.catch)

    def source(self) -> Source:
        table = None if self.data is None else read_age_table(self.data)
        with located("recruitment"):
            own = self.recruitment.data
            pairs = None if own is None else read_pairs(own, self.recruitment.covariate)
        hashes = {each.source: each.sha256 for each in (table, pairs) if each}
        common: dict[str, Any] = {
            "build": lambda made: made,
            "extras": EXTRAS,
            "hashes": hashes,
            "notes": tuple(note for each in (table, pairs) if each for note in each.notes),
        }
        common["draw_key"] = digest([resolved(self), hashes])
        if table is None:
            assert self.history and self.life_history
            ages, draw = self.life_history.age_range, partial(self._stated, pairs)
            self._biology(Streams(0, slice(0, 1)))
            return Source(years=self.history.span, draw=draw, n_ages=len(ages), **common)
        with located(table.source):
            (biology, past, notes), pairs = self._assessed(table), pairs or pairs_of(table)
        if self.recruitment.covariate and pairs.covariate is None:
            raise InputError(
                f"recruitment.covariate: '{self.recruitment.covariate}' is not read from a table by "
                "age. Give recruitment.data, a file of year, ssb, rec and that column."
            )
        common["notes"] = (*common["notes"], *notes)
        draw = partial(self._from_table, table, biology, past, pairs)
        ended = ended_series(table.years, table.series, table.index)
        return Source(
            years=table.years,
            series=table.series or None,
            draw=draw,
            n_ages=len(table.ages),
            ended=ended,
            **common,
        )

    def _assessed(self, table: AgeTable) -> tuple[Biology, AssessedPast, list[str]]:
        if len(table.years) <= table.ages.start:
            raise InputError(
                f"fish recruit at age {table.ages.start}, so the table needs at least "
                f"{table.ages.start + 1} years to link recruits to their spawners, and it has "
                f"{len(table.years)}"
            )
        recent = (
            _within("average_years", self.average_years, table.years)
            if self.average_years
            else slice(-3, None)
        )
        peak = table.ages[table.values["harvest"][recent].sum(axis=0).argmax()]
        fbar = _within("fbar_ages", self.fbar_ages or (peak, peak), table.ages)
        biology, past, notes = assessed(table, fbar, recent, self.yield_ == "landings")
        return _usable(biology, table.ages), past, notes

    def _biology(self, normals: Streams) -> Biology:
        assert self.life_history
        ages = self.life_history.age_range
        biology = self.life_history.biology(self.yield_ == "landings", normals)
        f = biology.selectivity
        unit = (
            f[:, _within("fbar_ages", self.fbar_ages, ages)].mean(axis=1)
            if self.fbar_ages
            else f.max(axis=1)
        )
        if not unit.all():
            raise InputError("life_history.selectivity: is zero at every age that makes up Fbar")
        return _usable(dataclasses.replace(biology, selectivity=f / unit[:, None]), ages)

    def _recruitment(
        self, biology: Biology, pairs: Pairs | None, seed: int, n: int
    ) -> tuple[Recruitment, list[str]]:
        spr0, normals = biology.per_recruit(np.zeros((1, 1)))[0], Streams(seed, slice(0, n))
        with located("recruitment"):
            return self.recruitment.build(pairs, spr0, seed, n, normals, self._is_scaled_later)

    def _from_table(
        self, table: AgeTable, biology: Biology, past: AssessedPast, pairs: Pairs, seed: int, n: int
    ) -> Conditioned:
        recruitment, notes = self._recruitment(biology, pairs, seed, n)
        latest = pairs_of(table)
        if len(latest.rec) and latest.rec[-1] > 0:  # so that a run of good or bad years carries on
            ratio = latest.rec[-1] / np.maximum(
                recruitment(latest.ssb[None, -1:]), latest.rec[-1] / 100
            )
            recruitment = dataclasses.replace(recruitment, last_deviate=np.log(ratio))
        model = AgeDynamics(
            biology, recruitment, table.ages.start, table.years, n, self.max_f, past
        )
        real = RealData(past.catch, table.series, table.index if table.series else None)
        return Conditioned(model, real, notes + _equilibrium_notes(model))

    def _stated(self, pairs: Pairs | None, seed: int, n: int) -> Conditioned:
        from mse.conditioning.depletion import to_depletion

        assert self.history and self.life_history
        history, normals = self.history, Streams(seed, slice(0, n))
        biology = self._biology(normals)
        recruitment, notes = self._recruitment(biology, pairs, seed, n)
        past: dict[str, Array] = {
            "f": np.array([history.f or range(1, len(history.span) + 1)], float)
        }
        past = {"catch": np.array(history.catch)} if history.catch else past
        model = AgeDynamics(
            biology,
            recruitment,
            self.life_history.ages[0],
            history.span,
            n,
            self.max_f,
            None,
            **past,
        )
        notes += _equilibrium_notes(model)
        if self.depletion is not None:
            target = drawn(self.depletion, "depletion", normals)
            if (target <= 0).any():
                raise InputError(
                    "depletion: a draw is not above zero. Give its distribution a min."
                )
            model, missed = to_depletion(model, target, seed)
            notes += missed
        notes += shortfall_notes(model, history.catch or (), "max_f", seed, n)
        return Conditioned(model, None, notes)


def _usable(biology: Biology, ages: range) -> Biology:
    if ages.start == 0 and biology.maturity[:, 0].any():
        raise InputError("fish of age 0 cannot be mature, as they come from that year's spawning")
    if not (biology.weight * biology.maturity).any(axis=1).all():
        raise InputError("no age is both mature and has a weight, so there is no SSB")
    if not (biology.selectivity * biology.yield_weight).any(axis=1).all():
        raise InputError("no age that is fished gives any yield")
    return biology


def _equilibrium_notes(model: AgeDynamics) -> list[str]:
    points, n = model.parameters(), model.replicates
    if lost := np.count_nonzero(~(points["msy"] > 0)):
        raise InputError(
            f"recruitment: in {lost} of {n} replicates the stock has no stable size, even unfished. "
            f"Are the curve's units those of the stock, whose spr0 is {points['spr0'][0]:.3g}? "
            "If the draws are the cause, give the curve a prior or bounds."
        )
    endless = int(np.sum(points["fmsy"] > 0.999 * model.max_f))
    return [
        f"In {endless} of {n} replicates the yield still rises at max_f, which is then Fmsy."
    ] * (endless > 0)
