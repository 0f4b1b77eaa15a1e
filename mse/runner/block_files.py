"""A block's files, from their writing until the store links them.

No file is ever written twice: each attempt at a block has names of its own. So a task that runs twice,
or one that outlives its run, cannot change a file that a manifest lists or that a store has linked.
"""

import os
import secrets
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from mse.results.chunks import BlockResult

_RANDOM_BYTES = 10


def unique_name() -> str:
    return secrets.token_hex(_RANDOM_BYTES)


def write_chunks(result: BlockResult, folder: Path, *, flush: bool = False) -> dict[str, str]:
    """Write a new file for each chunk, and give its name. If one fails, none is left.

    With `flush`, the files are on the disk itself by then, and not only in this machine's memory.
    """
    stem = f"{unique_name()}-{result.start}-{result.stop}"
    files = {name: f"{stem}-{name.replace('/', '-')}" for name in result.chunks}
    try:
        for name, chunk in result.chunks.items():
            (folder / files[name]).write_bytes(chunk.read())
        if flush:
            for file in files.values():
                with (folder / file).open("r+b") as written:
                    os.fsync(written.fileno())
    except OSError:
        for file in files.values():
            with suppress(OSError):
                (folder / file).unlink()
        raise
    return files


def remove_unlisted(folder: Path, listed: Collection[str]) -> None:
    """Free the room of unfinished blocks. `listed` are the paths to keep, within the folder."""
    if folder.is_symlink():
        return
    for parent, _, names in os.walk(folder):
        for name in names:
            path = Path(parent, name)
            if path.relative_to(folder).as_posix() not in listed:
                with suppress(OSError):  # on Windows, a worker may still have it open
                    path.unlink()
