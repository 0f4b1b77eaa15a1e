"""A user's own function or class, given in Python or named in a study as `file.py:name`."""

import copy
import importlib
import inspect
import os
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from hcrs.rule import Rule
from mse.errors import InputError, ProcedureError, located, suggest
from mse.readers.text import decode, read_bytes
from mse.user_code.fingerprint import digest, name_of
from mse.user_code.libraries import is_library, module_location
from mse.validation import Checked, check, fault
from operating_models.arrays import Array
from operating_models.options import Options

REFERENCE = re.compile(r"(.+\.py):(\w+)")


@dataclass(frozen=True)
class StudyPath:
    """A path that opens relative to the study's folder, and prints as it was written."""

    written: str
    folder: Path

    def __fspath__(self) -> str:
        return os.fspath(self.folder / self.written.replace("\\", "/"))

    def __str__(self) -> str:
        return self.written


class _ImportedFile(NamedTuple):
    path: Path
    content: bytes  # when it was imported

    def is_current(self, folder: Path) -> bool:
        """Whether it is in this folder, and has not changed."""
        if folder not in self.path.parents or not self.path.is_file():
            return False
        return self.path.read_bytes() == self.content


# The user's modules that we have imported, by name. A folder without an __init__.py has no file.
_imported: dict[str, _ImportedFile | None] = {}


def _unload_if_stale(folder: Path) -> None:
    """Unload all the user's modules if any has changed, or belongs to another folder.

    They may have imported one another, and another folder may use the same names.
    """
    if all(file.is_current(folder) for file in _imported.values() if file is not None):
        return
    for name in list(_imported):
        sys.modules.pop(name, None)
    _imported.clear()


def _record_imports(names: set[str], folder: Path) -> None:
    for name in names:
        module = sys.modules[name]
        if is_library(module):
            continue
        location = module_location(module)
        if location is not None and folder in Path(location).parents:
            path = Path(location)
            _imported[name] = _ImportedFile(path, path.read_bytes()) if path.is_file() else None


def _import_error(error: Exception, path: Path) -> InputError:
    """With the last line of the user's file that was running."""
    message = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    return InputError(f"line {lines[-1]}: {message}" if lines else message)


def _import_file(path: Path) -> types.ModuleType:
    """The file as a module. It and the modules beside it are read again if any has changed."""
    source = decode(read_bytes(path))
    path = path.absolute()
    name = "_fishmse_" + digest([source, path])[:16]
    _unload_if_stale(path.parent)
    if name in _imported:
        return sys.modules[name]
    importlib.invalidate_caches()
    loaded_before = set(sys.modules)
    module = types.ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        raise _import_error(error, path) from None
    finally:
        _record_imports(set(sys.modules) - loaded_before, path.parent)
        sys.path.remove(str(path.parent))
    return module


def is_code_or_reference(value: object) -> bool:
    """Whether the value is a function or a class, or names one as `file.py:name`."""
    if callable(value):
        return True
    return isinstance(value, str | StudyPath) and REFERENCE.fullmatch(str(value)) is not None


def load(value: object) -> Callable[..., Any]:
    """A function or class as it is, or the one that a reference names."""
    if callable(value):
        return value
    match = REFERENCE.fullmatch(str(value))
    if not match:
        raise ValueError(f"should be a function, or look like 'file.py:name', not {value!r}")
    file, name = match.groups()
    folder = value.folder if isinstance(value, StudyPath) else Path.cwd()
    path = StudyPath(file, folder)
    with located(path):
        members = vars(_import_file(Path(path)))
        if not callable(members.get(name)):
            public = [key for key in members if callable(members[key]) and not key.startswith("_")]
            raise InputError(f"it has no function or class '{name}'. {suggest(name, public)}")
    return members[name]


Code = Annotated[Callable[..., Any], PlainValidator(load)]


class UserCode(Checked):
    """A user's code as `kind`. Every other key is passed to it as a keyword."""

    model_config = ConfigDict(extra="allow")

    given_to_class: ClassVar[int] = 0  # how many arguments we pass before the keywords

    kind: Code

    @property
    def keywords(self) -> dict[str, object]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _takes_its_keywords(self) -> Self:
        n_arguments = self.given_to_class if isinstance(self.kind, type) else 1
        placeholders = [None] * n_arguments
        try:
            inspect.signature(self.kind).bind(*placeholders, **self.keywords)
        except TypeError as error:
            name = name_of(self.kind)
            raise ValueError(f"{name} cannot be called with these arguments: {error}") from None
        except ValueError:  # it has no signature to check
            pass
        return self

    def fresh(self) -> Callable[[object], Any]:
        """A callable for one block of replicates, with a state of its own."""
        keywords = copy.deepcopy(self.keywords)
        if isinstance(self.kind, type):
            return self.kind(**keywords)
        function = copy.deepcopy(self.kind)  # it may be an object with a state
        return lambda argument: function(argument, **keywords)


def user_code_or(
    built_in: Callable[[object], object], wrapper: type[UserCode], protocol: type | None = None
) -> Callable[[object], object]:
    """A validator for a part of a study, such as its rule.

    An option class that follows the `protocol` is a part in its own right, whoever wrote it. Any
    other code of the user's, given alone or as a table's `kind`, goes in the `wrapper`. The rest
    is for `built_in`.
    """

    def is_part(value: object) -> bool:
        return isinstance(value, wrapper) or (protocol is not None and isinstance(value, protocol))

    def choose(value: object) -> object:
        if isinstance(value, BaseModel):
            return value if is_part(value) else built_in(value)
        table = {"kind": value} if is_code_or_reference(value) else value
        if not (isinstance(table, Mapping) and is_code_or_reference(table.get("kind"))):
            return built_in(value)
        try:
            code = load(table["kind"])
        except InputError as error:
            raise fault("kind", str(error)) from None
        if isinstance(code, type) and issubclass(code, Rule | Options):
            part = check(code, {key: item for key, item in table.items() if key != "kind"})
            if not is_part(part):
                raise fault("kind", f"{code.__name__} is not the kind of class that belongs here")
            return part
        return wrapper(**{**table, "kind": code})

    return choose


@contextmanager
def user_code_errors(what: str, year: int | str) -> Iterator[None]:
    """Turn an exception in a user's code into an error that says what failed, and when.

    `what` is such as "the rule". `year` is a year, or else words such as "period 'late'".
    """
    when = f"year {year}" if isinstance(year, int) else year
    try:
        yield
    except InvalidOutput as error:
        raise ProcedureError(f"{when}: {what} {error}") from None
    except (InputError, ProcedureError):
        raise
    except Exception as error:
        raise ProcedureError(f"{when}: {what} raised {type(error).__name__}: {error}") from error


class InvalidOutput(Exception):
    """What a user's code returned cannot be used. The message goes on from "the rule ..."."""


def by_replicate(value: object, n: int, what: str, *, one_for_all: bool = True) -> Array:
    """What a user's code returned, as one number for each of `n` replicates.

    With `one_for_all`, a single number stands for every replicate.
    """
    expected = f"should give one {what} for each replicate, of shape {(n,)}"
    if value is None:
        raise InvalidOutput(f"{expected}, not None")
    values = np.asarray(value)
    is_one_for_all = one_for_all and values.ndim == 0
    if values.shape != (n,) and not is_one_for_all:
        raise InvalidOutput(f"{expected}, not the shape {values.shape}")
    return np.array(np.broadcast_to(values, n), float)
