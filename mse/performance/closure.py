"""What a closure of the fishery would achieve, where no procedure meets an objective.

It shows whether the objective can be met at all, and which years a TAC can influence. It is
simulated on the first replicates only, with the study's own random numbers.
"""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hcrs import ConstantCatch
from mse.errors import InputError, ProcedureError
from mse.performance.closure_findings import (
    HELPED_BY_LATER_PERIOD,
    MOST_REPLICATES,
    Closure,
    ClosureMiss,
    count_fixed_years,
)
from mse.performance.metrics import IDEAL_OF_STOCK
from mse.performance.options import Metrics, Objective
from mse.performance.outcomes import FAIL, PASS, outcomes, protects_stock, rows_covered
from mse.performance.scoreboard import Scoreboard, WeightedScenario
from mse.performance.scoring import score
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.simulation.record import Record
from operating_models.stock import StockError
from scenarios.scenario import Scenario

_FEWEST_REPLICATES = 50
_REPLICATES_IN_ALL = 4000  # shared among the scenarios, which are all in memory at once
_MOST_STARTS = 50  # of later periods that are tried


def _constant_catch(tac: float) -> Procedure:
    return Procedure(rule=ConstantCatch(tac=tac))


def _fixed_years(closed: Simulation, msy: float) -> int:
    """The years before fishing at MSY first makes a difference to a stock that was left unfished."""
    fished = copy.copy(closed)
    fished.record = copy.deepcopy(closed.record)
    for years in (closed.future[:2], closed.future):  # two are nearly always enough
        fished.future = years
        fished.project(_constant_catch(msy))
        count = count_fixed_years(*(each.record.get("biomass", years) for each in (closed, fished)))
        if count < len(years):
            break
    return count


class _ClosedFishery:
    """A closure in some of a board's scenarios, which can be scored over any periods."""

    def __init__(
        self, board: Scoreboard, scenarios: Mapping[int, Scenario], metrics: Metrics, seed: int
    ) -> None:
        share = max(_REPLICATES_IN_ALL // len(scenarios), _FEWEST_REPLICATES)
        rows = slice(0, min(board.replicates, MOST_REPLICATES, share))
        self._future = board.periods["all"]
        self._metrics = metrics.model_copy(update={"own": {}})  # they may need a catch
        self._scenarios = []
        self._records: list[Record] = []
        self.fixed_years = {}
        for i, scenario in scenarios.items():
            simulation = Simulation(scenario.world(seed, rows), len(self._future))
            simulation.project(_constant_catch(0))
            msy = float(np.max(scenario.dynamics.parameters(slice(0, 1))["msy"]))
            self.fixed_years[scenario.name] = _fixed_years(simulation, msy)
            self._records.append(simulation.record)
            self._scenarios.append(
                WeightedScenario(scenario.name, board.weights[i], board.is_reference[i])
            )

    def board(self, periods: Mapping[str, range]) -> Scoreboard:
        periods = {"all": self._future, **periods}
        scored = [score(record, self._metrics, periods) for record in self._records]
        return Scoreboard.of(scored, "closure", self._scenarios, periods, self._metrics.names)

    def met_from(self, objective: Objective, years: range) -> int | None:
        """The earliest start of the period with which it clearly passes, or else may pass."""
        if objective.metric not in HELPED_BY_LATER_PERIOD:
            return None
        may_pass = None
        for start in years[1 :: math.ceil(len(years) / _MOST_STARTS)]:
            board = self.board({"later": range(start, years.stop)})
            found = outcomes(board, objective.model_copy(update={"period": "later"}))
            if (found.outcome == PASS).all():
                return start
            if may_pass is None and (found.margin >= 0).all():
                may_pass = start
        return may_pass


def _scenarios_unmet(board: Scoreboard, objective: Objective) -> list[int]:
    """Those in which no procedure clearly meets the objective, and a closure might do better."""
    found = outcomes(board, objective)
    is_ideal = found.value == IDEAL_OF_STOCK[objective.metric]
    is_met = ((found.outcome == PASS) | is_ideal).any(axis=1)
    if objective.over == "weighted":
        return [] if is_met.all() else np.flatnonzero(board.weights).tolist()
    return [i for i, met in zip(rows_covered(board, objective), is_met, strict=True) if not met]


def try_closure(
    board: Scoreboard,
    objectives: Sequence[Objective],
    scenarios: Sequence[Scenario],
    metrics: Metrics,
    seed: int,
) -> Closure:
    """Simulate a closure wherever the board's procedures all leave the stock short of an objective."""
    unmet = [(each, _scenarios_unmet(board, each)) for each in objectives if protects_stock(each)]
    needed = sorted({i for _, positions in unmet for i in positions})
    if not needed:
        return {}
    try:
        fishery = _ClosedFishery(board, {i: scenarios[i] for i in needed}, metrics, seed)
    except (InputError, ProcedureError, StockError) as error:  # from a user's own model
        return {"error": str(error)}

    closed = fishery.board(board.periods)
    misses = []
    for objective, positions in unmet:
        if not positions:
            continue
        found = outcomes(closed, objective)
        place = found.deciding(0)
        if found.outcome[place] == FAIL:
            miss = ClosureMiss(
                objective=str(objective),
                scenario=found.scenarios[place[0]],
                value=float(found.value[place]),
                replicates=closed.replicates,
                met_from=fishery.met_from(objective, board.periods[objective.period]),
            )
            misses.append(miss)
    return {"fixed_years": fishery.fixed_years, "misses": misses}
