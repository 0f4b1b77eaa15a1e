"""Stock-recruit fits and reference points as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mse.inference.fitted import json_numbers
from mse.recruitment import RecruitFit, compare
from mse.report import fit_tables
from mse.tables import TextTable, amount, from_frame, interval

_HEADINGS = {"f": "Fbar", "yield": "Yield", "ssb": "SSB", "recruits": "Recruits"}


def estimates(fit: RecruitFit) -> TextTable:
    return fit_tables.estimates(
        fit, fit.title, f"R² is {fit.r_squared:.3f}, from {len(fit.residuals)} pairs."
    )


def comparison(fits: Sequence[RecruitFit]) -> TextTable:
    columns = {
        "k": ("Parameters", "d"),
        "nll": ("nll", ".3f"),
        "aic": ("AIC", ".2f"),
        "delta_aic": ("ΔAIC", ".2f"),
    }
    columns |= {"weight": ("Weight", ".2f"), "r_squared": ("R²", ".3f"), "status": ("Status", "s")}
    return from_frame(
        "Curves",
        compare(fits),
        columns,
        "Curves within about 2 of the lowest AIC fit about as well.",
    )


def plain_points(points: xr.Dataset, scenario: str) -> dict[str, Any]:
    """For JSON: each point's medians, and the `interval` that holds 90% of the replicates."""
    one, result = points.sel(scenario=scenario), {}
    for point in one["point"].values:
        # A point that a replicate lacks is at an endless F, so it counts as higher than any other.
        order = np.array([np.sort(one[name].sel(point=point)) for name in _HEADINGS])
        low, median, high = order[
            :, np.round(np.array([0.05, 0.5, 0.95]) * (order.shape[1] - 1)).astype(int)
        ].T
        result[str(point)] = dict(zip(_HEADINGS, json_numbers(median), strict=True))
        result[str(point)]["interval"] = dict(
            zip(_HEADINGS, json_numbers(np.column_stack([low, high])), strict=True)
        )
    return result | {name: json_numbers(one[name].median()) for name in ("spr0", "steepness")}


def reference_points(points: xr.Dataset, scenario: str) -> TextTable:
    values, rows = plain_points(points, scenario), []
    for point in points["point"].values:
        cells = []
        for name in _HEADINGS:
            median, low, high = np.array(
                [values[point][name], *values[point]["interval"][name]], float
            )
            is_known = np.isnan(low) or np.isclose(low, high, 1e-9, 0)
            cells.append(amount(median) + ("" if is_known else f" ({interval(low, high)})"))
        rows.append([str(point), *cells])
    caption = f"spr0 is {amount(values['spr0'])} and steepness is {values['steepness']:.3f}. "
    caption += (
        "Brackets hold 90% of the replicates. A dash is a point that this stock does not have."
    )
    return TextTable(f"Scenario: {scenario}", ["", *_HEADINGS.values()], rows, caption)
