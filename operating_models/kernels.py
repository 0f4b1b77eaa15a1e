"""Compiling kernels with numba, and keeping them between runs.

numba's own cache looks only at a kernel's own file, and pip leaves that cache behind on an upgrade.
So a change in a function that the kernel calls would go unseen. Here a kept kernel is named by a
digest of every file of ours that its module imports, directly or not.

The cache only saves time. If it cannot be read or written, the kernel is compiled and the work goes on.
"""

import ast
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., object])

# After two blank lines, as a line of a docstring may start with one of these words too.
_FIRST_DEFINITION = re.compile(rb"\n\r?\n\r?\n(?=def |class |@)")


def _files_of(module: str, packages: tuple[str, ...]) -> Iterator[Path]:
    """The source of a module, if it is a module and is in one of these packages."""
    package, *inner = module.split(".")
    if package in packages:
        path = Path(sys.modules[package].__path__[0]).joinpath(*inner)
        yield from filter(Path.is_file, [path.with_suffix(".py"), path / "__init__.py"])


@functools.cache
def _imported_by(file: Path) -> list[str]:
    """What the file imports at its top. `from a import b` gives both a and a.b."""
    top = _FIRST_DEFINITION.split(file.read_bytes(), maxsplit=1)[0]  # the rest is slow to parse
    names = []
    for statement in ast.parse(top).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            names.append(statement.module)
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    return names


@functools.cache
def source_digest(module: str) -> str:
    """Of a module's source, and of all that it imports from its own package and from this one."""
    packages = module.partition(".")[0], __package__
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        for file in set(_files_of(waiting.pop(), packages)) - found:
            found.add(file)
            waiting += _imported_by(file)
    if not found:
        raise FileNotFoundError(f"{module} has no source")
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._digest = source_digest(function.__module__)
        self._cache_file = caching.IndexDataCacheFile(
            cache_path=self.cache_path,
            filename_base=f"{self._impl.filename_base}.{self._digest}",
            source_stamp=self._digest,
        )

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):  # such as a full disk, or a damaged file that cannot be replaced
            super().save_overload(signature, compiled)
            self._remove_older_versions()

    def _remove_older_versions(self) -> None:
        kernel = self._impl.filename_base.rpartition("-")[0]  # the rest is its line number
        for file in Path(self.cache_path).glob(f"{kernel}-*.nb[ic]"):
            if self._digest not in file.name:
                file.unlink()


def compiled(**options: Any) -> Callable[[Function], Function]:
    """A decorator for a kernel that Python calls. It releases the GIL, and is kept between runs.

    Dividing by zero gives infinity or NaN, as in NumPy. `options` are numba's.
    """

    def decorate(function: Function) -> Function:
        kernel = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
        with suppress(RuntimeError, OSError):  # there is no folder to write to, or no source
            kernel._cache = _Cache(function)
        return kernel

    return decorate
