"""A digest of options and code that outlasts an upgrade of fishmse or of Python.

It changes with any value, any data and any code of the user's. It does not change with:

- an option of ours that has its default value, so a release may add one;
- the order of a table's keys, except in a table that is passed to the user's code;
- the module that a class or function of ours is in;
- a function's comments, layout or bytecode, where its source can be read.
"""

import os
import types
from collections.abc import Iterable, Iterator

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mse.user_code.fingerprint import FitLike, class_members, contents, digest
from mse.user_code.libraries import is_library, is_ours
from mse.user_code.syntax import syntax_of

# pydantic and Python put these in a class, from what the rest of it says.
_GENERATED_MEMBERS = "model_config", "__annotate__", "__annotate_func__"


def stable_digest(value: object) -> str:
    """A SHA-256 that changes only with what can change the value's effect."""
    return digest(value, _stable_contents)


def _our_fields(options: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields of the nearest of our own classes that this one is or inherits from."""
    for base in options.__mro__:
        if is_ours(base.__module__) and issubclass(base, BaseModel):
            return base.model_fields
    return {}


def _values(options: BaseModel) -> dict[str, object]:
    """Without those that are only cached."""
    fields = type(options).model_fields
    return {name: x for name, x in options if name in fields} | (options.model_extra or {})


def _is_same(value: object, default: object) -> bool:
    """It looks no deeper than the default goes, as a user's code may hold the options that hold it."""
    if isinstance(default, BaseModel):
        if not isinstance(value, BaseModel) or type(value) is not type(default):
            return False
        return _is_same(_values(value), _values(default))
    if isinstance(default, dict):
        if not isinstance(value, dict) or value.keys() != default.keys():
            return False
        return all(_is_same(value[key], item) for key, item in default.items())
    if isinstance(default, list | tuple):
        if not isinstance(value, list | tuple) or len(value) != len(default):
            return False
        return all(map(_is_same, value, default))
    if isinstance(value, int | float | str):
        return value == default
    return value is default


def _is_default(value: object, field: FieldInfo) -> bool:
    if field.is_required():
        return False
    return _is_same(value, field.get_default(call_default_factory=True))


def _in_order_of_keys(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _in_order_of_keys(value[key]) for key in sorted(value, key=str)}


def _options_contents(options: BaseModel) -> list[object]:
    our_fields = _our_fields(type(options))
    table = {}
    for name, value in _values(options).items():
        if name not in our_fields:  # the user's code may go by the order of its keys
            table[name] = value
        elif not _is_default(value, our_fields[name]):
            table[name] = _in_order_of_keys(value)
    items: list[object] = [(name, table[name]) for name in sorted(table)]
    if is_library(type(options)):  # `digest` adds the class only if it is the user's own
        items.append(type(options))
    return items


def _user_class_contents(cls: type) -> list[object]:
    members = {name: x for name, x in class_members(cls).items() if name not in _GENERATED_MEMBERS}
    defaults = {}
    if issubclass(cls, BaseModel):
        our_fields = _our_fields(cls)
        for name, field in sorted(cls.model_fields.items()):
            default = field.default, field.default_factory
            ours = our_fields.get(name)
            if ours is None or digest(default) != digest((ours.default, ours.default_factory)):
                defaults[name] = default
    return [members, defaults, cls.__bases__]


def _stable_contents(value: object) -> Iterable[object]:
    """What a value is made of, one level down."""
    if isinstance(value, BaseModel):
        return _options_contents(value)
    if isinstance(value, os.PathLike):
        return [str(value).replace(os.sep, "/")]
    if isinstance(value, types.CodeType):
        syntax = syntax_of(value)
        return contents(value) if syntax is None else [syntax]
    if isinstance(value, type | types.FunctionType) and is_ours(value.__module__ or ""):
        return [value.__name__]
    if isinstance(value, type) and not is_library(value):
        return _user_class_contents(value)
    return contents(value)


def code_in(value: object) -> Iterator[object]:
    """The functions and classes that are given in some options, or in a fit among them."""
    if isinstance(value, BaseModel):
        for _, option in value:
            yield from code_in(option)
    elif isinstance(value, FitLike):
        yield from code_in(value.problem.options)
    elif callable(value):
        yield value
