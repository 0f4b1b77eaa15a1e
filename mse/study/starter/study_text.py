"""Writing a first study: its templates, and its values as TOML."""

import json
import os
import textwrap
from pathlib import Path
from typing import NamedTuple

import jinja2

from mse.readers.hints import toml_key
from mse.readers.source import Data
from mse.study.starter.choice import Choice
from mse.validation import as_table

TRIAL_REPLICATES = 100  # with which a study is tried before it is written

_LARGEST_INTEGER_WRITTEN = 1e15
_COMMENT_WIDTH = 100


class FirstStudy(NamedTuple):
    text: str
    summary: str  # of what the data say about the stock, or empty


def _as_toml(value: object) -> str:
    """A value as it is written on one line of a TOML file."""
    if isinstance(value, dict):
        entries = [f"{toml_key(key)} = {_as_toml(item)}" for key, item in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_INTEGER_WRITTEN:
        value = int(value)
    return json.dumps(value, ensure_ascii=False)  # JSON writes text and numbers as TOML does


def _as_comment(text: str) -> str:
    lines = textwrap.wrap(
        text, _COMMENT_WIDTH - len("# "), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(f"# {line}" for line in lines)


def _as_line(choice: Choice, key: str) -> str:
    """The key and its value, under a comment that gives the reason."""
    return f"{_as_comment(choice.reason)}\n{key} = {_as_toml(choice.value)}"


def relative_path(path: Path, folder: Path) -> str:
    """The path from `folder`, or the whole path if the two share no drive and top folder."""
    path = path.resolve()
    folder = folder.resolve()
    if path.parts[:2] == folder.parts[:2]:
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def data_value(data: Data, folder: Path) -> object:
    """The value of `data` in a study in `folder`: a path, or a table if there are options."""
    table = as_table(data)
    for key in ("file", "indices", "se"):
        if key in table:
            table[key] = relative_path(Path(table[key]), folder)
    return table if len(table) > 1 else table["file"]


def load_template(name: str = "study") -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.study.starter", "."),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(toml=_as_toml, comment=_as_comment, line=_as_line)
    return environment.get_template(f"{name}.toml.jinja")
