"""Ready trials: things that go wrong during the projection, unknown to the procedure.

A trial gives factors by year. Those of several trials multiply.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from operating_models.deviates import Normals
from operating_models.options import Change, NonNegative, Options, Positive, Share, Whole

Years = Annotated[Whole, Field(ge=1)]
Effects = dict[Any, Any]


class Trial(Options):
    acts_on_stock: ClassVar[bool] = False

    start: Years = 1
    """Its first year, counting the first year of the projection as 1."""

    @property
    def index_struck(self) -> str | None:
        """The name of the index that it strikes, if it names one."""
        return None

    @property
    def _source(self) -> str:
        return f"trial/{type(self).__name__}/{getattr(self, 'series', '')}"

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        """In the `t`-th year from its start, counting from 1."""
        raise NotImplementedError


class _Spell(Trial):
    years: Years | None = None
    """How long it lasts. By default to the end."""
    chance: Share = 1.0
    """The chance that it strikes a replicate in each of those years."""

    def _while_it_strikes(self, factor: float, t: int, year: int, normals: Normals) -> Any:
        if self.years and t > self.years:
            return 1.0
        if self.chance == 1:
            return factor
        return np.where(scipy.special.ndtr(normals(self._source, year)) < self.chance, factor, 1.0)


class RegimeShift(Trial):
    """A lasting change in the stock, at once or as a trend. In a stock with ages, `productivity`
    scales the recruits at every SSB, and `K` both axes of the recruitment curve."""

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["regime_shift"] = "regime_shift"
    of: Literal["productivity", "K"] = "productivity"
    """What changes: r, or the unfished biomass."""
    factor: Positive
    """Its new value over its old one."""
    over: Years = 1
    """The years that the change takes, in equal steps."""
    reference_points: Literal["new", "old"] = "new"
    """Whether status is measured against the points of the prevailing regime, or those before."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        factor = 1 + (self.factor - 1) * min(t / self.over, 1)
        return {self.of: factor} | (
            {f"reference_{self.of}": factor} if self.reference_points == "new" else {}
        )


class RecruitmentFailure(_Spell):
    """Few recruits, or in a biomass-dynamic stock little surplus production. Reference points stay."""

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["recruitment_failure"] = "recruitment_failure"
    factor: NonNegative
    """Recruitment over what it would have been."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {"recruitment": self._while_it_strikes(self.factor, t, year, normals)}


class MortalityEvent(_Spell):
    """A die-off at the end of the year. Give `years = 1` for one, or a `chance`."""

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["mortality_event"] = "mortality_event"
    kills: Annotated[Share, Field(lt=1)]
    """The share of the stock that dies."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {"survival": self._while_it_strikes(1 - self.kills, t, year, normals)}


class _OnIndex(Trial):
    series: str | None = None
    """The index that it strikes. By default all."""

    @property
    def index_struck(self) -> str | None:
        return self.series


class Hyperstability(_OnIndex):
    """The index follows biomass^`power`, carrying on without a jump from the year before."""

    kind: Literal["hyperstability"] = "hyperstability"
    power: NonNegative
    """Below 1 the index hides a decline. Above 1 it exaggerates one."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {("power", self.series): self.power}


class Creep(_OnIndex):
    """Catchability grows every year."""

    kind: Literal["creep"] = "creep"
    rate: Change
    """As a fraction."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {("q", self.series): (1 + self.rate) ** t}


class LostSurveys(_Spell, _OnIndex):
    """Years with no value of the index."""

    kind: Literal["lost_surveys"] = "lost_surveys"

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {("seen", self.series): self._while_it_strikes(np.nan, t, year, normals)}


class UnderReporting(_Spell):
    """The fleet reports its TAC, and takes more."""

    kind: Literal["under_reporting"] = "under_reporting"
    hidden: Annotated[Share, Field(lt=1)]
    """The share of the true catch that is not reported."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        reported = self._while_it_strikes(1 - self.hidden, t, year, normals)
        return {"reported": reported, "attempt": 1 / reported}


class Overshoot(_Spell):
    """The fleet takes more than its TAC, and reports it."""

    kind: Literal["overshoot"] = "overshoot"
    by: Change
    """As a fraction of the TAC."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return {"attempt": self._while_it_strikes(1 + self.by, t, year, normals)}


TRIALS: dict[str, type[Trial]] = {
    "regime_shift": RegimeShift,
    "recruitment_failure": RecruitmentFailure,
    "mortality_event": MortalityEvent,
    "hyperstability": Hyperstability,
    "creep": Creep,
    "lost_surveys": LostSurveys,
    "under_reporting": UnderReporting,
    "overshoot": Overshoot,
}


def _apart(normals: Normals, earlier: int) -> Normals:
    """Streams of its own for a trial that has `earlier` ones of its kind, which strike by chance."""
    return (lambda source, year: normals(f"{source}/{earlier}", year)) if earlier else normals


def effects_of(trials: Sequence[Trial], first_year: int, year: int, normals: Normals) -> Effects:
    combined: Effects = {}
    seen = Counter[str]()
    for trial in trials:
        own = _apart(normals, seen[trial._source])
        seen[trial._source] += getattr(trial, "chance", 1) < 1
        t = year - first_year - trial.start + 2
        for name, factor in trial.effects(t, year, own).items() if t > 0 else ():
            combined[name] = combined.get(name, 1.0) * factor
    return combined
