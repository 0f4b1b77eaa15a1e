"""`mse init`."""

from pathlib import Path
from typing import Literal

from mse.cli.data_flags import DataFlags, data_source
from mse.errors import InputError


def init(
    data: Path | None = None,
    /,
    *,
    example: Literal["yellowfin", "flatfish", "roundfish", "stress"] | None = None,
    out: Path = Path("study.toml"),
    overwrite: bool = False,
    reading: DataFlags | None = None,
) -> None:
    """Write a first study file, for your own data or from an example.

    Your data are fitted first, and the study's settings are chosen to suit them. If they cannot
    support a study, the command says why and writes nothing.

    Parameters
    ----------
    data
        A file of catches and abundance indices, an assessment's table by year and age, or a
        folder of SAM, Lowestoft or Stock Synthesis files.
    example
        An example to write, in place of your own data: a tuna with catches and CPUE, an
        age-structured flatfish, a roundfish with catches and surveys at age, or a set of
        robustness trials.
    out
        The study file to write, or a folder for study.toml.
    overwrite
        Replace files that already exist.
    """
    from mse.cli.terminal import print_paragraph
    from mse.study.starter import files

    if data is None and reading and reading.options():
        raise InputError("the flags for reading data apply only to a data file")
    is_study_file = out.suffix.lower() == ".toml" and not out.is_dir()
    study = out if is_study_file else out / "study.toml"
    summary = ""
    if example and not data:
        contents = files.example(example, study)
    elif data and not example:
        from mse.study.starter.first_study import first_study

        text, summary = first_study(data_source(data, reading), study)
        contents = {study: text.encode()}
    else:
        raise InputError(
            "give either a data file, or --example yellowfin, flatfish, roundfish or stress"
        )
    files.write(contents, overwrite)

    if summary:
        print_paragraph(summary)
    print(f"Wrote {', '.join(map(str, contents))}.")
    if data:
        print("The lines marked CHECK are assumptions. Change them to suit your stock.")
    quoted = f'"{study}"' if " " in str(study) else study
    print(f"Run it with: mse run {quoted} --out results")
