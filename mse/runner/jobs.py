"""The work that a run has still to do, as tasks that carry all that they need."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mse.errors import ProcedureError
from mse.performance.options import Metrics
from mse.performance.scoring import score
from mse.results.chunks import BlockIndex, BlockResult, Chunk
from mse.runner.cache_keys import CacheKeys
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.plan import Plan
from mse.study.scenarios import within
from operating_models.arrays import Array
from scenarios.scenario import Scenario, World

# They share one replay of the history. More would put more work at risk of an interruption.
_PROCEDURES_AT_ONCE = 8


def block_size(plan: Plan) -> int:
    """Large enough to share Python's cost, small enough to spread out and fit in memory."""
    n = plan.study.replicates
    spread = -(-n * len(plan.variants) // 8)
    most = min(max(spread, 250), 400_000 // (len(plan.past) + plan.study.years))
    return -(-n // -(-n // most))


def blocks(replicates: int, size: int) -> list[range]:
    return [range(i, min(i + size, replicates)) for i in range(0, replicates, size)]


def label_of(scenario: str, procedure: str | None) -> str:
    return f"'{procedure}' in " * (procedure is not None) + f"scenario '{scenario}'"


class Job(NamedTuple):
    scenario: int
    replicates: range
    procedures: list[str | None]  # None stands for the history


def jobs_left(plan: Plan, keys: CacheKeys, shelf: BlockIndex, size: int) -> Iterator[Job]:
    """What the shelf lacks. Work that has two names is done once."""
    seen: set[str] = set()
    for i in range(len(plan.variants)):
        names = {keys(i, name): name for name in (None, *plan.procedures)}
        names = {key: name for key, name in names.items() if key not in seen}
        seen |= set(names)
        for block in blocks(plan.study.replicates, size):
            lacking = defaultdict(list)
            for key, name in names.items():
                for gap in shelf.gaps(key, block):
                    lacking[gap].append(name)
            for gap, each in lacking.items():
                parts = -(-max(len(each) - 1, 1) // _PROCEDURES_AT_ONCE)
                yield from (Job(i, gap, each[k::parts]) for k in range(parts))


class Done(NamedTuple):
    block_results: list[BlockResult]
    failures: dict[str, ProcedureError]  # by procedure


@dataclass(frozen=True)
class Task:
    """A job with its world and its rules, so that a worker needs no file and no disk."""

    scenario: str
    world: World
    parameters: dict[str, Array]
    keys: Mapping[str | None, str]  # of the pieces that are wanted
    procedures: Mapping[str, Procedure]
    metrics: Metrics
    periods: Mapping[str, range]
    variables: Mapping[str, tuple[str, ...]]  # to keep, by group
    rows: int  # of a chunk

    @classmethod
    def of(cls, job: Job, plan: Plan, keys: CacheKeys, scenario: Scenario, size: int) -> "Task":
        rows = slice(job.replicates.start, job.replicates.stop)
        with within(scenario.name):
            world = scenario.world(plan.study.seed, rows)
            parameters = scenario.dynamics.parameters(rows)
        return cls(
            scenario.name,
            world,
            parameters,
            {name: keys(job.scenario, name) for name in job.procedures},
            {name: plan.procedures[name] for name in job.procedures if name is not None},
            plan.study.metrics,
            plan.periods,
            plan.variables(world.extras),
            size,
        )

    def _piece(self, procedure: str | None, arrays: dict[str, Any]) -> BlockResult:
        label = label_of(self.scenario, procedure)
        chunks = {name: Chunk.of(values, self.rows) for name, values in arrays.items()}
        rows = self.world.replicates
        return BlockResult(
            self.keys[procedure], label, rows.start, rows.stop, self.world.series, chunks
        )

    def __call__(self) -> Done:
        done, future = Done([], {}), self.periods["all"]
        with within(self.scenario):
            simulation = Simulation(self.world, len(future))

        def recorded(group: str, years: range) -> dict[str, Any]:
            return {f"{group}/{x}": simulation.record.get(x, years) for x in self.variables[group]}

        if None in self.keys:
            parameters = {f"parameters/{name}": x for name, x in self.parameters.items()}
            done.block_results.append(
                self._piece(None, recorded("history", simulation.past) | parameters)
            )
        for name, procedure in self.procedures.items():
            try:
                with within(self.scenario, name):
                    simulation.project(procedure)
                    scored = score(simulation.record, self.metrics, self.periods)
            except ProcedureError as error:
                done.failures[name] = error
                continue
            scores = {"scores/score": scored.values, "scores/events": scored.events}
            done.block_results.append(self._piece(name, recorded("projection", future) | scores))
        return done
