"""A study from its TOML file."""

import os
import re
import unicodedata
from pathlib import Path

from mse.errors import located
from mse.readers import limits
from mse.readers.text import decode, read_bytes
from mse.readers.toml_text import parse_toml
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.user_code.loading import REFERENCE, StudyPath
from mse.validation import check
from operating_models.options import Options

_PATH_KEY = re.compile(
    r".*\.(data|draws|sam_configuration|lengths|lengths\.file|data\.(file|indices|se))"
)


def _normalised(text: str) -> str:
    """So that names which look the same are the same."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _tied_to(folder: Path, value: object, key: str) -> object:
    """The value at a dotted key, with each path in it made relative to the study's folder."""
    if isinstance(value, dict):
        return {
            _normalised(inner): _tied_to(folder, item, f"{key}.{inner}")
            for inner, item in value.items()
        }
    if isinstance(value, list):
        return [_tied_to(folder, item, key) for item in value]
    if not isinstance(value, str):
        return value
    is_path = _PATH_KEY.fullmatch(key) or REFERENCE.fullmatch(value)
    return StudyPath(value, folder) if is_path else _normalised(value)


def read_tables(path: Path) -> dict[str, object]:
    """A study file as it is written, unchecked. Each path in it is a `StudyPath`."""
    tables = parse_toml(decode(read_bytes(path, limits.STUDY_BYTES)))
    folder = path.absolute().parent
    return {_normalised(key): _tied_to(folder, value, f".{key}") for key, value in tables.items()}


def load_study(path: str | os.PathLike[str], **changes: object) -> Study:
    """Read and check a study file.

    Parameters
    ----------
    path : str or path
        The TOML file. Paths inside it are relative to its folder.
    **changes
        Values that replace the file's own keys, such as `replicates=100`.

    Returns
    -------
    Study
    """
    with located(path):
        study = check(Study, {"name": Path(path).stem} | read_tables(Path(path)) | changes)
    return study.with_origin(str(path))


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    """The study itself, or that of a file."""
    return study if isinstance(study, Study) else load_study(study)


class _Procedures(Options):
    procedures: dict[str, Procedure]


def load_procedures(path: Path) -> dict[str, Procedure]:
    """Only the procedures of a study file, or of a file that has nothing else."""
    with located(path):
        tables = {key: value for key, value in read_tables(path).items() if key == "procedures"}
        procedures = {}
        for name, procedure in check(_Procedures, tables).procedures.items():
            for full_name, (expanded, _) in procedure.expanded(name).items():
                procedures[full_name] = expanded
        return procedures
