"""The trajectories of B / K, which a run does not store.

They are found from a variable that it does store, and each replicate's K and Bmsy.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.plots.charts.sample import NotDrawn, Sample
from mse.plots.charts.time_series import Trajectories
from operating_models.arrays import Array, IntArray

_ROUNDING = 1e-9


class _Scaled:
    """A sample's trajectories of one variable, each times its replicate's factor."""

    def __init__(self, sample: Sample, stored: str, factor: Array) -> None:
        self.procedures = sample.procedures
        self.study: Mapping[str, Any] = sample.study
        self.units = sample.units
        self.periods = sample.periods
        self.years = sample.years
        self.n = sample.n
        self._sample = sample
        self._stored = stored
        self._factor = factor[:, None]

    def future(self, variable: str) -> Array:
        return self._sample.future(self._stored) * self._factor

    def past(self, variable: str) -> tuple[IntArray, Array]:
        years, values = self._sample.past(self._stored)
        return years, values * self._factor


def depletion_paths(sample: Sample) -> Trajectories:
    """A regime shift may move K, or Bmsy / K. So a way to find B / K must give what was scored."""
    points = sample.parameters(["bmsy", "K"])
    factors = {}
    if "K" in points and "bmsy" in points:
        factors = {"b_bmsy": points["bmsy"] / points["K"], "biomass": 1 / points["K"]}
    for stored, factor in factors.items():
        if sample.has(stored):
            final = sample.future(stored)[0, :, -1] * factor
            scored = sample.scores("final_depletion", sample.procedures[0])
            if np.allclose(final, scored, rtol=_ROUNDING, atol=0):
                return _Scaled(sample, stored, factor)
    if not sample.has("b_bmsy"):
        raise NotDrawn("This run did not keep b_bmsy, so B / K cannot be drawn.")
    raise NotDrawn(
        "In this scenario K and Bmsy change apart, and a run does not store K by year, so B / K "
        "cannot be drawn. The risks do use each year's K."
    )
