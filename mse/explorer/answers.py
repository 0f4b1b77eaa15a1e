"""Running a candidate through the loop in rounds, each of which gives a sharper answer."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mse.explorer.candidates import Candidate
from mse.explorer.latest import Check, Superseded
from mse.performance.limit import LIMITED_VARIABLE
from mse.performance.metrics import HEADLINE, METRICS, RISKS
from mse.performance.options import PRECAUTIONARY, Objective
from mse.performance.outcomes import RANK, outcomes
from mse.performance.scoreboard import Means, Scoreboard, WeightedScenario
from mse.performance.scoring import Scored, score
from mse.plots.charts.chart import Chart
from mse.plots.charts.sample import replicates_drawn
from mse.plots.charts.time_series import trajectories
from mse.runner.jobs import block_size
from mse.runner.threads import Workers
from mse.simulation.loop import Simulation
from mse.study.definition import Study
from mse.study.plan import Plan
from mse.study.scenarios import within
from operating_models.arrays import Array, IntArray
from scenarios.scenario import Scenario

# The first round has as many replicates as this time allows, within these limits.
_SECONDS_FOR_FIRST_ROUND = 0.25
_FEWEST_IN_FIRST_ROUND = 16
_MOST_IN_FIRST_ROUND = 100
_GROWTH = 4  # of the replicates, from one answer to the next
_FEWEST_PAST_YEARS = 10  # that a figure shows, if there are so many


class Judged(NamedTuple):
    """An objective, in the scenario that decides it."""

    outcome: str
    scenario: str
    value: float
    mc_se: float
    margin: float


class Details(NamedTuple):
    """The large parts of an answer, which are kept for only a few candidates."""

    charts: list[list[Chart]]  # the biomass and the catch, in each scenario
    yields: Array  # the weighted yield of each replicate


@dataclass(frozen=True)
class Answer:
    """How a candidate performs in its first `replicates`."""

    replicates: int
    objectives: list[Judged]
    risk: Judged  # on the axis of the trade-off
    means: Mapping[str, Means]  # by metric: each scenario, and then their weighted mean
    details: Details | None

    @property
    def outcome(self) -> str:
        return max((each.outcome for each in self.objectives), key=RANK.__getitem__)

    def weighted(self, metric: str) -> tuple[float, float]:
        """A metric's weighted mean, and its Monte Carlo standard error."""
        value, error = self.means[metric]
        return float(value[-1]), float(error[-1])


def risk_objective(study: Study) -> Objective:
    """The first objective that limits a risk, or else the usual one."""
    on_risks = [x for x in study.objectives if x.metric in RISKS and x.at_most is not None]
    return on_risks[0] if on_risks else PRECAUTIONARY


def metrics_shown(study: Study) -> list[str]:
    """The usual ones, and those that the study adds: by fleet or area, on dynamic B0, and its own."""
    return [*HEADLINE, *(name for name in study.metrics.names if name not in METRICS)]


def _judged(board: Scoreboard, objective: Objective) -> Judged:
    found = outcomes(board, objective)
    place = found.deciding(0)
    numbers = (float(each[place]) for each in (found.value, found.mc_se, found.margin))
    return Judged(str(found.outcome[place]), found.scenarios[place[0]], *numbers)


class _Block(NamedTuple):
    scored: Scored
    paths: dict[str, Array]  # by replicate and year, for the replicates that are drawn


class _Paths:
    """The first replicates of one scenario, in the form that the report's trajectories read."""

    def __init__(self, plan: Plan, past: range, blocks: Sequence[_Block]) -> None:
        self.procedures = [0]
        self.study: Mapping[str, Any] = {"metrics": dict(plan.study.metrics)}
        self.units = plan.study.units
        self.periods: Mapping[str, range] = {"all": plan.future}
        self.years: IntArray = np.array(plan.future)
        self._past = past
        self._values = {x: np.concatenate([y.paths[x] for y in blocks]) for x in blocks[0].paths}
        self.n = len(self._values["catch"])

    def future(self, variable: str) -> Array:
        return self._values[variable][None, :, len(self._past) :]

    def past(self, variable: str) -> tuple[IntArray, Array]:
        return np.array(self._past), self._values[variable][:, : len(self._past)]


class Futures:
    """A study's conditioned scenarios, in which every candidate meets the same random numbers."""

    def __init__(self, plan: Plan, scenarios: Sequence[Scenario], workers: Workers) -> None:
        self._plan = plan
        self._scenarios = scenarios
        self._workers = workers
        self._drawn = LIMITED_VARIABLE[plan.study.metrics.relative_to], "catch"
        self._seconds_a_replicate: dict[str, float] = {}  # by origin, in its latest largest round

    def _past_shown(self, scenario: Scenario) -> range:
        return scenario.dynamics.years[-max(self._plan.study.years // 2, _FEWEST_PAST_YEARS) :]

    def _block(self, candidate: Candidate, scenario: Scenario, rows: slice, check: Check) -> _Block:
        study = self._plan.study
        check()
        with within(scenario.name, candidate.name):
            simulation = Simulation(scenario.world(study.seed, rows), study.years)
            simulation.project(candidate.procedure, each_year=check)
            scored = score(simulation.record, study.metrics, self._plan.periods)
        years = range(self._past_shown(scenario).start, simulation.future.stop)
        n_drawn = max(replicates_drawn(study.replicates, study.years) - rows.start, 0)
        paths = {x: simulation.record.get(x, years)[:n_drawn].copy() for x in self._drawn}
        return _Block(scored, paths)

    def _block_if_wanted(
        self, candidate: Candidate, scenario: Scenario, rows: slice, check: Check
    ) -> _Block | None:
        """An exception that passed through dask would keep the abandoned block's arrays in memory."""
        try:
            return self._block(candidate, scenario, rows, check)
        except Superseded:
            return None

    def _round(self, candidate: Candidate, replicates: range, check: Check) -> list[list[_Block]]:
        """The blocks of each scenario. They are few, as each has a cost of its own in Python."""
        for_workers = math.ceil(self._workers.count / len(self._scenarios))
        n_blocks = max(
            math.ceil(len(replicates) / block_size(self._plan)),
            min(for_workers, len(replicates) // _MOST_IN_FIRST_ROUND),
        )
        edges = np.linspace(replicates.start, replicates.stop, n_blocks + 1).round().astype(int)
        tasks = [
            partial(self._block_if_wanted, candidate, scenario, slice(int(start), int(stop)), check)
            for scenario in self._scenarios
            for start, stop in itertools.pairwise(edges)
        ]
        blocks = [each for each in self._workers.run("Exploring", tasks) if each is not None]
        check()  # which raises if any block was abandoned
        return [blocks[first : first + n_blocks] for first in range(0, len(blocks), n_blocks)]

    def _answer(self, name: str, blocks: Sequence[Sequence[_Block]]) -> Answer:
        plan = self._plan
        study = plan.study
        scored = [
            Scored(*map(np.concatenate, zip(*(block.scored for block in each), strict=True)))
            for each in blocks
        ]
        scenarios = [
            WeightedScenario(variant.name, weight, variant.is_reference)
            for variant, weight in zip(plan.variants, plan.weights, strict=True)
        ]
        board = Scoreboard.of(scored, name, scenarios, plan.periods, study.metrics.names)
        charts = []
        for scenario, its_blocks in zip(self._scenarios, blocks, strict=True):
            paths = _Paths(plan, self._past_shown(scenario), its_blocks)
            charts.append([trajectories(paths, variable) for variable in self._drawn])
        yields = [each.values[:, 0, study.metrics.names.index("yield")] for each in scored]
        return Answer(
            replicates=board.replicates,
            objectives=[_judged(board, objective) for objective in study.objectives],
            risk=_judged(board, risk_objective(study)),
            means={
                metric: Means(*(each[:, 0].copy() for each in board.means(metric)))
                for metric in metrics_shown(study)
            },
            details=Details(charts, plan.weights @ np.array(yields)),
        )

    def _first_round(self, candidate: Candidate) -> int:
        seconds = self._seconds_a_replicate.get(candidate.origin, math.inf)
        affordable = int(_SECONDS_FOR_FIRST_ROUND / seconds)
        return min(max(affordable, _FEWEST_IN_FIRST_ROUND), _MOST_IN_FIRST_ROUND)

    def answers(
        self, candidate: Candidate, check: Check, *, rough_first: bool = True
    ) -> Iterator[Answer]:
        """The last is from all the replicates. `check` raises an exception to abandon the work."""
        total = self._plan.study.replicates
        blocks: list[list[_Block]] = [[] for _ in self._scenarios]
        done = 0
        wanted = self._first_round(candidate) if rough_first else total
        while done < total:
            replicates = range(done, min(wanted, total))
            began = time.perf_counter()
            for earlier, new in zip(blocks, self._round(candidate, replicates, check), strict=True):
                earlier += new
            seconds = time.perf_counter() - began
            done = replicates.stop
            if done == total:
                self._seconds_a_replicate[candidate.origin] = seconds / len(replicates)
            wanted = _GROWTH * done
            yield self._answer(candidate.name, blocks)
