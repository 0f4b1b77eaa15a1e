"""Finished work: what one procedure, or one history, gave for a range of replicates.

Its arrays are compressed as the store's chunks are. So it travels cheaply from a worker, and usually
becomes part of the store as it is.
"""

import bisect
import os
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from mse.results.checksums import Checksum

COMPRESSOR = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE)

StoredArray = NDArray[np.float64 | np.uint8]  # the events are bytes, and all else is floats


class Chunk(NamedTuple):
    """One variable's compressed values, in memory or in a file. Its rows are replicates."""

    content: bytes | str  # or its file's path, as text: a `Path` for every chunk is slow to make
    shape: tuple[int, ...]  # its rows may run on past the last replicate
    dtype: str
    checksum: Checksum  # of the content, taken when it was made

    @classmethod
    def of(cls, values: StoredArray, rows: int) -> "Chunk":
        """The values padded to `rows`, as Zarr needs every chunk to have the same shape."""
        if len(values) < rows:
            padding = np.zeros((rows - len(values), *values.shape[1:]), values.dtype)
            values = np.concatenate([values, padding])
        content = COMPRESSOR.encode(np.ascontiguousarray(values))
        return cls(content, values.shape, values.dtype.name, Checksum.of(content))

    def read(self) -> bytes:
        if isinstance(self.content, str):
            return self.checksum.read(Path(self.content))
        return self.content

    def is_readable(self) -> bool:
        """Whether its file can be opened, and has its full size. It is not read."""
        if not isinstance(self.content, str):
            return True
        try:
            file = os.open(self.content, os.O_RDONLY)  # NFS may answer a `stat` from its cache
        except OSError:
            return False
        try:
            return os.lseek(file, 0, os.SEEK_END) == self.checksum.size
        finally:
            os.close(file)

    def values(self) -> StoredArray:
        return np.frombuffer(COMPRESSOR.decode(self.read()), self.dtype).reshape(self.shape)


class BlockResult(NamedTuple):
    """What one procedure, or one history, gave for the replicates from `start` up to `stop`."""

    key: str  # a digest of everything that decides its values
    label: str  # for messages
    start: int
    stop: int
    series: tuple[str, ...]  # the names along the dimension `series`
    chunks: Mapping[str, Chunk]  # by "group/variable"


class BlockIndex:
    """Results by key, in order of replicate, and none overlapping another. Any thread may add one."""

    def __init__(self) -> None:
        self._by_key: dict[str, list[BlockResult]] = defaultdict(list)
        self._index_lock = threading.Lock()

    def add(self, result: BlockResult) -> None:
        """Add the result, unless it overlaps one that is here."""
        with self._index_lock:
            if not self.within(result.key, range(result.start, result.stop)):
                bisect.insort(self._by_key[result.key], result, key=lambda each: each.start)

    @property
    def stop(self) -> int:
        """One past the last replicate that any result holds."""
        return max((results[-1].stop for results in self._by_key.values() if results), default=0)

    def within(self, key: str, block: range) -> list[BlockResult]:
        """The results that hold any of the block's replicates."""
        results = self._by_key[key]
        first = bisect.bisect_right(results, block.start, key=lambda each: each.stop)
        stop = bisect.bisect_left(results, block.stop, key=lambda each: each.start)
        return results[first:stop]

    def gaps(self, key: str, block: range) -> list[range]:
        """The block's replicates that no result holds."""
        gaps = []
        start = block.start
        for result in self.within(key, block):
            if start < result.start:
                gaps.append(range(start, result.start))
            start = result.stop
        if start < block.stop:
            gaps.append(range(start, block.stop))
        return gaps
