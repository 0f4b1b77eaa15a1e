"""What a study will do, and roughly what it will cost, before it is run."""

import itertools
import time
from collections import defaultdict
from typing import Any

from mse.runner import resources
from mse.runner.cache_keys import CacheKeys
from mse.runner.jobs import Job, Task, block_size
from mse.runner.threads import Workers
from mse.study.plan import Plan, make_plan
from mse.study.scenarios import condition
from mse.tables import TextTable

_MOST_ROWS, _PILOT_REPLICATES = 40, 200


def _span(years: range) -> str:
    return f"{years[0]}-{years[-1]}"


def _table(title: str, header: list[str], rows: list[list[str]], caption: str = "") -> TextTable:
    more = f"These are the first {_MOST_ROWS} of {len(rows)}. " * (len(rows) > _MOST_ROWS)
    return TextTable(title, header, rows[:_MOST_ROWS], more + caption)


def scenarios(plan: Plan) -> TextTable:
    rows = [
        [
            x.name,
            "reference" if x.is_reference else "robustness",
            f"{weight:.3g}",
            _span(source.years),
        ]
        for x, weight, source in zip(plan.variants, plan.weights, plan.sources, strict=True)
    ]
    return _table("Scenarios", ["scenario", "set", "weight", "history"], rows)


def timeline(plan: Plan) -> TextTable:
    rows, first = [], plan.future[0]
    for name, procedure in plan.procedures.items():
        years = plan.future[:: procedure.interval]
        advice = ", ".join(map(str, years if len(years) < 4 else [*years[:2], "...", years[-1]]))
        late = [f"{series} {first - lag}" for series, lag in procedure.index_lag.items()]
        rows.append([name, advice, "; ".join([str(first - procedure.lag), *late])])
    caption = f"The history is {_span(plan.past)} and the projection {_span(plan.future)}."
    header = ["procedure", "sets a TAC for", f"the TAC of {first} sees data to"]
    return _table("Timeline", header, rows, caption)


def _duration(seconds: float) -> str:
    units = ("days", 86400), ("hours", 3600), ("minutes", 60)
    unit, scale = next((x for x in units if seconds >= 2 * x[1]), ("seconds", 1))
    return f"{max(seconds / scale, 2):.0f} {unit}"


def _pilot_seconds(plan: Plan) -> float:
    """On one core, from a small block of each kind of procedure in each kind of scenario.

    The time of one replicate and of many separates the cost of a block from that of a replicate.
    """
    study, size = plan.study, block_size(plan)
    n = min(size, _PILOT_REPLICATES)
    pilot = make_plan(study.replace(replicates=n))
    worlds, keys = condition(pilot, Workers(None, False))[0], CacheKeys(pilot)
    kinds: dict[Any, list[tuple[int, str]]] = defaultdict(list)
    for (i, source), (name, x) in itertools.product(
        enumerate(plan.sources), plan.procedures.items()
    ):
        code, stock = getattr(x.rule, "kind", None), (type(worlds[i].dynamics), source.n_ages)
        rule = type(x.rule), id(code) * callable(code), x.interval
        kinds[stock, repr(x.assessment), rule].append((i, name))

    def seconds(i: int, name: str, replicates: int) -> float:
        task = Task.of(Job(i, range(replicates), [name]), pilot, keys, worlds[i], replicates)
        began = time.perf_counter()
        for error in task().failures.values():
            raise error
        return time.perf_counter() - began

    total = 0.0
    for pairs in kinds.values():
        _, one, many = (seconds(*pairs[0], count) for count in (1, 1, n))  # the first may compile
        total += len(pairs) * (one + max(many - one, 0) / max(n - 1, 1) * size)
    return total * study.replicates / size


def cost(plan: Plan) -> str:
    seconds, study, cores = _pilot_seconds(plan), plan.study, Workers(None, False).count
    disk = resources.as_size(resources.stored_bytes(plan))
    return (
        f"Scenarios {len(plan.variants):,}, procedures {len(plan.procedures):,}, replicates "
        f"{study.replicates:,} and years {study.years} make {resources.replicate_years(plan):,} "
        f"replicate-years. From a short trial, the simulation's time is about {_duration(seconds)} "
        f"on one core, or {_duration(seconds / cores)} on the {cores} here, with conditioning and "
        f"the report on top. The results need up to about {disk} of disk."
    )
