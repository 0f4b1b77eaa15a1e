"""The objects in R's .rds and .RData files, as a tree whose parts are converted only when needed.

A saved workspace also holds functions and fitted models, which the `rdata` library cannot always
convert. They must not stop the data beside them from being read.
"""

import bz2
import dataclasses
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.readers import limits
from operating_models.arrays import Array

if TYPE_CHECKING:
    from rdata.parser import RData, RObject

_OPENERS_BY_SIGNATURE: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NUMERIC_TYPES = ("REAL", "INT", "LGL")  # R's NA alone is logical
_NOT_A_VALUE = "(a list)"


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of each class that it reads as its base type
            yield
    except InputError:
        raise
    except Exception as error:  # the library has no error class of its own
        raise InputError(
            f"this is not an R file that can be read ({type(error).__name__}: {error!s:.100}). "
            "Save the data frame or the FLStock alone, with saveRDS."
        ) from None


def _plain_columns(name: str, column: object, n_rows: int) -> dict[str, object]:
    """A column of an R data frame may be a matrix, as `scale` makes, or a list."""
    if isinstance(column, pd.Categorical):
        return {name: column}
    if isinstance(column, list | dict | pd.DataFrame):
        return {name: np.full(n_rows, _NOT_A_VALUE)}
    values = np.asanyarray(column)
    if values.size == n_rows:
        return {name: values.ravel()}
    by_column = values.reshape((n_rows, -1), order="F").T
    return {f"{name}.{number}": each for number, each in enumerate(by_column, 1)}


def _data_frame(columns: Mapping[str, object], attributes: Mapping[str, object]) -> pd.DataFrame:
    from rdata.conversion import dataframe_constructor

    n_rows = len(dataframe_constructor({}, attributes))
    plain: dict[str, object] = {}
    for name, column in dict(columns).items():
        plain |= _plain_columns(name, column, n_rows)
    return dataframe_constructor(plain, attributes)


class RValue:
    """An object in an R file."""

    def __init__(self, node: "RObject", file: "RData") -> None:
        self._node = node.referenced_object or node
        self._file = file

    @property
    def type(self) -> str:
        """R's own type of storage, such as "VEC" for a list, "REAL" or "S4"."""
        return self._node.info.type.name

    def _pairs(self, node: "RObject | None") -> dict[str, "RValue"]:
        """The items of a pairlist, which is how R stores attributes and a workspace."""
        items = {}
        while node is not None and node.info.type.name == "LIST":
            first, rest = node.value
            if node.tag is not None:
                items[str(RValue(node.tag, self._file).converted())] = RValue(first, self._file)
            node = rest
        return items

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        """By name. The slots of an S4 object are its attributes."""
        return self._pairs(self._node.attributes)

    def attribute_texts(self, name: str) -> list[str]:
        return self.attributes[name].texts() if name in self.attributes else []

    @cached_property
    def classes(self) -> list[str]:
        return self.attribute_texts("class")

    def members(self) -> dict[str, "RValue"]:
        """The items of a list or a workspace by name, or by position from 1 if they have none."""
        if self.type != "VEC":
            return self._pairs(self._node)
        names = dict(enumerate(self.attribute_texts("names")))
        return {
            names.get(i) or str(i + 1): RValue(node, self._file)
            for i, node in enumerate(self._node.value)
        }

    def texts(self) -> list[str]:
        """The values of a character vector. Empty for any other object."""
        if self.type != "STR":
            return []
        return [str(RValue(node, self._file).converted() or "") for node in self._node.value]

    def numbers(self) -> Array:
        """The values of a numeric vector or array in R's order, with NaN for NA. Else empty."""
        if self.type not in _NUMERIC_TYPES:
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a NaN that signals
            values = np.ma.filled(self._node.value.astype(float), np.nan)
            return np.where(np.isnan(values), np.nan, values)

    def converted(self) -> object:
        """The object as the `rdata` library converts it."""
        from rdata import conversion

        constructors = {**conversion.DEFAULT_CLASS_MAP, "data.frame": _data_frame}
        with _library_errors():
            return conversion.convert(
                dataclasses.replace(self._file, object=self._node), constructors
            )


def _decompressed(content: bytes) -> bytes:
    """The library would decompress the file too, but with no limit on its size."""
    for signature, open_compressed in _OPENERS_BY_SIGNATURE.items():
        if content.startswith(signature):
            with open_compressed(io.BytesIO(content)) as file:
                content = file.read(limits.UNPACKED_BYTES + 1)
    limits.check_count(len(content), limits.UNPACKED_BYTES, "bytes unpacked")
    return content


def parse_r_file(content: bytes) -> RValue:
    """The object in an .rds file, or the workspace in an .RData file."""
    try:
        import rdata
    except ImportError:
        raise InputError('R files need an extra package: pip install "fishmse[rdata]"') from None
    with _library_errors():
        content = _decompressed(content)
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        file = rdata.parser.parse_data(content, extension=extension)
    return RValue(file.object, file)
