"""A Zarr store from anywhere, read so that it can run no code.

Zarr's metadata name the codecs that decode each array, and some codecs, such as `pickle`, run code.
So zarr is never given the folder. It gets a copy of the metadata that has been checked, and each chunk
as it asks for it.
"""

import json
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from mse.errors import InputError

CONSOLIDATED = ".zmetadata"
ARRAY = ".zarray"
GROUP = ".zgroup"
ATTRIBUTES = ".zattrs"

Metadata = dict[str, dict[str, Any]]  # each file's JSON, by its path within the store

_FORMAT_3 = "zarr.json"
_OUR_CODECS = "blosc", "zstd", "vlen-utf8"  # zstd is the default of some versions of zarr
_ARRAY_KEYS = (
    "shape",
    "chunks",
    "dtype",
    "fill_value",
    "order",
    "filters",
    "compressor",
    "dimension_separator",
)
_MAX_METADATA_BYTES = 500_000_000


def require_inside(path: Path, folder: Path) -> None:
    """Refuse a path that a link leads out of the folder."""
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{path}: this is a link to a place outside {folder}")


def read_json(path: Path) -> dict[str, Any]:
    """The JSON table in a file of metadata."""
    if not path.is_file():
        raise InputError(f"{path}: this file is missing")
    if path.stat().st_size > _MAX_METADATA_BYTES:
        raise InputError(f"{path}: this file is over the limit of {_MAX_METADATA_BYTES:,} bytes")
    try:
        table = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        table = None
    if not isinstance(table, dict):
        raise InputError(f"{path}: this file is damaged, as it is not a JSON table")
    return table


def _check_codecs(array: object, path: Path) -> None:
    if not isinstance(array, dict):
        raise InputError(f"{path}: this file is damaged, as it does not describe an array")
    filters = array.get("filters") or []
    if not isinstance(filters, list):
        filters = [filters]
    for codec in [array.get("compressor"), *filters]:
        name = codec.get("id") if isinstance(codec, dict) else codec
        if codec is not None and name not in _OUR_CODECS:
            raise InputError(
                f"{path}: it names the codec {name!r:.60}, which fishmse does not write. A codec "
                "can run code, so the store is not opened."
            )


def read_consolidated(folder: Path) -> Metadata:
    """The store's own copy of all its metadata. It is for comparing, and is never given to zarr."""
    path = folder / CONSOLIDATED
    metadata = read_json(path).get("metadata")
    if not isinstance(metadata, dict):
        raise InputError(f"{path}: this file is damaged, as it has no metadata")
    for name, table in metadata.items():
        if name.endswith(ARRAY):
            _check_codecs(table, path)
    return metadata


def _read_node(folder: Path, prefix: str) -> Metadata:
    """The metadata of an array, or of a group and all that is in it."""
    node = folder / prefix
    if (node / _FORMAT_3).exists():
        raise InputError(
            f"{node / _FORMAT_3}: this file is of Zarr format 3, which fishmse does not write. It "
            "can name codecs that run code, so the store is not opened."
        )
    metadata = {}
    for name in (ARRAY, GROUP, ATTRIBUTES):
        if (node / name).exists():
            require_inside(node / name, folder)
            metadata[prefix + name] = read_json(node / name)
    if prefix + ARRAY in metadata:
        _check_codecs(metadata[prefix + ARRAY], node / ARRAY)
    elif prefix + GROUP in metadata:
        for child in sorted(node.iterdir()):
            if child.is_dir() and child.is_symlink():
                raise InputError(f"{child}: this is a link, and a store has none")
            if child.is_dir():
                metadata |= _read_node(folder, f"{prefix}{child.name}/")
    return metadata


def read_metadata(folder: Path) -> Metadata:
    """The metadata of every group and array. A store that names a codec of others is refused."""
    if (folder / CONSOLIDATED).exists():
        read_consolidated(folder)
    return _read_node(folder, "")


def _understood(name: str, table: dict[str, Any]) -> dict[str, Any]:
    """With only the keys that we know. In others, zarr may find more arrays and their codecs."""
    if name.endswith(ATTRIBUTES):
        return table
    known = _ARRAY_KEYS if name.endswith(ARRAY) else ()
    return {key: table[key] for key in known if key in table} | {"zarr_format": 2}


class _Files(MutableMapping[str, Buffer]):
    """A store's files as zarr may see them. It lists only the metadata, and cannot be changed."""

    def __init__(self, metadata: Metadata, read_chunk: Callable[[str], bytes | None]) -> None:
        understood = {name: _understood(name, table) for name, table in metadata.items()}
        consolidated = {"metadata": understood, "zarr_consolidated_format": 1}
        tables = understood | {CONSOLIDATED: consolidated}
        self._metadata = {name: json.dumps(table).encode() for name, table in tables.items()}
        self._read_chunk = read_chunk

    def __getitem__(self, name: str) -> Buffer:
        content = self._metadata.get(name)
        array, _, chunk = name.rpartition("/")
        if chunk[:1].isdigit() and f"{array}/{ARRAY}" in self._metadata:
            content = self._read_chunk(name)
        if content is None:
            raise KeyError(name)
        return cpu.Buffer.from_bytes(content)

    def __iter__(self) -> Iterator[str]:
        return iter(self._metadata)

    def __len__(self) -> int:
        return len(self._metadata)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __setitem__(self, name: str, content: Buffer) -> None:
        raise TypeError("the store is open only for reading")

    def __delitem__(self, name: str) -> None:
        raise TypeError("the store is open only for reading")


def safe_store(metadata: Metadata, read_chunk: Callable[[str], bytes | None]) -> MemoryStore:
    """A store that reads its chunks only when they are used.

    `metadata` is from `read_metadata`. `read_chunk` takes a path within the store, and gives None
    for a chunk that was never written, as it holds only the fill value.
    """
    return MemoryStore(_Files(metadata, read_chunk), read_only=True)


def load_group(folder: Path, group: str) -> xr.Dataset:
    """One group of a store, whole and in memory."""

    def read_chunk(name: str) -> bytes | None:
        path = folder / name
        require_inside(path, folder)
        return path.read_bytes() if path.is_file() else None

    store = safe_store(read_metadata(folder), read_chunk)
    try:
        return xr.open_zarr(store, group=group, chunks=None, zarr_format=2).load()
    except InputError:
        raise
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the store is damaged: {error}") from None
