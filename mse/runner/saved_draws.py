"""The conditioning of an operating model, saved so that a resumed run need not repeat it."""

import dataclasses
import io
import pickle
import zlib
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path

import xarray as xr

from mse.user_code.fingerprint import digest, software_digest
from operating_models.recruitment import CURVES

_NUMPY_NAMES = "ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar"
_OUR_PACKAGES = "operating_models.", "scenarios.", "mse.conditioning."


def _dataset(parts: Mapping[Hashable, object]) -> xr.Dataset:
    return xr.Dataset.from_dict(parts)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: object) -> tuple[Callable[..., object], tuple[object]]:
        """Save a Dataset as plain arrays, so that loading it needs none of xarray's classes."""
        if isinstance(value, xr.Dataset):
            return _dataset, (value.to_dict(data="array"),)
        return NotImplemented


def _is_record(value: object) -> bool:
    """Whether it is a dataclass or a named tuple. Only `_fields` marks the second."""
    return dataclasses.is_dataclass(value) or hasattr(value, "_fields")


class _Unpickler(pickle.Unpickler):
    """Makes only arrays and our own plain records, so a folder from elsewhere runs no code."""

    def find_class(self, module: str, name: str) -> object:
        if (module, name) in (("builtins", "range"), (__name__, "_dataset")):
            return super().find_class(module, name)
        if module.split(".")[0] == "numpy" and name in _NUMPY_NAMES:
            return super().find_class(module, name)
        if module.startswith(_OUR_PACKAGES) and "." not in name:
            found = super().find_class(module, name)
            if _is_record(found) or found in CURVES.values():
                return found
        raise pickle.UnpicklingError(name)


class SavedDraws:
    """One file for each distinct model. What cannot be saved or read back is drawn again."""

    def __init__(self, folder: Path, seed: int, replicates: int) -> None:
        self._folder = folder
        self._run_key = software_digest(), seed, replicates
        self._used: set[Path] = set()

    def _path(self, key: Hashable) -> Path:
        path = self._folder / f"draws-{digest([self._run_key, key])[:24]}"
        self._used.add(path)
        return path

    def get(self, key: Hashable) -> object | None:
        try:
            content = zlib.decompress(self._path(key).read_bytes())
            return _Unpickler(io.BytesIO(content)).load()
        except (OSError, zlib.error, pickle.UnpicklingError):
            return None

    def put(self, key: Hashable, drawn: object) -> None:
        content = io.BytesIO()
        try:
            _Pickler(content).dump(drawn)
        except (pickle.PicklingError, AttributeError, TypeError):  # it holds a user's own curve
            return
        # zlib is here for its checksum. Random draws would hardly compress.
        self._path(key).write_bytes(zlib.compress(content.getbuffer(), level=0))

    def discard_unused(self) -> None:
        """Delete the files that this run has not asked for."""
        for path in set(self._folder.glob("draws-*")) - self._used:
            path.unlink()
