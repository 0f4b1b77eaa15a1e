"""SPiCT's input list, from R or as a dict, laid out as a frame with a column for each vector."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.readers import limits
from mse.readers.r_objects import RValue

_VECTORS = {"obsC": ("timeC", "dtc", "stdevfacC"), "obsE": ("timeE", "dte")}
_INDEX_KEYS = ("obsI", "timeI", "stdevfacI")


def is_r_input_list(value: RValue) -> bool:
    return "data.frame" not in value.classes and "obsC" in value.members()


def _r_vector(value: RValue) -> list[object]:
    if "factor" in value.classes:  # its numbers are only the positions of its levels
        levels = dict(enumerate(value.attribute_texts("levels"), 1))
        return [levels.get(int(code)) if code > 0 else None for code in value.numbers()]
    return [*(value.texts() or value.numbers().tolist())]


def inputs_from_r(value: RValue) -> dict[str, object]:
    """The vectors of an input list. Its other members may be of any type, and are not touched."""
    keys = {*_VECTORS, *_INDEX_KEYS, *(key for others in _VECTORS.values() for key in others)}
    inputs: dict[str, object] = {}
    for key, member in value.members().items():
        if key not in keys:
            continue
        if member.type == "VEC":
            vectors = {name: _r_vector(item) for name, item in member.members().items()}
            has_names = any(member.attribute_texts("names"))
            inputs[key] = vectors if has_names else list(vectors.values())
        else:
            inputs[key] = _r_vector(member)
    return inputs


def _vector(value: object, name: str) -> list[object]:
    if value is None:
        return []
    array: np.ma.MaskedArray = np.ma.asarray(value, dtype=object)  # a masked value is a gap
    is_nested = any(isinstance(item, list | tuple | np.ndarray) for item in array.data.flat)
    if is_nested or array.size not in (1, *array.shape):
        raise InputError(f"{name} should be one vector of numbers")
    limits.check_count(array.size, limits.ROWS, "rows")
    return list(array.ravel().tolist())


def _vectors(value: object, name: str) -> list[tuple[str, list[object]]]:
    """The name and values of each vector in a list, for which one vector may stand."""
    if value is None:
        return []
    if isinstance(value, Mapping | pd.DataFrame):
        return [(str(key), _vector(item, name)) for key, item in value.items()]
    if isinstance(value, list | tuple) and all(np.ndim(item) > 0 for item in value):
        return [("", _vector(item, name)) for item in value]
    return [("", _vector(value, name))]


def _as_long_as(
    observed: list[object], values: list[object], name: str, other: str
) -> list[object]:
    if len(values) == 1 and not other.startswith("time"):
        return values * len(observed)
    if len(values) != len(observed):
        raise InputError(f"{name} has {len(observed)} values, but {other} has {len(values)}")
    return values


def _index_columns(inputs: Mapping[str, object]) -> dict[str, list[object]]:
    """`obsI1`, `timeI1` and so on. An index's own name follows, as in `obsI1 Survey`."""
    indices = _vectors(inputs.get("obsI"), "obsI")
    limits.check_count(len(indices), limits.INDICES, "indices")
    columns = {f"obsI{i} {name}".strip(): values for i, (name, values) in enumerate(indices, 1)}
    for key in _INDEX_KEYS[1:]:
        vectors = _vectors(inputs.get(key), key)
        if vectors and len(vectors) != len(indices):
            raise InputError(f"obsI has {len(indices)} series, but {key} has {len(vectors)}")
        for i, ((_, observed), (_, values)) in enumerate(zip(indices, vectors, strict=False), 1):
            columns[f"{key}{i}"] = _as_long_as(observed, values, f"series {i} of obsI", key)
    return columns


def input_frame(inputs: Mapping[str, object]) -> pd.DataFrame:
    """The list's data, with gaps under the shorter vectors. Its settings are left out."""
    columns = {}
    for name, others in _VECTORS.items():
        observed = _vector(inputs.get(name), name)
        if name not in inputs:
            continue
        columns[name] = observed
        for other in others:
            values = _vector(inputs.get(other), other)
            if values:
                columns[other] = _as_long_as(observed, values, name, other)
    columns |= _index_columns(inputs)
    return pd.DataFrame({name: pd.Series(values, dtype=object) for name, values in columns.items()})
