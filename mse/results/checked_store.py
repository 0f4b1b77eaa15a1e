"""A run's store on disk, with all that is read from it checked against its checksums.

The metadata and the labels are checked when it is opened, and a variable's chunk when it is read.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numcodecs import VLenUTF8
from zarr.storage import MemoryStore

from mse.errors import InputError
from mse.performance.metrics import METRICS
from mse.performance.options import added_metrics
from mse.readers import zarr_folder
from mse.readers.zarr_folder import ARRAY, ATTRIBUTES, CONSOLIDATED, GROUP, Metadata
from mse.results import checksums, chunk_files, manifest
from mse.results.checksums import HOW_TO_REPAIR, Checksum
from mse.results.chunks import COMPRESSOR
from mse.results.versions import FORMAT_VERSION

_EVENTS = f"scores/events/{ARRAY}"  # every run has it, by scenario, procedure, replicate and year


@dataclass(repr=False)
class CheckedFolder:
    """A store whose metadata are known to be sound."""

    folder: Path  # to be changed if the store is moved while it is open
    metadata: Metadata
    checksums: dict[str, Checksum]  # by path within the folder

    def store(self) -> MemoryStore:
        """For zarr and xarray to read."""
        return zarr_folder.safe_store(self.metadata, self._read)

    def _read(self, name: str) -> bytes | None:
        """None for a chunk that was never written: a variable that its scenario does not have."""
        path = self.folder / name
        if name in self.checksums:
            return self.checksums[name].read(path)
        if path.exists():
            raise InputError(f"{path}: this file has no checksum. {HOW_TO_REPAIR}")
        return None


def _check_format(folder: Path) -> None:
    """This comes first, as a later format may have other codecs and other checksums."""
    path = folder / ATTRIBUTES
    version = zarr_folder.read_json(path).get("format_version") if path.exists() else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: these results have format {version}. Upgrade fishmse to open them."
        )
    if not isinstance(version, int) and not (folder / manifest.FILE_NAME).exists():
        raise InputError(f"{folder}: this Zarr store was not written by fishmse")


def _checked_files(folder: Path, metadata: Metadata) -> dict[str, Checksum]:
    """Check the metadata, the labels and the manifest, and give their checksums."""
    listed = checksums.read(folder)
    for name in (*metadata, CONSOLIDATED, manifest.FILE_NAME):
        if name not in listed:
            raise InputError(
                f"{folder / name}: this file has no checksum in {checksums.FILE_NAME}. "
                f"{HOW_TO_REPAIR}"
            )
    for name, checksum in listed.items():
        zarr_folder.require_inside(folder / name, folder)
        checksum.read(folder / name)
    return listed


def _compare_with_consolidated(folder: Path, metadata: Metadata) -> None:
    """Without checksums, damage shows as a difference between the two copies of the metadata."""
    consolidated = zarr_folder.read_consolidated(folder)
    for name in sorted({*metadata, *consolidated}):
        if name not in metadata:
            raise InputError(f"{folder / name}: this file is missing. Copy the results again.")
        ours = json.dumps(metadata[name], sort_keys=True)
        theirs = json.dumps(consolidated.get(name), sort_keys=True)
        if ours != theirs and not name.endswith(GROUP):
            raise InputError(
                f"{folder / name}: this file differs from its copy in {CONSOLIDATED}, so one of "
                "the two is damaged. Copy the results again."
            )


def _label_files(metadata: Metadata) -> list[str]:
    """The chunks of the coordinates, which are the only arrays with one dimension."""
    files = []
    for name, array in metadata.items():
        if name.endswith(ARRAY) and len(array["shape"]) == 1:
            n_chunks = math.ceil(array["shape"][0] / array["chunks"][0])
            files += [name.removesuffix(ARRAY) + str(i) for i in range(n_chunks)]
    return files


def _fits_the_study(name: str, labels: bytes, metadata: Metadata) -> bool:
    """For the labels that only one group has. `labels` are the bytes of a chunk, uncompressed."""
    provenance = metadata[ATTRIBUTES]
    if name == "history/year/0":
        years = np.frombuffer(labels, np.int64).tolist()
        first_projected = provenance["periods"]["all"][0]
        return years == list(range(first_projected - len(years), first_projected))
    if name == "scores/period/0":
        return sorted(VLenUTF8().decode(labels)) == sorted(provenance["periods"])
    if name == "scores/metric/0":
        metrics = list(VLenUTF8().decode(labels))
        known = {*METRICS, *added_metrics(provenance["study"])}
        return [len(known.intersection(metrics))] == metadata[f"scores/metric/{ARRAY}"]["shape"]
    return True


def _compared_labels(folder: Path, metadata: Metadata) -> dict[str, Checksum]:
    """Without checksums, labels must fit the study, and be the same in every group that has them."""
    found = {}
    first_copy: dict[str, str] = {}  # by path within a group
    for name in _label_files(metadata):
        path = folder / name
        zarr_folder.require_inside(path, folder)
        try:
            content = path.read_bytes()
            is_whole = _fits_the_study(name, COMPRESSOR.decode(content), metadata)
        except (OSError, RuntimeError, SystemError, ValueError, MemoryError):
            is_whole = False
        if not is_whole:
            raise InputError(f"{path}: this file is missing or damaged. Copy the results again.")
        found[name] = Checksum.of(content)
        if name.startswith("history/year/"):  # the other groups have the years of the projection
            continue
        first = first_copy.setdefault(name.partition("/")[2], name)
        if found[name] != found[first]:
            raise InputError(
                f"{path}: this file differs from {folder / first}, so one of the two is damaged. "
                "Copy the results again."
            )
    return found


def _chunk_checksums(folder: Path, metadata: Metadata) -> dict[str, Checksum]:
    """From the manifest, which must have every block. Each file must be there, at its full size."""
    n_scenarios, n_procedures, n_replicates, _ = metadata[_EVENTS]["shape"]
    n_blocks = math.ceil(n_replicates / metadata[_EVENTS]["chunks"][2])
    n_expected = n_scenarios * (n_procedures + 1) * n_blocks  # the one is for the history
    if complete := chunk_files.checksums_if_complete(folder, n_expected):
        return complete

    found: dict[str, Checksum] = {}
    n_lines = 0
    for entry in manifest.read(folder):
        n_lines += 1
        found |= entry.files
    if n_lines != n_expected:
        raise InputError(
            f"{folder / manifest.FILE_NAME}: a line of this file is missing or damaged, or names a "
            f"file outside the store. {HOW_TO_REPAIR}"
        )
    for name, checksum in found.items():
        if not checksum.fits(folder / name):
            raise InputError(
                f"{folder / name}: this chunk is missing or cut short. {HOW_TO_REPAIR}"
            )
    return found


def checked_store(folder: Path) -> MemoryStore:
    """The store in a folder, for zarr and xarray to read. It runs no code, whoever wrote it."""
    _check_format(folder)
    metadata = zarr_folder.read_metadata(folder)
    if not (folder / manifest.FILE_NAME).is_file():
        raise InputError(
            f"{folder / manifest.FILE_NAME}: this file is missing, so the results cannot be checked. "
            "Copy them again, with their hidden files."
        )
    # The stores of the first release have neither, and have checksums only for their variables.
    has_numerics_version = "numerics_version" in metadata.get(ATTRIBUTES, {})
    has_checksums = has_numerics_version or (folder / checksums.FILE_NAME).exists()
    try:
        if has_checksums:
            found = _checked_files(folder, metadata)
        else:
            _compare_with_consolidated(folder, metadata)
            found = _compared_labels(folder, metadata)
        found |= _chunk_checksums(folder, metadata)
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError):
        raise InputError(f"{folder}: this Zarr store was not written by fishmse") from None
    return CheckedFolder(folder, metadata, found).store()
