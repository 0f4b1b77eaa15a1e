"""`mse worth`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.flags import named_pairs, objective_of
from mse.cli.json_output import JsonFlag, json_records, print_json
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.analyses.value_of_monitoring import Worth

_OWN_CHANGE = re.compile(r"(?:(?P<name>[^=]+):)?(?P<keys>[^=:]+=.*)", re.DOTALL)
_EXAMPLE = '"cheaper: observation.index_interval=3, interval=3"'


def _change(text: str) -> tuple[str, str | Mapping[str, object]]:
    """Its name, and either that again or its keys, which are written as in a study file."""
    from mse.readers.toml_text import parse_toml

    if "=" not in text:
        return text, text
    match = _OWN_CHANGE.fullmatch(text)
    try:
        keys = parse_toml(f"keys = {{ {match['keys']} }}")["keys"] if match else None
    except InputError:
        keys = None
    if not match or not isinstance(keys, Mapping):
        raise InputError(
            f"--change {text}: should look like {_EXAMPLE}. Put any text in single quotes, as in "
            "assessment.shape='fox'."
        )
    return (match["name"] or text).strip(), keys


def _changes(texts: list[str]) -> dict[str, str | Mapping[str, object]]:
    changes = {}
    for name, change in map(_change, texts):
        if name in changes:
            raise InputError(f"--change: {name} is given twice")
        changes[name] = change
    return changes


def worth(
    study: Path,
    /,
    *,
    procedure: str | None = None,
    parameter: str | None = None,
    change: list[str] | None = None,
    series: str | None = None,
    constraint: list[str] | None = None,
    period: str = "all",
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the yield that better or cheaper monitoring gains or loses.

    The procedure is tuned for the most yield that meets the study's objectives: first as it is, and
    then under each change to its monitoring, on the same futures.

    Parameters
    ----------
    study
        The study's TOML file.
    procedure
        The name of the procedure. It is needed if the study has several.
    parameter
        The key to retune, such as rule.target, or a key with bounds, such as rule.target=0.2,1.5.
        By default the key that sets how hard the rule fishes.
    change
        One of precise_survey, biennial_survey, no_survey, shorter_lag, triennial_assessment and
        perfect_knowledge. By default all of them. Or your own, such as "cheaper:
        observation.index_interval=3, interval=3". Repeat the flag for more.
    series
        The index, or survey at age, that the named changes to the survey are for. By default all.
    constraint
        A constraint to use in place of the study's objectives, such as "risk3<=0.05". Repeat the
        flag for more.
    period
        The period that the yield is calculated over: all, or one that the study defines.
    replicates
        Use this many replicates, in place of the study's number.
    workers
        The number of cores to use. By default all.
    scheduler
        The address of a dask.distributed scheduler, to run on a cluster.
    out
        A folder for the plot, the table as CSV, and a report with both.
    overwrite
        Replace earlier files in the --out folder.
    """
    import mse
    from mse.results.folder import check_folder

    if out:
        check_folder(out, overwrite)
    bounds = None
    if parameter and "=" in parameter:
        ((parameter, bounds),) = named_pairs("--parameter", [parameter], "KEY=LOWER,UPPER").items()
    result = mse.worth(
        study,
        procedure,
        parameter,
        changes=_changes(change) if change else None,
        series=series,
        bounds=bounds,
        objectives=[objective_of(text) for text in constraint or []],
        period=period,
        replicates=replicates,
        workers=workers,
        scheduler=scheduler,
    )
    if as_json:
        _print_json(result)
    else:
        _print_worth(result)
    if out:
        mse.save_worth(result, out, overwrite=overwrite)
    if not as_json:
        print(f"Open {out / 'report.html'}" if out else "For the plot, add --out FOLDER.")


def _print_json(result: "Worth") -> None:
    print_json(
        {
            "procedure": result.procedure,
            "parameter": result.parameter,
            "objectives": result.objectives,
            "period": result.period,
            "replicates": result.replicates,
            "units": result.units,
            "changes": json_records(result.table.reset_index()),
            "notes": result.notes,
        }
    )


def _print_worth(result: "Worth") -> None:
    from mse.cli.terminal import print_paragraph, print_table
    from mse.report import worth_tables

    print_table(worth_tables.table(result))
    for note in worth_tables.row_notes(result):
        print_paragraph(note)
        print()
