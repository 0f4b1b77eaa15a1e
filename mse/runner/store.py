"""A run's store, put together from its finished blocks. Each block of replicates is one chunk."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from mse.readers.zarr_folder import ARRAY, ATTRIBUTES, GROUP
from mse.results import checksums, manifest
from mse.results.checked_store import CheckedFolder
from mse.results.checksums import Checksum
from mse.results.chunks import BlockIndex, BlockResult, Chunk
from mse.results.folder import link_or_copy
from mse.results.schema import write_metadata
from mse.runner.cache_keys import CacheKeys
from mse.runner.jobs import blocks, label_of
from mse.study.plan import Plan
from mse.variables import stored_dims
from scenarios.scenario import Scenario

_METADATA_FILES = ARRAY, ATTRIBUTES, GROUP

_Shapes = Mapping[str, tuple[int, ...]]  # of a block, by "group/variable"


class _StoredBlock(NamedTuple):
    """One block of a history or of a projection, and its place in the store."""

    key: str
    label: str
    replicates: range
    position: tuple[int, ...]  # scenario, procedure (not in a history) and block

    def files(self, chunks: Mapping[str, Chunk]) -> dict[str, str]:
        """Zarr's name for each chunk, which holds all of each dimension after `replicate`."""
        outer = ".".join(map(str, self.position))
        return {name: f"{name}/{outer}" + ".0" * len(x.shape[1:]) for name, x in chunks.items()}


def _stored_blocks(plan: Plan, keys: CacheKeys, size: int) -> Iterator[_StoredBlock]:
    for i, scenario in enumerate(plan.variants):
        for b, block in enumerate(blocks(plan.study.replicates, size)):
            yield _StoredBlock(keys(i), label_of(scenario.name, None), block, (i, b))
            for j, name in enumerate(plan.procedures):
                yield _StoredBlock(keys(i, name), label_of(scenario.name, name), block, (i, j, b))


def _is_by_series(name: str) -> bool:
    return "series" in stored_dims(*name.split("/"))


def _joined(
    name: str,
    results: list[BlockResult],
    block: range,
    shape: tuple[int, ...],
    series: tuple[str, ...],
) -> Chunk:
    """One variable's chunk for a block, from results that may cover other ranges of replicates.

    The early years and the series that only other scenarios have are NaN.
    """
    first = results[0]
    chunk = first.chunks[name]
    has_same_replicates = range(first.start, first.stop) == block
    has_same_series = first.series == series or not _is_by_series(name)
    if has_same_replicates and has_same_series and chunk.shape == shape:
        return chunk

    joined = np.full(shape, np.nan if chunk.dtype == "float64" else 0, chunk.dtype)
    for result in results:
        start = max(result.start, block.start)
        stop = min(result.stop, block.stop)
        values = result.chunks[name].values()[start - result.start : stop - result.start]
        place: list[slice | list[int]] = [slice(start - block.start, stop - block.start)]
        if values.ndim > 1:
            place.append(slice(-values.shape[1], None))  # a short history fills the last years
        if _is_by_series(name):
            place.append([series.index(each) for each in result.series])
        joined[tuple(place)] = values
    return Chunk.of(joined, shape[0])


class NewStore(NamedTuple):
    """A store that is yet to be written. Every replicate must be finished."""

    plan: Plan
    scenarios: list[Scenario]
    keys: CacheKeys
    finished: BlockIndex
    size: int  # of a block
    findings: Mapping[str, object]  # besides the arrays, such as notes, for the root's attributes

    def in_memory(self) -> MemoryStore:
        contents, shapes = self._metadata()
        for result, files in self._results(shapes):
            for name, chunk in result.chunks.items():
                contents[files[name]] = cpu.Buffer.from_bytes(chunk.read())
        return MemoryStore(contents)

    def in_folder(self, folder: Path) -> CheckedFolder:
        """Write it in a new folder. Nothing is read back, as every checksum is already known."""
        buffers, shapes = self._metadata()
        contents = {name: buffer.to_bytes() for name, buffer in buffers.items()}
        for name, content in contents.items():  # zarr's own way of writing needs hard links
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        of_others = {name: Checksum.of(content) for name, content in contents.items()}

        of_chunks = {}
        lines = []
        for result, files in self._results(shapes):
            for name, chunk in result.chunks.items():
                _write_chunk(chunk, f"{folder}{os.sep}{files[name]}")
                of_chunks[files[name]] = chunk.checksum
            lines.append(manifest.line_of(result, files))
        text = manifest.text_of(lines)
        (folder / manifest.FILE_NAME).write_bytes(text)
        of_others[manifest.FILE_NAME] = Checksum.of(text)
        checksums.write(folder, of_others)

        names = sorted(contents, key=lambda name: name.split("/"))  # as a folder is read
        metadata = {x: json.loads(contents[x]) for x in names if x.endswith(_METADATA_FILES)}
        return CheckedFolder(folder, metadata, of_others | of_chunks)

    def _metadata(self) -> tuple[dict[str, Buffer], _Shapes]:
        """The content of every file but the variables' chunks, and the shape of those."""
        contents: dict[str, Buffer] = {}
        store = MemoryStore(contents)
        return contents, write_metadata(store, self.plan, self.scenarios, self.size, self.findings)

    def _results(self, shapes: _Shapes) -> Iterator[tuple[BlockResult, dict[str, str]]]:
        """Each block as the store holds it, and the file of each of its chunks."""
        series = self.plan.series
        for block in _stored_blocks(self.plan, self.keys, self.size):
            rows = block.replicates
            assert not self.finished.gaps(block.key, rows)
            results = self.finished.within(block.key, rows)
            chunks = {
                name: _joined(name, results, rows, shapes[name], series)
                for name in results[0].chunks
            }
            result = BlockResult(block.key, block.label, rows.start, rows.stop, series, chunks)
            yield result, block.files(chunks)


def _write_chunk(chunk: Chunk, path: str) -> None:
    if isinstance(chunk.content, str):
        link_or_copy(chunk.content, path)
    else:
        Path(path).write_bytes(chunk.content)
