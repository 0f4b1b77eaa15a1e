"""How large a study is, and whether there is room for it."""

import shutil
from pathlib import Path

import psutil

from mse.errors import InputError
from mse.runner.jobs import block_size
from mse.study.plan import Plan
from operating_models.age import AgeDynamics

MOST_REPLICATE_YEARS, MOST_BLOCKS = 10**11, 500_000
_COMPRESSED = 0.85  # of the size, for numbers that are noise in all but their first digits
_OF_A_FIT = "est_biomass", "est_r", "est_K", "fit_status"


def replicate_years(plan: Plan) -> int:
    return len(plan.variants) * len(plan.procedures) * plan.study.replicates * plan.study.years


def stored_bytes(plan: Plan) -> float:
    """An estimate. Variables that are empty or constant take almost no room."""
    study, numbers = plan.study, 0.0

    def width(names: list[str]) -> int:
        return sum(len(plan.series) if name == "index" else 1 for name in names)

    assessed = sum(each.assessment is not None for each in plan.procedures.values())
    for source in plan.sources:
        kept = plan.variables(AgeDynamics.extras if source.n_ages else ())
        real = ("catch", "reported_catch", "index") if source.series else ()
        numbers += len(source.years) * width([x for x in kept["history"] if x not in real])
        always = width([x for x in kept["projection"] if x not in _OF_A_FIT])
        estimates = width([x for x in kept["projection"] if x.startswith("est_")])
        scores = len(plan.periods) * len(study.metrics.names) + study.years / 8
        numbers += len(plan.procedures) * (study.years * always + scores)
        numbers += assessed * study.years * estimates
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
