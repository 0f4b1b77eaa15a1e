"""The first replicates of one scenario. No more than these is ever read for a plot."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.results.results import Results
from operating_models.arrays import Array, IntArray

_MOST_REPLICATES = 1000
_MOST_REPLICATE_YEARS = 100_000


class NotDrawn(InputError):
    """The run has nothing to draw this from. The message says why, in a sentence."""


def replicates_drawn(replicates: int, years: int) -> int:
    """How many of the first replicates a figure uses."""
    return min(replicates, _MOST_REPLICATES, _MOST_REPLICATE_YEARS // years)


class Sample:
    """The first `n` replicates of a scenario and some procedures, given by position in the run."""

    def __init__(self, results: Results, scenario: int, procedures: Sequence[int]) -> None:
        self.results = results
        self.procedures = list(procedures)
        self.study = results.provenance["study"]
        self.units: str = self.study["units"]
        self.periods = results.scoreboard.periods
        self.years: IntArray = np.array(self.periods["all"])
        self.n = replicates_drawn(self.study["replicates"], len(self.years))
        self._scenario = scenario
        self._future: dict[str, Array] = {}

    def _read(self, group: xr.Dataset, variable: str, **selection: list[int]) -> Array:
        if variable not in group.data_vars:
            raise NotDrawn(f"This run did not keep {variable}, so it cannot be drawn.")
        positions = {"scenario": self._scenario, "replicate": slice(self.n), **selection}
        return group[variable].isel(positions).values

    def future(self, variable: str) -> Array:
        """The projection's values, of shape (procedure, replicate, year)."""
        if variable not in self._future:
            projection = self.results.projection
            self._future[variable] = self._read(projection, variable, procedure=self.procedures)
        return self._future[variable]

    def means_by_label(self, variable: str) -> tuple[list[str], Array]:
        """This scenario's fleets or areas, and the projection's mean by (procedure, year, label)."""
        projection = self.results.projection
        by_procedure = [
            self._read(projection, variable, procedure=[j]).mean(axis=1) for j in self.procedures
        ]
        means = np.concatenate(by_procedure)
        labels = projection[projection[variable].dims[-1]].values
        is_present = ~np.isnan(means[0, 0])
        return [str(label) for label in labels[is_present]], means[..., is_present]

    def past(self, variable: str) -> tuple[IntArray, Array]:
        """The years, and values by replicate and year, NaN before this scenario's history starts."""
        values = self._read(self.results.history, variable)
        return self.results.history["year"].values, values

    def parameters(self) -> dict[str, Array]:
        """Each parameter that this scenario's stock has, by replicate."""
        group = self.results.parameters
        found = {}
        for name in map(str, group.data_vars):
            values = self._read(group, name)
            if np.isfinite(values).any():
                found[name] = values
        return found


def quantiles(values: Array, levels: Sequence[float]) -> Array:
    """Over the first axis, skipping NaN. NumPy's `nanquantile` would loop over the years in Python."""
    ordered = np.sort(values, axis=0)  # NaN sorts last
    n_known = np.sum(~np.isnan(values), axis=0)
    rank = np.multiply.outer(levels, np.maximum(n_known - 1, 0))
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), axis=0)
    with np.errstate(invalid="ignore"):  # both may be infinite
        interpolated = below + (above - below) * (rank % 1)
    return np.where(above == below, below, interpolated)
