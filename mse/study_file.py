"""A study from its TOML file."""

import os
import tomllib
from pathlib import Path
from typing import Any

from mse.errors import InputError, located
from mse.own_code import REFERENCE, StudyPath
from mse.procedure import Procedure
from mse.readers.text import decode, read_bytes
from mse.study import Study
from mse.validation import check
from operating_models.options import Options


def _anchor(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {inner: _anchor(item, folder, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [_anchor(item, folder, key) for item in value]
    is_path = isinstance(value, str) and (
        key.split(".")[-1] in ("data", "draws") or REFERENCE.fullmatch(value)
    )
    return StudyPath(value, folder) if is_path else value


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(_anchor(tomllib.loads(decode(read_bytes(path))), path.absolute().parent))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not valid TOML: {error}") from None


def load_study(path: str | os.PathLike[str], **changes: Any) -> Study:
    """Read and check a study file. Paths in it are relative to it. `changes` replace its keys."""
    with located(path):
        study = check(Study, {"name": Path(path).stem} | _read(Path(path)) | changes)
    study._origin = str(path)
    return study


class _Procedures(Options):
    procedures: dict[str, Procedure]


def load_procedures(path: Path) -> dict[str, Procedure]:
    """Only the procedures of a study file, or of a file that has nothing else."""
    with located(path):
        tables = {key: value for key, value in _read(path).items() if key == "procedures"}
        procedures = check(_Procedures, tables).procedures
        return {
            key: x
            for name, each in procedures.items()
            for key, (x, _) in each.expanded(name).items()
        }
