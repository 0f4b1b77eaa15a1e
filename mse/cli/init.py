"""`mse init`."""

from pathlib import Path
from typing import Literal

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.length_flags import SecondFileFlags, StockFlags, second_file_source
from mse.errors import InputError


def init(
    data: Path | None = None,
    /,
    *,
    example: Literal["yellowfin", "flatfish", "roundfish", "pollack", "stress"] | None = None,
    out: Path = Path("study.toml"),
    overwrite: bool = False,
    lengths: Path | None = None,
    life_history: StockFlags | None = None,
    reading: DataFlags | None = None,
    reading_lengths: SecondFileFlags | None = None,
) -> None:
    """Write a first study file, for your own data or from an example.

    Your data are fitted first, and the study's settings are chosen to suit them. If they cannot
    support a study, the command says why and writes nothing.

    For a stock with little data, give its life history: at least --linf and --k. Catches, an index
    and lengths are then all optional.

    Parameters
    ----------
    data
        A file of catches and abundance indices, an assessment's table by year and age, or a
        folder of SAM, Lowestoft or Stock Synthesis files.
    example
        An example to write, in place of your own data: a tuna with catches and CPUE, an
        age-structured flatfish, a roundfish with catches and surveys at age, a pollack with
        little data, or a set of robustness trials.
    out
        The study file to write, or a folder for study.toml.
    overwrite
        Replace files that already exist.
    lengths
        A file of length samples of the catch. It needs a life history.
    """
    from mse.cli.terminal import print_paragraph
    from mse.study.starter import files

    if not (data or lengths) and reading and reading.options():
        raise InputError("the flags for reading data apply only to a data file")
    is_study_file = out.suffix.lower() == ".toml" and not out.is_dir()
    study = out if is_study_file else out / "study.toml"
    summary = ""
    life = life_history.options() if life_history else {}
    length_source = second_file_source(lengths, reading_lengths, reading)
    if (life or lengths) and not {"linf", "k"} <= life.keys():
        raise InputError("a study from a life history needs at least --linf and --k")
    if example and not (data or life):
        contents = files.example(example, study)
    elif life and not example:
        from mse.study.starter.life_history_study import life_history_study

        source = data_source(data, reading) if data else None
        text, summary = life_history_study(life, source, length_source, study)
        contents = {study: text.encode()}
    elif data and not example:
        from mse.study.starter.first_study import first_study

        try:
            text, summary = first_study(data_source(data, reading), study)
        except InputError as error:
            if "there is no index" in str(error):
                error.add_note(
                    "For a study from the catches and a life history, add --linf and --k."
                )
            raise
        contents = {study: text.encode()}
    else:
        raise InputError(
            "give either a data file, or a life history with --linf and --k, or "
            "--example yellowfin, flatfish, roundfish, pollack or stress"
        )
    files.write(contents, overwrite)

    if summary:
        print_paragraph(summary)
    print(f"Wrote {', '.join(map(str, contents))}.")
    if not example:
        print("The lines marked CHECK are assumptions. Change them to suit your stock.")
    quoted = f'"{study}"' if " " in str(study) else study
    print(f"Run it with: mse run {quoted} --out results")
