"""The loop: true stock -> data -> assessment -> rule -> TAC -> catch -> true stock.

Each step takes and returns arrays with one entry a replicate, so a block shares Python's cost.
"""

import copy

from mse.procedure import Advice, Manager, Procedure
from mse.record import Record
from scenarios.scenario import Scenario


class Simulation:
    """A block of a scenario's replicates, brought to the end of its history."""

    def __init__(self, scenario: Scenario, seed: int, replicates: slice, years: int) -> None:
        self.past = scenario.dynamics.years
        self.future = range(self.past.stop, self.past.stop + years)
        self._series, self._n = scenario.series, replicates.stop - replicates.start
        every_year = range(self.past.start, self.future.stop)
        self.record = Record(every_year, self._series, self._n, scenario.dynamics.extras)
        self._world = stock, observer, _ = scenario.world(seed, replicates)
        for year in self.past:
            outcome = stock.replay(year)
            sample = observer.sample(stock, outcome.catch, year)
            self.record.add(year, Advice(tac=sample.catch), outcome, sample)
            stock.grow()

    def project(self, procedure: Procedure) -> None:
        """Manage the stock from the end of its history, writing over the record's future."""
        record = self.record
        world = stock, observer, fleet = copy.deepcopy(self._world)
        manager = Manager(procedure, self.past, self._series, self._n)
        for year in self.future:
            evidence = record.as_of(year, procedure.lag)
            advice = manager.advise(evidence, world)
            outcome = stock.fish(fleet.attempt(advice.tac, year), year)
            record.add(year, advice, outcome, observer.sample(stock, outcome.catch, year))
            stock.grow()
