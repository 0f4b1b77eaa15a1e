"""From a plan to its scenarios: the slow work that is done once, before any replicate is run."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Protocol, TypeVar

from mse.conditioning.protocol import Source
from mse.errors import InputError, ProcedureError, located
from mse.simulation.tac_setting import UnsuitedRule
from mse.study.autocorrelation import autocorrelation_warnings
from mse.study.definition import Study, Variant
from mse.study.plan import Plan, make_plan
from mse.user_code.fingerprint import digest
from mse.validation import check
from operating_models.stock import StockError
from scenarios.scenario import Scenario

Job = TypeVar("Job")
Result = TypeVar("Result")


class Pool(Protocol):
    """Workers that run independent tasks. `mse.runner` has them for cores and for a cluster."""

    def stream(
        self,
        what: str,
        jobs: Sequence[Job],
        prepare: Callable[[Job], Callable[[], Result]],
        keep: Callable[[Job, Result], None],
    ) -> None:
        """Call `keep(job, prepare(job)())` for each job."""


def _draw_key(variant: Variant, source: Source) -> Hashable:
    """With the model's class, as a subclass may draw otherwise from the same options."""
    return digest(type(variant.setting.operating_model)), source.draw_key


def _slow_draws(plan: Plan, workers: Pool | None) -> dict[Hashable, object]:
    """The draws of the sources that have a key, each made once."""
    study = plan.study
    sources = {
        _draw_key(variant, source): source
        for variant, source in zip(plan.variants, plan.sources, strict=True)
        if source.draw_key is not None
    }
    drawn: dict[Hashable, object] = {}

    def prepare(key: Hashable) -> Callable[[], object]:
        return partial(sources[key].draw, study.seed, study.replicates)

    def keep(key: Hashable, result: object) -> None:
        drawn[key] = result

    with located(study.origin), located("operating_model"):
        if workers:
            workers.stream("Conditioning", list(sources), prepare, keep)
        else:
            for key in sources:
                keep(key, prepare(key)())
    return drawn


def _rests_on_an_index(plan: Plan) -> bool:
    """Whether any procedure's advice depends on the simulated data."""
    return any(
        each.rule.reads_data or (each.assessment and not each.assessment.needs_true_stock)
        for each in plan.procedures.values()
    )


def condition(plan: Plan, workers: Pool | None = None) -> tuple[list[Scenario], list[str]]:
    """The scenarios, and any warnings about them. Those that share a fit share its draws."""
    study = plan.study
    slow_draws = _slow_draws(plan, workers)
    scenarios = []
    scenarios_of_note: dict[str, list[str]] = {}
    for variant, source in zip(plan.variants, plan.sources, strict=True):
        if source.draw_key is None:
            draws = source.draw(study.seed, study.replicates)
        else:
            draws = slow_draws[_draw_key(variant, source)]
        dynamics, real, notes = source.build(draws)
        setting = variant.setting
        scenarios.append(
            Scenario(
                name=variant.name,
                dynamics=dynamics,
                real=real,
                observation=setting.observation,
                implementation=setting.implementation,
                management=setting.management,
                trials=setting.trials,
                extras=plan.extras(source),
                labels=plan.detail_labels,
                sampling=source.sampling,
            )
        )
        with within(variant.name):
            dynamics.parameters(slice(1))  # a user's own model may fail even to start
        if _rests_on_an_index(plan):
            notes = [*notes, *autocorrelation_warnings(scenarios[-1], study.seed, study.replicates)]
        for note in notes:
            scenarios_of_note.setdefault(note, []).append(variant.name)
    return scenarios, [
        note if len(names) == len(scenarios) else f"{note} (In {'; '.join(names)}.)"
        for note, names in scenarios_of_note.items()
    ]


def one_scenario(**tables: object) -> tuple[Scenario, list[str]]:
    """The scenario of a study that has only one, and any warnings about it."""
    (scenario,), notes = condition(make_plan(check(Study, tables)))
    return scenario, notes


@contextmanager
def within(scenario: str, procedure: str | None = None) -> Iterator[None]:
    """Name the procedure and scenario in any error that simulating them raises."""
    place = f"scenario '{scenario}'"
    if procedure is not None:
        place = f"procedure '{procedure}', {place}"
    try:
        yield
    except ProcedureError as error:
        raise ProcedureError(f"{place}, {error}") from error.__cause__
    except UnsuitedRule as error:
        raise InputError(f"{place}: {error}") from None
    except StockError as error:
        raise InputError(f"scenario '{scenario}': {error}") from None
