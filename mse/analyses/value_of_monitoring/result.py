"""The yield that each change gains or loses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.analyses.tuning.retuning import END_OF_RANGE, Retuned
from mse.simulation.procedure import Procedure
from operating_models.arrays import Array

CURRENT = "current"  # the name of the row with no change

TUNED = "tuned"
NOT_TUNED = "cannot be tuned"
NOT_APPLICABLE = "does not apply"
FAILED = "fails to run"

COLUMNS = [
    *("description", "status", "value", "limited_by", "yield", "yield_se"),
    *("gain", "gain_se", "relative_gain", "relative_gain_se", "note"),
]
Row = dict[str, object]

_MANY_RESAMPLES = 0.05


@dataclass(frozen=True)
class Worth:
    """What `mse.worth` found."""

    table: pd.DataFrame
    """By change, after a first row for the `current` monitoring: its `description`, its `status`, the
    tuned `value` and what it is `limited_by`, the `yield`, the `gain` over the first row, the
    `relative_gain` as a fraction, the standard error of each of those three, and any `note`."""
    procedures: dict[str, Procedure]
    """The tuned procedure of each row that has one."""
    procedure: str
    """The name of the procedure."""
    parameter: str
    """The dotted key that was retuned."""
    objectives: list[str]
    """What each tuned procedure meets."""
    period: str
    """The period that the yield is measured over."""
    replicates: int
    """The number of replicates."""
    units: str
    """Those of the yield."""
    notes: list[str]
    """The warnings about the study."""


def _error(resampled: Array, replicates: int) -> float:
    """The bootstrap's standard error, from the resamples that could be tuned."""
    usable = resampled[np.isfinite(resampled)]
    return float(usable.std(ddof=1)) if min(replicates, len(usable)) > 1 else np.nan


def _remarks(tuned: Retuned, current: Retuned) -> list[str]:
    remarks = []
    is_the_same = np.array_equal(tuned.resampled_yields, current.resampled_yields, equal_nan=True)
    if is_the_same and tuned is not current:
        return ["It changes nothing in this procedure's yield."]
    if tuned.limited_by == END_OF_RANGE:
        remarks.append("The best value is at an end of the range, so a wider one may give more.")
    untunable = np.isnan(tuned.resampled_yields).mean()
    if untunable > _MANY_RESAMPLES:
        remarks.append(
            f"It can only just meet the objectives, and cannot in {untunable:.0%} of the resamples. "
            "The error leaves those out, so it is too small."
        )
    return remarks


def tuned_row(tuned: Retuned, current: Retuned, replicates: int) -> Row:
    """The columns of a change that meets the objectives."""
    with np.errstate(divide="ignore", invalid="ignore"):  # only a closure may meet them
        ratio = np.divide(tuned.mean_yield, current.mean_yield)
        resampled_ratios = tuned.resampled_yields / current.resampled_yields
    return {
        "status": TUNED,
        "value": tuned.value,
        "limited_by": tuned.limited_by,
        "yield": tuned.mean_yield,
        "yield_se": _error(tuned.resampled_yields, replicates),
        "gain": tuned.mean_yield - current.mean_yield,
        "gain_se": _error(tuned.resampled_yields - current.resampled_yields, replicates),
        "relative_gain": ratio - 1 if np.isfinite(ratio) else np.nan,
        "relative_gain_se": _error(resampled_ratios, replicates),
        "note": " ".join(_remarks(tuned, current)),
    }


def untuned_row(status: str, cause: object) -> Row:
    """The columns of a change that has no yield to compare."""
    return {"status": status, "limited_by": "", "note": str(cause)}
