"""Docstrings and signatures made from the fields of an option class, so each is written once."""

import inspect
import re
import textwrap
import types
import typing
from collections.abc import Callable, Collection
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Function = TypeVar("Function", bound=Callable[..., object])

_WIDTH = 88
_LATER_SECTION = re.compile(r"^(Attributes|Returns|Raises|See Also|Notes|Examples)\n-+$", re.M)


class _Text(str):
    """Text that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _type_name(annotation: object) -> str:
    """The type as a user would write it, without its validators."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0])
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(_type_name, arguments)))
    if origin in (tuple, list, dict):
        return f"{origin.__name__}[{', '.join(map(_type_name, arguments))}]"
    if annotation is types.NoneType:
        return "None"
    if annotation is Ellipsis:
        return "..."
    named = origin or annotation
    return named.__name__ if isinstance(named, type) else "object"


def _default(field: FieldInfo) -> object:
    """The default if it is a plain value, and otherwise `...`."""
    if field.is_required():
        return inspect.Parameter.empty
    if field.default is None or isinstance(field.default, bool | int | float | str):
        return field.default
    return _Text("...")


def _entry(name: str, field: FieldInfo) -> str:
    default = _default(field)
    heading = f"{name} : {_type_name(field.annotation).removesuffix(' | None')}"
    if default is None or isinstance(default, _Text):
        heading += ", optional"
    elif not field.is_required():
        heading += f", default {default!r}"
    meaning = " ".join((field.description or "").split())
    if name == "kind" and not meaning:
        meaning = "The name of this class in a study file."
    return f"{heading}\n{textwrap.indent(textwrap.fill(meaning, _WIDTH), '    ')}"


def with_parameters(docstring: str, fields: dict[str, FieldInfo]) -> str:
    """The docstring with an entry for each field at the end of its numpydoc Parameters."""
    text = inspect.cleandoc(docstring)
    later = _LATER_SECTION.search(text)
    split = later.start() if later else len(text)
    before = text[:split].rstrip()
    if "\nParameters\n---" not in before:
        before += "\n\nParameters\n----------"
    entries = [_entry(name, field) for name, field in fields.items()]
    return "\n".join([before, *entries, "", text[split:]]).rstrip()


def signature_of(model: type[BaseModel]) -> inspect.Signature:
    """The fields as keywords. One that `__init__` names can also be given by position."""
    by_position = inspect.signature(model.__init__).parameters
    parameters = [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD
            if name in by_position
            else inspect.Parameter.KEYWORD_ONLY,
            default=_default(field),
            annotation=_Text(_type_name(field.annotation)),
        )
        for name, field in model.model_fields.items()
    ]
    if model.model_config.get("extra") == "allow":
        parameters.append(inspect.Parameter("others", inspect.Parameter.VAR_KEYWORD))
    return inspect.Signature(parameters)


def with_keywords(
    *models: type[BaseModel], leave_out: Collection[str] = ()
) -> Callable[[Function], Function]:
    """A decorator that documents a function's `**options` from the classes that declare them.

    Fields that the function has as parameters of its own are left for it to document.
    """

    def document(function: Function) -> Function:
        known = {*inspect.signature(function).parameters, *leave_out}
        fields: dict[str, FieldInfo] = {}
        for model in models:
            for name, field in model.model_fields.items():
                if name not in known:
                    fields.setdefault(name, field)
        function.__doc__ = with_parameters(function.__doc__ or "", fields)
        return function

    return document
