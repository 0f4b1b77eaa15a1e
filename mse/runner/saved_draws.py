"""The conditioning of an operating model, kept so that a resumed run need not repeat it."""

import dataclasses
import io
import pickle
import zlib
from pathlib import Path
from typing import Any

import xarray as xr

from mse.user_code.fingerprint import digest, software_digest
from operating_models.recruitment import CURVES

_NUMPY = "ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar"
_OURS = "operating_models.", "scenarios.", "mse.conditioning."


def _dataset(parts: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset.from_dict(parts)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, xr.Dataset):
            return _dataset, (value.to_dict(data="array"),)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    """Makes only arrays and our own plain records, so a folder from elsewhere runs no code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in (("builtins", "range"), (__name__, "_dataset")) or (
            module.split(".")[0] == "numpy" and name in _NUMPY
        ):
            return super().find_class(module, name)
        if module.startswith(_OURS) and "." not in name:
            found = super().find_class(module, name)
            is_record = dataclasses.is_dataclass(found) or hasattr(found, "_fields")
            if is_record or found in CURVES.values():
                return found
        raise pickle.UnpicklingError(name)


class SavedDraws:
    """One file for each distinct model. What cannot be kept or read back is drawn again."""

    def __init__(self, folder: Path, seed: int, replicates: int) -> None:
        self._folder, self._common = folder, (software_digest(), seed, replicates)
        self._used: set[Path] = set()

    def _path(self, key: Any) -> Path:
        self._used.add(path := self._folder / f"draws-{digest([self._common, key])[:24]}")
        return path

    def get(self, key: Any) -> Any:
        try:
            content = zlib.decompress(self._path(key).read_bytes())  # which has a checksum
            return _Unpickler(io.BytesIO(content)).load()
        except (OSError, zlib.error, pickle.UnpicklingError):
            return None

    def put(self, key: Any, drawn: Any) -> None:
        try:
            _Pickler(content := io.BytesIO()).dump(drawn)
        except (pickle.PicklingError, AttributeError, TypeError):  # it holds a user's own curve
            return
        self._path(key).write_bytes(zlib.compress(content.getbuffer(), 0))

    def discard_others(self) -> None:
        for path in set(self._folder.glob("draws-*")) - self._used:
            path.unlink()
