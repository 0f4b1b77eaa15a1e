"""ICES's indicator of fishing pressure: the mean length in the catch, over a reference length."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hcrs.evidence import Array, Evidence
from hcrs.rule import Positive, Rule, Unit, YearRange
from hcrs.samples import Lengths, MeanLength, Needs, first_class_caught, mean_length_above, needs_of
from hcrs.steps import Step, in_years, step

ANY_LENGTHS: Needs = (("lengths", "mean_length"),)

_YEARS_POOLED = 5  # for Lc
_OLDEST_SAMPLE = 3  # years of data, of which the latest with a sample gives f
# The mean length at F = M is this weighted mean of Lc and Linf, if M/k is 1.5 (Jardim et al. 2015).
_WEIGHT_OF_LC = 0.75
# A length this many times another of the same fish is taken to be in another unit.
_OTHER_UNIT = 4


def has_lengths(evidence: Evidence) -> bool:
    return evidence.has("lengths") or evidence.has("mean_length")


class LengthRule(Rule):
    """What the rules on the mean length share. Their lengths are in the unit of the life history."""

    lc: Positive | None = None
    """The length at first capture, Lc. The mean length is of the classes from Lc upwards. By default
    it is the first class with half the numbers of the modal class, found at the first advice."""
    lc_years: YearRange | None = None
    """The first and last year of the samples that are pooled to find Lc. By default the last 5."""
    reference_length: Positive | None = None
    """The mean length at which fishing is sustainable. By default 0.75 Lc + 0.25 Linf, which is the
    mean length at F = M."""
    reference_lc: Positive | None = None
    """The Lc of the reference length, if it is not that of the mean length."""
    class_length: Literal["middle", "lower_edge"] = "middle"
    """The length of the fish in a class. ICES takes the file's lengths as they stand, and so does
    `middle`, unless the file is read with `length_is = "lower_edge"`."""

    @property
    def setting_units(self) -> dict[str, Unit]:
        return {"lc": "length", "reference_length": "length", "reference_lc": "length"}

    @model_validator(mode="after")
    def _sets_each_length_once(self) -> Self:
        if self.lc and self.lc_years:
            raise ValueError("give either lc or lc_years")
        if self.reference_length and self.reference_lc:
            raise ValueError("give either reference_length or reference_lc")
        return self

    def for_block(self) -> Self:
        rule = super().for_block()
        # Not a private attribute, which would change the stored digest of a user's subclass.
        vars(rule)["_settled"] = {}
        return rule

    @property
    def _memory(self) -> dict[str, Array] | None:
        """What it settled at earlier advices. Only the copy that `for_block` makes has a memory."""
        return vars(self).get("_settled")

    def _recalled(self, name: str, at_first: Array) -> Array:
        """An array that lasts from one advice to the next, and that the caller may change."""
        return at_first if self._memory is None else self._memory.setdefault(name, at_first)

    def _fixed(self, name: str, find: Callable[[], Array]) -> Array:
        """For each replicate, the first value that `find` gave that was not NaN."""
        if self._memory is None or name not in self._memory:
            return self._recalled(name, np.array(find()))
        known = self._memory[name]
        if np.isnan(known).any():
            np.copyto(known, find(), where=np.isnan(known))
        return known

    def _has_indicator(self, evidence: Evidence) -> bool:
        """For a rule that can do without f."""
        if not has_lengths(evidence) or self.reference_length:
            return has_lengths(evidence)
        return evidence.has("life_history") and bool(np.isfinite(evidence.life_history.linf).all())

    @property
    def _needs_reference(self) -> bool:
        """Whether its settings compare a mean length with the reference length."""
        return True

    @property
    def _needs_of_indicator(self) -> Needs:
        return ANY_LENGTHS if self.reference_length else (*ANY_LENGTHS, "linf")

    def _class_lengths(self, samples: Lengths) -> Array:
        return samples.middles if self.class_length == "middle" else samples.edges[:-1]

    def _pooled_lc(self, samples: Lengths) -> Array:
        pooled = np.zeros((len(samples.numbers), len(samples.edges) - 1))
        for position, year in enumerate(samples.years):
            if self.lc_years is None or self.lc_years[0] <= year <= self.lc_years[1]:
                pooled += samples.numbers[:, position]
        return self._lc_of(samples, pooled)

    def _lc_of(self, samples: Lengths, numbers: Array) -> Array:
        """For each row of `numbers`, which has the classes of the `samples`."""
        lc = self._class_lengths(samples)[first_class_caught(numbers, np.diff(samples.edges))]
        return np.where(numbers.any(axis=1), lc, np.nan)

    def _find_lc(self, evidence: Evidence) -> Array:
        if not evidence.has("lengths"):
            return evidence.mean_length(last=1).lc
        last = None if self.lc_years else _YEARS_POOLED
        lc = self._pooled_lc(evidence.lengths(last, historical=True))
        if np.isnan(lc).any():  # those years have no sample, so any will do
            lc = np.where(np.isnan(lc), self._pooled_lc(evidence.lengths()), lc)
        return lc

    def _lc(self, evidence: Evidence) -> Array:
        if self.lc:
            return np.full(len(evidence.tacs), self.lc)
        return self._fixed("lc", lambda: self._find_lc(evidence))

    def _mean_lengths(
        self, evidence: Evidence, last: int | None = None, historical: bool = False
    ) -> MeanLength:
        """From the samples if there are any, and otherwise as they were observed."""
        if not evidence.has("lengths"):
            return evidence.mean_length(last, historical)
        samples = evidence.lengths(last, historical)
        lc = self._lc(evidence)
        numbers = np.ascontiguousarray(samples.numbers)  # so that every block sums in one order
        values = mean_length_above(numbers, self._class_lengths(samples), lc[:, None])
        return MeanLength(years=samples.years, values=values, lc=lc)

    def _reference_length(self, evidence: Evidence) -> Array:
        if self.reference_length:
            return np.full(len(evidence.tacs), self.reference_length)
        lc = self.reference_lc or self._lc(evidence)
        return _WEIGHT_OF_LC * lc + (1 - _WEIGHT_OF_LC) * evidence.life_history.linf

    def _indicator(
        self, evidence: Evidence, last: int | None = None, historical: bool = False
    ) -> tuple[range, Array]:
        """The years, and f by replicate and year. It is NaN in a year with no fish from Lc upwards."""
        means = self._mean_lengths(evidence, last, historical)
        return means.years, means.values / self._reference_length(evidence)[:, None]

    def _latest_indicator(self, evidence: Evidence) -> Array:
        """f in the latest year with a sample, or NaN if the last few have none."""
        latest = np.full(len(evidence.tacs), np.nan)
        for last in (1, _OLDEST_SAMPLE):  # older samples are simulated only if they are needed
            if np.isnan(latest).any():
                for f in self._indicator(evidence, last)[1].T[::-1]:
                    latest = np.where(np.isnan(latest), f, latest)
        return latest

    def check(self, evidence: Evidence) -> None:
        super().check(evidence)
        if not has_lengths(evidence) or not (self._needs_reference or needs_of(self)):
            return
        if self.lc_years and not self.lc and np.isnan(self._lc(evidence)).all():
            first, last = self.lc_years
            raise ValueError(f"lc_years: there is no length sample in {first}-{last}")
        has_only_means = not evidence.has("lengths")
        if has_only_means and self.lc_years:
            raise ValueError("lc_years: there are only mean lengths, and no samples to pool")
        has_lc = self.lc or self.reference_lc or np.isfinite(self._lc(evidence)).any()
        if has_only_means and not has_lc and not self.reference_length and self._needs_reference:
            raise ValueError("lc: is required, as there are only mean lengths")
        given = {
            "lc": self.lc,
            "reference_lc": self.reference_lc,
            "reference_length": self.reference_length,
        }
        if any(given.values()):
            self._check_units(given, _typical_length(evidence))

    def _check_units(self, given: dict[str, float | None], typical: float) -> None:
        for key, length in given.items():
            if length and max(length / typical, typical / length) > _OTHER_UNIT:
                raise ValueError(
                    f"{key}: is {length:g}, but the fish in the catch are about {typical:.3g} long. "
                    "Give it in the same unit as the life history and the samples."
                )

    def lengths_by_year(self, evidence: Evidence) -> dict[str, Array]:
        """The first replicate's mean length and f in each `year`, and the Lc of that year alone."""
        means = self._mean_lengths(evidence)
        table = {"year": np.array(means.years), "mean_length": means.values[0]}
        if evidence.has("lengths"):
            samples = evidence.lengths()
            table["lc_of_year"] = self._lc_of(samples, samples.numbers[0])
        if self._has_indicator(evidence):
            table["f"] = means.values[0] / self._reference_length(evidence)[0]
        return table

    def _reference_steps(self, evidence: Evidence) -> list[Step]:
        steps = [step("lc", "Length at first capture, Lc", self._lc(evidence))]
        label = "Reference length"
        if not self.reference_length:
            label += " at F = M (0.75 Lc + 0.25 Linf)"
            if self.reference_lc:
                steps.append(step("reference_lc", "Lc of the reference length", self.reference_lc))
            steps.append(step("linf", "Asymptotic length, Linf", evidence.life_history.linf))
        return [*steps, step("reference_length", label, self._reference_length(evidence))]

    def _indicator_steps(self, evidence: Evidence, if_unknown: str) -> list[Step]:
        """Those of the latest f. `if_unknown` says what the rule does without one."""
        means = self._mean_lengths(evidence, _OLDEST_SAMPLE)
        seen = np.flatnonzero(np.isfinite(means.values[0]))
        label = "Mean length from Lc upwards"
        if not len(seen):
            note = f"The last {_OLDEST_SAMPLE} years have no fish from Lc upwards, so {if_unknown}."
            mean = step("mean_length", label, np.nan, note)
        else:
            year = means.years[seen[-1]]
            note = ""
            if year < means.years[-1]:
                note = f"There are no fish from Lc upwards after {year}, so that year gives f."
            mean = step("mean_length", in_years(label, [year]), means.values[0, seen[-1]], note)
        return [*self._reference_steps(evidence), mean]


def _typical_length(evidence: Evidence) -> float:
    """The mean of the recent lengths of the first replicate, or NaN if there are none."""
    if evidence.has("lengths"):
        samples = evidence.lengths(_YEARS_POOLED)
        pooled = samples.numbers[0].sum(axis=0)
        return float(mean_length_above(pooled, samples.middles, np.array(0.0)))
    means = evidence.mean_length(_YEARS_POOLED).values[0]
    return float(means[means > 0].mean()) if (means > 0).any() else np.nan
