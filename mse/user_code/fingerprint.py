"""Options as plain values, for the record and for telling whether they have changed.

A user's code can reach any Python object, and those declare nothing. So this module, unlike the
others, looks at what attributes an object has.

Digests are stored with a run, and `mse.monitor` compares them. Any change to what goes into one makes
the user's code in earlier runs look changed. They follow the bytecode, and `stable_digest` does not.
"""

import dis
import functools
import hashlib
import importlib.util
import logging
import os
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from pydantic import BaseModel

from mse.user_code.libraries import is_installed, is_library, is_ours
from mse.user_code.syntax import nested_code

_Contents = Callable[[object], Iterable[object]]

_GLOBAL_RANDOM_STATE = getattr(np.random.normal, "__self__", None)  # it has no public name


class _FitInputs(Protocol):
    data: object
    options: object


@runtime_checkable
class FitLike(Protocol):
    """A fitted model. Its inputs decide all the rest, much of which is cached on first use."""

    problem: _FitInputs
    optimum: object


def resolved(value: object) -> Any:
    """With every default filled in, as JSON holds it. Code and arrays get a name and a digest."""
    if isinstance(value, BaseModel):
        return _resolved_options(value)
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
    return f"<{name_of(value)} {digest(value)[:16]}>"


def _resolved_options(options: BaseModel) -> dict[str, object]:
    fields = type(options).model_fields
    table = {}
    for name, value in options:
        alias = fields[name].alias if name in fields else None
        table[alias or name] = resolved(value)
    if not is_ours(type(options).__module__):  # a subclass, of the user's or of another package
        table["code"] = resolved(type(options))
    return table


def name_of(value: object) -> str:
    """The name of a function or a class, and for anything else the name of its class."""
    return getattr(value, "__name__", type(value).__name__)


def digest(value: object, contents_of: _Contents | None = None) -> str:
    """A SHA-256 that changes with the value, and for code with whatever the code can reach.

    `contents_of` says what a value is made of, in place of `contents`.
    """
    sha = hashlib.sha256()
    for part in _parts(value, contents_of or contents, set()):
        sha.update(part if isinstance(part, bytes) else f"{part!r};".encode())
    return sha.hexdigest()


def _user_source(module_name: str) -> str | None:
    """The text of a module, if it can be found and is the user's own."""
    try:
        spec = importlib.util.find_spec(module_name)
    except (ImportError, ValueError, AttributeError):
        return None
    if spec is None or spec.origin is None or not spec.origin.endswith(".py"):
        return None
    if is_ours(module_name) or is_installed(spec.origin):
        return None
    return Path(spec.origin).read_text(encoding="latin-1")  # which can read any bytes


def _imported_sources(code: types.CodeType) -> list[str]:
    """The text of the user's modules that a function imports only when it is called."""
    sources = []
    for each in nested_code(code):
        for instruction in dis.get_instructions(each):
            if instruction.opname == "IMPORT_NAME":
                source = _user_source(instruction.argval)
                if source is not None:
                    sources.append(source)
    return sources


def _function_contents(function: types.FunctionType) -> list[object]:
    code = function.__code__
    names_used = {name for each in nested_code(code) for name in each.co_names}
    global_names = sorted(names_used & function.__globals__.keys())
    global_values = {name: function.__globals__[name] for name in global_names}
    defaults = function.__defaults__, function.__kwdefaults__
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return [code, defaults, closure, global_values, vars(function), _imported_sources(code)]


def class_members(namespace: type | types.ModuleType) -> dict[str, object]:
    """The members of a class or a module, without those that Python keeps for itself."""
    members = {}
    for name, member in vars(namespace).items():
        is_internal = name.startswith("__") or name == "_abc_impl"
        if isinstance(member, types.FunctionType) or not is_internal:
            members[name] = member
    return members


def _namespace_contents(namespace: type | types.ModuleType) -> list[object]:
    fields = vars(namespace).get("__pydantic_fields__", {})
    defaults = {name: (field.default, field.default_factory) for name, field in fields.items()}
    bases = namespace.__bases__ if isinstance(namespace, type) else ()
    return [class_members(namespace), defaults, bases]


def _instance_state(value: object) -> object:
    """An object's attributes, without those that are only cached."""
    attributes = getattr(value, "__dict__", None)
    # A library's object with no attributes may keep its state elsewhere.
    if attributes is not None and (attributes or not is_library(type(value))):
        return {
            name: attribute
            for name, attribute in attributes.items()
            if not isinstance(getattr(type(value), name, None), functools.cached_property)
        }
    try:  # it has slots, or is written in C, so take what pickle would save
        return getattr(value, "__name__", None) or value.__reduce_ex__(2)[1:3]
    except Exception:
        return None


def _data_contents(value: Any) -> Iterable[object] | None:
    """What an array, a table or a container holds, or None if the value is not one."""
    if isinstance(value, np.ma.MaskedArray):
        return [value.data, value.mask]
    if isinstance(value, np.ndarray | np.generic):
        holds_pointers = value.dtype.kind in "OT"  # to objects, or to strings of any length
        items = value.tolist() if holds_pointers else value.tobytes()
        return [value.shape, str(value.dtype), items]
    if hasattr(type(value), "iloc"):  # of pandas
        return [value.to_numpy(), [axis.to_numpy() for axis in value.axes]]
    if isinstance(value, Mapping) and not hasattr(value, "to_dict"):  # not an xarray Dataset
        return [*value.items(), getattr(value, "default_factory", None)]
    if isinstance(value, list | tuple | deque):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    return None


def _code_contents(value: object) -> list[object] | None:
    """What decides the behaviour of a function, class or module, or None if it is not code."""
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, None]
    if isinstance(value, staticmethod | classmethod):
        return [None, value.__func__]
    if not isinstance(value, types.ModuleType | type | types.FunctionType):
        return None
    if is_library(value):
        return [getattr(value, "__module__", ""), value.__name__]
    if isinstance(value, types.FunctionType):
        return _function_contents(value)
    return _namespace_contents(value)


def _object_contents(value: object) -> list[object]:
    if isinstance(value, logging.Logger) or value is _GLOBAL_RANDOM_STATE:
        return []  # they change by themselves, and are no part of the user's settings
    compiled = getattr(value, "_dispatcher", value)  # numba's `vectorize` wraps its `jit`
    if hasattr(compiled, "py_func"):
        return [compiled.py_func]
    if isinstance(value, FitLike):
        return [value.problem.data, value.problem.options]
    if hasattr(value, "to_dict"):  # of xarray
        return [value.to_dict()]
    if isinstance(value, os.PathLike):
        return [str(value)]
    return [_instance_state(value)]


def contents(value: object) -> Iterable[object]:
    """What a value is made of, one level down."""
    found = _data_contents(value)
    if found is None:
        found = _code_contents(value)
    if found is None:
        found = _object_contents(value)
    return found


def _parts(value: object, contents_of: _Contents, ancestors: set[int]) -> Iterator[object]:
    """The value as a flat series of numbers and strings. `ancestors` are the ids of its holders."""
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
        yield value
        return
    if id(value) in ancestors:  # it holds itself
        yield "again"
        return
    ancestors = ancestors | {id(value)}
    yield type(value).__name__
    items = list(contents_of(value))
    if not is_library(type(value)):  # the code of the user's class counts too
        items.append(type(value))
    for item in items:
        yield from _parts(item, contents_of, ancestors)
    yield "end"
