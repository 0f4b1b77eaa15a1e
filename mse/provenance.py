"""Options as plain values, for the record and for telling whether they have changed."""

import functools
import hashlib
import os
import sys
import types
from collections.abc import Mapping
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


def digest(value: Any) -> str:
    """A SHA-256 that changes with the value, and for code with whatever the code can reach."""
    sha = hashlib.sha256()
    for part in _parts(value, set()):
        sha.update(part if isinstance(part, bytes) else f"{part!r};".encode())
    return sha.hexdigest()


@functools.cache
def software_digest() -> str:
    """Of fishmse's own source, so that work is never shared between two versions of it."""
    root = Path(__file__).parent.parent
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
    file = getattr(module, "__file__", None)
    return name.split(".")[0] in _OURS or file is None or any(x in file for x in _LIBRARY_FOLDERS)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _pickled_state(value: Any) -> Any:
    """Of an object with slots, or one written in C."""
    try:
        return value.__reduce_ex__(2)[1:3]
    except TypeError:
        return None


def _parts(value: Any, seen: set[int]) -> Any:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
        yield value
        return
    if id(value) in seen:
        yield "again"
        return
    seen = seen | {id(value)}
    inside: Any
    if isinstance(value, np.ndarray | np.generic):
        inside = (
            value.tolist()
            if value.dtype.kind in "OT"
            else [value.shape, str(value.dtype), value.tobytes()]
        )
    elif isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        inside = [*value.items()]
    elif isinstance(value, list | tuple):
        inside = value
    elif isinstance(value, set | frozenset):
        inside = sorted(map(digest, value))
    elif isinstance(value, types.CodeType):
        inside = [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif isinstance(value, functools.partial):
        inside = [value.func, value.args, value.keywords]
    elif isinstance(value, types.MethodType):
        inside = [value.__func__, value.__self__]
    elif isinstance(value, property | staticmethod | classmethod):
        inside = [getattr(value, "fget", None), getattr(value, "__func__", None)]
    elif isinstance(value, types.ModuleType | type | types.FunctionType) and is_library(value):
        inside = [getattr(value, "__module__", ""), value.__name__]
    elif isinstance(value, types.FunctionType):
        used = {
            x: value.__globals__[x]
            for x in sorted(_names(value.__code__))
            if x in value.__globals__
        }
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        inside = [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    elif isinstance(value, types.ModuleType | type):
        own = {
            key: x
            for key, x in vars(value).items()
            if isinstance(x, types.FunctionType) or (key[:2] != "__" and key != "_abc_impl")
        }
        inside = [own, getattr(value, "__bases__", ())]
    elif hasattr(value, "py_func"):  # compiled by numba
        inside = [value.py_func]
    elif hasattr(value, "_problem") and hasattr(value, "_best"):  # a fit
        inside = [value._problem.data, value._problem.options]
    elif hasattr(value, "to_dict"):  # of pandas or xarray
        inside = [value.to_dict()]
    elif isinstance(value, os.PathLike):
        inside = [str(value)]
    else:
        state = getattr(value, "__dict__", None) or getattr(value, "__name__", None)
        inside = [type(value), state or _pickled_state(value)]
    yield type(value).__name__
    for item in inside:
        yield from _parts(item, seen)
    yield "end"
