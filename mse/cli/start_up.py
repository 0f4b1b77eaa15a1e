"""Waits that the command can spare its own process. None of this may touch a user's Python."""

import atexit
import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def _without(name: str) -> Iterator[None]:
    """A library that looks for this module now will not find it, and will not look again."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(name, None)
    with suppress(ImportError, AttributeError):  # other versions look in other ways
        yield
    if modules[name] is None:
        del modules[name]


def hurry(words: list[str]) -> None:
    atexit.register(gc.freeze)  # the last collection would walk through every library
    if words[:1] != ["fit"] or any(x.startswith(("--out", "--help", "-h")) for x in words):
        return
    # A fit takes milliseconds, so its wait is all imports.
    gc.disable()
    with _without("dask"):  # xarray would load it, only to rule out its arrays
        importlib.import_module("xarray").DataArray([0.0], {"x": [0]}).to_numpy()
    with _without("scipy.linalg"):  # numba would, only to look for a BLAS
        importlib.import_module("numba.np.arraymath")
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
