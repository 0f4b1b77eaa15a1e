"""A quick way to read a run's arrays, for one scenario and procedure at a time.

The metrics and the report read thousands of small chunks. Zarr passes each through its event loop and
a thread, which costs ten times as much as reading it. Here a chunk is asked of the same store, so
that it is checked in the same way, and is then decompressed at once.
"""

from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import Store
from zarr.buffer import cpu

from mse.results.chunks import COMPRESSOR

Place = tuple[*tuple[int, ...], slice]  # the scenario, any procedure, and some replicates


@runtime_checkable
class _SynchronousStore(Protocol):
    """Not every version of zarr has this method."""

    def get_sync(self, key: str, *, prototype: BufferPrototype) -> Buffer | None: ...


class ArrayReader:
    """An array by scenario, perhaps by procedure, and then by replicate."""

    def __init__(self, array: zarr.Array) -> None:
        self._array = array
        self.shape: tuple[int, ...] = array.shape
        self._path = array.path
        self._dtype = array.dtype
        dims: Any = array.attrs["_ARRAY_DIMENSIONS"]
        self.dims: tuple[str, ...] = tuple(dims)
        replicate_axis = self.dims.index("replicate")
        self._replicates = self.shape[replicate_axis]
        self._block_size = array.chunks[replicate_axis]
        self._inner_shape = self.shape[replicate_axis + 1 :]

        layout = array.metadata.to_dict()
        is_as_we_write = (
            array.chunks == (*[1] * replicate_axis, self._block_size, *self._inner_shape)
            and array.compressors == (COMPRESSOR,)
            and not array.filters
            and layout["order"] == "C"
            and layout["dimension_separator"] == "."
        )
        store = array.store
        self._store = store if is_as_we_write and isinstance(store, _SynchronousStore) else None

    def _block(self, store: _SynchronousStore, position: tuple[int, ...]) -> NDArray[Any]:
        """The chunk at a position, which is that of the scenario, any procedure and the block."""
        shape = self._block_size, *self._inner_shape
        name = ".".join(map(str, position)) + ".0" * len(self._inner_shape)
        content = store.get_sync(f"{self._path}/{name}", prototype=cpu.buffer_prototype)
        if content is None:  # a variable that this scenario or procedure does not have
            return np.full(shape, self._array.fill_value or 0, self._dtype)
        values = COMPRESSOR.decode(content.as_numpy_array())
        return np.frombuffer(values, self._dtype).reshape(shape)

    def __getitem__(self, place: Place, /) -> NDArray[Any]:
        """Positions count from 0. The values may be read-only."""
        start, stop, step = place[-1].indices(self._replicates)
        if self._store is None or step != 1 or start >= stop:
            return np.asarray(self._array[place])
        size = self._block_size
        parts = []
        for block in range(start // size, (stop - 1) // size + 1):
            values = self._block(self._store, (*place[:-1], block))
            first = block * size
            parts.append(values[max(start - first, 0) : stop - first])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class GroupReader:
    """The variables of one group of a store, and the labels along their dimensions."""

    def __init__(self, group: zarr.Group) -> None:
        self._arrays = dict(group.arrays())
        self._labels: dict[str, NDArray[Any]] = {}
        # Only the coordinates have one dimension.
        self.variables = {name: ArrayReader(x) for name, x in self._arrays.items() if x.ndim > 1}

    def labels(self, dimension: str) -> NDArray[Any]:
        if dimension not in self._labels:
            self._labels[dimension] = np.asarray(self._arrays[dimension][:])
        return self._labels[dimension]


class StoreReader:
    """Each group of a store by its name, opened when it is first used."""

    def __init__(self, store: Path | Store) -> None:
        self._groups = dict(zarr.open_group(store, mode="r", zarr_format=2).groups())
        self._opened: dict[str, GroupReader] = {}

    def __getitem__(self, name: str) -> GroupReader:
        if name not in self._opened:
            self._opened[name] = GroupReader(self._groups[name])
        return self._opened[name]
