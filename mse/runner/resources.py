"""How large a study is, and whether there is room for it."""

import math
import shutil
from pathlib import Path

import psutil

from mse.errors import InputError
from mse.runner.jobs import block_size
from mse.study.plan import Plan
from mse.variables import VARIABLES, Variable

MOST_REPLICATE_YEARS, MOST_BLOCKS = 10**11, 500_000
_COMPRESSED = 0.85  # of the size, for numbers that are noise in all but their first digits


def replicate_years(plan: Plan) -> int:
    return len(plan.variants) * len(plan.procedures) * plan.study.replicates * plan.study.years


def _numbers_a_year(plan: Plan, variables: list[Variable]) -> int:
    """How many numbers these variables hold for one replicate and year."""
    return sum(math.prod(len(plan.labels[dim]) for dim in each.dims) for each in variables)


def stored_bytes(plan: Plan) -> float:
    """An estimate. Variables that are empty or constant take almost no room."""
    study = plan.study
    n_assessed = sum(each.assessment is not None for each in plan.procedures.values())
    numbers = 0.0
    for source in plan.sources:
        kept = plan.variables(source.extras)
        history = [VARIABLES[name] for name in kept["history"]]
        if source.series:
            history = [x for x in history if not x.is_data]
        projection = [VARIABLES[name] for name in kept["projection"] if not VARIABLES[name].is_code]
        estimates = [x for x in projection if x.origin == "assessment"]
        others = [x for x in projection if x.origin != "assessment"]
        scores = len(plan.periods) * len(study.metrics.names) + study.years / 8
        numbers += len(source.years) * _numbers_a_year(plan, history)
        numbers += len(plan.procedures) * (study.years * _numbers_a_year(plan, others) + scores)
        numbers += n_assessed * study.years * _numbers_a_year(plan, estimates)
    return 8 * _COMPRESSED * numbers * study.replicates


def as_size(size: float) -> str:
    unit, scale = next((x for x in (("TB", 1e12), ("GB", 1e9)) if size >= x[1]), ("MB", 1e6))
    return f"{size / scale:,.1f} {unit}"


def check_limits(plan: Plan) -> None:
    blocks = -(-plan.study.replicates // block_size(plan))
    for count, most, what in (
        (replicate_years(plan), MOST_REPLICATE_YEARS, "replicate-years"),
        (blocks * len(plan.variants) * len(plan.procedures), MOST_BLOCKS, "blocks"),
    ):
        if count > most:
            raise InputError(
                f"the study has {count:,} {what}, and the limit is {most:,}. Use fewer "
                "replicates, scenarios or procedures."
            )


def check_room(needed: float, folder: Path | None) -> None:
    """On the folder's disk, or in memory without one."""
    if folder is None:
        free, place, remedy = psutil.virtual_memory().available, "in memory", "Give a folder, use"
    else:
        nearest = next(x for x in (folder.absolute(), *folder.absolute().parents) if x.exists())
        free, place, remedy = shutil.disk_usage(nearest).free, f"on the disk of {folder}", "Use"
    if needed > free:
        raise InputError(
            f"the results need about {as_size(needed)}, and {as_size(free)} is free {place}. "
            f"{remedy} fewer replicates, or name fewer variables in `keep` (keep = [] stores only "
            "the metrics)."
        )
