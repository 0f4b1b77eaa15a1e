"""`mse advise`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import tacs_by_year
from mse.cli.json_output import JsonFlag, print_json
from mse.cli.length_flags import LifeHistoryFlags, SecondFileFlags, second_file_source
from mse.errors import InputError


def _settings(texts: list[str]) -> dict[str, object]:
    """Each value is read as in a study file. Text needs no quotes."""
    import tomllib

    settings = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key and equals and value):
            raise InputError(f"--set {text}: should look like KEY=VALUE, such as rule.lc=26")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            settings[key.strip()] = value
    return settings


def advise(
    file: Path,
    data: Path | None = None,
    /,
    *,
    procedure: str | None = None,
    preset: str | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
    lengths: Path | None = None,
    previous_tac: float | None = None,
    tac: list[str] | None = None,
    year: int | None = None,
    since: int | None = None,
    discard_rate: float | None = None,
    as_json: JsonFlag = False,
    life_history: LifeHistoryFlags | None = None,
    reading: DataFlags | None = None,
    reading_lengths: SecondFileFlags | None = None,
) -> None:
    """Give this year's advice from real data, with each step as on an advice sheet.

    Use `mse advise STUDY.toml --procedure NAME` for a procedure that you have tested, or
    `mse advise DATA --preset ices_rfb` for a published one. Nothing is simulated.

    Parameters
    ----------
    file
        A study's TOML file. Or a data file, with the columns year and catch, and any of index,
        discards, mean_length and advice.
    data
        After a study, a data file to use in place of the study's own. For an assessment by age, the
        folder or table of its data.
    procedure
        The study's procedure, if it has several.
    preset
        Without a study, a published procedure, such as ices_rfb, ices_rb or ices_chr.
    settings
        Without a study, a key of the procedure as KEY=VALUE, such as rule.lc=26. Repeat the flag
        for more.
    lengths
        A file of length samples of the catch.
    previous_tac
        The advice for the year before. By default it is in the data, or else the last catch.
    tac
        The advice of an earlier year, as YEAR=VALUE. Repeat the flag for more.
    year
        The year to advise on. By default the first that these data serve and that has no advice.
    since
        The first year for which the procedure gave advice, if that was earlier. What it fixed then,
        such as its index trigger and Lc, stays fixed.
    discard_rate
        The share of the advised catch that will be discarded, to give the landings.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.report import sheet_tables
    from mse.validation import check, with_settings

    source: Path | mse.Procedure = file
    if file.suffix.lower() == ".toml":
        if preset or settings:
            raise InputError(
                "--preset and --set go with a data file. A study has its own procedures."
            )
    elif data or procedure or not (preset or settings):
        raise InputError(
            "give a study's .toml file first. Or give only a data file, with a procedure such as "
            "--preset ices_rfb."
        )
    else:
        data = file
        table = with_settings({"preset": preset} if preset else {}, _settings(settings or []))
        source = check(mse.Procedure, table)
    if not (data or lengths) and reading and reading.options():
        raise InputError("the flags for reading data apply only to a data file")

    options: dict[str, Any] = {
        "data": data_source(data, reading) if data else None,
        "lengths": second_file_source(lengths, reading_lengths, reading),
        "life_history": life_history.options() if life_history else None,
    }
    sheet = mse.advise(
        source,
        procedure=procedure,
        previous_tac=previous_tac,
        tacs=tacs_by_year(tac or []),
        year=year,
        since=since,
        discard_rate=discard_rate,
        **options,
    )
    if as_json:
        print_json(sheet.to_dict())
        return
    if sheet.lengths is not None:
        print_table(sheet_tables.lengths(sheet))
    print_table(sheet_tables.steps(sheet))
