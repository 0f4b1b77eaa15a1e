"""The flags that say how to read a data file, and the account of how it was read."""

import functools
import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.flags import number_or_word
from mse.errors import InputError


@Parameter(name="*", group="Reading the data")
@dataclass(kw_only=True)
class ReadingFlags:
    sheet: str | None = None
    """The sheet of a workbook, or the object in an R file."""
    column: list[str] = field(default_factory=list)
    """Which column is what, as ROLE=HEADER, such as catch=Landed. Repeat it for more."""
    decimal: Literal["point", "comma", ".", ","] | None = None
    """The decimal mark, where 1,234 or 1.234 could be read either way."""
    missing: Annotated[list[str], Parameter(allow_leading_hyphen=True)] = field(
        default_factory=list
    )
    """A code that stands for no value, such as -99."""
    encoding: str | None = None
    """A code page other than Windows-1252, such as cp1251."""
    indices: Path | None = None
    """A second file with the indices, such as JABBA's CPUE table."""
    se: Path | None = None
    """A third with their CVs or log-scale SEs."""

    def source(self, file: Path | None) -> Any:
        """The file, with these options if there are any."""
        options = {key: value for key, value in vars(self).items() if value and key != "column"}
        if self.missing:
            options["missing"] = [number_or_word(text) for text in self.missing]
        for text in self.column:
            role, _, header = text.partition("=")
            if not (role and header):
                raise InputError(f"--column {text}: should look like ROLE=HEADER")
            options.setdefault("columns", {}).setdefault(role.lower(), []).append(header)
        if options and file is None:
            raise InputError("the flags for reading data apply only to a data file")
        return {"file": file} | options if options else file


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """The command with those flags added. They reach it as part of its `data`."""
    signature = inspect.signature(command)

    @functools.wraps(command)
    def wrapped(*arguments: Any, reading: ReadingFlags | None = None, **keywords: Any) -> None:
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        bound.arguments["data"] = (reading or ReadingFlags()).source(bound.arguments["data"])
        command(*bound.args, **bound.kwargs)

    kind = ReadingFlags | None
    added = inspect.Parameter(
        "reading", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
    )
    wrapped.__annotations__ = command.__annotations__ | {"reading": kind}
    vars(wrapped)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), added]
    )
    return wrapped


@contextmanager
def readings_shown() -> Iterator[None]:
    """Print how each file was read on standard error, once however often it is read."""
    shown: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(shown)
        shown.add(record.getMessage())
        return len(shown) > before

    logger, handler = logging.getLogger("mse.readers"), logging.StreamHandler(sys.stderr)
    handler.addFilter(is_new)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)
