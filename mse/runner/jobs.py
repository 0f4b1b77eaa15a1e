"""The work that a run has still to do, as tasks that carry all that they need."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

from mse.errors import ProcedureError
from mse.performance.options import Metrics
from mse.performance.scoring import score
from mse.results.chunks import BlockIndex, BlockResult, Chunk, StoredArray
from mse.runner.cache_keys import CacheKeys
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure, estimated_parts
from mse.study.plan import Plan
from mse.study.scenarios import within
from mse.variables import of_procedure
from operating_models.arrays import Array
from scenarios.scenario import Scenario, World

_MIN_TASKS = 8
_MIN_BLOCK_SIZE = 250
_MAX_REPLICATE_YEARS_IN_BLOCK = 400_000
_USUAL_NUMBERS_A_YEAR = 40  # that a block holds for each replicate, besides any ages and lengths
# They share one replay of the history. More would put more work at risk of an interruption.
_PROCEDURES_AT_ONCE = 8


def block_size(plan: Plan, min_tasks: int = _MIN_TASKS) -> int:
    """Large enough to share Python's cost, small enough to spread out and fit in memory.

    A stored run leaves `min_tasks` as it is, so that its chunks do not depend on its workers.
    """
    n = plan.study.replicates
    n_years = len(plan.past) + plan.study.years
    n_tasks = max(min_tasks, _MIN_TASKS)
    for_parallelism = max(math.ceil(n * len(plan.variants) / n_tasks), _MIN_BLOCK_SIZE)
    n_sampled = max(source.sampling.numbers_a_year for source in plan.sources)
    replicate_years = _MAX_REPLICATE_YEARS_IN_BLOCK / (1 + n_sampled / _USUAL_NUMBERS_A_YEAR)
    for_memory = max(int(replicate_years) // n_years, 1)
    n_blocks = math.ceil(n / min(for_parallelism, for_memory))
    return math.ceil(n / n_blocks)  # so that the last block is not much smaller than the rest


def blocks(replicates: int, size: int) -> list[range]:
    """The replicates of each block."""
    return [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]


def label_of(scenario: str, procedure: str | None) -> str:
    """What a message calls a procedure's results, or with no procedure the history."""
    if procedure is None:
        return f"scenario '{scenario}'"
    return f"'{procedure}' in scenario '{scenario}'"


class Job(NamedTuple):
    """Some procedures to run on some replicates of one scenario."""

    scenario: int  # its position in the plan
    replicates: range
    procedures: list[str | None]  # None stands for the history


def _in_batches(procedures: list[str | None]) -> list[list[str | None]]:
    n_procedures = max(len(procedures) - 1, 1)  # one is usually the history, which costs nothing
    n_batches = math.ceil(n_procedures / _PROCEDURES_AT_ONCE)
    return [procedures[first::n_batches] for first in range(n_batches)]


def jobs_left(plan: Plan, keys: CacheKeys, finished: BlockIndex, size: int) -> Iterator[Job]:
    """The work that is not among the finished blocks. Work that has two names is done once."""
    seen: set[str] = set()
    for scenario in range(len(plan.variants)):
        name_of_key = {keys(scenario, name): name for name in (None, *plan.procedures)}
        new = {key: name for key, name in name_of_key.items() if key not in seen}
        seen.update(new)
        for block in blocks(plan.study.replicates, size):
            missing = defaultdict(list)  # the procedures that lack each range of replicates
            for key, name in new.items():
                for gap in finished.gaps(key, block):
                    missing[gap].append(name)
            for gap, procedures in missing.items():
                for batch in _in_batches(procedures):
                    yield Job(scenario, gap, batch)


class TaskResult(NamedTuple):
    block_results: list[BlockResult]
    failures: dict[str, ProcedureError]  # by procedure


class _Inputs(NamedTuple):
    """A scenario's part for one block."""

    world: World
    parameters: dict[str, Array]


def _inputs(scenario: Scenario, seed: int, rows: slice) -> _Inputs:
    with within(scenario.name):
        return _Inputs(scenario.world(seed, rows), scenario.dynamics.parameters(rows))


@dataclass(frozen=True)
class Task:
    """A job with its world and its rules, so that a worker needs no file and no disk."""

    scenario: str
    source: _Inputs | Callable[[], _Inputs]
    keys: Mapping[str | None, str]  # of the results wanted, by procedure, or None for the history
    procedures: Mapping[str, Procedure]
    metrics: Metrics
    periods: Mapping[str, range]
    variables: Mapping[str, tuple[str, ...]]  # to keep, by group
    chunk_rows: int

    @classmethod
    def of(
        cls,
        job: Job,
        plan: Plan,
        keys: CacheKeys,
        scenario: Scenario,
        size: int,
        *,
        whole_scenario: bool = False,
    ) -> Self:
        """With `whole_scenario` it carries that, and leaves the making of its world to the worker."""
        rows = slice(job.replicates.start, job.replicates.stop)
        make_inputs = partial(_inputs, scenario, plan.study.seed, rows)
        return cls(
            scenario=scenario.name,
            source=make_inputs if whole_scenario else make_inputs(),
            keys={name: keys(job.scenario, name) for name in job.procedures},
            procedures={name: plan.procedures[name] for name in job.procedures if name is not None},
            metrics=plan.study.metrics,
            periods=plan.periods,
            variables=plan.variables(scenario.extras),
            chunk_rows=size,
        )

    @cached_property
    def inputs(self) -> _Inputs:
        return self.source if isinstance(self.source, _Inputs) else self.source()

    @property
    def world(self) -> World:
        return self.inputs.world

    def __call__(self) -> TaskResult:
        world = self.world
        with within(self.scenario):
            simulation = Simulation(world, len(self.periods["all"]))
        results = []
        failures = {}
        if None in self.keys:
            results.append(self._history(simulation))
        for name in self.procedures:
            try:
                results.append(self._projection(simulation, name))
            except ProcedureError as error:
                failures[name] = error
        return TaskResult(results, failures)

    def _history(self, simulation: Simulation) -> BlockResult:
        arrays = self._recorded(simulation, "history", simulation.past, parts=set())
        for name, values in self.inputs.parameters.items():
            arrays[f"parameters/{name}"] = values
        return self._compressed(None, arrays)

    def _projection(self, simulation: Simulation, procedure: str) -> BlockResult:
        with within(self.scenario, procedure):
            simulation.project(self.procedures[procedure])
            scored = score(simulation.record, self.metrics, self.periods)
        parts = estimated_parts(self.procedures[procedure])
        arrays = self._recorded(simulation, "projection", simulation.future, parts)
        arrays["scores/score"] = scored.values
        arrays["scores/events"] = scored.events
        arrays["scores/depth"] = scored.depth
        arrays["scores/first_fit"] = scored.first_fit
        return self._compressed(procedure, arrays)

    def _recorded(
        self, simulation: Simulation, group: str, years: range, parts: set[str]
    ) -> dict[str, StoredArray]:
        """What a procedure stores does not depend on the others, so that more can be added later."""
        names = of_procedure(self.variables[group], parts)
        return {f"{group}/{name}": simulation.record.get(name, years) for name in names}

    def _compressed(self, procedure: str | None, arrays: dict[str, StoredArray]) -> BlockResult:
        return BlockResult(
            key=self.keys[procedure],
            label=label_of(self.scenario, procedure),
            start=self.world.replicates.start,
            stop=self.world.replicates.stop,
            series=self.world.series,
            chunks={name: Chunk.of(values, self.chunk_rows) for name, values in arrays.items()},
        )
