"""Checking options, with messages for people who wrote a study file and not a program."""

import math
import types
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

_MOST_MESSAGES = 10
_MOST_COMBINATIONS = 10_000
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


class _Nested(InputError):
    """Faults inside an option's value, each with its path from there."""

    def __init__(self, faults: list[tuple[tuple[str, ...], str]]) -> None:
        self.faults = faults
        lines = [f"{'.'.join(path)}: {cause}" if path else cause for path, cause in faults]
        if len(lines) > _MOST_MESSAGES:
            lines[_MOST_MESSAGES:] = [f"and {len(lines) - _MOST_MESSAGES} more"]
        super().__init__("\n".join(lines).replace(".[", "["))


def fault(key: str, cause: str) -> InputError:
    """An error for a validator to raise about one of its own table's keys."""
    return _Nested([((key,), cause)])


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        yield from [annotation] if issubclass(annotation, BaseModel) else []
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _keys(model: type[BaseModel], path: tuple[str, ...]) -> list[str]:
    """The keys of the table at `path`."""
    for part in path:
        if part in model.model_fields:
            model = next(_models(model.model_fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _path(error: ErrorDetails, values: Any) -> tuple[str, ...]:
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


def _faults(
    model: type[BaseModel], values: Any, errors: list[ErrorDetails]
) -> Iterator[tuple[tuple[str, ...], str]]:
    by_path: dict[tuple[str, ...], list[ErrorDetails]] = {}
    for error in errors:
        by_path.setdefault(_path(error, values), []).append(error)
    for path, group in by_path.items():
        # A union fails once for each member. The member of the right kind has the real cause.
        error = next((error for error in group if not _expected(error)), group[0])
        inner = error.get("ctx", {}).get("error")
        if any(other[: len(path)] == path != other for other in by_path) and inner is None:
            continue
        given = repr(error["input"])
        given = given if len(given) < 60 else given[:57] + "..."
        if isinstance(inner, _Nested):
            yield from ((path + rest, cause) for rest, cause in inner.faults)
        elif inner is not None:
            yield path, str(inner)
        elif error["type"] == "extra_forbidden":
            yield path, f"unknown key. {suggest(path[-1], _keys(model, path[:-1]))}"
        elif error["type"] == "missing":
            yield path, "is required" if isinstance(error["loc"][-1], str) else "has too few values"
        elif _expected(error):
            kinds = dict.fromkeys(str(_expected(error)) for error in group)
            yield path, f"should be {' or '.join(kinds)}, not {given}"
        else:
            cause = error["msg"].removeprefix("Input ").replace(" after validation", "")
            cause = cause.removeprefix("Tuple ").removeprefix("Dictionary ").removeprefix("Value ")
            yield path, cause if ", not " in cause else f"{cause}, not {given}"


@contextmanager
def _explained(model: type[BaseModel], values: Any) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise _Nested(list(_faults(model, values, error.errors()))) from None


class Checked(Options):
    """Options whose faults are raised as an `InputError`."""

    def __init__(self, /, **values: Any) -> None:
        with _explained(type(self), values):
            super().__init__(**values)


def check(model: type[M], values: Any) -> M:
    """`model` made from a table of `values`, or an `InputError` that lists each fault."""
    with _explained(model, values):
        return model.model_validate(values)


def of_kind(
    kinds: Mapping[str, type[BaseModel]], default: str | None = None
) -> Callable[[Any], Any]:
    """A validator for a table whose `kind` picks its class. An instance passes as it is."""

    def choose(value: Any) -> Any:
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


def as_table(value: Any) -> Any:
    """Options as the nested tables that the user wrote."""
    if isinstance(value, BaseModel):
        given, fields = value.model_fields_set | {"kind"}, type(value).model_fields
        return {
            (x in fields and fields[x].alias) or x: as_table(item)
            for x, item in value
            if x in given
        }
    if isinstance(value, dict):
        return {key: as_table(item) for key, item in value.items()}
    return value


def _distinct(table: dict[str, list[Any]]) -> dict[str, list[Any]]:
    for key, values in table.items():
        if not values or len({*map(grid.label, values)}) < len(values):
            raise fault(key, "should list one or more values, each once")
    if (n := math.prod(map(len, table.values()))) > _MOST_COMBINATIONS:
        raise ValueError(f"has {n:,} combinations, and the limit is {_MOST_COMBINATIONS:,}")
    return table


Dotted = BeforeValidator(lambda value: grid.flatten(value) if isinstance(value, Mapping) else value)
Grid = Annotated[dict[str, list[Any]], Dotted, AfterValidator(_distinct)]
