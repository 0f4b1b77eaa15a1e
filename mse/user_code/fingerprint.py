"""Options as plain values, for the record and for telling whether they have changed."""

import dis
import functools
import hashlib
import importlib.util
import logging
import os
import sys
import types
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

_LIBRARY_FOLDERS = (
    "site-packages",
    "dist-packages",
    f"{os.sep}lib{os.sep}python",
    f"{os.sep}Lib{os.sep}",
)
_OURS = "mse", "hcrs", "scenarios", "operating_models"


def resolved(value: Any) -> Any:
    """With every default filled in, as JSON holds it. Code and arrays get a name and a digest."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        table = {(key in fields and fields[key].alias) or key: resolved(x) for key, x in value}
        return table if is_library(type(value)) else table | {"code": resolved(type(value))}
    if isinstance(value, dict):
        return {key: resolved(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [resolved(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    return f"<{getattr(value, '__name__', type(value).__name__)} {digest(value)[:16]}>"


def is_user_code(table: Mapping[str, object]) -> bool:
    """Whether a table from `resolved` stands for a user's own function, class or subclass."""
    return any(str(table.get(key)).startswith("<") for key in ("kind", "code"))


def digest(value: Any) -> str:
    """A SHA-256 that changes with the value, and for code with whatever the code can reach."""
    sha = hashlib.sha256()
    for part in _parts(value, set()):
        sha.update(part if isinstance(part, bytes) else f"{part!r};".encode())
    return sha.hexdigest()


@functools.cache
def software_digest() -> str:
    """Of fishmse's own source, so that work is never shared between two versions of it."""
    root = Path(__file__).parents[2]
    files = {
        x.relative_to(root).as_posix(): x for name in _OURS for x in (root / name).rglob("*.py")
    }
    return digest([files[name].read_text(encoding="utf-8") for name in sorted(files)])


def is_library(value: Any) -> bool:
    """Whether a module, class or function is installed, and not the user's own."""
    name = (
        value.__name__
        if isinstance(value, types.ModuleType)
        else getattr(value, "__module__", None) or ""
    )
    module = sys.modules.get(name)
    if name == "__main__" or module is None:
        return False
    # A folder without an __init__.py has only a path.
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return name.split(".")[0] in _OURS or file is None or _is_installed(file)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)


def _imported_sources(code: types.CodeType) -> Iterator[str]:
    """Of the user's modules that a function imports only when it is called."""
    for step in (x for each in _codes(code) for x in dis.get_instructions(each)):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError, ValueError, AttributeError):
                file = importlib.util.find_spec(step.argval).origin  # type: ignore[union-attr]
                is_ours = step.argval.split(".")[0] in _OURS
                if file and file.endswith(".py") and not (is_ours or _is_installed(file)):
                    yield Path(file).read_text(encoding="latin-1")


def _is_installed(file: str) -> bool:
    return any(folder in file for folder in _LIBRARY_FOLDERS)


def _of_function(function: types.FunctionType) -> list[Any]:
    code, known = function.__code__, function.__globals__
    names = sorted({name for each in _codes(code) for name in each.co_names if name in known})
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults, sources = (function.__defaults__, function.__kwdefaults__), [*_imported_sources(code)]
    return [code, defaults, cells, {x: known[x] for x in names}, vars(function), sources]


def _of_namespace(value: Any) -> list[Any]:
    """Of a class or a module."""
    own = {
        key: x
        for key, x in vars(value).items()
        if isinstance(x, types.FunctionType) or (key[:2] != "__" and key != "_abc_impl")
    }
    fields = vars(value).get("__pydantic_fields__", {})
    defaults = {key: (x.default, x.default_factory) for key, x in fields.items()}
    return [own, defaults, getattr(value, "__bases__", ())]


def _state(value: Any) -> Any:
    attributes = getattr(value, "__dict__", None)
    if attributes or (attributes is not None and not is_library(type(value))):
        return {
            key: x
            for key, x in attributes.items()
            if not isinstance(getattr(type(value), key, None), functools.cached_property)
        }
    with suppress(Exception):  # it has slots, or is written in C
        return getattr(value, "__name__", None) or value.__reduce_ex__(2)[1:3]


def _inside(value: Any) -> Iterable[Any]:
    """What a value is made of."""
    if isinstance(value, np.ma.MaskedArray):
        return [value.data, value.mask]
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind not in "OT"
        return [value.shape, str(value.dtype), value.tobytes() if is_plain else value.tolist()]
    if hasattr(type(value), "iloc"):  # of pandas
        return [value.to_numpy(), [axis.to_numpy() for axis in value.axes]]
    if isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        return [*value.items(), getattr(value, "default_factory", None)]
    if isinstance(value, list | tuple | deque):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | staticmethod | classmethod):
        return [getattr(value, "fget", None), getattr(value, "__func__", None)]
    if isinstance(value, types.ModuleType | type | types.FunctionType):
        if is_library(value):
            return [getattr(value, "__module__", ""), value.__name__]
        return (
            _of_function(value) if isinstance(value, types.FunctionType) else _of_namespace(value)
        )
    if isinstance(value, logging.Logger) or value is np.random.mtrand._rand:
        return []  # they change by themselves, and are no part of the user's settings
    if hasattr(compiled := getattr(value, "_dispatcher", value), "py_func"):  # by numba
        return [compiled.py_func]
    if hasattr(value, "problem") and hasattr(value, "optimum"):  # a fit
        return [value.problem.data, value.problem.options]
    if hasattr(value, "to_dict"):  # of xarray
        return [value.to_dict()]
    return [str(value)] if isinstance(value, os.PathLike) else [_state(value)]


def _parts(value: Any, seen: set[int]) -> Iterator[Any]:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
        yield value
    elif id(value) in seen:
        yield "again"
    else:
        seen, kind = seen | {id(value)}, type(value)
        yield kind.__name__
        for item in (*_inside(value), *([] if is_library(kind) else [kind])):
            yield from _parts(item, seen)
        yield "end"
