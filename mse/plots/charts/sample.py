"""The first replicates of one scenario. No more than these is ever read for a plot."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.results.results import Results
from operating_models.arrays import Array

_MOST_REPLICATES, _MOST_REPLICATE_YEARS = 1000, 100_000


class NotDrawn(InputError):
    """The run has nothing to draw this from. The message says why, in a sentence."""


class Sample:
    def __init__(self, results: Results, scenario: int, procedures: Sequence[int]) -> None:
        self.results, self.procedures, self._scenario = results, list(procedures), scenario
        self.study, self.periods = results.provenance["study"], results.scoreboard.periods
        self.years = np.array(self.periods["all"])
        self.n = min(
            self.study["replicates"], _MOST_REPLICATES, _MOST_REPLICATE_YEARS // len(self.years)
        )
        self._future: dict[str, Array] = {}

    def _read(self, group: xr.Dataset, variable: str, **more: list[int]) -> Array:
        if variable not in group.data_vars:
            raise NotDrawn(f"This run did not keep {variable}, so it cannot be drawn.")
        return (
            group[variable]
            .isel({"scenario": self._scenario, "replicate": slice(self.n), **more})
            .values
        )

    def future(self, variable: str) -> Array:
        """(procedure, replicate, year)."""
        if variable not in self._future:
            self._future[variable] = self._read(
                self.results.projection, variable, procedure=self.procedures
            )
        return self._future[variable]

    def past(self, variable: str) -> tuple[Array, Array]:
        """The years, and values by replicate and year, NaN before this scenario's history starts."""
        values = self._read(self.results.history, variable)
        return self.results.history["year"].values, values

    def parameters(self) -> dict[str, Array]:
        group = self.results.parameters
        values = {str(name): self._read(group, str(name)) for name in group.data_vars}
        return {name: each for name, each in values.items() if np.isfinite(each).any()}


def quantiles(values: Array, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Array:
    """Over the first axis, skipping NaN. NumPy's `nanquantile` would loop over the years in Python."""
    ordered, n = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    place = np.multiply.outer(levels, np.maximum(n - 1, 0))
    below = np.take_along_axis(ordered, np.floor(place).astype(int), 0)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), 0)
    with np.errstate(invalid="ignore"):
        return np.where(above == below, below, below + (above - below) * (place % 1))
