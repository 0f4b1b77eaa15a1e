"""Dynamic B0: the SSB of a copy of the true stock that is never fished."""

import copy
from collections.abc import Iterator

import numpy as np

from operating_models.arrays import Array
from operating_models.stock import StockWithDynamicB0
from scenarios.scenario import World


def dynamic_b0(world: World, future: range) -> Iterator[tuple[int, Array]]:
    """Each year and its dynamic B0, from a world at the start of its history.

    The copy meets the same random numbers and trials, and no procedure affects it.
    """
    world = copy.deepcopy(world)
    stock = world.stock
    assert isinstance(stock, StockWithDynamicB0)
    stock.leave_unfished()
    for year in world.past:
        yield year, stock.replay(year).biomass
        stock.grow()
    no_catch = np.zeros(world.replicates.stop - world.replicates.start)
    for year in future:
        world.begin(year)
        yield year, stock.fish(no_catch, year).biomass
        stock.grow()
