"""Reading a file's text, whatever the system that saved it."""

import codecs
import re
from pathlib import Path

from mse.errors import InputError
from mse.readers import limits

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 200
_UTF16_SHARE_OF_ZEROS = 0.8
_DOS_END_OF_FILE = "\x1a"

_COMMON_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")  # accents and punctuation
_WESTERN_SIGNS = re.compile("[\xa0‘’“”–—…€£°±²³µ×·©®§«»ºª¿¡½•‰]")
# Another script, or UTF-8, comes out of Windows-1252 as odd signs or as runs of accented letters.
_GARBLED = re.compile(
    r"[^\x00-\x7fÀ-ÿŒœŠšŽž]|[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])"
)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """The file's content, or an `InputError` that says why it cannot be read."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file (looked for {path.resolve()})") from None
    except OSError as error:
        if path.is_dir():
            cause = "it is a folder"
        elif isinstance(error, PermissionError):
            cause = f"{error.strerror}. Is it open in Excel?"
        else:
            cause = f"{error.strerror}"
        raise InputError(f"the file cannot be read: {cause}") from None
    except ValueError:
        raise InputError("this cannot be a file's name") from None
    limits.check_count(len(content), limit, "bytes")
    return content


def _is_mostly_zeros(content: bytes) -> bool:
    return content.count(0) > _UTF16_SHARE_OF_ZEROS * len(content)


def _detect_unicode(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 if every other byte is zero."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    if _is_mostly_zeros(sample[1::2]):
        return "utf-16-le"
    if _is_mostly_zeros(sample[0::2]):
        return "utf-16-be"
    return None


def _is_windows_1252(content: bytes) -> bool:
    """Whether the content reads as a Western language in that encoding."""
    if _COMMON_UTF8.search(content):
        return False
    text = content.decode("cp1252", "replace")
    return not _GARBLED.search(_WESTERN_SIGNS.sub(" ", text))


def with_unix_line_ends(text: str) -> str:
    return text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes, encoding: str | None = None, remedy: str = "") -> str:
    """Text from Unicode in any form, the given `encoding`, or else Windows-1252.

    Other code pages cannot be told apart. `remedy` ends the message that says so.
    """
    encoding = _detect_unicode(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in content and not encoding:
            raise InputError("this is not a text file") from None
        if encoding or not _is_windows_1252(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line}: this is not {(encoding or 'utf-8').upper()} text, and its encoding "
                f"cannot be detected. Save the file as UTF-8{remedy}."
            ) from None
        text = content.decode("cp1252")
    if "\0" in text:
        raise InputError("this is not a text file")
    return with_unix_line_ends(text.removeprefix("\ufeff"))
