"""Finished work: what one procedure, or one history, gave for a range of replicates.

A piece's arrays are compressed as the store's chunks are. So it travels cheaply from a worker, and
usually becomes part of the store as it is.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import Blosc

COMPRESSOR = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE)


class Chunk(NamedTuple):
    content: bytes | Path
    shape: tuple[int, ...]  # its rows may run on past the piece's last replicate
    dtype: str

    @classmethod
    def of(cls, values: Any, rows: int) -> "Chunk":
        if len(values) < rows:
            spare = np.zeros((rows - len(values), *values.shape[1:]), values.dtype)
            values = np.concatenate([values, spare])
        content = COMPRESSOR.encode(np.ascontiguousarray(values))
        return cls(content, values.shape, values.dtype.name)

    def read(self) -> bytes:
        return self.content.read_bytes() if isinstance(self.content, Path) else self.content

    def values(self) -> Any:
        return np.frombuffer(COMPRESSOR.decode(self.read()), self.dtype).reshape(self.shape)


class BlockResult(NamedTuple):
    key: str  # a digest of everything that decides its values
    label: str  # for messages
    start: int
    stop: int
    series: tuple[str, ...]  # along the last axis of its index
    chunks: Mapping[str, Chunk]  # by "group/variable"


class BlockIndex:
    """Pieces by key, in order of replicate, and none overlapping another."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[BlockResult]] = defaultdict(list)

    def __iter__(self) -> Iterator[BlockResult]:
        return (piece for pieces in self._pieces.values() for piece in pieces)

    def add(self, piece: BlockResult) -> None:
        if not self.within(piece.key, range(piece.start, piece.stop)):
            bisect.insort(self._pieces[piece.key], piece, key=lambda x: x.start)

    def within(self, key: str, block: range) -> list[BlockResult]:
        """Those that hold any of the block's replicates."""
        pieces = self._pieces[key]
        first = bisect.bisect_right(pieces, block.start, key=lambda x: x.stop)
        return pieces[first : bisect.bisect_left(pieces, block.stop, key=lambda x: x.start)]

    def gaps(self, key: str, block: range) -> list[range]:
        """The block's replicates that no piece holds."""
        pieces = self.within(key, block)
        starts = block.start, *(piece.stop for piece in pieces)
        stops = *(piece.start for piece in pieces), block.stop
        return [gap for gap in map(range, starts, stops) if gap]
