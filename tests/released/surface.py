"""The public surface as a flat table, found only through public names so that any release can run it.

To freeze a new release, run `python -m tests.released.surface tests/stored/surface_COMMIT.json`.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys
import typing
from pathlib import Path

from pydantic import BaseModel

import mse
from mse.cli.app import app
from tests.studies import study

MODULES = "mse", "mse.plots", "mse.recruitment", "hcrs", "scenarios"

# Classes that public calls return, though no `__all__` names them.
RETURNED = "DataCheck", "Jackknife", "Monitoring", "StateSpaceFit", "Tuning"

TRIALS = {
    "regime_shift": {"factor": 0.5},
    "recruitment_failure": {"factor": 0.5},
    "mortality_event": {"kills": 0.5},
    "hyperstability": {"power": 0.5},
    "creep": {"rate": 0.1},
    "lost_surveys": {},
    "under_reporting": {"hidden": 0.5},
    "overshoot": {"by": 0.5},
}
PRESETS = (
    "australian",
    "forty_ten",
    "forty_ten_f",
    "iccat_albacore",
    "ices_2_over_3",
    "ices_chr",
    "ices_fractile",
    "ices_msy",
    "ices_rb",
    "iotc_skipjack",
)
REQUIRED = "required"


def shown(default):
    """A default as JSON holds it. One that is an object is known only to exist."""
    if default is None or isinstance(default, bool | int | float | str):
        return repr(default)
    if isinstance(default, tuple | list) and not any(isinstance(x, BaseModel) for x in default):
        return repr(list(default))
    return "optional"


def parameters(name, function):
    table = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:  # test_surface.py tries the keywords that it takes
            continue
        if each.kind is each.VAR_POSITIONAL:
            table[f"{name}(*)"] = "optional"
            continue
        default = REQUIRED if each.default is each.empty else shown(each.default)
        table[f"{name}({each.name})"] = default
        if each.kind is not each.KEYWORD_ONLY:
            table[f"{name}({each.name}) position"] = position
    return table


def inner_types(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from inner_types(argument)


def keys(name, model):
    """The keys of a table and of the tables inside it, with their defaults and choices."""
    table = {}
    for key, field in model.model_fields.items():
        path = f"{name}.{field.alias or key}"
        default = "optional" if field.default_factory else shown(field.default)
        table[path] = REQUIRED if field.is_required() else default
        for each in inner_types(field.annotation):
            if typing.get_origin(each) is typing.Literal:
                table |= {f"{path} = {choice}": "choice" for choice in typing.get_args(each)}
            elif isinstance(each, type(BaseModel)) and each.__name__ not in mse.__all__:
                table |= keys(path, each)
    return table


def members(name, cls):
    table = {}
    inherited = set()
    if issubclass(cls, BaseModel):
        table |= keys(name, cls)
        inherited = set(dir(BaseModel))
    elif issubclass(cls, Exception):
        inherited = set(dir(Exception))
        table |= {f"{name} is {base.__name__}": "base" for base in cls.__mro__}
    elif dataclasses.is_dataclass(cls):
        table |= parameters(name, cls)
        table |= {f"{name}.{x.name}": "member" for x in dataclasses.fields(cls)}
    for member in set(dir(cls)) - inherited:
        if not member.startswith("_"):
            table[f"{name}.{member}"] = "member"
            if inspect.isfunction(getattr(cls, member)):
                table |= parameters(f"{name}.{member}", getattr(cls, member))
    return table


def python_names():
    table = {}
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name = f"{module.__name__}.{short}"
            value = getattr(module, short)
            table[name] = "name"
            if inspect.isclass(value):
                table |= members(name, value)
            elif callable(value):
                table |= parameters(name, value)
    for found in pkgutil.walk_packages(mse.__path__, "mse."):
        if found.name != "mse.__main__":
            names = vars(importlib.import_module(found.name))
            for name in names.keys() & RETURNED:
                table |= members(name, names[name])
    return table


def flags():
    table = {}
    for command in app:
        if command.startswith("-"):
            continue
        arguments = app[command].assemble_argument_collection(
            default_parameter=app.default_parameter
        )
        for position, each in enumerate(x for x in arguments if x.field_info.is_positional_only):
            table[f"mse {command} argument {position}"] = REQUIRED if each.required else "optional"
        for each in arguments:
            for flag in each.names:
                if flag.startswith("--") and not each.children:
                    default = REQUIRED if each.required else shown(each.field_info.default)
                    table[f"mse {command} {flag}"] = default
    return table


def trials_and_presets():
    table = {}
    for kind, values in TRIALS.items():
        (trial,) = study(trials=[{"kind": kind} | values]).trials
        table |= keys(f"trials.{kind}", type(trial))
    for preset in PRESETS:
        procedure = mse.Procedure(preset=preset, assessment={"kind": "perfect"})
        table[f"preset {preset}"] = procedure.rule.kind
    return table


def surface():
    return dict(sorted((python_names() | flags() | trials_and_presets()).items()))


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(surface(), indent=0) + "\n", encoding="utf-8")
