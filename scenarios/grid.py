"""The scenario grid: every combination of a few settings, each named by a dotted key."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys from nested tables, which is what TOML makes of dotted keys without quotes.

    A table that names its `kind` is a whole, and stays one.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value and (isinstance(value.get("kind", []), list)):
            flat |= {f"{key}.{inner}": item for inner, item in flatten(value).items()}
        else:
            flat[key] = value
    return flat


def label(value: Any) -> str:
    """A setting as it appears in a name."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(label(item) for item in value) + "]"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    return value.as_posix() if isinstance(value, PurePath) else str(value)


def combinations(grid: Mapping[str, Sequence[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination's name, such as "shape=fox, creep=0.02", and its settings."""
    short = [re.sub(r"^(operating_model|observation|rule)\.", "", key) for key in grid]
    names = [name if short.count(name) == 1 else key for name, key in zip(short, grid, strict=True)]
    for values in itertools.product(*grid.values()):
        parts = (f"{name}={label(value)}" for name, value in zip(names, values, strict=True))
        yield ", ".join(parts) or "base", dict(zip(grid, values, strict=True))
