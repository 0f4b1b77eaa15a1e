"""From a plan to its scenarios: the slow work that is done once, before any replicate is run."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mse.errors import InputError, ProcedureError, located
from mse.plan import Plan, make_plan
from mse.study import Study
from mse.tasks import Workers
from operating_models.stock import StockError
from scenarios.scenario import Scenario


def condition(plan: Plan, workers: Workers) -> tuple[list[Scenario], list[str]]:
    """The scenarios and any doubts about them. Those that share a fit share its draws."""
    study = plan.study
    distinct = {source.draw_key: source for source in plan.sources}
    tasks = [partial(source.draw, study.seed, study.replicates) for source in distinct.values()]
    with located(study._origin), located("operating_model"):
        drawn = dict(zip(distinct, workers.run("Conditioning", tasks), strict=True))

    scenarios = []
    doubted: dict[str, list[str]] = {}
    for (name, _, setting, *_), source in zip(plan.variants, plan.sources, strict=True):
        dynamics, real, notes = source.build(drawn[source.draw_key])
        scenarios.append(
            Scenario(
                name, dynamics, real, setting.observation, setting.implementation, setting.trials
            )
        )
        with within(scenarios[-1]):
            dynamics.parameters()  # a user's own model may fail even to start
        for note in notes:
            doubted.setdefault(note, []).append(name)
    return scenarios, [
        note if len(names) == len(scenarios) else f"{note} (In {'; '.join(names)}.)"
        for note, names in doubted.items()
    ]


def one_scenario(**tables: Any) -> tuple[Scenario, list[str]]:
    """The scenario of a study that has only one, and any doubts about it."""
    (scenario,), notes = condition(make_plan(Study(**tables)), Workers(1, False))
    return scenario, notes


@contextmanager
def within(scenario: Scenario, procedure: str | None = None) -> Iterator[None]:
    """Name the procedure and scenario in any error that simulating them raises."""
    place = f"procedure '{procedure}', " * (procedure is not None) + f"scenario '{scenario.name}'"
    try:
        yield
    except ProcedureError as error:
        raise ProcedureError(f"{place}, {error}") from error.__cause__
    except StockError as error:
        raise InputError(f"scenario '{scenario.name}': {error}") from None
