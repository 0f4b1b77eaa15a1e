"""Reading a file's text, whatever the system that saved it."""

import codecs
import re
from pathlib import Path

from mse.errors import InputError
from mse.readers import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN_SIGNS = re.compile("[\xa0‘’“”–—…€£°±²³µ×·©®§«»ºª¿¡½•‰]")
# Another script, or UTF-8, comes out of Windows-1252 as odd signs or as runs of accented letters.
_GARBLED = re.compile(
    r"[^\x00-\x7fÀ-ÿŒœŠšŽž]|[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])"
)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file (looked for {path.resolve()})") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        ask = ". Is it open in Excel?" * (isinstance(error, PermissionError) and not path.is_dir())
        raise InputError(f"the file cannot be read: {cause}{ask}") from None
    except ValueError:
        raise InputError("this cannot be a file's name") from None
    limits.within(len(content), limit, "bytes")
    return content


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for zeros, encoding in ((content[1:200:2], "utf-16-le"), (content[:200:2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _western(content: bytes) -> str | None:
    """The text in Windows-1252, if it reads as a Western language."""
    text = content.decode("cp1252", "replace")
    has_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]", content)
    return None if has_utf8 or _GARBLED.search(_WESTERN_SIGNS.sub(" ", text)) else text


def decode(content: bytes, encoding: str | None = None, remedy: str = "") -> str:
    """Unicode in any form, or else Windows-1252. Other code pages cannot be told apart."""
    encoding = _marked(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in content and not encoding:
            raise InputError("this is not a text file") from None
        if encoding or (western := _western(content)) is None:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line}: this is not {(encoding or 'utf-8').upper()} text, and its encoding "
                f"cannot be told. Save the file as UTF-8{remedy}."
            ) from None
        text = western
    if "\0" in text:
        raise InputError("this is not a text file")
    return text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
