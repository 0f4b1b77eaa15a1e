"""A study from its TOML file."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.errors import InputError, located
from mse.readers.text import decode, read_bytes
from mse.study import Study
from mse.validation import check


@dataclass(frozen=True)
class _StudyPath:
    """A path that opens relative to the study's folder, and prints as it was written."""

    written: str
    folder: Path

    def __fspath__(self) -> str:
        return os.fspath(self.folder / self.written.replace("\\", "/"))

    def __str__(self) -> str:
        return self.written


def _anchor(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {inner: _anchor(item, folder, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [_anchor(item, folder, key) for item in value]
    is_path = isinstance(value, str) and key.split(".")[-1] == "data"
    return _StudyPath(value, folder) if is_path else value


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file. Paths in it are relative to it."""
    path = Path(path)
    with located(path):
        try:
            tables = tomllib.loads(decode(read_bytes(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        study = check(Study, {"name": path.stem} | _anchor(tables, path.absolute().parent))
    study._origin = str(path)
    return study
