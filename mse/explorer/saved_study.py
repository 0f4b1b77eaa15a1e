"""The study that is explored, and a new one with the pinned candidates as its procedures."""

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Item

from mse.errors import InputError, located
from mse.readers.toml_text import parse_toml
from mse.study.toml import read_tables
from mse.user_code.loading import REFERENCE, StudyPath

_SUFFIX = "-explored"
_HEADING = "# The candidates that were pinned in `mse explore`. `mse run` gives the same numbers.\n"
_DEEPEST_HEADING = 2  # as in [procedures.name]. Deeper tables are written on one line.


def _paths(value: object) -> Iterator[Path]:
    """The files and folders that a study names."""
    if isinstance(value, StudyPath):
        reference = REFERENCE.fullmatch(value.written)
        yield Path(StudyPath(reference[1], value.folder) if reference else value)
    elif isinstance(value, dict):
        yield from _paths(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item)


def _last_changed(path: Path) -> float | None:
    try:
        files = [each for each in path.iterdir() if each.is_file()] if path.is_dir() else [path]
        # The study's own folder may hold its data, and saving a study there changes no data.
        return max((x.stat().st_mtime for x in files if x.suffix != ".toml"), default=None)
    except OSError:  # it is a pattern, or has gone
        return None


def _plain(value: object, full_paths: bool) -> Any:
    """With text in place of each path."""
    if isinstance(value, StudyPath):
        return Path(value).as_posix() if full_paths else value.written.replace("\\", "/")
    if isinstance(value, Mapping):
        return {key: _plain(item, full_paths) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, full_paths) for item in value]
    return value


def _on_one_line(value: Any) -> Item:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _on_one_line(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_on_one_line, value))
        return array
    return tomlkit.item(value)


def _with_heading(table: Mapping[str, object], depth: int) -> Item:
    """The keys stay in order, as the order of indices and of scenarios is part of a study."""
    written = tomlkit.table()
    values = list(table.values())
    for i, (key, value) in enumerate(table.items()):
        only_tables_follow = all(isinstance(each, dict) for each in values[i:])
        if isinstance(value, dict) and only_tables_follow and depth < _DEEPEST_HEADING:
            written[key] = _with_heading(value, depth + 1)
        else:
            written[key] = _on_one_line(value)
    return written


def _as_toml(tables: Mapping[str, object]) -> str:
    document = tomlkit.document()
    for key, value in tables.items():
        document[key] = _with_heading(value, 1) if isinstance(value, dict) else _on_one_line(value)
    return tomlkit.dumps(document)


class StudyFile:
    """A study file as it was when the page opened."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with located(path):
            self.tables: dict[str, Any] = read_tables(path)
        self._times = {each: _last_changed(each) for each in _paths(self.tables)}

    @property
    def new_name(self) -> str:
        """The name of a saved study, without its extension."""
        return re.sub(rf"{_SUFFIX}(-\d+)?$", "", self._path.stem) + _SUFFIX

    def changed_files(self) -> list[str]:
        """The names of the data and code that have been edited since."""
        return [path.name for path, time in self._times.items() if _last_changed(path) != time]

    def text(self, procedures: Mapping[str, object], *, full_paths: bool) -> str:
        """The study with these procedures. With `full_paths` it runs from any folder."""
        tables = {"name": self._path.stem} | self.tables | {"procedures": procedures}
        tables = _plain(tables, full_paths)
        text = _HEADING + _as_toml(tables)
        if parse_toml(text) != tables:
            raise InputError("this study has text that cannot be written to a file unchanged")
        return text

    def save_beside(self, procedures: Mapping[str, object]) -> Path:
        """Write a new file in the study's folder, under a name that no file has."""
        content = self.text(procedures, full_paths=False).encode()
        numbers = itertools.chain([""], (f"-{i}" for i in itertools.count(2)))
        while True:
            path = self._path.with_name(f"{self.new_name}{next(numbers)}.toml")
            if path.is_dir():  # which Windows reports as a lack of permission
                continue
            try:
                with path.open("xb") as file:
                    file.write(content)
            except FileExistsError:
                continue
            except OSError as error:
                raise InputError(
                    f"{path} cannot be written: {error.strerror}. Download the study instead."
                ) from None
            return path
