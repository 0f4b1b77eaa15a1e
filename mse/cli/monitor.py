"""`mse monitor`."""

from pathlib import Path

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import tacs_by_year
from mse.cli.json_output import JsonFlag, json_records, print_json
from mse.cli.length_flags import LifeHistoryFlags, SecondFileFlags, second_file_source


def monitor(
    results: Path,
    data: Path,
    /,
    *,
    procedure: str | None = None,
    tac: list[str] | None = None,
    level: float = 0.95,
    study: Path | None = None,
    lengths: Path | None = None,
    as_json: JsonFlag = False,
    life_history: LifeHistoryFlags | None = None,
    reading: DataFlags | None = None,
    reading_lengths: SecondFileFlags | None = None,
) -> None:
    """Check new data for exceptional circumstances, and give the next TAC.

    The new catches and indices are compared with the range that a finished run simulated.

    Parameters
    ----------
    results
        The output folder of a finished run.
    data
        A file of the new years' catches and abundance indices, with or without the earlier years.
        For an assessment by age, the folder or table of its data, with the earlier years.
    procedure
        The management procedure in use, if the run has several.
    tac
        The TAC that was really set in a year, if it was not the procedure's, as YEAR=VALUE. Repeat
        the flag for more.
    level
        The probability that the prediction intervals cover. The chance of a false alarm in the whole
        check is at most 1 less this.
    study
        The study's TOML file. It is needed only if the procedure runs your own code.
    lengths
        A file of length samples of the catch, with those of the history.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.inference.fitted import json_numbers
    from mse.report import monitoring_tables
    from mse.tables import amount

    source = data_source(data, reading)
    tacs = tacs_by_year(tac or [])
    monitoring = mse.monitor(
        results,
        source,
        procedure,
        tacs=tacs,
        level=level,
        study=study,
        lengths=second_file_source(lengths, reading_lengths, reading),
        life_history=life_history.options() if life_history else None,
    )

    if as_json:
        values = {
            "exceptional": monitoring.exceptional,
            "false_alarm_rate": monitoring.false_alarm_rate,
            "year": monitoring.year,
            "tac": json_numbers(monitoring.tac),
            "checks": json_records(monitoring.checks),
            "advice": json_records(monitoring.advice.reset_index()),
            "notes": monitoring.notes,
        }
        print_json(values)
        return
    print_table(monitoring_tables.checks(monitoring))
    if monitoring.exceptional:
        print("EXCEPTIONAL CIRCUMSTANCES: the data are outside what was tested.")
    else:
        print("The data are within what was tested.")
    print(f"The TAC for {monitoring.year} is {amount(monitoring.tac)}.")
