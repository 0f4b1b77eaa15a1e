"""How large a study is, and whether there is room for it."""

import math
import shutil
from pathlib import Path

import psutil

from mse.errors import InputError
from mse.runner.jobs import block_size
from mse.study.plan import Plan
from mse.variables import VARIABLES, Variable

_MAX_REPLICATE_YEARS = 10**11
_MAX_BLOCKS = 500_000
_BYTES_PER_NUMBER = 8
_COMPRESSION_RATIO = 0.85  # for numbers that are noise in all but their first digits


def replicate_years(plan: Plan) -> int:
    return len(plan.variants) * len(plan.procedures) * plan.study.replicates * plan.study.years


def _numbers_a_year(plan: Plan, variables: list[Variable]) -> int:
    """How many numbers these variables hold for one replicate and year."""
    return sum(math.prod(len(plan.labels[dim]) for dim in each.dims) for each in variables)


def stored_bytes(plan: Plan) -> float:
    """An estimate of the store's size. Variables that are empty or constant take almost no room."""
    study = plan.study
    n_assessed = sum(each.assessment is not None for each in plan.procedures.values())
    events = study.years / _BYTES_PER_NUMBER  # one byte a year
    scores = len(plan.periods) * len(study.metrics.names) + events
    numbers = 0.0  # for one replicate
    for source in plan.sources:
        kept = plan.variables(plan.extras(source))
        history = [VARIABLES[name] for name in kept["history"]]
        if source.series:  # real data are the same in every replicate
            history = [each for each in history if not each.is_data]
        projection = [VARIABLES[name] for name in kept["projection"] if not VARIABLES[name].is_code]
        estimates = [each for each in projection if each.origin == "assessment"]
        others = [each for each in projection if each.origin != "assessment"]
        numbers += len(source.years) * _numbers_a_year(plan, history)
        numbers += len(plan.procedures) * (study.years * _numbers_a_year(plan, others) + scores)
        numbers += n_assessed * study.years * _numbers_a_year(plan, estimates)
    draws = {x.draw_key: len(x.years) for x in plan.sources if x.draw_key is not None}
    numbers += sum(draws.values())  # a fitted stock's draws are mostly its past
    return _BYTES_PER_NUMBER * _COMPRESSION_RATIO * numbers * study.replicates


def as_size(n_bytes: float) -> str:
    if n_bytes >= 1e12:
        return f"{n_bytes / 1e12:,.1f} TB"
    if n_bytes >= 1e9:
        return f"{n_bytes / 1e9:,.1f} GB"
    return f"{n_bytes / 1e6:,.1f} MB"


def _check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"the study has {count:,} {what}, and the limit is {limit:,}. Use fewer "
            "replicates, scenarios or procedures."
        )


def check_limits(plan: Plan) -> None:
    """Refuse a study that is too large for any machine."""
    n_blocks = math.ceil(plan.study.replicates / block_size(plan))
    _check_limit("replicate-years", replicate_years(plan), _MAX_REPLICATE_YEARS)
    _check_limit("blocks", n_blocks * len(plan.variants) * len(plan.procedures), _MAX_BLOCKS)


def _free_disk(folder: Path) -> int:
    """The free bytes on the disk of a folder that may not exist yet."""
    path = folder.absolute()
    nearest = next(each for each in (path, *path.parents) if each.exists())
    return shutil.disk_usage(nearest).free


def check_room(needed: float, folder: Path | None) -> None:
    """Refuse results that would not fit on the folder's disk, or with no folder in memory."""
    if folder is None:
        free = psutil.virtual_memory().available
        place = "in memory"
        remedy = "Give a folder, use fewer replicates"
    else:
        free = _free_disk(folder)
        place = f"on the disk of {folder}"
        remedy = "Use fewer replicates"
    if needed > free:
        raise InputError(
            f"the results need about {as_size(needed)}, and {as_size(free)} is free {place}. "
            f"{remedy}, or name fewer variables in `keep` (keep = [] stores only the metrics)."
        )
