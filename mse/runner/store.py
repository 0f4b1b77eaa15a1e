"""A run's store, put together from its pieces. Each block of replicates is one chunk."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from mse.results import manifest
from mse.results.chunks import BlockIndex, BlockResult, Chunk
from mse.results.schema import lay_out
from mse.runner.cache_keys import CacheKeys
from mse.runner.jobs import blocks, label_of
from mse.study.plan import Plan
from mse.variables import stored_dims
from scenarios.scenario import Scenario


def _joined(
    name: str,
    pieces: list[BlockResult],
    block: range,
    shape: tuple[int, ...],
    series: tuple[str, ...],
) -> Chunk:
    """A chunk from any pieces, with NaN in the early years and series that only others have."""
    first = pieces[0]
    chunk = first.chunks[name]
    is_by_series = "series" in stored_dims(*name.split("/"))
    is_whole = (first.start, first.stop, chunk.shape) == (block.start, block.stop, shape)
    if is_whole and (first.series == series or not is_by_series):
        return chunk
    joined = np.full(shape, np.nan if chunk.dtype == "float64" else 0, chunk.dtype)
    for piece in pieces:
        start, stop = max(piece.start, block.start), min(piece.stop, block.stop)
        values = piece.chunks[name].values()[start - piece.start : stop - piece.start]
        place: list[Any] = [slice(start - block.start, stop - block.start)]
        place += [slice(-n, None) for n in values.shape[1:2]]
        place += [[series.index(x) for x in piece.series]] if is_by_series else []
        joined[tuple(place)] = values
    return Chunk.of(joined, shape[0])


def _place(chunk: Chunk, path: Path) -> None:
    if isinstance(chunk.content, bytes):
        path.write_bytes(chunk.content)
        return
    try:
        os.link(chunk.content, path)
    except OSError:  # some drives have no hard links
        shutil.copyfile(chunk.content, path)


def write_store(
    folder: Path | None,
    plan: Plan,
    scenarios: list[Scenario],
    keys: CacheKeys,
    shelf: BlockIndex,
    size: int,
    notes: list[str],
) -> Any:
    """The store, in a new folder or else in memory. The shelf must hold every replicate."""
    memory: dict[str, Any] = {}
    shapes = lay_out(store := MemoryStore(memory), plan, scenarios, size, notes)
    if folder:  # zarr's own way of writing needs hard links
        for name, content in memory.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.to_bytes())

    def write(key: str, label: str, block: range, position: str) -> None:
        assert not shelf.gaps(key, block)
        pieces = shelf.within(key, block)
        chunks: Mapping[str, Chunk] = {
            x: _joined(x, pieces, block, shapes[x], plan.series) for x in pieces[0].chunks
        }
        files = {x: f"{x}/{position}" + ".0" * (len(shapes[x]) - 1) for x in chunks}
        for name, chunk in chunks.items():
            if folder:
                _place(chunk, folder / files[name])
            else:
                memory[files[name]] = Buffer.from_bytes(chunk.read())
        if folder:
            piece = BlockResult(key, label, block.start, block.stop, plan.series, chunks)
            manifest.append(folder, piece, files)

    for i, scenario in enumerate(scenarios):
        for b, block in enumerate(blocks(plan.study.replicates, size)):
            write(keys(i), label_of(scenario.name, None), block, f"{i}.{b}")
            for j, name in enumerate(plan.procedures):
                write(keys(i, name), label_of(scenario.name, name), block, f"{i}.{j}.{b}")
    return folder or store
