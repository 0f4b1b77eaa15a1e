"""Rules that steer by the lengths in the catch, and need no index."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.average_catch import historical_catch
from hcrs.estimate import SPR
from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.formulas import mean_where, share_of_reference_catch
from hcrs.length_indicator import ANY_LENGTHS, LengthRule
from hcrs.rule import Count, NonNegative, Positive, Rule, Unit
from hcrs.samples import Needs
from hcrs.steps import Step, in_years, step

_MAX_MULTIPLE = 3  # a larger target is taken for a length


class LengthTarget(LengthRule):
    """A TAC that follows the recent mean length towards a target (Geromont and Butterworth 2015).

    With L the recent mean length over its reference, the TAC is C/2 × (1 + (L - `limit`) / (`target`
    - `limit`)) above the limit, and C/2 × (L / `limit`)² below it. C is the reference catch. If
    the recent years have no sample, the TAC holds.
    """

    has_trigger: ClassVar[bool] = True
    tuned_by: ClassVar[str | None] = "multiplier"

    kind: Literal["length_target"] = "length_target"
    target: Positive = 1.05
    """The mean length to aim for, as a multiple of `relative_to`."""
    limit: Positive = 0.9
    """The mean length at which the TAC is half of the reference catch, as the same multiple."""
    relative_to: Literal["history", "reference_length"] = "history"
    """`history` is the mean length of the 2 × `years` before the first advice, and suits only a
    stock that was then healthy enough. `reference_length` is by default that at F = M."""
    years: Count = 5
    """How many of the latest years make the recent mean length."""
    catch: NonNegative | None = None
    """The reference catch. By default the mean catch of the `years` before the first advice."""
    multiplier: NonNegative = 1.0
    """A precautionary factor on the reference catch."""

    @model_validator(mode="after")
    def _has_multiples_in_order(self) -> Self:
        if self.limit >= self.target:
            raise ValueError(f"limit ({self.limit:g}) should be below target ({self.target:g})")
        if self.target > _MAX_MULTIPLE:
            raise ValueError(
                f"target is a multiple of a mean length, and {self.target:g} cannot be meant. To aim "
                'for that length, give it as reference_length, with relative_to = "reference_length".'
            )
        if self.relative_to == "history" and (self.reference_length or self.reference_lc):
            raise ValueError('a reference length needs relative_to = "reference_length"')
        return self

    @property
    def setting_units(self) -> dict[str, Unit]:
        return super().setting_units | {"catch": "catch"}

    @property
    def needs_data(self) -> Needs:
        return self._needs_of_indicator if self._needs_reference else ANY_LENGTHS

    @property
    def _needs_reference(self) -> bool:
        return self.relative_to == "reference_length"

    def _mean_of_last(self, evidence: Evidence, n: int, historical: bool = False) -> Array:
        means = self._mean_lengths(evidence, n, historical).values
        return mean_where(means, means > 0)

    def _yardstick(self, evidence: Evidence) -> Array:
        if self.relative_to == "reference_length":
            return self._reference_length(evidence)
        return self._fixed("history", lambda: self._historical_length(evidence))

    def _historical_length(self, evidence: Evidence) -> Array:
        """If the history has no sample, the first that come take its place."""
        before = self._mean_of_last(evidence, 2 * self.years, historical=True)
        return np.where(np.isnan(before), self._mean_of_last(evidence, 2 * self.years), before)

    def _relative_length(self, evidence: Evidence) -> Array:
        return self._mean_of_last(evidence, self.years) / self._yardstick(evidence)

    def _reference_catch(self, evidence: Evidence) -> Array | float:
        return historical_catch(evidence, self.years) if self.catch is None else self.catch

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return ~(self._relative_length(evidence) < self.limit)

    def __call__(self, evidence: Evidence) -> Array:
        share = share_of_reference_catch(self._relative_length(evidence), self.limit, self.target)
        tac = self._reference_catch(evidence) * share * self.multiplier
        return np.where(np.isnan(tac), evidence.previous_tac, tac)

    def steps(self, evidence: Evidence) -> list[Step]:
        means = self._mean_lengths(evidence, self.years)
        years = np.array(means.years)[means.values[0] > 0]
        note = (
            "" if len(years) else f"The last {self.years} years have no sample, so the TAC holds."
        )
        reference = (
            self._reference_steps(evidence)
            if self.relative_to != "history"
            else [
                step("lc", "Length at first capture, Lc", self._lc(evidence)),
                step(
                    "reference_length",
                    "Mean length before the first advice",
                    self._yardstick(evidence),
                ),
            ]
        )
        relative = self._relative_length(evidence)
        share = share_of_reference_catch(relative, self.limit, self.target)
        recent = self._mean_of_last(evidence, self.years)
        return [
            step("reference_catch", "Reference catch", self._reference_catch(evidence)),
            *reference,
            step("mean_length", in_years("Mean length from Lc upwards", years), recent, note),
            step("relative_length", "Mean length over its reference", relative),
            step("share", f"Factor (1 at {self.target:g}, and 0.5 at {self.limit:g})", share),
            step("m", "m: multiplier", self.multiplier),
        ]


class SprTarget(Rule):
    """The previous TAC × (1 + `gain` d + `cubic_gain` d³), where d is the SPR over `target`, less 1.

    It is the rule of Hordyk et al. (2015), with the TAC in place of their effort. It needs an
    assessment that estimates the spawning potential ratio (SPR).
    """

    needs_assessment: ClassVar[bool] = True
    needs_estimates: ClassVar[tuple[str, ...]] = (SPR,)
    reads_data: ClassVar[bool] = False
    has_trigger: ClassVar[bool] = True
    tuned_by: ClassVar[str | None] = "target"

    kind: Literal["spr_target"] = "spr_target"
    target: Annotated[Positive, Field(lt=1)] = 0.4
    """The SPR to aim for. Half of it is the trigger of `max_change_when`."""
    gain: NonNegative = 0.05
    """How strongly the TAC follows the distance from the target."""
    cubic_gain: NonNegative = 0.3
    """How strongly it follows the cube of that distance, which matters far from the target."""

    def _factor(self, evidence: Evidence) -> Array:
        distance = np.asarray(evidence.estimate.spr / self.target - 1)
        return np.maximum(1 + self.gain * distance + self.cubic_gain * distance**3, 0)

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return np.asarray(evidence.estimate.spr >= self.target / 2)

    def __call__(self, evidence: Evidence) -> Array:
        factor = self._factor(evidence)
        return factor * np.where(factor < 1, evidence.previous_tac, evidence.last_open_tac)

    def why_no_tac(self, evidence: Evidence, replicates: BoolArray) -> str:
        return ", and the assessment gave it no spr"

    def steps(self, evidence: Evidence) -> list[Step]:
        return [
            step("target", "Target SPR", self.target),
            step("factor", "Factor on the previous advice", self._factor(evidence)),
        ]
