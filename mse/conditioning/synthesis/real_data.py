"""The catches and indices that a procedure sees of the past. They are the same in every replicate."""

from dataclasses import dataclass

import numpy as np

from mse.conditioning.synthesis.stock import RunStock
from operating_models.arrays import Array, IntArray
from scenarios.observer import RealData

_SAME_CATCH = 0.01  # relative: runs of the same data differ a little in their fitted catches
_SAME_INDEX = 1e-4


@dataclass(frozen=True)
class SharedData:
    """The data of some runs, and how each run explains them."""

    years: range
    catch: Array  # (year,)
    series: tuple[str, ...]
    index: Array  # (year, series)
    timing: Array  # (series,)
    q_since: IntArray  # (series,)
    q: Array  # (run, series)
    sd: Array  # (run, series)
    notes: tuple[str, ...]

    def real(self, runs: IntArray, scale: Array) -> RealData:
        """For replicates of these runs. One whose stock is larger by `scale` has a smaller q."""
        if not self.series:
            return RealData(self.catch)
        is_at_latest_q = (self.index > 0) & (np.array(self.years)[:, None] >= self.q_since)
        log_scale = np.log(np.broadcast_to(scale, (len(runs), len(self.years) + 1))[:, :-1])
        # Summed year by year, so that a replicate's q does not depend on how many there are.
        means = [
            log_scale[:, years].cumsum(axis=1)[:, -1] / years.sum() for years in is_at_latest_q.T
        ]
        q = self.q[runs] / np.exp(np.column_stack(means))
        return RealData(
            self.catch, self.series, self.index, q, self.sd[runs], self.timing, self.q_since
        )


def _years_in_all(stocks: list[RunStock], name: str) -> IntArray:
    """The places of the years in which every run has a value of an index, at its latest q."""
    if not all(name in stock.series for stock in stocks):
        return np.empty(0, np.intp)
    of_runs = [stock.series[name] for stock in stocks]
    timings = {(x.series[name].timing, name in x.future.season_long_gears) for x in stocks}
    if len(timings) > 1:
        return np.empty(0, np.intp)
    has_value = np.all([each.values > 0 for each in of_runs], axis=0)
    since = max(each.q_since for each in of_runs)
    return np.flatnonzero(has_value & (np.array(stocks[0].years) >= since))


def _catch(stocks: list[RunStock], weights: Array) -> tuple[Array, list[str]]:
    catches = np.array([stock.past.catch[0].sum(axis=1) for stock in stocks])
    mean = np.average(catches, axis=0, weights=weights)
    if np.allclose(catches, mean, rtol=_SAME_CATCH, atol=0):
        return mean, []
    return mean, ["The runs have different past catches. Procedures see their weighted mean."]


def shared_data(stocks: list[RunStock], weights: Array) -> SharedData:
    """With the indices that all the runs have. Their values are those of the first run."""
    first = stocks[0]
    catch, notes = _catch(stocks, weights)
    every_name = dict.fromkeys(name for stock in stocks for name in stock.series)
    shared_years = {name: _years_in_all(stocks, name) for name in every_name}
    series = tuple(name for name in every_name if len(shared_years[name]))

    index = np.empty((len(first.years), len(series)))
    q, sd = np.empty((2, len(stocks), len(series)))
    differing = []
    for i, name in enumerate(series):
        years = shared_years[name]
        of_runs = [stock.series[name] for stock in stocks]
        index[:, i] = of_runs[0].values
        # A run that was fitted to other values has its q moved to the level of the first run's.
        log_ratios = np.log([index[years, i] / each.values[years] for each in of_runs])
        q[:, i] = np.array([each.q for each in of_runs]) * np.exp(log_ratios.mean(axis=1))
        sd[:, i] = [each.sd for each in of_runs]
        if np.abs(log_ratios).max() > _SAME_INDEX:
            differing.append(name)

    left_out = [name for name in every_name if name not in series]
    if left_out:
        notes.append(
            "These indices are left out, as the runs do not all have them, with the same timing: "
            f"{', '.join(left_out)}. To keep them, give those runs scenarios of their own."
        )
    if differing:
        notes.append(
            f"The runs have different values of these indices: {', '.join(differing)}. Procedures "
            f"see those of {first.name}. To keep each run's own, give it a scenario of its own."
        )
    return SharedData(
        years=first.years,
        catch=catch,
        series=series,
        index=index,
        timing=np.array([first.series[name].timing for name in series]),
        q_since=np.array([max(x.series[name].q_since for x in stocks) for name in series], np.intp),
        q=q,
        sd=sd,
        notes=tuple(notes),
    )
