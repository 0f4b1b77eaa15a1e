"""Whether a first study's indices are simulated with autocorrelated errors."""

import numpy as np

from mse.study.starter.choice import Choice
from scenarios.scenario import Scenario

_LEAST_RHO = 0.2  # a smaller autocorrelation changes little, and a negative one flatters the index


def _autocorrelations(scenario: Scenario, seed: int, replicates: int) -> dict[str, float]:
    """Of the residuals of each real index that continues: the median over the replicates."""
    world = scenario.world(seed, slice(0, replicates))
    for year in world.past:
        outcome = world.stock.replay(year)
        world.observer.sample(world.stock, outcome.catch, year)
        world.stock.grow()
    residuals = world.observer.residuals()
    return {name: float(np.median(each.autocorrelation())) for name, each in residuals.items()}


def choose_index_rho(scenarios: list[Scenario], seed: int, replicates: int) -> Choice:
    """From the index and scenario with the highest autocorrelation."""
    rho = max(max(_autocorrelations(each, seed, replicates).values()) for each in scenarios)
    if rho < _LEAST_RHO:
        reason = f"The index errors are independent: the residuals' autocorrelation is {rho:.2f}."
        return Choice(0, reason)
    reason = (
        f"The residuals have an autocorrelation of up to {rho:.2f}. So each replicate's index errors "
        "come in runs, as its own residuals do."
    )
    return Choice("fitted", reason)
