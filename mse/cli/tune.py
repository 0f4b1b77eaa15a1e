"""`mse tune`."""

from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.flags import named_pairs, objective_of
from mse.cli.json_output import JsonFlag, json_records, print_json
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.analyses.tuning import Tuning

_USAGE = (
    "to reach a target, give one --parameter with --metric and --target. To maximise the yield, "
    "give each --parameter as KEY=LOWER,UPPER, with any --constraint."
)


def tune(
    study: Path,
    /,
    *,
    procedure: str,
    parameter: list[str],
    metric: str | None = None,
    target: float | None = None,
    period: str = "all",
    constraint: list[str] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune the parameters of a management procedure.

    With --metric and --target, it finds the value of one parameter that reaches the target. Without
    them, it finds the parameters that give the highest yield and meet the study's objectives.
    Metrics are weighted means over the reference set of scenarios.

    Parameters
    ----------
    study
        The study's TOML file.
    procedure
        The name of the procedure to tune. For one of a grid, use its name in the results.
    parameter
        A key of the procedure, such as rule.target, or a key with bounds, such as
        rule.target=0.4,1.2. Maximising the yield needs bounds. Repeat the flag for more.
    metric
        The metric to bring to the target, such as p_green.
    target
        The value that the metric should reach.
    period
        The period that --metric is calculated over: all, or one that the study defines.
    constraint
        A constraint to use in place of the study's objectives, such as "risk3<=0.05". Repeat the
        flag for more.
    replicates
        Use this many replicates, in place of the study's number.
    workers
        The number of cores to use. By default all.
    scheduler
        The address of a dask.distributed scheduler, to run on a cluster.
    """
    import mse

    keys = list(dict.fromkeys(text.partition("=")[0] for text in parameter))
    with_bounds = [text for text in parameter if "=" in text]
    bounds = named_pairs("--parameter", with_bounds, "KEY=LOWER,UPPER")
    all_have_bounds = all(key in bounds for key in keys)

    if metric is not None and target is not None and len(keys) == 1 and not constraint:
        result = mse.tune(
            study,
            procedure,
            keys[0],
            metric,
            target,
            period=period,
            bounds=bounds.get(keys[0]),
            replicates=replicates,
            workers=workers,
            scheduler=scheduler,
        )
    elif metric is None and target is None and all_have_bounds and period == "all":
        result = mse.optimise(
            study,
            procedure,
            {key: bounds[key] for key in keys},
            objectives=[objective_of(text) for text in constraint or []],
            replicates=replicates,
            workers=workers,
            scheduler=scheduler,
        )
    else:
        raise InputError(_USAGE)

    if as_json:
        print_json(_json_values(result))
    else:
        _print_tuning(result, metric or "yield")


def _json_values(result: "Tuning") -> dict[str, object]:
    from mse.inference.fitted import json_numbers

    return {
        "value": json_numbers(result.value),
        "achieved": json_numbers(result.achieved),
        "mc_se": json_numbers(result.mc_se),
        "confirmed": json_numbers(result.confirmed),
        "confirmed_se": json_numbers(result.confirmed_se),
        "settings": result.settings,
        "objectives": json_records(result.objectives),
    }


def _print_tuning(result: "Tuning", metric: str) -> None:
    from mse.cli.terminal import print_table
    from mse.report import choice_tables
    from mse.tables import amount

    for key, value in result.settings.items():
        print(f"{key} = {value:.5g}")
    achieved = f"{amount(result.achieved)} ±{amount(result.mc_se, result.achieved)}"
    confirmed = f"{amount(result.confirmed)} ±{amount(result.confirmed_se, result.confirmed)}"
    print(f"\nWeighted {metric} on the study's random numbers: {achieved}")
    print(f"Weighted {metric} on fresh random numbers: {confirmed}\n")
    title = "Objectives, on the fresh random numbers"
    print_table(choice_tables.objectives(result.objectives, title))
