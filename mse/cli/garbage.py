"""Keeping Python's garbage collector off what imports create.

It would visit those objects many times, on one core, and find almost nothing. The settings are
changed only in the `mse` command's own process.
"""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_less_often() -> None:
    """This is not safe with a user's code: a file that it left open would not be flushed at exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # skips the collections at exit, which visit every library


@contextmanager
def never_collected(command: str) -> Iterator[None]:
    """For the imports of a command that runs a user's code, which is loaded later."""
    is_own_process = sys.argv[1:2] == [command]
    if not (is_own_process and gc.isenabled()):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
