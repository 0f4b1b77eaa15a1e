"""Whether a real index's residuals run on from year to year, where a study takes them not to."""

import numpy as np

from scenarios.scenario import Scenario

_REPLICATES = 50  # enough for a median
_LEAST_RHO = 0.3  # a smaller correlation matters little, however many years show it
_SIGNIFICANT = 1.96  # times the standard error of a correlation of zero, 1 / √n


def autocorrelation_warnings(scenario: Scenario, seed: int, replicates: int) -> list[str]:
    """Of each index whose clear autocorrelation is ignored. A study that sets one is left alone."""
    if scenario.real is None or scenario.real.index is None:
        return []
    stated = scenario.observation.index_rho
    if "index_rho" in scenario.observation.model_fields_set and not isinstance(stated, dict):
        return []

    world = scenario.world(seed, slice(0, min(replicates, _REPLICATES)))
    for year in world.past:
        outcome = world.stock.replay(year)
        world.observer.sample(world.stock, outcome.catch, year)
        world.stock.grow()

    warnings = []
    for name, residuals in world.observer.residuals().items():
        rho = float(np.median(residuals.autocorrelation()))
        is_clear = rho > max(_LEAST_RHO, _SIGNIFICANT / np.sqrt(residuals.n_pairs + 1))
        is_set = isinstance(stated, dict) and name in stated
        if is_clear and not is_set:
            warnings.append(
                f"The residuals of '{name}' have an autocorrelation of about {rho:.1f}, but it is "
                "simulated with none, which makes it more reliable than it was. Set "
                'observation.index_rho = "fitted", or 0 to keep it so.'
            )
    return warnings
