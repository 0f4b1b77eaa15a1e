"""A quick check that a store has all its chunks, without a `Path` for each of many thousands.

It can only say that all is well. If it does not, the full check finds and names the fault.
"""

import os
from collections.abc import Iterator
from pathlib import Path

from mse.results import manifest
from mse.results.checksums import Checksum, is_plain_path

_FOLDERS_DOWN = 2  # to a chunk: its group, and its variable


def _file_sizes(folder: str, prefix: str, depth: int) -> Iterator[tuple[str, int]]:
    """Of the ordinary files so many folders down. No link is followed, so all are inside."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if depth and entry.is_dir(follow_symlinks=False):
                yield from _file_sizes(entry.path, f"{prefix}{entry.name}/", depth - 1)
            elif not depth and entry.is_file(follow_symlinks=False):
                yield prefix + entry.name, entry.stat().st_size


def checksums_if_complete(folder: Path, n_lines: int) -> dict[str, Checksum] | None:
    """The manifest's, if it has that many lines, and each of its files is there at its full size."""
    found: dict[str, Checksum] = {}
    variables: set[str] = set()
    try:
        sizes = dict(_file_sizes(str(folder), "", _FOLDERS_DOWN))
        with (folder / manifest.FILE_NAME).open("rb") as lines:
            for line in filter(bytes.strip, lines):
                entry = manifest.parse(line, folder)
                found |= entry.files
                variables.update(entry.result.chunks)
                n_lines -= 1
    except (ValueError, TypeError, RuntimeError, OSError):
        return None
    are_whole = all(name in sizes and sizes[name] == x.size for name, x in found.items())
    return found if are_whole and n_lines == 0 and all(map(is_plain_path, variables)) else None
