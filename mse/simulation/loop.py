"""The loop: true stock -> data -> assessment -> rule -> TAC -> catch -> true stock.

Each step takes and returns arrays with one entry a replicate, so a block shares Python's cost.
"""

import copy
from collections.abc import Callable
from typing import cast

from hcrs.estimate import SPR
from mse.assessment.protocol import Block
from mse.simulation.banking import QuotaAccount
from mse.simulation.dynamic_b0 import dynamic_b0
from mse.simulation.procedure import Procedure, estimated_parts
from mse.simulation.record import Record
from mse.simulation.tac_setting import Advice, Manager
from operating_models.year_at_age import StockWithAges
from scenarios.scenario import World


class Simulation:
    """A block of a scenario's replicates, brought to the end of its history."""

    def __init__(self, world: World, years: int) -> None:
        n = world.replicates.stop - world.replicates.start
        self.past = world.past
        self.future = range(self.past.stop, self.past.stop + years)
        self.record = Record(
            self.past, years, world.series, n, world.extras, world.labels, world.observer
        )
        self._world = world
        self._block = Block.of(self.past, world.series, n, world.normals, world.observer.sampling)
        if "dynamic_b0" in world.extras:
            for year, unfished in dynamic_b0(world, self.future):
                self.record.put(year, dynamic_b0=unfished)
        for year in self.past:
            outcome = world.stock.replay(year)
            sample = world.observer.sample(world.stock, outcome.catch, year)
            self.record.add(year, Advice(tac=sample.catch), outcome, sample)
            world.stock.grow()

    def project(self, procedure: Procedure, each_year: Callable[[], None] = lambda: None) -> None:
        """Manage the stock from the end of its history, writing over the record's future.

        `each_year` may raise an exception, to abandon a projection that is no longer wanted.
        """
        world = copy.deepcopy(self._world)
        manager = Manager(procedure, self._block, world.management)
        first_advice = world.management.first_advice(self.past)
        account = QuotaAccount(procedure, first_advice)
        records_spr = "spr" in world.extras and SPR in estimated_parts(procedure)
        if "spr" in world.extras:
            self.record.clear("spr")
        for year in self.future:
            each_year()
            world.begin(year)
            evidence = self.record.as_of(year, procedure, first_advice)
            advice = manager.advise(evidence, world)
            quota = account.quota(advice, evidence)
            outcome = world.stock.fish(world.fleet.attempt(quota, year), year)
            sample = world.observer.sample(world.stock, outcome.catch, year)
            self.record.add(year, advice, outcome, sample)
            if records_spr:
                self.record.put(year, spr=cast(StockWithAges, world.stock).year_at_age().spr())
            world.stock.grow()
