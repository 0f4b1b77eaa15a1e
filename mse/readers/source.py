"""Where data come from, and the options that settle what a file leaves in doubt."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mse.errors import InputError
from mse.validation import Checked, check
from operating_models.options import Real


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _file_or_frame(value: Any) -> Any:
    if is_path(value) or hasattr(type(value), "to_csv") or hasattr(type(value), "to_dataframe"):
        return value
    raise InputError(f"should be a file's name or a DataFrame, not {value!r:.60}")


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}. An example is 'cp1251'.") from None
    return name


_Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
_File = Annotated[Any, AfterValidator(_file_or_frame)]


class Data(Checked):
    """A data file with the way to read it, wherever a file's name alone leaves a doubt:
    `data = { file = "stock.xlsx", sheet = "2024" }`."""

    file: _File
    """The file, or a folder of Lowestoft files. In Python also a pandas or xarray object."""
    sheet: str | None = None
    """The sheet of a workbook, or the object in an R file. Needed if several hold data."""
    columns: dict[str, Annotated[tuple[str, ...], _Listed]] = Field(default_factory=dict)
    """The file's own headers by role, such as `{ catch = "Landed", index = ["LL", "PS"] }`."""
    decimal: Literal["point", "comma", ".", ","] | None = None
    """The decimal mark, `point` or `comma`. The other mark then separates thousands."""
    missing: Annotated[tuple[Real | str, ...], _Listed] = ()
    """Codes that stand for no value, such as `[-99]`."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """A code page other than Windows-1252, such as `"cp1251"`."""
    indices: _File | None = None
    """A second table with the indices by year, such as JABBA's CPUE table."""
    se: _File | None = None
    """A third with their CVs or log-scale SEs, such as JABBA's SE table."""

    def __init__(self, file: Any = None, **options: Any) -> None:
        super().__init__(**options, **({} if file is None else {"file": file}))


def as_data(source: Any) -> Data:
    if isinstance(source, Data):
        return source
    return check(Data, source) if isinstance(source, dict) else Data(_file_or_frame(source))


def _is_source(value: Any) -> Any:
    if isinstance(value, Mapping) and not hasattr(type(value), "to_dataframe"):
        return as_data(dict(value))
    is_read = isinstance(value, Data) or hasattr(value, "sha256")
    return value if is_read else _file_or_frame(value)


TableSource = Annotated[Any, AfterValidator(_is_source)]


def file_name(file: Any) -> str:
    return str(file) if is_path(file) else f"the {type(file).__name__}"


def source_name(data: Data) -> str:
    return file_name(data.file) + (f" [{data.sheet}]" if data.sheet else "")


def option(key: str, value: str) -> str:
    """How to give one of `Data`'s options, for a message."""
    table, _, role = key.partition(".")
    flag = f"--column {role}={value}" if role else f"--{key} {value}"
    shown = value if key == "missing" else f'"{value}"'
    setting = f"{table} = {{ {role} = {shown} }}" if role else f"{key} = {shown}"
    return f"{flag} (in a study's data table or mse.Data: {setting})"
