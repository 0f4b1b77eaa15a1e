"""Checking options, with messages for people who wrote a study file and not a program."""

import math
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError
from pydantic_core import ErrorDetails

from mse.errors import InputError, suggest
from operating_models.options import Options
from scenarios import grid

M = TypeVar("M", bound=BaseModel)
KeyPath = tuple[str, ...]  # the keys from a table down to a value

_MAX_MESSAGES = 10
_MAX_SHOWN = 60  # characters of a wrong value
_MAX_COMBINATIONS = 10_000
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "path_type": "a file's name",
}


class _Faults(InputError):
    """Faults inside an option's value, each with its path from there."""

    def __init__(self, faults: list[tuple[KeyPath, str]]) -> None:
        self.faults = faults
        lines = [f"{'.'.join(path)}: {cause}" if path else cause for path, cause in faults]
        if len(lines) > _MAX_MESSAGES:
            lines[_MAX_MESSAGES:] = [f"and {len(lines) - _MAX_MESSAGES} more"]
        super().__init__("\n".join(lines).replace(".[", "["))


def fault(key: str, cause: str) -> InputError:
    """An error for a validator to raise about one of its own table's keys."""
    return _Faults([((key,), cause)])


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    """The option classes that a type names."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys of the table at `path`."""
    for part in path:
        if part in model.model_fields:
            model = next(_models(model.model_fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _path(error: ErrorDetails, values: object) -> KeyPath:
    """Where the error is in what the user wrote, without pydantic's names for union members."""
    path = []
    for i, part in enumerate(error["loc"]):
        if isinstance(values, Mapping) and part in values:
            path.append(str(part))
            values = values[part]
        elif isinstance(part, int) and isinstance(values, list | tuple) and part < len(values):
            path.append(f"[{part + 1}]")
            values = values[part]
        elif error["type"] == "missing" and i == len(error["loc"]) - 1 and isinstance(part, str):
            path.append(part)
    return tuple(path)


def _expected(error: ErrorDetails) -> str | None:
    """What kind of value was wanted, if the kind is what is wrong."""
    if error["type"] == "literal_error":
        return str(error["ctx"]["expected"])
    return _EXPECTED.get(error["type"])


def _cause(model: type[BaseModel], path: KeyPath, error: ErrorDetails, wanted: list[str]) -> str:
    """pydantic's error in plain words. `wanted` are the kinds of value that the key takes."""
    given = repr(error["input"])
    if len(given) >= _MAX_SHOWN:
        given = given[: _MAX_SHOWN - 3] + "..."
    if error["type"] == "extra_forbidden":
        return f"unknown key. {suggest(path[-1], _keys(model, path[:-1]))}"
    if error["type"] == "missing":
        return "is required" if isinstance(error["loc"][-1], str) else "has too few values"
    if _expected(error):
        return f"should be {' or '.join(wanted)}, not {given}"
    cause = error["msg"].replace(" after validation", "")
    for prefix in ("Input ", "Tuple ", "Dictionary ", "Value "):
        cause = cause.removeprefix(prefix)
    return cause if ", not " in cause else f"{cause}, not {given}"


def _faults(
    model: type[BaseModel], values: object, errors: list[ErrorDetails]
) -> Iterator[tuple[KeyPath, str]]:
    by_path: dict[KeyPath, list[ErrorDetails]] = {}
    for error in errors:
        by_path.setdefault(_path(error, values), []).append(error)
    for path, group in by_path.items():
        # A union fails once for each member. The member of the right kind has the real cause.
        error = next((error for error in group if not _expected(error)), group[0])
        raised = error.get("ctx", {}).get("error")  # by one of our own validators
        has_deeper_fault = any(other != path and other[: len(path)] == path for other in by_path)
        if isinstance(raised, _Faults):
            yield from ((path + rest, cause) for rest, cause in raised.faults)
        elif raised is not None:
            yield path, str(raised)
        elif not has_deeper_fault:
            wanted = dict.fromkeys(str(_expected(each)) for each in group)
            yield path, _cause(model, path, error, list(wanted))


@contextmanager
def _explained(model: type[BaseModel], values: object) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise _Faults(list(_faults(model, values, error.errors()))) from None


class Checked(Options):
    """Options whose faults are raised as an `InputError`."""

    def __init__(self, /, **values: object) -> None:
        with _explained(type(self), values):
            super().__init__(**values)


def check(model: type[M], values: object) -> M:
    """`model` made from a table of `values`, or an `InputError` that lists each fault."""
    with _explained(model, values):
        return model.model_validate(values)


def of_kind(
    kinds: Mapping[str, type[BaseModel]], default: str | None = None
) -> Callable[[object], object]:
    """A validator for a table whose `kind` picks its class. An instance passes as it is."""

    def choose(value: object) -> object:
        if isinstance(value, tuple(kinds.values())):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f'should be a table such as {{ kind = "{next(iter(kinds))}" }}')
        kind = value.get("kind", default)
        if kind is None:
            raise fault("kind", f"is required. {suggest('', kinds)}")
        if not isinstance(kind, str) or kind not in kinds:
            raise fault("kind", f"unknown kind {kind!r}. {suggest(kind, kinds)}")
        return check(kinds[kind], value)

    return choose


def as_written(options: BaseModel) -> dict[str, object]:
    """The keys that the user gave, and the `kind`. Options inside it stay as they are."""
    fields = type(options).model_fields
    table = {}
    for name, value in options:
        if name == "kind" or name in options.model_fields_set:
            alias = fields[name].alias if name in fields else None
            table[alias or name] = value
    return table


def as_table(value: object) -> Any:
    """Options as the nested tables that the user wrote."""
    if isinstance(value, BaseModel):
        value = as_written(value)
    if isinstance(value, dict):
        return {key: as_table(item) for key, item in value.items()}
    return value


def with_settings(table: Mapping[str, object], settings: Mapping[str, object]) -> dict[str, object]:
    """A copy of the table, with the value at each dotted key replaced.

    Options inside it keep their class, a user's subclass included.
    """
    result = dict(table)
    inner_settings: dict[str, dict[str, object]] = {}
    for key, value in settings.items():
        first, _, rest = key.partition(".")
        if rest:
            inner_settings.setdefault(first, {})[rest] = value
        else:
            result[key] = value
            inner_settings.pop(key, None)  # they were for the value that this one replaces
    for key, inner in inner_settings.items():
        try:
            result[key] = _changed(result.get(key), inner)
        except _Faults as error:
            raise _Faults([((key, *path), cause) for path, cause in error.faults]) from None
    return result


def _changed(value: object, settings: Mapping[str, object]) -> object:
    if not isinstance(value, BaseModel):
        return with_settings(value if isinstance(value, Mapping) else {}, settings)
    written = as_written(value)
    table = with_settings(written, settings)
    if table.get("kind") != written.get("kind"):
        return table  # the new kind picks its own class
    return check(type(value), table)


def _distinct(table: dict[str, list[object]]) -> dict[str, list[object]]:
    for key, values in table.items():
        if not values or len({*map(grid.label, values)}) < len(values):
            raise fault(key, "should list one or more values, each once")
    n = math.prod(map(len, table.values()))
    if n > _MAX_COMBINATIONS:
        raise ValueError(f"has {n:,} combinations, and the limit is {_MAX_COMBINATIONS:,}")
    return table


def _with_dotted_keys(value: object) -> object:
    return grid.flatten(value) if isinstance(value, Mapping) else value


Dotted = BeforeValidator(_with_dotted_keys)
Grid = Annotated[dict[str, list[object]], Dotted, AfterValidator(_distinct)]
