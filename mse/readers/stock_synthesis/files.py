"""Finding and opening the files of a Stock Synthesis run, any of which may be gzipped."""

import gzip
import hashlib
import io
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Self

from mse.errors import InputError, located
from mse.readers import limits
from mse.readers.source import FilePath
from mse.readers.text import read_bytes

REPORT = "Report.sso"
_GZIP_START = b"\x1f\x8b"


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


def _unpacked(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            unpacked = file.read(limits.SYNTHESIS_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzipped file is cut off or damaged. Copy it again.") from None
    limits.check_count(len(unpacked), limits.SYNTHESIS_BYTES, "bytes, once unpacked")
    return unpacked


def _as_text(content: bytes) -> str:
    """With Unix line ends."""
    if content.startswith(_GZIP_START):
        content = _unpacked(content)
    content = content.replace(b"\r", b"")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:  # only names and comments can be affected
        return content.decode("cp1252", errors="replace")


@dataclass(frozen=True)
class RunFile:
    """One file. Two are equal if they have the same name and content."""

    name: str  # as messages and the record give it
    sha256: str
    path: Path = field(compare=False)
    unpacked_size: int = field(compare=False)  # in bytes

    @classmethod
    def at(cls, path: Path, name: str) -> Self:
        with located(name):
            content = read_bytes(path, limits.SYNTHESIS_BYTES)
        size = len(content)
        if content.startswith(_GZIP_START):  # whose last four bytes give it
            size = int.from_bytes(content[-4:], "little")
        return cls(name, hashlib.sha256(content).hexdigest(), path, size)

    def text(self) -> str:
        with located(self.name):
            return _as_text(read_bytes(self.path, limits.SYNTHESIS_BYTES))


class RunFiles(NamedTuple):
    """Those that we read. Only the report is needed."""

    report: RunFile
    forecast_report: RunFile | None
    covariance: RunFile | None

    @property
    def hashes(self) -> dict[str, str]:
        return {each.name: each.sha256 for each in self if each}


def run_files(given: FilePath, with_covariance: bool = False) -> RunFiles:
    """Those of a run's folder, or of its Report.sso. The large covar.sso is read only on request."""
    path = Path(given)
    name = PurePosixPath(str(given).replace("\\", "/"))
    if path.is_dir():
        found = find(path, REPORT)
        if found is None:
            raise InputError(
                f"{given}: the folder has no {REPORT}. Run Stock Synthesis there first."
            )
        path, name = found, name / found.name
    report = RunFile.at(path, str(name))

    def beside(wanted: str) -> RunFile | None:
        if path.name.lower().removesuffix(".gz") != REPORT.lower():
            return None  # beside a renamed report, they may be those of another run
        found = find(path.parent, wanted)
        return RunFile.at(found, str(name.with_name(found.name))) if found else None

    covariance = beside("covar.sso") if with_covariance else None
    return RunFiles(report, beside("Forecast-report.sso"), covariance)
