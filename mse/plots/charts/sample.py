"""The first replicates of one scenario. No more than these is ever read for a plot."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mse.errors import InputError
from mse.plots.charts.quantiles import Spread
from mse.results.reader import ArrayReader
from mse.results.results import Results
from operating_models.arrays import Array, IntArray

_MOST_REPLICATES = 1000
_MOST_REPLICATE_YEARS = 100_000

# The single replicates that a chart may draw: in all, and for each procedure.
_SINGLES_IN_ALL = 400
_FEWEST_SINGLES = 20
_MOST_SINGLES = 200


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
        self._spreads: dict[str, Spread] = {}

    def has(self, variable: str, group: str = "projection") -> bool:
        """Whether the run kept it."""
        return variable in self.results.reader[group].variables

    @property
    def with_assessment(self) -> list[int]:
        """Those of its procedures that have an assessment."""
        names = self.results.scoreboard.procedures
        stored = self.results.provenance["procedures"]
        return [j for j in self.procedures if stored[names[j]]["assessment"]]

    def _array(self, variable: str, group: str = "projection") -> ArrayReader:
        if not self.has(variable, group):
            raise NotDrawn(f"This run did not keep {variable}, so it cannot be drawn.")
        return self.results.reader[group].variables[variable]

    def each_future(self, variable: str, procedures: Iterable[int]) -> Iterator[Array]:
        """Each procedure's projection in turn, of shape (replicate, year)."""
        array = self._array(variable)
        return (array[self._scenario, j, : self.n] for j in procedures)

    def future(self, variable: str) -> Array:
        """The projection's values, of shape (procedure, replicate, year)."""
        if variable not in self._future:
            self._future[variable] = np.array(list(self.each_future(variable, self.procedures)))
        return self._future[variable]

    def spread(self, variable: str) -> Spread:
        """The projection's values, ready for their quantiles. They are read and sorted only once."""
        if variable not in self._spreads:
            by_procedure = self.each_future(variable, self.procedures)
            shape = len(self.procedures), self.n, len(self.years)
            share = _SINGLES_IN_ALL // len(self.procedures)
            n_first = min(max(share, _FEWEST_SINGLES), _MOST_SINGLES)
            self._spreads[variable] = Spread.of(by_procedure, shape, n_first)
        return self._spreads[variable]

    def means_by_label(self, variable: str) -> tuple[list[str], Array]:
        """This scenario's fleets or areas, and the projection's mean by (procedure, year, label)."""
        means = np.array([x.mean(axis=0) for x in self.each_future(variable, self.procedures)])
        labels = self.results.reader["projection"].labels(self._array(variable).dims[-1])
        is_present = ~np.isnan(means[0, 0])
        return [str(label) for label in labels[is_present]], means[..., is_present]

    def past(self, variable: str) -> tuple[IntArray, Array]:
        """The years, and values by replicate and year, NaN before this scenario's history starts."""
        values = self._array(variable, "history")[self._scenario, : self.n]
        return self.results.reader["history"].labels("year"), values

    def scores(self, metric: str, procedure: int) -> Array:
        """Each replicate's score over all the years. Risk 3 has none."""
        board = self.results.scoreboard
        values = np.asarray(board.values[self._scenario, procedure, : self.n])
        return values[:, list(board.periods).index("all"), board.metrics.index(metric)]

    def parameters(self, names: Iterable[str]) -> dict[str, Array]:
        """Those of the named parameters that this scenario's stock has, by replicate."""
        arrays = self.results.reader["parameters"].variables
        kept = {name: arrays[name][self._scenario, : self.n] for name in names if name in arrays}
        return {name: values for name, values in kept.items() if np.isfinite(values).any()}
