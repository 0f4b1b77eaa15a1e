"""Rules on the recent level of one index. They skip its gaps, and without enough values hold the
TAC."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Positive, Rule

Count = Annotated[int, Field(ge=1)]


def latest_mean(index: Array, n: int, skip: int = 0) -> Array:
    """The mean of each row's last `n` values before its last `skip`, or NaN if it has too few."""
    total, found = np.zeros((2, len(index)))
    for values in index.T[::-1]:
        seen = values > 0
        found += seen
        total += np.where(seen & (found > skip) & (found <= skip + n), values, 0.0)
        if (found >= skip + n).all():
            break
    return np.where(found >= skip + n, total / n, np.nan)


class _LevelRule(Rule):
    needs_one_index: ClassVar[bool] = True

    series: str | None = None
    """The index to follow, if there are several."""

    def _recent(self, evidence: Evidence, n: int, skip: int = 0) -> Array:
        return latest_mean(evidence.one_index(self.series), n, skip)

    def _or_held(self, evidence: Evidence, tac: Array) -> Array:
        return np.where(np.isnan(tac), evidence.previous_tac, tac)


class IndexTarget(_LevelRule):
    """With I the recent mean: `catch`/2 × (1 + (I - `limit`) / (`target` - `limit`)) above the
    limit, and `catch`/2 × (I / `limit`)² below it."""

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
    def _rises(self) -> Self:
        if self.limit >= self.target:
            raise ValueError(f"limit ({self.limit:g}) should be below target ({self.target:g})")
        return self

    def is_above_trigger(self, evidence: Evidence) -> Any:
        return ~(self._recent(evidence, self.years) < self.limit)

    def __call__(self, evidence: Evidence) -> Array:
        index = self._recent(evidence, self.years)
        above = 1 + (index - self.limit) / (self.target - self.limit)
        below = (index / self.limit) ** 2
        return self._or_held(evidence, self.catch / 2 * np.where(index >= self.limit, above, below))


class _SafeguardedRule(_LevelRule):
    multiplier: NonNegative = 1.0
    """A precautionary factor on the advice."""
    trigger: NonNegative = 0.0
    """As a multiple of the lowest historical index. Below it, b = index / trigger; above it b = 1."""

    def _safeguard(self, evidence: Evidence) -> Array:
        if not self.trigger:
            return np.ones(len(evidence.index))
        lowest = np.fmin.reduce(
            evidence.one_index(self.series, historical=True), axis=1, initial=np.nan
        )
        return np.fmin(self._recent(evidence, 1) / (self.trigger * lowest), 1)

    def is_above_trigger(self, evidence: Evidence) -> Any:
        return self._safeguard(evidence) == 1


class IndexRatio(_SafeguardedRule):
    """The previous TAC × r × b × `multiplier`, where r is the recent index over the earlier one."""

    kind: Literal["index_ratio"] = "index_ratio"
    recent: Count = 2
    """How many of the latest values make the recent mean."""
    earlier: Count = 3
    """How many before those make the earlier one."""
    clip: tuple[NonNegative, NonNegative] | None = None
    """The lowest and highest r."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.clip and self.clip[0] > self.clip[1]:
            raise ValueError("clip should give the lowest ratio first")
        return self

    def __call__(self, evidence: Evidence) -> Array:
        r = self._recent(evidence, self.recent) / self._recent(evidence, self.earlier, self.recent)
        base = np.where(r < 1, evidence.previous_tac, evidence.last_open_tac)
        r = r.clip(*self.clip) if self.clip else r
        return self._or_held(evidence, base * r * self._safeguard(evidence) * self.multiplier)


class IndexRate(_SafeguardedRule):
    """The last index × `ratio` × b × `multiplier`: a constant harvest rate without an assessment."""

    kind: Literal["index_rate"] = "index_rate"
    ratio: NonNegative | None = None
    """The target catch over index. By default its mean over the history."""

    def __call__(self, evidence: Evidence) -> Array:
        ratio: Any = self.ratio
        if ratio is None:
            index = evidence.one_index(self.series, historical=True)
            ratios = (evidence.catch[:, : index.shape[1]] / index).T
            ratio = sum(np.nan_to_num(ratios)) / np.where(
                n := np.isfinite(ratios).sum(axis=0), n, np.nan
            )
        tac = self._recent(evidence, 1) * ratio * self._safeguard(evidence) * self.multiplier
        return self._or_held(evidence, tac)
