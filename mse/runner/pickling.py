"""Tasks as bytes for a cluster's workers, which have none of the user's files."""

import functools
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from mse.errors import InputError
from mse.user_code.libraries import is_library

_SMALL_BYTES = 200_000
_CachedFunction = type(functools.cache(abs))  # what `functools.cache` makes has no public name


@contextmanager
def user_code_by_value() -> Iterator[None]:
    """Send the code of the user's own modules, as a worker could not import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = []
    for name, module in list(sys.modules.items()):
        # `sys.modules` may hold aliases, and objects that are not modules.
        if name != getattr(module, "__name__", None):
            continue
        if name != "__main__" and name not in registered and not is_library(module):
            modules.append(module)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _with_cache(function: Callable[..., object], maxsize: int | None, typed: bool) -> object:
    return functools.lru_cache(maxsize, typed)(function)


def _is_one_number(value: object) -> bool:
    """Whether it is one number that is broadcast to a row, such as a stated stock's K."""
    return type(value) is np.ndarray and value.strides == (0,) and len(value) > 1


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> object:
        if _is_one_number(value):  # NumPy would send it once for each replicate
            return np.broadcast_to, (value[:1].copy(), value.shape)
        # cloudpickle would send only the name of a user's cached function.
        if isinstance(value, _CachedFunction) and not is_library(value):
            cache = value.cache_parameters()
            return _with_cache, (value.__wrapped__, cache["maxsize"], cache["typed"])
        return super().reducer_override(value)


def pickled(tasks: Sequence[Callable[[], object]]) -> bytes:
    content = io.BytesIO()
    try:
        _Pickler(content).dump(tasks)
    except Exception as error:
        raise InputError(f"your own code cannot be sent to the workers: {error}") from None
    return content.getvalue()


class _StrictPickler(_Pickler):
    def reducer_override(self, value: Any) -> object:
        is_array = isinstance(value, np.ndarray) and not _is_one_number(value)
        if is_array and value.nbytes > _SMALL_BYTES:
            raise ValueError("it is large")
        if isinstance(value, type | FunctionType) and not is_library(value):
            raise ValueError("it has the user's code")
        return super().reducer_override(value)


def is_small_and_ours(value: object) -> bool:
    """Whether it is cheap to send, and has none of the user's code, which may need their files."""
    content = io.BytesIO()
    try:
        _StrictPickler(content).dump(value)
    except Exception:  # pickling can fail in any way
        return False
    return content.tell() <= _SMALL_BYTES
