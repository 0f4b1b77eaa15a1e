"""The result of tuning, confirmed on random numbers that the search did not use."""

from dataclasses import dataclass

import pandas as pd

from mse.analyses.tuning.evaluation import (
    Evaluator,
    MetricValue,
    needs_robustness_set,
    weighted_metric,
)
from mse.performance.outcomes import judge
from mse.runner.threads import Workers
from mse.simulation.procedure import Procedure
from mse.study.definition import Study


@dataclass(frozen=True)
class Tuning:
    """What `mse.tune` or `mse.optimise` found."""

    settings: dict[str, float]
    """The tuned values, by dotted key."""
    procedure: Procedure
    """The procedure with those values."""
    achieved: float
    """The weighted metric, or for `optimise` the yield, on the study's own random numbers."""
    mc_se: float
    """The Monte Carlo standard error of `achieved`."""
    confirmed: float
    """The same metric on new random numbers, from the next seed."""
    confirmed_se: float
    """The Monte Carlo standard error of `confirmed`."""
    objectives: pd.DataFrame
    """The outcome of each objective on the new random numbers."""
    trials: pd.DataFrame
    """Every setting that was tried, and what it gave."""

    @property
    def value(self) -> float:
        """The first, or only, tuned value."""
        return next(iter(self.settings.values()))


def confirm(
    study: Study,
    name: str,
    workers: Workers,
    *,
    settings: dict[str, float],
    achieved: MetricValue,
    trials: pd.DataFrame,
    metric: str,
    period: str,
) -> Tuning:
    """Run the tuned procedure with the next seed, as a search fits the noise of its own futures."""
    next_seed = study.replace(seed=study.seed + 1)
    evaluate = Evaluator(next_seed, name, workers, with_robustness_set=needs_robustness_set(study))
    board = evaluate(settings)
    confirmed = weighted_metric(board, metric, period)
    return Tuning(
        settings=settings,
        procedure=study.procedures[name].changed(settings),
        achieved=achieved.value,
        mc_se=achieved.mc_se,
        confirmed=confirmed.value,
        confirmed_se=confirmed.mc_se,
        objectives=judge(board, study.objectives),
        trials=trials,
    )
