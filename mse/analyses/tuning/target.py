"""Tuning one parameter until a metric meets a target."""

import itertools
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from mse.analyses.tuning.evaluation import Evaluator, MetricValue, study_to_tune, weighted_metric
from mse.analyses.tuning.parameter_range import Scan, scan_of
from mse.analyses.tuning.result import Tuning, confirm
from mse.errors import InputError, warn
from mse.performance.scoreboard import position
from mse.runner.sweep import open_workers
from mse.study.definition import Study
from mse.tables import amount

if TYPE_CHECKING:
    from distributed import Client

# As shares of the interval that is searched.
_ROOT_TOLERANCE = 2e-4
_EXTREME_TOLERANCE = 1e-3

_MAX_STANDARD_ERRORS = 2  # a result that is further from the target gets a warning


class _Search:
    """A search for the value at which a metric meets a target. No value is simulated twice."""

    def __init__(self, metric_at: Callable[[float], MetricValue], target: float) -> None:
        self._metric_at = metric_at
        self._target = target
        self.tried: dict[float, MetricValue] = {}

    def difference(self, value: float) -> float:
        """The metric at this value, less the target."""
        if value not in self.tried:
            self.tried[value] = self._metric_at(value)
        return self.tried[value].value - self._target

    def brackets(self) -> list[tuple[float, float]]:
        """The neighbours, among the values tried, that lie on either side of the target."""
        values = sorted(self.tried)
        # The last is also paired with itself, in case it is alone and meets the target exactly.
        pairs = itertools.pairwise([*values, values[-1]])
        return [(a, b) for a, b in pairs if self.difference(a) * self.difference(b) <= 0]

    def find_bracket(self, scan: Scan) -> None:
        """Work outwards from the start, until two neighbours lie on either side of the target."""
        start = np.searchsorted(scan.values, scan.start)
        for i in sorted(range(len(scan.values)), key=lambda i: abs(i - start)):
            self.difference(scan.values[i])
            if self.brackets():
                return
        if scan.is_integer:
            return
        # Every value is on one side of the target, but a peak between two of them may reach it.
        side = np.sign(self.difference(scan.values[0]))
        self._seek_extreme(scan.values, side)
        if not self.brackets():
            self._seek_extreme(scan.values, -side)  # so that the error gives the whole range

    def _seek_extreme(self, values: Sequence[float], sign: float) -> None:
        """Try values around the one with the least `sign` × difference."""

        def objective(value: float) -> float:
            return sign * self.difference(float(value))

        i = int(np.argmin([objective(value) for value in values]))
        low = values[max(i - 1, 0)]
        high = values[min(i + 1, len(values) - 1)]
        if low < high:
            tolerance = _EXTREME_TOLERANCE * (high - low)
            minimize_scalar(objective, bounds=(low, high), options={"xatol": tolerance})

    def best_value(self, scan: Scan) -> float:
        """The value that comes closest to the target, in the bracket nearest to the start."""
        low, high = min(self.brackets(), key=lambda pair: abs(sum(pair) / 2 - scan.start))
        if low < high and not scan.is_integer:
            # A metric may move in steps, so the best value tried is used, and not brentq's last.
            brentq(self.difference, low, high, xtol=_ROOT_TOLERANCE * (high - low), disp=False)
        in_bracket = [value for value in self.tried if low <= value <= high]
        return min(in_bracket, key=lambda value: abs(self.difference(value)))


def tune(
    study: Study | str | os.PathLike[str],
    procedure: str,
    parameter: str,
    metric: str,
    target: float,
    *,
    period: str = "all",
    bounds: Sequence[float] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
) -> Tuning:
    """Find the value of one parameter of a procedure at which a metric meets a target.

    The metric is the weighted mean over the reference set. The search works outwards from the
    parameter's present value, and uses the same random numbers for every value.

    Parameters
    ----------
    study : Study or path
        The study, or its file.
    procedure : str
        The name of the procedure to tune.
    parameter : str
        The parameter's dotted key, such as `"rule.target"`.
    metric : str
        The name of a metric, such as `"p_green"`.
    target : float
        The value that the metric should have.
    period : str, default "all"
        The period that the metric is measured over.
    bounds : pair of float, optional
        The lowest and highest values to try. By default zero to 16 times the present value.
    replicates : int, optional
        The number of replicates, in place of the study's.
    workers : int, optional
        The number of local cores to use, by default all.
    scheduler : str or distributed.Client, optional
        The address of a dask cluster, or a client of one, to use in place of the local cores. It
        does not change the results.

    Returns
    -------
    Tuning
        The tuned `value` and `procedure`, and the metric `confirmed` on new random numbers.

    Raises
    ------
    InputError
        If no value meets the target. The message gives the range that the metric can reach.

    Examples
    --------
    The constant catch that takes a stock to 80% of K. At equilibrium it is r K × 0.8 × 0.2.

    >>> import mse
    >>> history = {"first_year": 2000, "catch": [50] * 10}
    >>> study = mse.Study(
    ...     operating_model=mse.BiomassModel(r=0.4, K=1000, process_sd=0, history=history),
    ...     observation={"index_sd": 0.2},
    ...     procedures={"fixed": mse.Procedure(rule=mse.ConstantCatch(tac=50))},
    ...     replicates=1,
    ... )
    >>> tuned = mse.tune(study, "fixed", "rule.tac", "final_depletion", 0.8)
    >>> round(tuned.value), round(tuned.achieved, 2)
    (64, 0.8)
    """
    study = study_to_tune(study, procedure, [parameter], replicates)
    position("metric", metric, study.metrics.names)
    position("period", period, ["all", *study.metrics.periods])
    scan = scan_of(study.procedures[procedure], parameter, bounds)
    with open_workers(workers, scheduler, progress=False) as pool:
        evaluate = Evaluator(study, procedure, pool, with_robustness_set=False)
        warn(evaluate.notes)

        def metric_at(value: float) -> MetricValue:
            return weighted_metric(evaluate({parameter: value}), metric, period)

        search = _Search(metric_at, target)
        search.find_bracket(scan)
        if not search.brackets():
            reached = [each.value for each in search.tried.values()]
            raise InputError(
                f"{metric} cannot reach {target:g}. With {parameter} from {scan.values[0]:.4g} to "
                f"{scan.values[-1]:.4g}, it ranges from {amount(min(reached))} to "
                f"{amount(max(reached))}."
            )
        best = search.best_value(scan)
        achieved = search.tried[best]
        if abs(achieved.value - target) > _MAX_STANDARD_ERRORS * achieved.mc_se:
            warn([f"{metric} jumps past {target:g}, so the nearest value of {parameter} is given."])
        rows = [(value, *search.tried[value]) for value in sorted(search.tried)]
        return confirm(
            study,
            procedure,
            pool,
            settings={parameter: float(best)},
            achieved=achieved,
            trials=pd.DataFrame(rows, columns=[parameter, "achieved", "mc_se"]),
            metric=metric,
            period=period,
        )
