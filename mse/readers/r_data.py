"""The data frames in R's .rds and .RData files."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mse.errors import InputError
from mse.readers import limits
from mse.readers.frames import as_frame, sheet_of
from mse.readers.sheet import Sheet

SUFFIXES = ".rds", ".rdata", ".rda"

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def _unpacked(content: bytes) -> bytes:
    for signature, unpack in _PACKINGS.items():
        if content.startswith(signature):
            with unpack(io.BytesIO(content)) as file:
                content = file.read(limits.UNPACKED_BYTES + 1)
    limits.within(len(content), limits.UNPACKED_BYTES, "bytes unpacked")
    return content


def _frames(value: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Those in named lists too, under the names that R would give them: `iccat$bet$cpue`."""
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, dict):
        for inner, item in value.items():
            yield from _frames(item, f"{name}${inner}".lstrip("$"))


def read_r_data(content: bytes) -> dict[str, Sheet]:
    try:
        import rdata
    except ImportError:
        raise InputError('R files need an extra package: pip install "fishmse[rdata]"') from None
    try:
        content = _unpacked(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes that it reads as their base type
            extension = ".rda" if content.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_data(content, extension=extension)
            frames = dict(_frames(rdata.conversion.convert(parsed), ""))
    except InputError:
        raise
    except Exception as error:  # the library has no error class of its own
        raise InputError(
            f"this is not an R file that can be read ({type(error).__name__}: {error!s:.100}). "
            "Save the data frame alone, with saveRDS or write.csv."
        ) from None
    if not frames:
        raise InputError("it holds no data frame. In R, convert the object with as.data.frame.")
    return {name: sheet_of(as_frame(frame)) for name, frame in frames.items()}
