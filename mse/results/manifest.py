"""The manifest: a line for each block's result on disk, written after its files.

A result counts only if its line is complete and its files match it. So a kill, a full disk or a power
cut can cost work, but can never pass off part of a block as a result.

The file's name and its lines are part of the stored format. A line is the JSON list
`[key, label, start, stop, series, {variable: [file, shape, dtype, size, CRC-32]}]`.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.results.chunks import BlockResult, Chunk

FILE_NAME = ".receipts"


class FileCheck(NamedTuple):
    path: Path
    size: int
    crc32: int


class ManifestEntry(NamedTuple):
    result: BlockResult
    files: list[FileCheck]

    def incomplete_file(self) -> Path | None:
        """The first file that is missing or has the wrong size. It reads none of them."""
        for file in self.files:
            if not file.path.is_file() or file.path.stat().st_size != file.size:
                return file.path
        return None

    def is_intact(self) -> bool:
        """Whether every file has its size and its checksum."""
        if self.incomplete_file():
            return False
        return all(zlib.crc32(file.path.read_bytes()) == file.crc32 for file in self.files)


def append(folder: Path, result: BlockResult, files: dict[str, str]) -> None:
    """Add a result's line. `files` gives each chunk's path within the folder."""
    chunks = {}
    for name, chunk in result.chunks.items():
        content = chunk.read()
        chunks[name] = files[name], chunk.shape, chunk.dtype, len(content), zlib.crc32(content)
    line = json.dumps([result.key, result.label, result.start, result.stop, result.series, chunks])
    # The newline comes first, so that a line cut short does not spoil the next.
    with (folder / FILE_NAME).open("a", encoding="ascii") as file:
        file.write("\n" + line)


def _parse(line: bytes, folder: Path) -> ManifestEntry:
    key, label, start, stop, series, variables = json.loads(line)
    chunks = {}
    files = []
    for name, (file, shape, dtype, size, crc32) in variables.items():
        chunks[name] = Chunk(folder / file, tuple(shape), dtype)
        files.append(FileCheck(folder / file, size, crc32))
    return ManifestEntry(BlockResult(key, label, start, stop, tuple(series), chunks), files)


def read(folder: Path) -> Iterator[ManifestEntry]:
    """The entries of the folder's manifest, if it has one."""
    if not (folder / FILE_NAME).is_file():
        return
    with (folder / FILE_NAME).open("rb") as lines:
        for line in lines:
            try:
                entry = _parse(line, folder)
            except (ValueError, TypeError):  # the line is empty, or was cut short
                continue
            yield entry
