"""Receipts: a line for each piece on disk, written after its files and holding their checksums.

A piece counts only if its line is whole and its files match it. So a kill, a full disk or a power
cut can cost work, but can never pass off part of a block as a result.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.results.chunks import BlockResult, Chunk

RECEIPTS = ".receipts"


class ManifestEntry(NamedTuple):
    piece: BlockResult
    sums: dict[Path, tuple[int, int]]  # each file's size and CRC-32

    def wrong_size(self) -> Path | None:
        sizes = {path: path.stat().st_size for path in self.sums if path.is_file()}
        return next((x for x, (size, _) in self.sums.items() if sizes.get(x) != size), None)

    def holds(self) -> bool:
        return not self.wrong_size() and all(
            zlib.crc32(path.read_bytes()) == crc for path, (_, crc) in self.sums.items()
        )


def append(folder: Path, piece: BlockResult, files: dict[str, str]) -> None:
    """`files` gives each chunk's path within the folder."""
    chunks = {}
    for name, chunk in piece.chunks.items():
        content = chunk.read()
        chunks[name] = files[name], chunk.shape, chunk.dtype, len(content), zlib.crc32(content)
    # The newline comes first, so that a line cut short does not spoil the next.
    with (folder / RECEIPTS).open("a", encoding="ascii") as file:
        file.write("\n" + json.dumps(piece._replace(chunks=chunks)))  # type: ignore[arg-type]


def read(folder: Path) -> Iterator[ManifestEntry]:
    if not (folder / RECEIPTS).is_file():
        return
    with (folder / RECEIPTS).open("rb") as lines:
        for line in lines:
            try:
                key, label, start, stop, series, entries = json.loads(line)
                chunks, sums = {}, {}
                for name, (file, shape, dtype, size, crc) in entries.items():
                    chunks[name] = Chunk(folder / file, tuple(shape), dtype)
                    sums[folder / file] = size, crc
            except (ValueError, TypeError):
                continue
            yield ManifestEntry(BlockResult(key, label, start, stop, tuple(series), chunks), sums)
