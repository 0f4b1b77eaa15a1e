"""The scenario grid: every combination of a few settings, each named by a dotted key."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

_USUAL_TABLE = re.compile(r"^(operating_model|observation|rule)\.")


def _names_one_kind(table: Mapping[str, object]) -> bool:
    return "kind" in table and not isinstance(table["kind"], list)


def flatten(table: Mapping[str, object]) -> dict[str, object]:
    """Dotted keys from nested tables, which is what TOML makes of dotted keys without quotes.

    A table that names its `kind` replaces the old one whole, so it is not flattened.
    """
    flat: dict[str, object] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not _names_one_kind(value):
            for inner_key, item in flatten(value).items():
                flat[f"{key}.{inner_key}"] = item
        else:
            flat[key] = value
    return flat


def label(value: object) -> str:
    """A setting as it appears in a name."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(label(item) for item in value) + "]"
    if callable(value) and hasattr(value, "__name__"):  # a user's code may have no name
        return str(value.__name__)
    if isinstance(value, PurePath):
        return value.as_posix()
    return str(value)


def _short_names(keys: Sequence[str]) -> list[str]:
    """Each key without its table's name, unless two keys would then be the same."""
    short = [_USUAL_TABLE.sub("", key) for key in keys]
    return [name if short.count(name) == 1 else key for name, key in zip(short, keys, strict=True)]


def combinations(grid: Mapping[str, Sequence[object]]) -> Iterator[tuple[str, dict[str, object]]]:
    """Each combination's name, such as "shape=fox, creep=0.02", and its settings."""
    names = _short_names(list(grid))
    for values in itertools.product(*grid.values()):
        parts = [f"{name}={label(value)}" for name, value in zip(names, values, strict=True)]
        settings = dict(zip(grid, values, strict=True))
        yield ", ".join(parts) or "base", settings
