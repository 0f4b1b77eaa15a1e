"""A run's store, put together from its finished blocks. Each block of replicates is one chunk."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from mse.results import checksums, manifest
from mse.results.checked_store import checked_store
from mse.results.checksums import Checksum
from mse.results.chunks import BlockIndex, BlockResult, Chunk
from mse.results.folder import link_or_copy
from mse.results.schema import write_metadata
from mse.runner.cache_keys import CacheKeys
from mse.runner.jobs import blocks, label_of
from mse.study.plan import Plan
from mse.variables import stored_dims
from scenarios.scenario import Scenario


class _StoredBlock(NamedTuple):
    """One block of a history or of a projection, and its place in the store."""

    key: str
    label: str
    replicates: range
    position: tuple[int, ...]  # scenario, procedure (not in a history) and block

    def file(self, name: str, chunk: Chunk) -> str:
        """Zarr's name for the chunk, which holds all of each dimension after `replicate`."""
        inner = [0 for _ in chunk.shape[1:]]
        return f"{name}/" + ".".join(map(str, [*self.position, *inner]))


def _stored_blocks(plan: Plan, keys: CacheKeys, size: int) -> Iterator[_StoredBlock]:
    for i, scenario in enumerate(plan.variants):
        for b, block in enumerate(blocks(plan.study.replicates, size)):
            yield _StoredBlock(keys(i), label_of(scenario.name, None), block, (i, b))
            for j, name in enumerate(plan.procedures):
                yield _StoredBlock(keys(i, name), label_of(scenario.name, name), block, (i, j, b))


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
    group, variable = name.split("/")
    is_by_series = "series" in stored_dims(group, variable)
    has_same_replicates = range(first.start, first.stop) == block
    has_same_series = first.series == series or not is_by_series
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
        if is_by_series:
            place.append([series.index(each) for each in result.series])
        joined[tuple(place)] = values
    return Chunk.of(joined, shape[0])


def _write_chunk(chunk: Chunk, path: Path) -> None:
    if isinstance(chunk.content, bytes):
        path.write_bytes(chunk.content)
    else:
        link_or_copy(chunk.content, path)


def write_store(
    folder: Path | None,
    plan: Plan,
    scenarios: list[Scenario],
    keys: CacheKeys,
    finished: BlockIndex,
    size: int,
    findings: Mapping[str, object],
) -> MemoryStore:
    """The store, in a new folder or else in memory. Every replicate must be finished.

    `findings` are what the run found besides its arrays, such as its notes, for the root's attributes.
    """
    memory: dict[str, Buffer] = {}
    store = MemoryStore(memory)
    shapes = write_metadata(store, plan, scenarios, size, findings)
    if folder:  # zarr's own way of writing needs hard links
        for name, content in memory.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.to_bytes())

    for block in _stored_blocks(plan, keys, size):
        rows = block.replicates
        assert not finished.gaps(block.key, rows)
        results = finished.within(block.key, rows)
        chunks = {
            name: _joined(name, results, rows, shapes[name], plan.series)
            for name in results[0].chunks
        }
        files = {name: block.file(name, chunk) for name, chunk in chunks.items()}
        if folder:
            for name, chunk in chunks.items():
                _write_chunk(chunk, folder / files[name])
            result = BlockResult(block.key, block.label, rows.start, rows.stop, plan.series, chunks)
            manifest.append(folder, result, files)
        else:
            for name, chunk in chunks.items():
                memory[files[name]] = cpu.Buffer.from_bytes(chunk.read())
    if not folder:
        return store
    written = {name: Checksum.of(content.to_bytes()) for name, content in memory.items()}
    written[manifest.FILE_NAME] = Checksum.of((folder / manifest.FILE_NAME).read_bytes())
    checksums.write(folder, written)
    return checked_store(folder)
