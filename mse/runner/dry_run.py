"""What a study will do, and roughly what it will cost, before it is run."""

import time
from collections import defaultdict
from collections.abc import Hashable

from mse.runner import resources
from mse.runner.cache_keys import CacheKeys
from mse.runner.jobs import Job, Task, block_size
from mse.runner.threads import Workers
from mse.simulation.procedure import Procedure
from mse.study.plan import Plan, make_plan
from mse.study.scenarios import condition
from mse.tables import TextTable
from mse.user_code.fingerprint import resolved
from scenarios.scenario import Scenario

_MAX_ROWS = 40
_MAX_YEARS_LISTED = 3
_PILOT_REPLICATES = 200
_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60}


def _span(years: range) -> str:
    return f"{years[0]}-{years[-1]}"


def _listed(years: range) -> str:
    if len(years) > _MAX_YEARS_LISTED:
        return f"{years[0]}, {years[1]}, ..., {years[-1]}"
    return ", ".join(map(str, years))


def _table(title: str, header: list[str], rows: list[list[str]], caption: str = "") -> TextTable:
    if len(rows) > _MAX_ROWS:
        caption = f"These are the first {_MAX_ROWS} of {len(rows)}. {caption}"
    return TextTable(title, header, rows[:_MAX_ROWS], caption)


def scenarios(plan: Plan) -> TextTable:
    """Each scenario's set, weight and years of history."""
    rows = []
    for variant, weight, source in zip(plan.variants, plan.weights, plan.sources, strict=True):
        scenario_set = "reference" if variant.is_reference else "robustness"
        rows.append([variant.name, scenario_set, f"{weight:.3g}", _span(source.years)])
    return _table("Scenarios", ["scenario", "set", "weight", "history"], rows)


def timeline(plan: Plan) -> TextTable:
    """Each procedure's years of advice, and the last year of data behind its first TAC."""
    first = plan.study.management.first_advice(plan.past)
    rows = []
    for name, procedure in plan.procedures.items():
        advice_years = range(first, plan.future.stop, procedure.interval)
        last_data = [str(first - procedure.lag)]
        for series, lag in procedure.index_lags.items():
            last_data.append(f"{series or 'indices'} {first - lag}")
        rows.append([name, _listed(advice_years), "; ".join(last_data)])
    caption = f"The history is {_span(plan.past)} and the projection {_span(plan.future)}."
    header = ["procedure", "sets a TAC for", f"the TAC of {first} sees data to"]
    return _table("Timeline", header, rows, caption)


def _duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _cost_class(procedure: Procedure) -> Hashable:
    """The same for procedures that differ only in settings that hardly change their time."""
    rule_code = type(procedure.rule), resolved(procedure.rule).get("kind")
    return repr(procedure.assessment), rule_code, procedure.interval


def _groups_of_equal_cost(plan: Plan, conditioned: list[Scenario]) -> list[list[tuple[int, str]]]:
    """Every pair of a scenario's position and a procedure's name, grouped by its likely time."""
    classes = {name: _cost_class(procedure) for name, procedure in plan.procedures.items()}
    groups = defaultdict(list)
    for i, source in enumerate(plan.sources):
        stock = type(conditioned[i].dynamics), source.n_ages
        for name in plan.procedures:
            groups[stock, classes[name]].append((i, name))
    return list(groups.values())


def _pilot_seconds(plan: Plan) -> float:
    """The study's time on one core, from a small block of one pair in each group of equal cost.

    The times of one replicate and of many separate the cost of a block from that of a replicate.
    """
    size = block_size(plan)
    n = min(size, _PILOT_REPLICATES)
    pilot = make_plan(plan.study.replace(replicates=n))
    conditioned, _ = condition(pilot, Workers())
    keys = CacheKeys(pilot)

    def seconds(scenario: int, procedure: str, replicates: int) -> float:
        job = Job(scenario, range(replicates), [procedure])
        task = Task.of(job, pilot, keys, conditioned[scenario], replicates)
        began = time.perf_counter()
        failures = task().failures
        if failures:
            raise failures[procedure]
        return time.perf_counter() - began

    per_block = 0.0
    for group in _groups_of_equal_cost(plan, conditioned):
        scenario, procedure = group[0]
        seconds(scenario, procedure, 1)  # the first call may compile
        for_one = seconds(scenario, procedure, 1)
        for_many = seconds(scenario, procedure, n)
        per_replicate = max(for_many - for_one, 0) / max(n - 1, 1)
        per_block += len(group) * (for_one + per_replicate * size)
    return per_block * plan.study.replicates / size


def cost(plan: Plan) -> str:
    """The study's size, and the time and disk that it needs, in a few sentences."""
    study = plan.study
    seconds = _pilot_seconds(plan)
    cores = Workers().count
    disk = resources.as_size(resources.stored_bytes(plan))
    return (
        f"Scenarios {len(plan.variants):,}, procedures {len(plan.procedures):,}, replicates "
        f"{study.replicates:,} and years {study.years} make {resources.replicate_years(plan):,} "
        f"replicate-years. From a short trial, the simulation's time is about {_duration(seconds)} "
        f"on one core, or {_duration(seconds / cores)} on the {cores} here, with conditioning and "
        f"the report on top. The results need up to about {disk} of disk."
    )
