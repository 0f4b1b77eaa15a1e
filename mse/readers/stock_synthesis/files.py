"""Finding and opening the files of a Stock Synthesis run, any of which may be gzipped."""

import gzip
import hashlib
import io
import zlib
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError
from mse.readers import limits
from mse.readers.text import read_bytes

REPORT = "Report.sso"
_GZIP_START = b"\x1f\x8b"


class Text(NamedTuple):
    """A file's text, with Unix line ends, and the SHA-256 of the file."""

    text: str
    sha256: str


def find(folder: Path, name: str) -> Path | None:
    """The folder's file of this name in any case, or else its gzipped form."""
    try:
        by_name = {path.name.lower(): path for path in sorted(folder.iterdir())}
    except (OSError, ValueError):
        return None
    return by_name.get(name.lower()) or by_name.get(f"{name.lower()}.gz")


def is_run(path: Path) -> bool:
    """Whether the path names one of Stock Synthesis's output files, or a folder of them."""
    if path.name.lower().endswith((".sso", ".sso.gz")):
        return True
    return any(find(path, name) for name in (REPORT, "starter.ss", "CompReport.sso"))


def report_path(path: Path) -> Path:
    """The Report.sso that a path names: the file itself, or the one in a folder."""
    if not path.is_dir():
        return path
    report = find(path, REPORT)
    if report is None:
        raise InputError(f"{path}: the folder has no {REPORT}. Run Stock Synthesis there first.")
    return report


def _unpacked(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            unpacked = file.read(limits.SYNTHESIS_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzipped file is cut off or damaged. Copy it again.") from None
    limits.check_count(len(unpacked), limits.SYNTHESIS_BYTES, "bytes, once unpacked")
    return unpacked


def read_text(path: Path) -> Text:
    content = read_bytes(path, limits.SYNTHESIS_BYTES)
    sha256 = hashlib.sha256(content).hexdigest()
    if content.startswith(_GZIP_START):
        content = _unpacked(content)
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"")
    try:
        return Text(content.decode("utf-8-sig"), sha256)
    except UnicodeDecodeError:  # only names and comments can be affected
        return Text(content.decode("cp1252", errors="replace"), sha256)
