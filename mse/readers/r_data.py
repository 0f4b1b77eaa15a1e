"""The data frames in R's .rds and .RData files."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator

import pandas as pd

from mse.errors import InputError
from mse.readers import limits
from mse.readers.frames import as_frame, sheet_of
from mse.readers.sheet import Sheet

SUFFIXES = (".rds", ".rdata", ".rda")

_OPENERS_BY_SIGNATURE: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def _decompressed(content: bytes) -> bytes:
    """The library would decompress the file too, but with no limit on its size."""
    for signature, open_compressed in _OPENERS_BY_SIGNATURE.items():
        if content.startswith(signature):
            with open_compressed(io.BytesIO(content)) as file:
                content = file.read(limits.UNPACKED_BYTES + 1)
    limits.check_count(len(content), limits.UNPACKED_BYTES, "bytes unpacked")
    return content


def _frames(value: object, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The data frames in `value` and its named lists, under R's names for them: `iccat$bet$cpue`."""
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, dict):
        for member, item in value.items():
            yield from _frames(item, f"{name}${member}".lstrip("$"))


def read_r_data(content: bytes) -> dict[str, Sheet]:
    """Each data frame in the file as a sheet, by name."""
    try:
        import rdata
    except ImportError:
        raise InputError('R files need an extra package: pip install "fishmse[rdata]"') from None
    try:
        content = _decompressed(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of each class that it reads as its base type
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
