"""Robustness trials: things that go wrong during the projection, unknown to the procedure.

A trial gives factors by year, as `Effects`. Those of several trials multiply.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from operating_models.deviates import Normals
from operating_models.options import Change, NonNegative, Options, Positive, Share, Whole
from operating_models.stock import Conditions
from scenarios.effects import Effects, Factor, IndexEffects

Years = Annotated[Whole, Field(ge=1)]


class Trial(Options):
    """The base of every trial."""

    acts_on_stock: ClassVar[bool] = False

    start: Years = 1
    """The trial's first year, counting the first year of the projection as 1."""

    @property
    def index_struck(self) -> str | None:
        """The name of the index that the trial acts on, if it names one."""
        return None

    @property
    def is_random(self) -> bool:
        """Whether the trial draws random numbers."""
        return False

    @property
    def stream_name(self) -> str:
        """The name of the trial's random stream. Another name would give other numbers."""
        return f"trial/{type(self).__name__}/"

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        """The factors in the calendar `year`, which is the trial's `t`-th, counting from 1."""
        raise NotImplementedError


class _Event(Trial):
    """A trial that may last only some years, and may happen by chance."""

    years: Years | None = None
    """The number of years that the trial lasts. By default to the end of the projection."""
    chance: Share = 1.0
    """The probability that the event happens to a replicate, in each year of the trial."""

    @property
    def is_random(self) -> bool:
        return self.chance < 1

    def _where_it_happens(self, factor: float, t: int, year: int, normals: Normals) -> Factor:
        """`factor` for the replicates that have the event this year, and 1 for the others."""
        if self.years is not None and t > self.years:
            return 1.0
        if self.chance == 1:
            return factor
        uniform = scipy.special.ndtr(normals(self.stream_name, year))
        return np.where(uniform < self.chance, factor, 1.0)


class _IndexTrial(Trial):
    """A trial that acts on one index, or on all."""

    series: str | None = None
    """The name of the index that the trial acts on. By default it acts on all of them."""

    @property
    def index_struck(self) -> str | None:
        return self.series

    @property
    def stream_name(self) -> str:
        return f"trial/{type(self).__name__}/{self.series}"


class RegimeShift(Trial):
    """A lasting change in the stock, at once or as a trend.

    In an age-structured stock, `productivity` scales the recruits at every SSB, and `K` scales both
    axes of the stock-recruit curve.
    """

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["regime_shift"] = "regime_shift"
    of: Literal["productivity", "K"] = "productivity"
    """What changes: `productivity` (r in a biomass-dynamic stock), or `K`, the unfished biomass."""
    factor: Positive
    """The new value of the productivity or K, over its old value."""
    over: Years = 1
    """The number of years that the change takes, in equal steps."""
    reference_points: Literal["new", "old"] = "new"
    """Whether status is measured against the reference points of the `new` regime or the `old`."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        progress = min(t / self.over, 1)
        factor = 1 + (self.factor - 1) * progress
        reference = factor if self.reference_points == "new" else 1.0
        if self.of == "K":
            return Effects(stock=Conditions(K=factor, reference_K=reference))
        return Effects(stock=Conditions(productivity=factor, reference_productivity=reference))


class RecruitmentFailure(_Event):
    """Few recruits, or in a biomass-dynamic stock little surplus production.

    The reference points do not change.
    """

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["recruitment_failure"] = "recruitment_failure"
    factor: NonNegative
    """The recruitment, over what it would have been without the failure."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        factor = self._where_it_happens(self.factor, t, year, normals)
        return Effects(stock=Conditions(recruitment=factor))


class MortalityEvent(_Event):
    """A die-off at the end of the year. Give `years = 1` for a single one, or give a `chance`."""

    acts_on_stock: ClassVar[bool] = True

    kind: Literal["mortality_event"] = "mortality_event"
    kills: Annotated[Share, Field(lt=1)]
    """The share of the stock that dies in each event."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        survival = self._where_it_happens(1 - self.kills, t, year, normals)
        return Effects(stock=Conditions(survival=survival))


class Hyperstability(_IndexTrial):
    """The index follows biomass^`power`, carrying on without a jump from the year before."""

    kind: Literal["hyperstability"] = "hyperstability"
    power: NonNegative
    """The power of biomass that the index follows. Below 1 it hides a decline, and above 1 it
    exaggerates one."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return Effects(indices={self.series: IndexEffects(power=self.power)})


class Creep(_IndexTrial):
    """Catchability grows every year."""

    kind: Literal["creep"] = "creep"
    rate: Change
    """The yearly growth in catchability, as a fraction."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return Effects(indices={self.series: IndexEffects(q=(1 + self.rate) ** t)})


class LostSurveys(_Event, _IndexTrial):
    """Years with no value of the index."""

    kind: Literal["lost_surveys"] = "lost_surveys"

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        observed = self._where_it_happens(np.nan, t, year, normals)
        return Effects(indices={self.series: IndexEffects(observed=observed)})


class UnderReporting(_Event):
    """The fleet reports its TAC, and takes more."""

    kind: Literal["under_reporting"] = "under_reporting"
    hidden: Annotated[Share, Field(lt=1)]
    """The share of the true catch that is not reported."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        reported = self._where_it_happens(1 - self.hidden, t, year, normals)
        return Effects(attempt=1 / reported, reported=reported)


class Overshoot(_Event):
    """The fleet takes more than its TAC, and reports it."""

    kind: Literal["overshoot"] = "overshoot"
    by: Change
    """The catch beyond the TAC, as a fraction of the TAC."""

    def effects(self, t: int, year: int, normals: Normals) -> Effects:
        return Effects(attempt=self._where_it_happens(1 + self.by, t, year, normals))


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


def _independent_normals(normals: Normals, n_earlier: int) -> Normals:
    """Separate streams for a trial whose stream name `n_earlier` random trials already use."""
    if n_earlier == 0:
        return normals
    return lambda source, year: normals(f"{source}/{n_earlier}", year)


def effects_of(trials: Sequence[Trial], first_year: int, year: int, normals: Normals) -> Effects:
    """The combined effects in `year`, of a projection that starts in `first_year`."""
    projection_year = year - first_year + 1
    combined = Effects()
    users_of_stream = Counter[str]()
    for trial in trials:
        t = projection_year - trial.start + 1
        if t >= 1:
            own_normals = _independent_normals(normals, users_of_stream[trial.stream_name])
            combined = combined.times(trial.effects(t, year, own_normals))
        if trial.is_random:
            users_of_stream[trial.stream_name] += 1
    return combined
