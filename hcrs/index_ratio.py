"""ICES's rules that change the previous advice by the ratio of the recent index to the earlier one."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.index_level import SafeguardedRule
from hcrs.length_indicator import LengthRule
from hcrs.rule import Count, NonNegative, Unit
from hcrs.samples import AssumedLifeHistory, Needs
from hcrs.steps import Step, step

_STRONG_RISE = 1.5  # an index ratio
_BTRIGGER = 0.5  # of Bmsy

# rfb's multiplier is the first for a von Bertalanffy k below `_FASTER_GROWTH`, and else the second.
_RFB_MULTIPLIERS = 0.95, 0.9
_FASTER_GROWTH = 0.2
TOO_FAST_FOR_RFB = 0.32


class _RatioRule(LengthRule, SafeguardedRule):
    recent: Count = 2
    """How many of the latest values make the recent mean."""
    earlier: Count = 3
    """How many values before those make the earlier mean."""

    def _ratio(self, evidence: Evidence) -> Array:
        """The factor r."""
        earlier = self._recent(evidence, self.earlier, skip=self.recent)
        return self._recent(evidence, self.recent) / earlier

    def _has_new_index(self, evidence: Evidence) -> BoolArray:
        followed, name = self._followed(evidence)
        return followed.has_new_index(name)

    def _previous_advice(self, evidence: Evidence, r: Array) -> Array:
        """A closed fishery reopens from its last TAC once the index stops falling."""
        return np.where(r < 1, evidence.previous_tac, evidence.last_open_tac)

    def _ratio_steps(self, evidence: Evidence) -> list[Step]:
        r = self._ratio(evidence)
        note = ""
        if np.isnan(r[0]):
            note = (
                f"The index has fewer than {self.recent + self.earlier} values, so the TAC holds."
            )
        elif not self._has_new_index(evidence)[0]:
            note = "The index has no value since the last advice, so the TAC holds."
        return [
            self._index_step(evidence, "index_a", "Index A", self.recent),
            self._index_step(evidence, "index_b", "Index B", self.earlier, skip=self.recent),
            step("r", "r: index ratio, A / B", r, note),
        ]


class IndexRatio(_RatioRule):
    """The previous TAC × r × b × `multiplier`, where r is the recent index over the earlier one.

    With no new index value the TAC holds, or the same ratio would be applied again. The keys on
    lengths serve only `waive_multiplier_if`.
    """

    tuned_by: ClassVar[str | None] = "multiplier"

    kind: Literal["index_ratio"] = "index_ratio"
    multiplier: NonNegative = 1.0
    """A precautionary factor on the advice."""
    clip: tuple[NonNegative, NonNegative] | None = None
    """The lowest and highest ratio r that is used."""
    repeat_multiplier: Literal["always", "never"] | Count = "always"
    """When `multiplier` is applied after the first advice: `always`, `never`, or whenever this many
    years have passed since it last was."""
    waive_multiplier_if: tuple[Literal["healthy", "rising"], ...] = ()
    """When `multiplier` is not applied. `rising`: r is at least 1.5. `healthy`: the procedure's
    assessment shows B at least 0.5 Bmsy and a harvest rate at most Hmsy, or without such an
    assessment, the mean length is at least its reference. An unknown status is not healthy."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.clip and self.clip[0] > self.clip[1]:
            raise ValueError("clip should give the lowest ratio first")
        if self.waive_multiplier_if and self.multiplier == 1:
            raise ValueError("waive_multiplier_if needs a multiplier to waive, such as 0.8")
        return self

    @property
    def setting_units(self) -> dict[str, Unit]:
        return super().setting_units | {"clip": "multiple"}

    @property
    def _needs_reference(self) -> bool:
        return "healthy" in self.waive_multiplier_if

    def _is_healthy(self, evidence: Evidence) -> BoolArray:
        by_lengths = np.zeros(len(evidence.tacs), bool)
        if self._has_indicator(evidence):
            by_lengths = self._latest_indicator(evidence) >= 1
        if not evidence.has_estimate:
            return by_lengths
        stock = evidence.estimate
        is_fished_lightly = evidence.reported_catch()[:, -1] <= stock.hmsy * stock.biomass
        by_assessment = is_fished_lightly & (stock.b_bmsy >= _BTRIGGER)
        return np.where(np.isfinite(stock.b_bmsy), by_assessment, by_lengths)

    def _takes_multiplier(self, evidence: Evidence) -> BoolArray | bool:
        repeat = self.repeat_multiplier
        if not self.waive_multiplier_if:
            return repeat == "always" or evidence.is_due(None if repeat == "never" else repeat)

        is_waived = np.zeros(len(evidence.tacs), bool)
        if "rising" in self.waive_multiplier_if:
            is_waived |= self._ratio(evidence) >= _STRONG_RISE
        if "healthy" in self.waive_multiplier_if:
            is_waived |= self._is_healthy(evidence)
        last_taken = self._recalled("multiplier_year", np.full(len(is_waived), -np.inf))
        wait = np.inf if repeat == "never" else 1 if repeat == "always" else repeat
        last_taken[~is_waived & (evidence.year - last_taken >= wait)] = evidence.year
        return np.asarray(last_taken == evidence.year)

    def __call__(self, evidence: Evidence) -> Array:
        r = self._ratio(evidence)
        base = self._previous_advice(evidence, r)
        if self.clip:
            r = r.clip(*self.clip)
        r = np.where(self._has_new_index(evidence), r, np.nan)
        advice = base * r * self._safeguard(evidence)
        multiplier = np.where(self._takes_multiplier(evidence), self.multiplier, 1.0)
        if self.repeat_multiplier == "always":
            return self._or_held(evidence, advice * multiplier)
        # A buffer does not depend on the index, so it is taken on its date even if the TAC holds.
        return self._or_held(evidence, advice) * multiplier

    def steps(self, evidence: Evidence) -> list[Step]:
        steps = self._ratio_steps(evidence)
        if self.clip:
            label = f"r within the cap of {self.clip[0]:g} to {self.clip[1]:g}"
            steps.append(step("r_capped", label, self._ratio(evidence).clip(*self.clip)))
        steps += self._safeguard_steps(evidence)
        if "healthy" in self.waive_multiplier_if and self._has_indicator(evidence):
            steps += self._indicator_steps(evidence, "the lengths give no status")
            steps.append(step("f", "Mean length / reference", self._latest_indicator(evidence)))
        if np.all(self._takes_multiplier(evidence)):
            return [*steps, step("m", "m: multiplier", self.multiplier)]
        return [*steps, step("m", f"m: multiplier ({self.multiplier:g} is not applied)", 1.0)]


class Rfb(_RatioRule):
    """ICES's rfb rule: the previous advice × r × f × b × m (Fischer et al. 2020, ICES 2022).

    r is the recent index over the earlier one, and f the latest mean length over its reference. If
    the last three years have no sample, f is 1. With no new index value the TAC holds.

    Examples
    --------
    >>> import mse
    >>> procedure = mse.Procedure(preset="ices_rfb", rule={"lc": 26})
    >>> procedure.lag, procedure.interval, procedure.rule.trigger
    (2, 2, 1.4)
    """

    tuned_by: ClassVar[str | None] = "multiplier"

    kind: Literal["rfb"] = "rfb"
    trigger: NonNegative = 1.4
    """The index below which the advice is cut, as a multiple of the lowest historical index.
    Below it the factor b is index / trigger, and above it b is 1."""
    multiplier: NonNegative | None = None
    """The factor m. By default 0.95 if the life history's k is below 0.2, and otherwise 0.9."""
    catch_years: Count | None = None
    """In place of the previous advice, start from the mean of so many of the latest catches."""

    @property
    def setting_units(self) -> dict[str, Unit]:
        return super().setting_units | {"multiplier": "multiple"}

    @property
    def needs_data(self) -> Needs:
        needs = self._needs_of_indicator
        return (*needs, "k") if self.multiplier is None else needs

    def _base(self, evidence: Evidence, r: Array) -> Array:
        if self.catch_years is None:
            return self._previous_advice(evidence, r)
        catches = evidence.reported_catch()[:, -self.catch_years :]
        return np.asarray(sum(catches.T) / catches.shape[1])

    def _f(self, evidence: Evidence) -> Array:
        return np.nan_to_num(self._latest_indicator(evidence), nan=1.0)

    def _m(self, evidence: Evidence) -> Array | float:
        if self.multiplier is not None:
            return self.multiplier
        return np.where(evidence.life_history.k < _FASTER_GROWTH, *_RFB_MULTIPLIERS)

    def __call__(self, evidence: Evidence) -> Array:
        r = self._ratio(evidence)
        factors = r * self._f(evidence) * self._safeguard(evidence) * self._m(evidence)
        advice = np.where(self._has_new_index(evidence), self._base(evidence, r) * factors, np.nan)
        return self._or_held(evidence, advice)

    def life_history_warnings(self, life: AssumedLifeHistory) -> list[str]:
        k = life.k[0]
        if self.multiplier is not None or not k >= TOO_FAST_FOR_RFB:
            return []
        return [
            f"ICES uses the rfb rule only where k is below {TOO_FAST_FOR_RFB}, and this stock's is "
            f"{k:.2g}. Its multiplier is taken as {_RFB_MULTIPLIERS[1]}. Try the preset ices_chr, or "
            "tune rule.multiplier."
        ]

    def steps(self, evidence: Evidence) -> list[Step]:
        steps = []
        if self.catch_years:
            label = f"Mean of the last {self.catch_years} catches, in place of the previous advice"
            steps.append(step("mean_catch", label, self._base(evidence, self._ratio(evidence))))
        m_label = "m: multiplier"
        if self.multiplier is None:
            m_label += f", for k = {evidence.life_history.k[0]:.3g}"
        return [
            *steps,
            *self._ratio_steps(evidence),
            *self._indicator_steps(evidence, "f is taken as 1"),
            step("f", "f: mean length / reference length", self._f(evidence)),
            *self._safeguard_steps(evidence),
            step("m", m_label, self._m(evidence)),
        ]
