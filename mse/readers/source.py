"""The sources that data may come from, and the options that say how to read them."""

import os
from collections.abc import Mapping, Sequence
from typing import (
    Annotated,
    Literal,
    Protocol,
    TypedDict,
    TypeGuard,
    Unpack,
    runtime_checkable,
)

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema
from pydantic_core import core_schema

from mse.errors import InputError
from mse.readers.numerals import as_text
from mse.validation import Checked, check
from operating_models.options import Real

FilePath = str | os.PathLike[str]
DecimalMark = Literal["point", "comma", ".", ","]


@runtime_checkable
class PandasObject(Protocol):
    """A DataFrame or a Series."""

    def to_csv(self) -> object: ...


@runtime_checkable
class XarrayObject(Protocol):
    """A Dataset or a DataArray."""

    def to_dataframe(self) -> object: ...


FileOrFrame = FilePath | PandasObject | XarrayObject | Mapping[str, object]


class ParsedData:
    """The base of data that have been read and checked, and need not be read again."""


def is_path(value: object) -> TypeGuard[FilePath]:
    return isinstance(value, str | os.PathLike)


def _is_frame(value: object) -> TypeGuard[PandasObject | XarrayObject]:
    # The class is tested, because the columns of a frame count as its attributes.
    return issubclass(type(value), PandasObject | XarrayObject)


def is_spict_list(value: object) -> TypeGuard[Mapping[str, object]]:
    return isinstance(value, Mapping) and "obsC" in value


def _holds_options(value: object) -> TypeGuard[Mapping[str, object]]:
    """Whether it is a mapping of `Data`'s options. A Dataset and SPiCT's list are mappings too."""
    return isinstance(value, Mapping) and not _is_frame(value) and not is_spict_list(value)


def _check_file_or_frame(value: object) -> FileOrFrame:
    if is_path(value) or _is_frame(value) or is_spict_list(value):
        return value
    raise InputError(f"should be a file's name or a DataFrame, not {value!r:.60}")


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}. An example is 'cp1251'.") from None
    return name


def _as_list(value: object) -> object:
    """Allow one value where a list is expected."""
    return value if isinstance(value, list | tuple) else [value]


# Only the validator checks such a field. pydantic would report one error for each type in the union.
_NO_TYPE_CHECK = GetPydanticSchema(lambda _type, _handler: core_schema.any_schema())
_FileField = Annotated[FileOrFrame, _NO_TYPE_CHECK, AfterValidator(_check_file_or_frame)]


class ReadingOptions(TypedDict, total=False):
    """The keywords of `Data`, for editors and type checkers."""

    sheet: str | None
    columns: Mapping[str, str | Sequence[str]]
    decimal: DecimalMark | None
    missing: float | str | Sequence[float | str]
    encoding: str | None
    indices: FileOrFrame | None
    se: FileOrFrame | None
    select: Mapping[str, float | str | Sequence[float | str]]
    recruit_age: int | None
    plus_group: int | None


class Data(Checked):
    """A data file, with options that say how to read it.

    Use it wherever data are expected. In a study file it is a table, such as
    `data = { file = "stock.xlsx", sheet = "2024" }`.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"year": [2001, 2002], "Landed": [95, 120], "cpue": [2.5, -99]})
    >>> mse.read_data(mse.Data(frame, columns={"catch": "Landed"}, missing=-99))
       year  catch  cpue
    0  2001   95.0   2.5
    1  2002  120.0   NaN
    """

    file: _FileField
    """The file, or a folder of Lowestoft files or TAF tables. In Python also a pandas or xarray
    object, or a dict of SPiCT's inputs."""
    sheet: str | None = None
    """The sheet of a workbook, or the object in an R file. Needed if several hold data."""
    columns: dict[str, Annotated[tuple[str, ...], BeforeValidator(_as_list)]] = Field(
        default_factory=dict
    )
    """The file's own headers by role, such as `{ catch = "Landed", index = ["LL", "PS"] }`."""
    decimal: DecimalMark | None = None
    """The decimal mark, `point` or `comma`. The other mark then separates thousands."""
    missing: Annotated[tuple[Real | str, ...], BeforeValidator(_as_list)] = ()
    """Codes that stand for a missing value, such as `[-99]`."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The text encoding, such as `"cp1251"`. Unicode and Windows-1252 are detected."""
    indices: _FileField | None = None
    """A separate table of the abundance indices by year, such as JABBA's CPUE table. For
    catches at age, a tuning file or a table of the surveys."""
    se: _FileField | None = None
    """A separate table of the indices' CVs or log-scale SEs, such as JABBA's SE table."""
    select: dict[str, Real | str | tuple[Real | str, ...]] = Field(default_factory=dict)
    """The rows to read from a table of several stocks, such as `{ Stock = "north" }`. A row must
    match every column named, and any one value of a list."""
    recruit_age: Annotated[int, Field(ge=0, le=99)] | None = None
    """The age of the recruits in a table by year. Each is paired with the SSB of that many years
    earlier. Give 0 if each row already holds a pair. By default it is the age that the file gives."""
    plus_group: Annotated[int, Field(ge=1, le=999)] | None = None
    """For catches and surveys at age: the age into which all older ones are joined. By default it
    is the oldest age of the catches."""

    def __init__(self, file: FileOrFrame | None = None, **options: Unpack[ReadingOptions]) -> None:
        if file is None:  # validation then reports that it is required
            super().__init__(**options)
        else:
            super().__init__(file=file, **options)

    @property
    def selection(self) -> dict[str, list[str]]:
        """`select`, with each column's values as a list of texts."""
        selection = {}
        for column, given in self.select.items():
            values = given if isinstance(given, tuple) else (given,)
            selection[column] = [as_text(value).strip() for value in values]
        return selection


def as_data(source: object) -> Data:
    """Any source that has not been read yet, as a `Data`."""
    if isinstance(source, Data):
        return source
    if _holds_options(source):
        return check(Data, dict(source))
    return Data(_check_file_or_frame(source))


def _check_source(value: object) -> FileOrFrame | Data | ParsedData:
    if isinstance(value, Data | ParsedData):
        return value
    if _holds_options(value):
        return as_data(value)
    return _check_file_or_frame(value)


TableSource = Annotated[
    FileOrFrame | Data | ParsedData,
    _NO_TYPE_CHECK,
    AfterValidator(_check_source),
]
"""The type of a `data` argument or field.

It is a path, a pandas or xarray object, a `Data`, a mapping of `Data`'s options or of SPiCT's
inputs, or data that have already been read.
"""


def _check_source_or_paths(value: object) -> FileOrFrame | Data | ParsedData | tuple[FilePath, ...]:
    if not isinstance(value, list | tuple):
        return _check_source(value)
    if not value or not all(map(is_path, value)):
        raise InputError("a list should hold the names of one or more runs of Stock Synthesis")
    return tuple(value)


SourceOrRuns = Annotated[
    FileOrFrame | Data | ParsedData | tuple[FilePath, ...],
    _NO_TYPE_CHECK,
    AfterValidator(_check_source_or_paths),
]
"""A `TableSource`, or a list of the paths of several runs of Stock Synthesis."""


def file_name(file: FileOrFrame) -> str:
    """What a message calls a file or a frame."""
    return str(file) if is_path(file) else f"the {type(file).__name__}"


def source_name(data: Data) -> str:
    """What a message calls a source, with the sheet and the rows that were chosen."""
    choices = [data.sheet] if data.sheet else []
    choices += [f"{column}={'+'.join(values)}" for column, values in data.selection.items()]
    name = file_name(data.file)
    return f"{name} [{', '.join(choices)}]" if choices else name
