"""From a plan to its scenarios: the slow work that is done once, before any replicate is run."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from mse.errors import InputError, ProcedureError, located
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from operating_models.stock import StockError
from scenarios.scenario import Scenario


class Pool(Protocol):
    """Workers that run independent tasks. `mse.runner` has them for cores and for a cluster."""

    def stream(
        self,
        what: str,
        jobs: Sequence[Any],
        prepare: Callable[[Any], Callable[[], Any]],
        keep: Callable[[Any, Any], None],
    ) -> None:
        """Call `keep(job, prepare(job)())` for each job."""


class DrawCache(Protocol):
    """Where the draws of an earlier run are kept."""

    def get(self, key: Hashable) -> object | None: ...

    def put(self, key: Hashable, drawn: object) -> None: ...


def _draws(plan: Plan, workers: Pool | None, kept: DrawCache | None) -> dict[Any, Any]:
    """By key, for the sources whose drawing is slow."""
    study = plan.study
    sources = {x.draw_key: x for x in plan.sources if x.draw_key is not None}
    drawn = {key: kept.get(key) if kept else None for key in sources}

    def keep(key: Any, result: Any) -> None:
        drawn[key] = result
        if kept:
            kept.put(key, result)

    def prepare(key: Any) -> Any:
        return partial(sources[key].draw, study.seed, study.replicates)

    with located(study.origin), located("operating_model"):
        missing = [key for key in sources if drawn[key] is None]
        if workers:
            workers.stream("Conditioning", missing, prepare, keep)
        else:
            for key in missing:
                keep(key, prepare(key)())
    return drawn


def condition(
    plan: Plan, workers: Pool | None = None, kept: DrawCache | None = None
) -> tuple[list[Scenario], list[str]]:
    """The scenarios and any doubts about them. Those that share a fit share its draws."""
    study, drawn = plan.study, _draws(plan, workers, kept)
    scenarios = []
    doubted: dict[str, list[str]] = {}
    for (name, _, setting, *_), source in zip(plan.variants, plan.sources, strict=True):
        is_quick = source.draw_key is None
        draws = source.draw(study.seed, study.replicates) if is_quick else drawn[source.draw_key]
        dynamics, real, notes = source.build(draws)
        scenarios.append(
            Scenario(
                name, dynamics, real, setting.observation, setting.implementation, setting.trials
            )
        )
        with within(name):
            dynamics.parameters(slice(1))  # a user's own model may fail even to start
        for note in notes:
            doubted.setdefault(note, []).append(name)
    return scenarios, [
        note if len(names) == len(scenarios) else f"{note} (In {'; '.join(names)}.)"
        for note, names in doubted.items()
    ]


def one_scenario(**tables: Any) -> tuple[Scenario, list[str]]:
    """The scenario of a study that has only one, and any doubts about it."""
    (scenario,), notes = condition(make_plan(Study(**tables)))
    return scenario, notes


@contextmanager
def within(scenario: str, procedure: str | None = None) -> Iterator[None]:
    """Name the procedure and scenario in any error that simulating them raises."""
    place = f"procedure '{procedure}', " * (procedure is not None) + f"scenario '{scenario}'"
    try:
        yield
    except ProcedureError as error:
        raise ProcedureError(f"{place}, {error}") from error.__cause__
    except StockError as error:
        raise InputError(f"scenario '{scenario}': {error}") from None
