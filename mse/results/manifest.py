"""The manifest: a line for each block's result on disk, written after its files.

A result counts only if its line is complete and its files match it. So a kill, a full disk or a power
cut can cost work, but can never pass off part of a block as a result.

The file's name and its lines are part of the stored format. A line is the JSON list
`[key, label, start, stop, series, {variable: [file, shape, dtype, size, CRC-32]}]`.
"""

import functools
import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError
from mse.results import checksums
from mse.results.checksums import Checksum
from mse.results.chunks import BlockResult, Chunk

FILE_NAME = ".receipts"


class ManifestEntry(NamedTuple):
    result: BlockResult
    folder: Path
    files: dict[str, Checksum]  # by path within the folder

    def is_intact(self) -> bool:
        """Whether every file has its size and its checksum."""
        return all(checksum.matches(self.folder / file) for file, checksum in self.files.items())


def line_of(result: BlockResult, files: dict[str, str]) -> str:
    """`files` gives each chunk's path within the manifest's folder."""
    chunks = {
        name: (files[name], chunk.shape, chunk.dtype, *chunk.checksum)
        for name, chunk in result.chunks.items()
    }
    return json.dumps([result.key, result.label, result.start, result.stop, result.series, chunks])


def text_of(lines: Iterable[str]) -> bytes:
    # The newline comes first, so that a line cut short does not spoil the next.
    return "".join(f"\n{line}" for line in lines).encode("ascii")


def append(folder: Path, lines: Iterable[str]) -> None:
    with (folder / FILE_NAME).open("ab") as file:
        file.write(text_of(lines))


def parse(line: str | bytes, folder: Path) -> ManifestEntry:
    """A line's entry. Its paths are not checked."""
    key, label, start, stop, series, variables = json.loads(line)
    if not (isinstance(key, str) and range(start, stop) and isinstance(variables, dict)):
        raise ValueError("it is not the line of a block")
    prefix = f"{folder}{os.sep}"
    chunks = {}
    files = {}
    for name, (file, shape, dtype, size, crc32) in variables.items():
        files[file] = Checksum(size, crc32)
        chunks[name] = Chunk(prefix + file, tuple(shape), dtype, files[file])
    return ManifestEntry(BlockResult(key, label, start, stop, tuple(series), chunks), folder, files)


def _check_paths(entry: ManifestEntry, is_inside: Callable[[Path], bool]) -> None:
    if not all(map(checksums.is_plain_path, [*entry.result.chunks, *entry.files])):
        raise ValueError("a path leads out of the folder")
    for file in entry.files:
        path = entry.folder / file
        if not is_inside(path if path.is_symlink() else path.parent):
            raise ValueError("a link leads out of the folder")


def read(folder: Path) -> Iterator[ManifestEntry]:
    """The entries of the folder's manifest, if it has one, whose files are all inside the folder."""
    if not (folder / FILE_NAME).is_file():
        return

    @functools.cache
    def is_inside(path: Path) -> bool:
        return path.resolve().is_relative_to(folder.resolve())

    with (folder / FILE_NAME).open("rb") as lines:
        for line in lines:
            try:
                entry = parse(line, folder)
                _check_paths(entry, is_inside)
            except (ValueError, TypeError, RuntimeError, OSError):  # it is cut short, or damaged
                continue
            yield entry


def is_damaged(store: Path) -> bool:
    """Whether a store's manifest is known to differ from what was written."""
    try:
        checksum = checksums.read(store).get(FILE_NAME)
    except InputError:
        return False
    return checksum is not None and not checksum.matches(store / FILE_NAME)
