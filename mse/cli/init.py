"""`mse init`."""

from pathlib import Path
from typing import Literal

from mse.errors import InputError


def init(
    data: Path | None = None,
    /,
    *,
    example: Literal["yellowfin", "flatfish", "stress"] | None = None,
    out: Path = Path("study.toml"),
    overwrite: bool = False,
) -> None:
    """Write a first study, for your own data or from an example.

    Parameters
    ----------
    data
        A file of catches and indices, or an assessment's table by year and age.
    example
        In place of data: a tuna with catches and CPUE, a flatfish with ages, or stress trials.
    out
        The study file to write, or a folder for study.toml.
    overwrite
        Replace files that exist.
    """
    from mse.study.starter import files

    if (data is None) == (example is None):
        raise InputError("give either a data file, or --example yellowfin, flatfish or stress")
    study = out if out.suffix.lower() == ".toml" and not out.is_dir() else out / "study.toml"
    if example:
        contents = files.example(example, study)
    else:
        from mse.study.starter.first_study import first_study

        contents = {study: first_study(data, study).encode()}
    files.write(contents, overwrite)
    print(f"Wrote {', '.join(map(str, contents))}.")
    if not example:
        print("Its lines marked CHECK are assumptions. Change them to suit your stock.")
    shown = f'"{study}"' if " " in str(study) else study
    print(f"Run it with: mse run {shown} --out results")
