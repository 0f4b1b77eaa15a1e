"""The size and checksum of each stored file, to tell whether it is as it was written.

Those of the variables' chunks are in the manifest. Those of a store's other files (its metadata, its
labels and the manifest itself) are in one JSON table, `{file: [size, CRC-32]}`.
"""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from mse.errors import InputError
from mse.readers.zarr_folder import read_json

FILE_NAME = ".checksums"
HOW_TO_REPAIR = "Copy the results again, or run the same `mse run` command again to repair them."


class Checksum(NamedTuple):
    size: int
    crc32: int

    @classmethod
    def of(cls, content: bytes) -> "Checksum":
        return cls(len(content), zlib.crc32(content))

    def fits(self, path: Path) -> bool:
        """Whether the file is there and has the right size. It is not read."""
        return path.is_file() and path.stat().st_size == self.size

    def matches(self, path: Path) -> bool:
        return self.fits(path) and Checksum.of(path.read_bytes()) == self

    def read(self, path: Path) -> bytes:
        """The file's content, or an error if it is not what was written."""
        if not path.is_file():
            raise InputError(f"{path}: this file is missing. {HOW_TO_REPAIR}")
        if self.fits(path):
            content = path.read_bytes()
            if Checksum.of(content) == self:
                return content
        raise InputError(
            f"{path}: this file does not match its checksum. It is damaged, or a later run has "
            f"replaced it since the results were opened. {HOW_TO_REPAIR}"
        )


def is_plain_path(name: object) -> bool:
    """Whether a path leads only down from a folder, on any system."""
    if not isinstance(name, str) or "\\" in name or "\0" in name:
        return False
    if ":" in name and PureWindowsPath(name).drive:
        return False
    return all(part.strip(". ") for part in name.split("/"))


def write(folder: Path, checksums: Mapping[str, Checksum]) -> None:
    (folder / FILE_NAME).write_bytes(json.dumps(checksums, indent=0).encode())


def read(folder: Path) -> dict[str, Checksum]:
    """By path within the store."""
    path = folder / FILE_NAME
    checksums = {}
    for name, numbers in read_json(path).items():
        if not (is_plain_path(name) and isinstance(numbers, list) and len(numbers) == 2):
            raise InputError(f"{path}: this file is damaged, at {name!r:.80}. {HOW_TO_REPAIR}")
        checksums[name] = Checksum(*numbers)
    return checksums
