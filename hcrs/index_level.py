"""Rules on the recent level of one index.

They skip its gaps. Without enough values they hold the TAC.
"""

import itertools
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.formulas import latest_mean, share_of_reference_catch
from hcrs.index_rule import IndexRule, relative_index
from hcrs.rule import Count, NonNegative, Positive, YearRange
from hcrs.steps import Step, in_years, step


class _LevelRule(IndexRule):
    needs_one_index: ClassVar[bool] = True
    has_trigger: ClassVar[bool] = True

    reference_years: tuple[int, int] | None = None
    """The first and last year of a period over which the index is scaled to a mean of 1. With
    `weights` it always is, by default over the years in which all the indices have a value."""

    @model_validator(mode="after")
    def _has_years_in_order(self) -> Self:
        if self.reference_years and self.reference_years[0] > self.reference_years[1]:
            raise ValueError("reference_years should give the first year first")
        return self

    @property
    def years_referred_to(self) -> tuple[int, int] | None:
        return self.reference_years

    def _followed(self, evidence: Evidence) -> tuple[Evidence, str | None]:
        """Evidence that has the index to follow, and that index's name in it."""
        if self.weights is None and self.reference_years is None:
            return evidence, self.series
        weights = self.weights or {self.series or evidence.series[0]: 1.0}
        return relative_index(evidence, weights, self.reference_years), None

    def _index(self, evidence: Evidence, historical: bool = False) -> Array:
        followed, name = self._followed(evidence)
        return followed.one_index(name, historical)

    def _recent(self, evidence: Evidence, n: int, skip: int = 0) -> Array:
        return latest_mean(self._index(evidence), n, skip)

    def _or_held(self, evidence: Evidence, tac: Array) -> Array:
        return np.where(np.isnan(tac), evidence.previous_tac, tac)

    def _index_step(self, evidence: Evidence, key: str, label: str, n: int, skip: int = 0) -> Step:
        """The mean of the last `n` values before the last `skip`, with their years."""
        seen = np.flatnonzero(self._index(evidence)[0] > 0)
        years = evidence.years[seen[::-1][skip : skip + n][::-1]]
        return step(key, in_years(label, years), self._recent(evidence, n, skip))


class IndexTarget(_LevelRule):
    """A TAC that follows the recent mean index, I, towards a target.

    Above the limit it is `catch`/2 × (1 + (I - `limit`) / (`target` - `limit`)). Below the limit it
    is `catch`/2 × (I / `limit`)².
    """

    tuned_by: ClassVar[str | None] = "catch"

    kind: Literal["index_target"] = "index_target"
    target: Positive
    """The index to aim for, in its own units."""
    limit: Positive
    """The index at which the TAC is half of `catch`."""
    catch: NonNegative
    """The TAC at the target."""
    years: Count = 3
    """How many of the latest values make the mean."""

    @model_validator(mode="after")
    def _limit_is_below_target(self) -> Self:
        if self.limit >= self.target:
            raise ValueError(f"limit ({self.limit:g}) should be below target ({self.target:g})")
        return self

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return ~(self._recent(evidence, self.years) < self.limit)

    def __call__(self, evidence: Evidence) -> Array:
        index = self._recent(evidence, self.years)
        share = share_of_reference_catch(index, self.limit, self.target)
        return self._or_held(evidence, self.catch * share)

    def steps(self, evidence: Evidence) -> list[Step]:
        index = self._recent(evidence, self.years)
        share = share_of_reference_catch(index, self.limit, self.target)
        return [
            step("reference_catch", "Reference catch", self.catch),
            self._index_step(evidence, "index", "Mean index", self.years),
            step("share", f"Factor (1 at {self.target:g}, and 0.5 at {self.limit:g})", share),
        ]


class IndexSteps(_LevelRule):
    """One of a few fixed TACs, chosen by the band in which the recent mean index lies.

    Examples
    --------
    >>> import mse
    >>> rule = mse.IndexSteps(breaks=[0.75, 1.2], tacs=[600, 1200, 1500], reference_years=[2017, 2019])
    >>> rule.years
    3
    """

    kind: Literal["index_steps"] = "index_steps"
    breaks: Annotated[tuple[Positive, ...], Field(min_length=1)]
    """The values of the index at which the TAC steps, from the lowest. The first is the trigger."""
    tacs: tuple[NonNegative, ...]
    """The TAC below the first break, and then the TAC at and above each break."""
    years: Count = 3
    """How many of the latest values make the mean."""

    @model_validator(mode="after")
    def _has_a_tac_for_each_band(self) -> Self:
        if any(lower >= upper for lower, upper in itertools.pairwise(self.breaks)):
            raise ValueError("breaks should rise from the first to the last")
        if len(self.tacs) != len(self.breaks) + 1:
            raise ValueError(
                f"tacs needs {len(self.breaks) + 1} values: one for below the first break, and one "
                "for each break"
            )
        return self

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return ~(self._recent(evidence, self.years) < self.breaks[0])

    def __call__(self, evidence: Evidence) -> Array:
        index = self._recent(evidence, self.years)
        band = np.searchsorted(self.breaks, index, side="right")
        return np.where(np.isnan(index), evidence.previous_tac, np.array(self.tacs)[band])

    def steps(self, evidence: Evidence) -> list[Step]:
        return [self._index_step(evidence, "index", "Mean index", self.years)]


class SafeguardedRule(_LevelRule):
    """What ICES's rules on an index share: the biomass safeguard b."""

    trigger: NonNegative = 0.0
    """The index below which the advice is cut, as a multiple of the lowest historical index.
    Below it the factor b is index / trigger, and above it b is 1."""
    lowest_index: Positive | None = None
    """That lowest index, Iloss, if it was fixed earlier. By default the first advice finds it."""
    lowest_index_years: YearRange | None = None
    """The first and last year in which Iloss is sought, as far as they are known. By default all
    that are known at the first advice."""

    @model_validator(mode="after")
    def _sets_the_lowest_index_once(self) -> Self:
        if self.lowest_index and self.lowest_index_years:
            raise ValueError("give either lowest_index or lowest_index_years")
        return self

    def _lowest_index(self, evidence: Evidence) -> Array | float:
        if self.lowest_index:
            return self.lowest_index
        index = self._index(evidence, historical=self.lowest_index_years is None)
        if self.lowest_index_years:
            first, last = self.lowest_index_years
            years = evidence.years[: index.shape[1]]
            index = index[:, (first <= years) & (years <= last)]
        return np.asarray(np.fmin.reduce(index, axis=1, initial=np.nan))

    def check(self, evidence: Evidence) -> None:
        super().check(evidence)
        if self.lowest_index_years and np.isnan(self._lowest_index(evidence)).all():
            raise ValueError("lowest_index_years: none has an index at the first advice")

    def _safeguard(self, evidence: Evidence, years: int = 1) -> Array:
        """The factor b, from the mean of so many of the latest values."""
        if not self.trigger:
            return np.ones(len(evidence.index))
        trigger = self.trigger * self._lowest_index(evidence)
        return np.fmin(self._recent(evidence, years) / trigger, 1)

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return self._safeguard(evidence) == 1

    def _safeguard_steps(self, evidence: Evidence, years: int = 1) -> list[Step]:
        if not self.trigger:
            return []
        trigger = self.trigger * self._lowest_index(evidence)
        return [
            self._index_step(evidence, "last_index", "Last index", years),
            step("index_trigger", f"Index trigger, {self.trigger:g} × the lowest index", trigger),
            step("b", "b: last index / trigger, at most 1", self._safeguard(evidence, years)),
        ]
