"""A study from its TOML file."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from mse.errors import located
from mse.readers import limits
from mse.readers.text import decode, read_bytes
from mse.readers.toml_text import parse_toml
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.user_code.loading import REFERENCE, StudyPath
from mse.validation import check
from operating_models.options import Options

_PATH_KEY = re.compile(r".*\.(data|draws|data\.(file|indices|se))")


def _plain(text: str) -> str:
    """So that names which look the same are the same."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _anchor(value: Any, folder: Path, key: str = "") -> Any:
    """With each path tied to the study's folder."""
    if isinstance(value, dict):
        return {
            _plain(inner): _anchor(item, folder, f"{key}.{inner}") for inner, item in value.items()
        }
    if isinstance(value, list):
        return [_anchor(item, folder, key) for item in value]
    if not isinstance(value, str):
        return value
    is_path = _PATH_KEY.fullmatch(key) or REFERENCE.fullmatch(value)
    return StudyPath(value, folder) if is_path else _plain(value)


def _read(path: Path) -> dict[str, Any]:
    tables = parse_toml(decode(read_bytes(path, limits.STUDY_BYTES)))
    return dict(_anchor(tables, path.absolute().parent))


def load_study(path: str | os.PathLike[str], **changes: Any) -> Study:
    """Read and check a study file. Paths in it are relative to it. `changes` replace its keys."""
    with located(path):
        study = check(Study, {"name": Path(path).stem} | _read(Path(path)) | changes)
    return study.with_origin(str(path))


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
