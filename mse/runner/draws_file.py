"""An operating model's draws as plain arrays and JSON, so that loading them can run no code.

The file is a zip archive, which holds a checksum for each member. `draws.json` describes the draws,
and each array is a member in NumPy's `.npy` format. In the JSON, anything other than a number, a text
or null is a table with one key, which says what it is.
"""

import dataclasses
import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.conditioning.protocol import Conditioned
from mse.user_code.stable_digest import stable_digest
from operating_models.age import AgeDynamics
from operating_models.past import AssessedPast, RecordedPast
from operating_models.recruitment import CURVES, Relationship
from operating_models.recruits import Mixture, Recruitment
from operating_models.schedules import Schedules, Structure
from operating_models.timetable import Timetable
from scenarios.observer import RealData
from scenarios.real_samples import RealAtAge

# The only classes that a file can ask for. Their names, and those of their fields, are in the file.
_RECORDS: dict[str, type] = {
    "Conditioned": Conditioned,
    "AgeDynamics": AgeDynamics,
    "AssessedPast": AssessedPast,
    "RecordedPast": RecordedPast,
    "Schedules": Schedules,
    "Structure": Structure,
    "Timetable": Timetable,
    "Mixture": Mixture,
    "RealAtAge": RealAtAge,
    "RealData": RealData,
    "Recruitment": Recruitment,
    "Relationship": Relationship,
}
_NAME_OF_RECORD = {record: name for name, record in _RECORDS.items()}
_DESCRIPTION = "draws.json"


class NotPlain(Exception):
    """The draws hold something that a file cannot, or the file something that is not known here."""


class PlainDraws(NamedTuple):
    replicates: int
    values: Any  # JSON's tables, lists and numbers, with arrays among them


def _plain_table(table: Mapping[Any, object]) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in table):
        raise NotPlain("a table's keys are not text")
    return {key: as_plain(value) for key, value in table.items()}


def _plain_dataset(dataset: xr.Dataset) -> dict[str, Any]:
    def variables(names: Iterable[object]) -> dict[object, object]:
        return {name: (dataset[name].dims, dataset[name].values) for name in names}

    parts = {"data_vars": variables(dataset.data_vars), "coords": variables(dataset.coords)}
    return _plain_table(parts | {"attrs": dataset.attrs})


def _plain_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind not in "OT":  # objects, or strings of any length
        return {"array": array}
    if not all(isinstance(item, str) for item in array.flat):
        raise NotPlain("an array holds objects")
    return {"array": np.array(array.tolist(), str)}


def as_plain(value: Any) -> Any:
    """As tables, lists, numbers and arrays. A function is kept only as its digest."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) is np.ndarray:
        return _plain_array(value)
    if type(value) in _NAME_OF_RECORD:
        if dataclasses.is_dataclass(value):
            fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        else:
            fields = value._asdict()
        return {_NAME_OF_RECORD[type(value)]: _plain_table(fields)}
    if type(value) in (list, tuple):
        return {type(value).__name__: [as_plain(item) for item in value]}
    if type(value) is frozenset:
        return as_plain(tuple(sorted(value)))
    if type(value) is dict:
        return {"dict": _plain_table(value)}
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, xr.Dataset):
        return {"Dataset": _plain_dataset(value)}
    if callable(value):
        return {"function": stable_digest(value)}
    raise NotPlain(f"it holds a {type(value).__name__}")


def _restored(value: Any, functions: Mapping[str, object]) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return content
    if kind == "range":
        return range(*content)
    if kind == "function":
        return functions[content]
    if kind in ("list", "tuple"):
        items = [_restored(item, functions) for item in content]
        return items if kind == "list" else tuple(items)
    table = {key: _restored(item, functions) for key, item in content.items()}
    if kind == "dict":
        return table
    if kind == "Dataset":
        return xr.Dataset(**table)
    return _RECORDS[kind](**table)


def from_plain(values: Any, user_code: Iterable[object]) -> Any:
    """The draws again. A function in them must be one of our curves, or in the study's `user_code`."""
    functions = {stable_digest(each): each for each in (*CURVES.values(), *user_code)}
    try:
        return _restored(values, functions)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise NotPlain(str(error)) from None


def _spliced_arrays(old: np.ndarray, new: np.ndarray, n_old: int, n_new: int) -> np.ndarray:
    """The axis of the replicates is the one whose length differs. Without one, all share the array."""
    if old.shape == new.shape:
        return old
    if old.ndim != new.ndim:
        return new
    axes = [axis for axis in range(old.ndim) if old.shape[axis] != new.shape[axis]]
    if len(axes) > 1 or (old.shape[axes[0]], new.shape[axes[0]]) != (n_old, n_new):
        return new
    n_kept = min(n_old, n_new)
    parts = old.take(range(n_kept), axes[0]), new.take(range(n_kept, n_new), axes[0])
    return np.concatenate(parts, axes[0])


def spliced(earlier: PlainDraws, later: PlainDraws) -> PlainDraws:
    """The later draws, with the earlier ones in the replicates that both have.

    Counts and warnings are those of the later draws. So is any part that is not alike in the two.
    """

    def splice(old: Any, new: Any) -> Any:
        if type(old) is not type(new):
            return new
        if isinstance(new, np.ndarray):
            return _spliced_arrays(old, new, earlier.replicates, later.replicates)
        if isinstance(new, dict):
            return {key: splice(old.get(key), item) for key, item in new.items()}
        if isinstance(new, list) and len(old) == len(new):
            return [splice(*pair) for pair in zip(old, new, strict=True)]
        return old if isinstance(new, float) else new

    return PlainDraws(later.replicates, splice(earlier.values, later.values))


def write(draws: PlainDraws, path: Path) -> None:
    """Write a new file, which takes the place of any other only when it is complete."""
    unfinished = path.with_suffix(".unfinished")
    unfinished.unlink(missing_ok=True)
    with zipfile.ZipFile(unfinished, "w") as archive:  # random draws would hardly compress

        def add_array(array: np.ndarray) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
            return {"npy": name}

        description = json.dumps(draws._asdict(), default=add_array)
        archive.writestr(_DESCRIPTION, description)
    unfinished.replace(path)


def read(path: Path) -> PlainDraws | None:
    """The draws in a file, or None if it is missing or damaged."""
    if not path.is_file():
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            if any(each.compress_type != zipfile.ZIP_STORED for each in archive.infolist()):
                return None

            def with_array(table: dict[str, Any]) -> dict[str, Any]:
                place = table.get("array")
                if len(table) == 1 and isinstance(place, dict) and "npy" in place:
                    content = io.BytesIO(archive.read(place["npy"]))  # this checks its checksum
                    return {"array": np.lib.format.read_array(content, allow_pickle=False)}
                return table

            draws = PlainDraws(**json.loads(archive.read(_DESCRIPTION), object_hook=with_array))
    except Exception:  # a damaged archive can raise almost any
        return None
    return draws if isinstance(draws.replicates, int) else None
