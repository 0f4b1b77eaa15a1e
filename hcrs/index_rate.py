"""ICES's constant harvest rate (chr), in which an index stands for the biomass."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.formulas import mean_where
from hcrs.index_level import SafeguardedRule
from hcrs.length_indicator import LengthRule, has_lengths
from hcrs.rule import Count, NonNegative, YearRange
from hcrs.steps import Step, in_years, step

_DEFAULT_DISCARD_YEARS = 3

Share = Annotated[NonNegative, Field(le=1)]
Rate = Annotated[NonNegative, Field(lt=1)]


class IndexRate(LengthRule, SafeguardedRule):
    """The recent index × `ratio` × b × `multiplier`: a constant harvest rate without an assessment.

    Where some discards survive, that is the dead catch, and the TAC adds the survivors to it.
    """

    tuned_by: ClassVar[str | None] = "multiplier"

    kind: Literal["index_rate"] = "index_rate"
    multiplier: NonNegative = 1.0
    """A precautionary factor on the advice."""
    years: Count = 1
    """How many of the latest values make the recent index, which also gives b."""
    ratio: NonNegative | None = None
    """The target catch over index. By default its mean over the `ratio_years`."""
    ratio_years: YearRange | Literal["all"] | None = None
    """The first and last year of that mean, or `all` the history. By default the years whose mean
    length is above its reference, or with no such year the one with the lowest ratio. A stock with
    no lengths takes all."""
    ratio_multiplier: NonNegative = 1.0
    """A factor on that mean, such as one that was tuned for the stock."""
    discard_survival: Share = 0.0
    """The share of the discards that is taken to survive."""
    discard_rate: Rate | None = None
    """The share of the advised catch that is discarded. By default its mean over `discard_years`."""
    discard_years: YearRange | None = None
    """The first and last year of that mean. By default the last 3 before the first advice."""
    previous_discard_rate: Rate | None = None
    """The share of discards in the TAC before the first advice, if it was another. The limits on
    change then hold for the dead catch."""

    @model_validator(mode="after")
    def _uses_what_it_is_given(self) -> Self:
        if self.ratio is not None and (self.ratio_years or self.ratio_multiplier != 1):
            raise ValueError("ratio_years and ratio_multiplier apply only without a ratio")
        if self.discard_rate is not None and self.discard_years:
            raise ValueError("give either discard_rate or discard_years")
        rates = self.discard_rate, self.discard_years, self.previous_discard_rate
        if not self.discard_survival and any(each is not None for each in rates):
            raise ValueError("a discard rate applies only with a discard_survival")
        return self

    def _discard_rate(self, evidence: Evidence) -> Array:
        if self.discard_rate is not None:
            return np.full(len(evidence.tacs), self.discard_rate)
        shares = evidence.discard_share(historical=True)
        years = evidence.years[: shares.shape[1]]
        first, last = self.discard_years or (years[-1] - _DEFAULT_DISCARD_YEARS + 1, years[-1])
        mean = mean_where(shares, np.isfinite(shares) & (first <= years) & (years <= last))
        return np.nan_to_num(mean)

    def _dead_share(self, evidence: Evidence) -> Array | float:
        """Of the advised catch."""
        if not self.discard_survival:
            return 1.0
        return 1 - self.discard_survival * self._discard_rate(evidence)

    def _harvest_rates(self, evidence: Evidence) -> Array:
        """The dead catch over the index, by replicate and year of the history."""
        index = self._index(evidence, historical=True)
        catch = evidence.catch[:, : index.shape[1]]
        if not self.discard_survival:
            return catch / index
        # A year whose discards are not known has the usual share.
        shares = np.repeat(self._discard_rate(evidence)[:, None], catch.shape[1], axis=1)
        known = evidence.discard_share(historical=True)[:, : catch.shape[1]]
        np.copyto(shares[:, : known.shape[1]], known, where=np.isfinite(known))
        return catch * (1 - self.discard_survival * shares) / index

    @property
    def _needs_reference(self) -> bool:
        return self.ratio is None and self.ratio_years is None

    def _uses_lengths(self, evidence: Evidence) -> bool:
        return self._needs_reference and self._has_indicator(evidence)

    def _is_target_year(self, evidence: Evidence, rates: Array) -> BoolArray:
        years = evidence.years[: rates.shape[1]]
        is_used = np.isfinite(rates)
        if isinstance(self.ratio_years, tuple):
            return is_used & (self.ratio_years[0] <= years) & (years <= self.ratio_years[1])
        if not self._uses_lengths(evidence):
            return is_used
        sampled, f = self._indicator(evidence, historical=True)
        is_sustainable = np.zeros_like(is_used)
        is_sustainable[:, np.isin(years, sampled)] = f[:, np.isin(sampled, years)] > 1
        return is_used & is_sustainable

    def _historical_ratio(self, evidence: Evidence) -> Array:
        """NaN if the history has no index."""
        rates = self._harvest_rates(evidence)
        mean = mean_where(rates, self._is_target_year(evidence, rates))
        if not self._uses_lengths(evidence):
            return mean
        lowest = np.fmin.reduce(np.where(rates > 0, rates, np.nan), axis=1, initial=np.nan)
        return np.where(np.isnan(mean), lowest, mean)

    def _target(self, evidence: Evidence) -> Array | float:
        if self.ratio is not None:
            return self.ratio
        if not self._uses_lengths(evidence):
            return self._historical_ratio(evidence) * self.ratio_multiplier
        mean = self._fixed("ratio", lambda: self._historical_ratio(evidence))  # as lengths are slow
        return mean * self.ratio_multiplier

    def _dead_catch(self, evidence: Evidence) -> Array:
        index = self._recent(evidence, self.years)
        b = self._safeguard(evidence, self.years)
        return index * self._target(evidence) * b * self.multiplier

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return self._safeguard(evidence, self.years) == 1

    def __call__(self, evidence: Evidence) -> Array:
        return self._or_held(evidence, self._dead_catch(evidence) / self._dead_share(evidence))

    def comparable_previous_tac(self, evidence: Evidence) -> Array:
        if self.previous_discard_rate is None or not evidence.is_due(None):
            return evidence.previous_tac
        was_dead = 1 - self.discard_survival * self.previous_discard_rate
        return evidence.previous_tac * was_dead / self._dead_share(evidence)

    def check(self, evidence: Evidence) -> None:
        super().check(evidence)
        if not isinstance(self.ratio_years, tuple):
            return
        if not self._is_target_year(evidence, self._harvest_rates(evidence)).any():
            raise ValueError("ratio_years: none has both a catch and an index at the first advice")

    def _target_steps(self, evidence: Evidence) -> list[Step]:
        target = step("target_harvest_rate", "Target harvest rate", self._target(evidence))
        if self.ratio is not None:
            return [target]
        rates = self._harvest_rates(evidence)
        years = evidence.years[: rates.shape[1]][self._is_target_year(evidence, rates)[0]]
        label = in_years(f"Mean {'dead ' if self.discard_survival else ''}catch / index", years)
        steps = self._reference_steps(evidence) if self._uses_lengths(evidence) else []
        note = ""
        if self._needs_reference and has_lengths(evidence) and not steps:
            note = (
                "The lengths are not used, as there is no Linf and no rule.reference_length. So the "
                "target harvest rate is the mean of the whole history."
            )
        elif steps and not len(years):
            label = "Lowest catch / index"
            note = (
                "No year has a mean length above its reference, so ICES would not use this rule. Its "
                "target is the lowest harvest rate of the history."
            )
        steps.append(step("mean_harvest_rate", label, self._historical_ratio(evidence), note))
        if self.ratio_multiplier != 1:
            steps.append(step("ratio_multiplier", "Factor on that mean", self.ratio_multiplier))
        return [*steps, target]

    def steps(self, evidence: Evidence) -> list[Step]:
        steps = [
            self._index_step(evidence, "index", "I: index", self.years),
            *self._target_steps(evidence),
            *self._safeguard_steps(evidence, self.years),
            step("m", "m: multiplier", self.multiplier),
        ]
        if not self.discard_survival:
            return steps
        rate = self._discard_rate(evidence)
        note = ""
        if not rate[0]:
            note = (
                "rule.discard_survival has no effect, as no discards are known in the catch. Give "
                "rule.discard_rate, or data with a column of discards."
            )
        previous = self.comparable_previous_tac(evidence) * self._dead_share(evidence)
        return [
            *steps,
            step("dead_catch", "Dead catch, I × target × b × m", self._dead_catch(evidence)),
            step("previous_dead_advice", "Dead catch in the previous advice", previous),
            step("discard_survival", "Share of the discards that survives", self.discard_survival),
            step("discard_rate", "Discard rate", rate, note),
        ]
