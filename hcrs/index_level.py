"""Rules on the recent level of one index.

They skip its gaps. Without enough values they hold the TAC.
"""

import itertools
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.index_rule import IndexRule, relative_index
from hcrs.rule import NonNegative, Positive

Count = Annotated[int, Field(ge=1)]


def latest_mean(index: Array, n: int, skip: int = 0) -> Array:
    """The mean of each row's last `n` values before its last `skip`, or NaN if it has too few."""
    total = np.zeros(len(index))
    found = np.zeros(len(index))
    for values in index.T[::-1]:
        seen = values > 0
        found += seen
        total += np.where(seen & (found > skip) & (found <= skip + n), values, 0.0)
        if (found >= skip + n).all():
            break
    return np.where(found >= skip + n, total / n, np.nan)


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


class IndexTarget(_LevelRule):
    """A TAC that follows the recent mean index, I, towards a target.

    Above the limit it is `catch`/2 × (1 + (I - `limit`) / (`target` - `limit`)). Below the limit it
    is `catch`/2 × (I / `limit`)².
    """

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
        above = 1 + (index - self.limit) / (self.target - self.limit)
        below = (index / self.limit) ** 2
        return self._or_held(evidence, self.catch / 2 * np.where(index >= self.limit, above, below))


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


class _SafeguardedRule(_LevelRule):
    multiplier: NonNegative = 1.0
    """A precautionary factor on the advice."""
    trigger: NonNegative = 0.0
    """The index below which the advice is cut, as a multiple of the lowest historical index.
    Below it the factor b is index / trigger, and above it b is 1."""

    def _safeguard(self, evidence: Evidence) -> Array:
        """The factor b."""
        if not self.trigger:
            return np.ones(len(evidence.index))
        history = self._index(evidence, historical=True)
        lowest = np.fmin.reduce(history, axis=1, initial=np.nan)
        return np.fmin(self._recent(evidence, 1) / (self.trigger * lowest), 1)

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return self._safeguard(evidence) == 1


class IndexRatio(_SafeguardedRule):
    """The previous TAC × r × b × `multiplier`, where r is the recent index over the earlier one.

    With no new index value the TAC holds, or the same ratio would be applied again.
    """

    kind: Literal["index_ratio"] = "index_ratio"
    recent: Count = 2
    """How many of the latest values make the recent mean."""
    earlier: Count = 3
    """How many values before those make the earlier mean."""
    clip: tuple[NonNegative, NonNegative] | None = None
    """The lowest and highest ratio r that is used."""
    repeat_multiplier: Literal["always", "never"] | Count = "always"
    """When `multiplier` is applied after the first advice: `always`, `never`, or whenever this many
    years have passed since it last was."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.clip and self.clip[0] > self.clip[1]:
            raise ValueError("clip should give the lowest ratio first")
        return self

    def __call__(self, evidence: Evidence) -> Array:
        r = self._recent(evidence, self.recent) / self._recent(evidence, self.earlier, self.recent)
        base = np.where(r < 1, evidence.previous_tac, evidence.last_open_tac)
        if self.clip:
            r = r.clip(*self.clip)
        followed, name = self._followed(evidence)
        r = np.where(followed.has_new_index(name), r, np.nan)
        advice = base * r * self._safeguard(evidence)
        if self.repeat_multiplier == "always":
            return self._or_held(evidence, advice * self.multiplier)
        # A buffer does not depend on the index, so it is taken on its date even if the TAC holds.
        every = None if self.repeat_multiplier == "never" else self.repeat_multiplier
        buffer = self.multiplier if evidence.is_due(every) else 1.0
        return self._or_held(evidence, advice) * buffer


class IndexRate(_SafeguardedRule):
    """The last index × `ratio` × b × `multiplier`: a constant harvest rate without an assessment."""

    kind: Literal["index_rate"] = "index_rate"
    ratio: NonNegative | None = None
    """The target catch over index. By default its mean over the history."""

    def __call__(self, evidence: Evidence) -> Array:
        ratio = self._historical_ratio(evidence) if self.ratio is None else self.ratio
        tac = self._recent(evidence, 1) * ratio * self._safeguard(evidence) * self.multiplier
        return self._or_held(evidence, tac)

    def _historical_ratio(self, evidence: Evidence) -> Array:
        """The mean of catch over index, or NaN if the history has no index."""
        index = self._index(evidence, historical=True)
        ratios = (evidence.catch[:, : index.shape[1]] / index).T  # (year, replicate)
        count = np.isfinite(ratios).sum(axis=0)
        return sum(np.nan_to_num(ratios)) / np.where(count > 0, count, np.nan)
