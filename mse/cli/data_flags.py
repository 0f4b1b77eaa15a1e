"""The flags that say how to read a data file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from mse.cli.flags import Repeatable, number_or_word
from mse.errors import InputError


@Parameter(name="*", group="Reading the data")
@dataclass(kw_only=True)
class DataFlags:
    sheet: str | None = None
    """The sheet of a workbook, or the object in an R file."""
    select: Repeatable = field(default_factory=list)
    """Read only the rows with this value in this column, as COLUMN=VALUE, such as Stock=north.
    Repeat the flag for more."""
    column: Repeatable = field(default_factory=list)
    """Say which column holds what, as ROLE=HEADER, such as catch=Landed or index=LL. Repeat the flag
    for more."""
    decimal: Annotated[
        Literal["point", "comma", ".", ","] | None, Parameter(show_choices=False)
    ] = None
    """The decimal mark, point or comma, where 1,234 or 1.234 could be read either way."""
    missing: Annotated[Repeatable, Parameter(allow_leading_hyphen=True)] = field(
        default_factory=list
    )
    """A code that stands for a missing value, such as -99. Repeat the flag for more."""
    encoding: str | None = None
    """The text encoding, such as cp1251. Unicode and Windows-1252 are detected."""
    indices: Path | None = None
    """A separate file of the abundance indices, such as JABBA's CPUE table or a tuning file."""
    se: Path | None = None
    """A separate file of the indices' CVs or log-scale SEs, such as JABBA's SE table."""
    recruit_age: int | None = None
    """The age of the recruits in a table by year. Each is paired with the SSB of that many years
    earlier. Give 0 if each row already holds a pair."""
    plus_group: int | None = None
    """For catches and surveys at age: the age into which all older ones are joined."""

    def options(self) -> dict[str, object]:
        """The options of `mse.Data` that were given."""
        options = {
            "sheet": self.sheet,
            "decimal": self.decimal,
            "missing": [number_or_word(text) for text in self.missing],
            "encoding": self.encoding,
            "indices": self.indices,
            "se": self.se,
            "columns": self._headers_by_role(),
            "select": self._values_by_column(),
        }
        given: dict[str, object] = {key: value for key, value in options.items() if value}
        if self.recruit_age is not None:  # 0 is an age too
            given["recruit_age"] = self.recruit_age
        if self.plus_group is not None:
            given["plus_group"] = self.plus_group
        return given

    def _headers_by_role(self) -> dict[str, list[str]]:
        headers: dict[str, list[str]] = {}
        for text in self.column:
            role, _, header = text.partition("=")
            if not (role and header):
                raise InputError(f"--column {text}: should look like ROLE=HEADER")
            headers.setdefault(role.lower(), []).append(header)
        return headers

    def _values_by_column(self) -> dict[str, str | list[str]]:
        values: dict[str, list[str]] = {}
        for text in self.select:
            column, equals, value = text.partition("=")
            if not (column and equals):
                raise InputError(f"--select {text}: should look like COLUMN=VALUE")
            values.setdefault(column, []).append(value)
        return {column: texts if len(texts) > 1 else texts[0] for column, texts in values.items()}


def data_source(file: Path, flags: DataFlags | None) -> dict[str, object]:
    """The file and the flags for reading it, as the `data` of the Python API."""
    options = flags.options() if flags else {}
    return {"file": file, **options}
