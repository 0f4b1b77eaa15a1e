"""LBSPR fitted to real lengths, one year at a time."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from mse.assessment.lbspr.model import group_linf
from mse.assessment.lbspr.options import LbsprFitOptions
from mse.assessment.lbspr.samples import MIN_CLASSES, FittedSamples, LbsprModel
from mse.assessment.lbspr.search import MAX_F_OVER_M
from mse.inference.fitted import json_numbers
from mse.inference.status import AT_BOUND, CONVERGED, FAILED, NAMES
from mse.readers.lengths import LengthTable, read_lengths
from mse.readers.years_and_ages import describe_years
from mse.validation import check
from operating_models.arrays import Array

QUANTITIES = "spr", "f_over_m", "sl50", "sl95"

_STEP_VARIANCE = 0.1  # of the smoother's random walk, over the variance of one year's estimate
_FEW_FISH = 100
_MANY_FISH = 10_000  # more in a year are taken for numbers that were raised to the catch
_TOO_MANY_GIANTS = 0.01  # the share of fish longer than any group grows
_HIGH_SL50 = 0.85  # of Linf
_HIGH_F_OVER_M = 5
_WIDE_CLASSES = 0.03  # of Linf


def _smoothed(years: Array, values: Array) -> Array:
    """The most likely random walk behind the values, which is what a Kalman smoother gives."""
    is_seen = np.isfinite(values)
    steps = np.diff(np.eye(len(years)), axis=0)
    roughness = steps.T @ (steps / (_STEP_VARIANCE * np.diff(years))[:, None])
    if not is_seen.any():
        return values
    return np.asarray(np.linalg.solve(np.diag(1.0 * is_seen) + roughness, np.nan_to_num(values)))


class LbsprFit:
    """LBSPR's estimates for each year with a sample. `mse.fit(lengths, "lbspr", ...)` makes it.

    Attributes
    ----------
    estimates : DataFrame
        By year: `spr`, `f_over_m`, `sl50` and `sl95`, each with its standard error (`spr_se`) and
        its value smoothed over the years (`spr_smoothed`). Also `n_fish`, and the fit's `status`.
    notes : list of str
        Warnings about the data and the fit.
    """

    title = "Length-based spawning potential ratio (LBSPR)"

    def __init__(self, data: LengthTable, options: LbsprFitOptions) -> None:
        self.data = data
        self.options = options
        has_fish = data.numbers.any(axis=1)
        self._numbers = data.numbers[has_fish]
        years = np.array(data.years)[has_fish]
        self._fits = FittedSamples(LbsprModel(data.edges, options.biology, options), self._numbers)

        n_fish = self._numbers.sum(axis=1)
        effective = np.full_like(n_fish, options.sample_size) if options.sample_size else n_fish
        errors = self._fits.standard_errors(effective)
        columns: dict[str, object] = dict(self._fits.estimates)
        for name, values in self._fits.estimates.items():
            columns[f"{name}_se"] = errors[name]
            columns[f"{name}_smoothed"] = _smoothed(years, values)
        columns |= {"n_fish": n_fish, "status": [NAMES[each] for each in self._fits.status]}
        self.estimates = pd.DataFrame(columns, pd.Index(years, name="year"))
        self.notes = [*data.notes, *self._data_notes(), *self._fit_notes()]

    def __repr__(self) -> str:
        return f"{self.title}\n{self.estimates[[*QUANTITIES, 'status']]}"

    @property
    def status(self) -> str:
        """`converged` if every year's fit did, `failed` if none did, and otherwise `at_bound`."""
        codes = self._fits.status
        if (codes == FAILED).all():
            return NAMES[FAILED]
        return NAMES[CONVERGED if (codes == CONVERGED).all() else AT_BOUND]

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """By `year` and class (`lower`, `upper`): the `observed` and `fitted` numbers of fish."""
        edges = self.data.edges
        years = self.estimates.index
        fitted = self._fits.expected_shares() * self._numbers.sum(axis=1, keepdims=True)
        columns = {
            "year": years.repeat(len(edges) - 1),
            "lower": np.tile(edges[:-1], len(years)),
            "upper": np.tile(edges[1:], len(years)),
            "observed": self._numbers.ravel(),
            "fitted": fitted.ravel(),
        }
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, object]:
        """The estimates as lists by year, with None for NaN, as `mse fit --json` prints them."""
        numbers = self.estimates.drop(columns="status")
        return {
            "model": "lbspr",
            "status": self.status,
            "years": self.estimates.index.tolist(),
            **{name: [json_numbers(x) for x in values] for name, values in numbers.items()},
            "status_by_year": self.estimates["status"].tolist(),
            "options": self.options.model_dump(),
            "notes": self.notes,
        }

    def _years_where(self, is_so: object) -> str:
        return describe_years(self.estimates.index[np.asarray(is_so)])

    def _data_notes(self) -> list[str]:
        notes = []
        options = self.options
        n_fish = self.estimates["n_fish"]
        if not options.sample_size and (years := self._years_where(n_fish < _FEW_FISH)):
            notes.append(f"Fewer than {_FEW_FISH} fish were measured in {years}.")
        if not options.sample_size and (n_fish > _MANY_FISH).any():
            notes.append(
                "The numbers look raised to the whole catch, which makes the standard errors too "
                "small. Give the number of fish measured as sample_size."
            )
        longest = options.linf * group_linf(options.linf_cv)[-1]
        giants = self._numbers[:, self.data.edges[:-1] >= longest].sum() / self._numbers.sum()
        if giants > _TOO_MANY_GIANTS:
            notes.append(
                f"{giants:.0%} of the fish are longer than {longest:g}, which the model cannot "
                "explain and leaves out. Linf or linf_cv is probably too low, and the SPR too high."
            )
        width = np.median(np.diff(self.data.edges)) / options.linf
        if options.fishing_at == "as_package" and width > _WIDE_CLASSES:
            notes.append(
                f"The length classes are {width:.0%} of Linf wide. The R package's convention, which "
                'is followed here, then raises the SPR. Compare with fishing_at = "middle".'
            )
        return notes

    def _fit_notes(self) -> list[str]:
        fits = self.estimates
        has_few_classes = (self._numbers > 0).sum(axis=1) < MIN_CLASSES
        findings = {
            f"fewer than {MIN_CLASSES} length classes have fish, so there is no fit": has_few_classes,
            "the fit did not converge": (self._fits.status == FAILED) & ~has_few_classes,
            "F/M is 0: the fish are as long as with no fishing, or Linf is too low or M/k too high": (
                fits["f_over_m"] == 0
            ),
            f"F/M is above {_HIGH_F_OVER_M}, and the search ends at {MAX_F_OVER_M:g}: the gear may "
            "miss large fish, or Linf be too high": fits["f_over_m"] > _HIGH_F_OVER_M,
            f"SL50 is above {_HIGH_SL50:.0%} of Linf, so F/M means little": (
                fits["sl50"] > _HIGH_SL50 * self.options.linf
            ),
        }
        return [
            f"In {years} {finding}."
            for finding, is_so in findings.items()
            if (years := self._years_where(is_so))
        ]


def fit_lbspr(lengths: object, options: Mapping[str, object]) -> LbsprFit:
    """Read the samples, check them against the life history, and fit them."""
    life = check(LbsprFitOptions, dict(options))
    data = read_lengths(lengths)
    data.check_unit(life.linf)
    return LbsprFit(data, life)
