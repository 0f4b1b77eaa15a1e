"""Waits that the command can spare its own process. None of this may touch a user's Python."""

import atexit
import gc
import importlib
import sys
from typing import Any


def hurry(words: list[str]) -> None:
    atexit.register(gc.freeze)  # the last collection would walk through every library
    if words[:1] != ["fit"] or any(x.startswith(("--out", "--help", "-h")) for x in words):
        return
    # A fit takes milliseconds, so its wait is all imports. A module set to None counts as absent.
    gc.set_threshold(1_000_000)
    modules: dict[str, Any] = sys.modules
    modules.setdefault("dask", None)  # xarray would load it, only to rule out its arrays
    if modules.setdefault("scipy.linalg", None) is None:  # numba would, only to look for a BLAS
        importlib.import_module("numba.np.arraymath")
        del modules["scipy.linalg"]
