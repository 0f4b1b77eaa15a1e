"""Trying settings of one procedure on a study's scenarios."""

import copy
import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from mse.errors import InputError
from mse.performance import choice
from mse.performance.closure import Closure, try_closure
from mse.performance.options import Metrics
from mse.performance.scoreboard import Scoreboard, WeightedScenario, position
from mse.performance.scoring import Scored, score
from mse.runner.jobs import block_size, blocks
from mse.runner.threads import Workers
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.scenarios import condition, within
from mse.study.toml import as_study
from scenarios.scenario import World


class MetricValue(NamedTuple):
    value: float
    mc_se: float


def _procedure_to_tune(study: Study, name: str, tuned: Collection[str]) -> Procedure:
    """The procedure of that name, which may be one of a grid."""
    if name not in study.procedures:
        candidates = study.candidates()
        position("procedure", name, list(candidates))
        procedure, _ = candidates[name]
        return procedure
    procedure = study.procedures[name]
    if any(key not in tuned for key in procedure.grid):
        example = next(iter(procedure.expanded(name)))
        raise InputError(f"'{name}' is a grid, so name one of its procedures, such as '{example}'")
    return procedure.changed({})  # a grid over nothing but what is tuned is dropped


def study_to_tune(
    study: Study | str | os.PathLike[str],
    name: str,
    tuned: Collection[str],
    replicates: int | None,
    **changes: object,
) -> Study:
    """The study with only the named procedure, whose keys `tuned` are to be tuned."""
    study = as_study(study)
    return study.replace(
        procedures={name: _procedure_to_tune(study, name, tuned)},
        replicates=study.replicates if replicates is None else replicates,
        **changes,
    )


def needs_robustness_set(study: Study) -> bool:
    """Whether any objective looks beyond the reference set."""
    return any(objective.over in ("robustness", "all") for objective in study.objectives)


def _joined(by_block: Sequence[Scored]) -> Scored:
    return Scored(*(np.concatenate(arrays) for arrays in zip(*by_block, strict=True)))


class _Block(NamedTuple):
    scenario: int  # its position in the plan
    replicates: range


@dataclasses.dataclass(frozen=True)
class _Task:
    """One setting on one block, with all that a worker needs to score it."""

    scenario: str
    world: World
    name: str
    procedure: Procedure
    metrics: Metrics
    periods: Mapping[str, range]

    def __call__(self) -> Scored:
        with within(self.scenario, self.name):
            simulation = Simulation(self.world, len(self.periods["all"]))
            simulation.project(self.procedure)
            return score(simulation.record, self.metrics, self.periods)


class Evaluator:
    """A study's scenarios, conditioned once, on which any setting of one procedure can be tried."""

    def __init__(
        self, study: Study, name: str, workers: Workers, *, with_robustness_set: bool
    ) -> None:
        self.procedure = study.procedures[name]
        self._name = name
        self._plan = make_plan(study)
        self._workers = workers
        self._scenarios, self.notes = condition(self._plan, self._workers)
        self._used = [
            i
            for i, variant in enumerate(self._plan.variants)
            if variant.is_reference or with_robustness_set
        ]

    def with_monitoring_of(self, plan: Plan) -> Self:
        """A copy with the same stocks, and another plan's procedure, observation and implementation."""
        other = copy.copy(self)
        other.procedure = plan.procedures[self._name]
        other._scenarios = [
            dataclasses.replace(
                scenario,
                observation=variant.setting.observation,
                implementation=variant.setting.implementation,
                sampling=source.sampling,
                extras=plan.extras(source),
                labels=plan.detail_labels,
            )
            for scenario, variant, source in zip(
                self._scenarios, plan.variants, plan.sources, strict=True
            )
        ]
        return other

    def __call__(self, settings: Mapping[str, float]) -> Scoreboard:
        """The scores of the procedure with these values, by dotted key."""
        plan = self._plan
        procedure = self.procedure.changed(settings)
        size = block_size(plan, min_tasks=self._workers.count)
        ranges = blocks(plan.study.replicates, size)
        by_block: dict[_Block, Scored] = {}

        def prepare(block: _Block) -> _Task:
            scenario = self._scenarios[block.scenario]
            rows = slice(block.replicates.start, block.replicates.stop)
            with within(scenario.name, self._name):
                world = scenario.world(plan.study.seed, rows)
            return _Task(
                scenario.name, world, self._name, procedure, plan.study.metrics, plan.periods
            )

        def keep(block: _Block, scored: Scored) -> None:
            by_block[block] = scored

        jobs = [_Block(i, rows) for i in self._used for rows in ranges]
        self._workers.stream("Tuning", jobs, prepare, keep)
        scored = [_joined([by_block[_Block(i, rows)] for rows in ranges]) for i in self._used]
        scenarios = [
            WeightedScenario(plan.variants[i].name, plan.weights[i], plan.variants[i].is_reference)
            for i in self._used
        ]
        return Scoreboard.of(scored, self._name, scenarios, plan.periods, plan.study.metrics.names)

    def closure(self, board: Scoreboard) -> Closure:
        """What a closure achieves where the board's setting misses an objective."""
        study = self._plan.study
        scenarios = [self._scenarios[i] for i in self._used]
        return try_closure(board, study.objectives, scenarios, study.metrics, study.seed)


def weighted_metric(board: Scoreboard, metric: str, period: str) -> MetricValue:
    """The weighted mean of a metric, for the board's only procedure."""
    rows = choice.weighted(board, metric, period)
    if rows.empty:
        raise InputError(f"this procedure has no {metric}")
    return MetricValue(float(rows["value"].iloc[0]), float(rows["mc_se"].iloc[0]))
