"""`mse tune` and `mse monitor`."""

import re
from pathlib import Path
from typing import Any

from mse.cli.flags import Json, assignments, print_json
from mse.errors import InputError


def _parameters(texts: list[str]) -> dict[str, Any]:
    """From "rule.target" or "rule.target=0.4,1.2"."""
    bounded = assignments("--parameter", [text for text in texts if "=" in text], "KEY=LOWER,UPPER")
    return {text.partition("=")[0]: None for text in texts} | bounded


def _objective(text: str) -> dict[str, Any]:
    if not (
        match := re.fullmatch(
            r"\s*(\w+)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", text
        )
    ):
        raise InputError(f'--constraint {text}: should look like "risk3<=0.05"')
    return {
        "metric": match[1],
        "at_most" if match[2] == "<" else "at_least": float(match[3]),
        "over": "weighted",
    }


def _records(table: Any) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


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
    as_json: Json = False,
) -> None:
    """Tune one parameter to a target, or several for the most yield that meets the objectives.

    Parameters
    ----------
    study
        The study's TOML file.
    procedure
        The name of the procedure to tune. One of a grid goes by its name in the results.
    parameter
        A dotted key such as rule.target, or KEY=LOWER,UPPER. Repeat it for more.
    metric
        The weighted metric to bring to the target, such as p_green.
    target
        Its value. Without a target, the yield is maximised.
    period
        The period of that metric.
    constraint
        On a weighted metric, such as "risk3<=0.05", in place of the study's objectives.
    replicates
        Use this many in place of the study's number.
    workers
        The number of cores to use. By default all.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.inference.fitted import json_numbers
    from mse.report import choice_tables
    from mse.tables import amount

    bounds, how = _parameters(parameter), dict[str, Any](replicates=replicates, workers=workers)
    if metric is not None and target is not None and len(bounds) == 1 and not constraint:
        ((key, ends),) = bounds.items()
        result = mse.tune(study, procedure, key, metric, target, period=period, bounds=ends, **how)
    elif metric is None and target is None and None not in bounds.values() and period == "all":
        objectives = [_objective(text) for text in constraint or ()]
        result = mse.optimise(study, procedure, bounds, objectives=objectives, **how)
    else:
        raise InputError(
            "give one --parameter with --metric and --target; or, for the most yield, each "
            "--parameter as KEY=LOWER,UPPER with any --constraint"
        )
    if as_json:
        values = {
            x: json_numbers(getattr(result, x))
            for x in ("value", "achieved", "mc_se", "confirmed", "confirmed_se")
        }
        print_json(
            values | {"settings": result.settings, "objectives": _records(result.objectives)}
        )
        return
    print(*(f"{key} = {value:.5g}" for key, value in result.settings.items()), "", sep="\n")
    for value, error, which in (
        (result.achieved, result.mc_se, "the study's"),
        (result.confirmed, result.confirmed_se, "fresh"),
    ):
        print(
            f"Weighted {metric or 'yield'} on {which} random numbers: {amount(value)} "
            f"±{amount(error, value)}"
        )
    print()
    print_table(
        choice_tables.objectives(result.objectives, "Objectives, on the fresh random numbers")
    )


def monitor(
    results: Path,
    data: Path,
    /,
    *,
    procedure: str | None = None,
    tac: list[str] | None = None,
    level: float = 0.95,
    study: Path | None = None,
    as_json: Json = False,
) -> None:
    """Check new real data against a finished run, and give the next TAC.

    Parameters
    ----------
    results
        The run's output folder.
    data
        A file of the new years' catches and indices, with or without the history.
    procedure
        The procedure in use, if the run has several.
    tac
        A TAC that was set otherwise than by the procedure, as YEAR=VALUE. Repeat it for more.
    level
        Of the prediction intervals.
    study
        The study's file, if the procedure runs your own code.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.inference.fitted import json_numbers
    from mse.report import choice_tables
    from mse.tables import amount

    tacs = assignments("--tac", tac or [], "YEAR=VALUE")
    if not all(year.isdigit() for year in tacs):
        raise InputError("--tac: should look like YEAR=VALUE")
    found = mse.monitor(
        results, data, procedure, tacs={int(x): tacs[x] for x in tacs}, level=level, study=study
    )
    if as_json:
        values = {
            "exceptional": found.exceptional,
            "year": found.year,
            "tac": json_numbers(found.tac),
        }
        tables = {"checks": _records(found.checks), "advice": _records(found.advice.reset_index())}
        print_json(values | tables | {"notes": found.notes})
        return
    print_table(choice_tables.checks(found.checks, level))
    print(
        "EXCEPTIONAL CIRCUMSTANCES: the data are outside what was tested."
        if found.exceptional
        else "The data are within what was tested."
    )
    print(f"The TAC for {found.year} is {amount(found.tac)}.")
