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
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from hcrs.rule import Rule
from mse.errors import InputError, ProcedureError, located, suggest
from mse.readers.text import decode, read_bytes
from mse.user_code.fingerprint import digest, is_library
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


# The user's modules that we have imported, and what their files held then.
_imported: dict[str, tuple[Path, bytes] | None] = {}


def _forget_stale(folder: Path) -> None:
    """All of them if any has changed, or is of another folder, where the same names may be used."""
    files = filter(None, _imported.values())
    if not all(folder in x.parents and x.is_file() and x.read_bytes() == was for x, was in files):
        while _imported:
            sys.modules.pop(_imported.popitem()[0], None)


def _note_imports(names: set[str], folder: Path) -> None:
    for name in names:
        module = sys.modules[name]
        file = getattr(module, "__file__", None)
        if not is_library(module) and folder in Path(file or next(iter(module.__path__))).parents:
            _imported[name] = (Path(file), Path(file).read_bytes()) if file else None


def _module(path: Path) -> types.ModuleType:
    """The file as a module. It and the modules beside it are read again if any has changed."""
    source, path = decode(read_bytes(path)), path.absolute()
    name = "_fishmse_" + digest([source, path])[:16]
    _forget_stale(path.parent)
    if name in _imported:
        return sys.modules[name]
    importlib.invalidate_caches()
    before, module = set(sys.modules), types.ModuleType(name)
    sys.modules[name], module.__file__ = module, str(path)
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [x.lineno for x in frames if x.filename == str(path)]
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{place}{type(error).__name__}: {error}") from None
    finally:
        _note_imports(set(sys.modules) - before, path.parent)
        sys.path.remove(str(path.parent))
    return module


def is_code_or_reference(value: Any) -> bool:
    return callable(value) or (
        isinstance(value, str | StudyPath) and bool(REFERENCE.fullmatch(str(value)))
    )


def load(value: Any) -> Any:
    """A function or class as it is, or the one that a reference names."""
    if callable(value):
        return value
    if not (match := REFERENCE.fullmatch(str(value))):
        raise ValueError(f"should be a function, or look like 'file.py:name', not {value!r}")
    path = StudyPath(match[1], getattr(value, "folder", Path.cwd()))
    with located(path):
        names = vars(_module(Path(path)))
        if not callable(names.get(match[2])):
            choices = [name for name, each in names.items() if callable(each) and name[0] != "_"]
            raise InputError(
                f"it has no function or class '{match[2]}'. {suggest(match[2], choices)}"
            )
    return names[match[2]]


Code = Annotated[Callable[..., Any], PlainValidator(load)]


class UserCode(Checked):
    """A user's code as `kind`. Every other key is passed to it as a keyword."""

    model_config = ConfigDict(extra="allow")

    given_to_class: ClassVar[int] = 0  # how many arguments we pass before the keywords

    kind: Code

    @property
    def keywords(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _takes_its_keywords(self) -> Self:
        n = self.given_to_class if isinstance(self.kind, type) else 1
        try:
            inspect.signature(self.kind).bind(*[None] * n, **self.keywords)
        except TypeError as error:
            name = getattr(self.kind, "__name__", type(self.kind).__name__)
            raise ValueError(f"{name} cannot be called so: {error}") from None
        except ValueError:  # it has no signature to check
            pass
        return self

    def fresh(self) -> Callable[[Any], Any]:
        """A callable for one block of replicates, with a state of its own."""
        code, keywords = self.kind, copy.deepcopy(self.keywords)
        if isinstance(code, type):
            return code(**keywords)
        code = copy.deepcopy(code)
        return lambda argument: code(argument, **keywords)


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
    """Turn a fault in a user's code into an error that says when it happened."""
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
    """What a user's code gave cannot be used."""


def by_replicate(value: Any, n: int, what: str, *, one_for_all: bool = True) -> Array:
    """One number for each replicate, from as many or, where that makes sense, from one for all."""
    if value is None or np.shape(value) not in [(n,), *[()] * one_for_all]:
        given = "None" if value is None else f"the shape {np.shape(value)}"
        raise InvalidOutput(
            f"should give one {what} for each replicate, of shape {(n,)}, not {given}"
        )
    return np.array(np.broadcast_to(value, n), float)
