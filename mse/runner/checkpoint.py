"""A run's folder while it works: one run at a time, and no finished block is ever lost.

results.zarr/      the last complete results, replaced only by complete results
UNFINISHED.txt     there from the start of a run to its end
.checkpoint/       the lock, and the draws and the blocks that are not yet in the store
"""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import locket

from mse.errors import InputError
from mse.results import manifest
from mse.results.chunks import BlockIndex, BlockResult
from mse.results.folder import CHECKPOINT, STORE, UNFINISHED, check_folder, restore
from mse.runner import block_files
from mse.runner.cache_keys import CacheKeys

_LOCK_FILE = "lock"
_NOTICE = (
    "A run in this folder has not finished. Run the same command again to carry on.\n"
    "Any results beside this file are those of an earlier run.\n"
)


def _holds_a_run(folder: Path) -> bool:
    """Whether fishmse has run in this folder, to the end or not."""
    if (folder / STORE).exists():
        return (folder / STORE / manifest.FILE_NAME).is_file()
    return (folder / UNFINISHED).is_file()


class Checkpoint(BlockIndex):
    """The finished blocks in a folder that a study can use. Any thread may add one."""

    def __init__(self, folder: Path, keys: CacheKeys, overwrite: bool) -> None:
        super().__init__()
        self.folder = folder
        self.scratch = folder / CHECKPOINT
        self._blocks = self.scratch / "blocks"
        self._lock = threading.Lock()
        self._is_open = True
        restore(folder, self.scratch)
        if not _holds_a_run(folder):
            check_folder(folder, overwrite)

        # To overwrite is to start again, but the same command must resume if it is interrupted.
        self._overwrite_marker = self.scratch / "replacing"
        self.starts_again = overwrite and not self._overwrite_marker.exists()

        stored = [] if overwrite else list(manifest.read(folder / STORE))
        not_yet_stored = [] if self.starts_again else list(manifest.read(self._blocks))
        entries = stored + not_yet_stored
        self.stored_keys = {entry.result.key for entry in stored}
        if not overwrite:
            cause = keys.first_mismatch(entry.result for entry in entries)
            if cause:
                raise InputError(
                    f"{folder}: the results here are not this study's: {cause}. Choose another "
                    "folder, or replace them with --overwrite (in Python, overwrite=True)."
                )
        if manifest.is_damaged(folder / STORE):  # a line could give a block to other replicates
            entries = not_yet_stored
        for entry in entries:
            if not keys.mismatch(entry.result) and entry.is_intact():
                super().add(entry.result)
        if not self.starts_again:
            listed = {file for entry in not_yet_stored for file in entry.files}
            block_files.remove_unlisted(self._blocks, {manifest.FILE_NAME, *listed})

    def begin(self) -> None:
        """Mark the folder as unfinished, and make it ready for new blocks."""
        (self.folder / UNFINISHED).write_text(_NOTICE, encoding="ascii")
        if self.starts_again:
            self._discard_blocks()
            self._overwrite_marker.touch()
            self.starts_again = False
        self._blocks.mkdir(exist_ok=True)

    def _discard_blocks(self) -> None:
        (self._blocks / manifest.FILE_NAME).unlink(missing_ok=True)
        shutil.rmtree(self._blocks, ignore_errors=True)

    def add(self, result: BlockResult) -> None:
        """Write the result to disk, and keep only the paths of its chunks in memory."""
        if not self._is_open:  # a thread that outlived an interrupted run
            return
        files = block_files.write_chunks(result, self._blocks)
        (written,) = self.list_written([manifest.line_of(result, files)])
        self.add_written(written)

    def new_folder_for_workers(self) -> Path:
        """A folder among the blocks, whose name no other run and no other disk has."""
        folder = self._blocks / block_files.unique_name()
        folder.mkdir()
        return folder

    def list_written(self, lines: list[str]) -> list[BlockResult]:
        """Add written blocks' lines to the manifest, so that a later run can resume from them."""
        with self._lock:
            if self._is_open and lines:
                manifest.append(self._blocks, lines)
        return [manifest.parse(line, self._blocks).result for line in lines]

    def add_written(self, result: BlockResult) -> None:
        """Count a listed block as finished."""
        super().add(result)

    def end(self) -> None:
        """Delete the blocks, once the store has them, and mark the folder as finished."""
        self._overwrite_marker.unlink(missing_ok=True)
        self._discard_blocks()
        (self.folder / UNFINISHED).unlink()

    def close(self) -> None:
        """Ignore any block that is added from here on."""
        with self._lock:
            self._is_open = False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The system holds the lock, so a killed run leaves none."""
    check_folder(folder, overwrite=True)
    scratch = folder / CHECKPOINT
    is_new = not folder.exists()
    try:
        scratch.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(str(scratch.resolve() / _LOCK_FILE), timeout=0)
        lock.acquire()
    except locket.LockError:
        raise InputError(f"{folder}: another run is using this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
    try:
        yield
    finally:
        holds_only_the_lock = len(list(scratch.iterdir())) == 1
        if holds_only_the_lock and not (folder / STORE).exists():
            with suppress(OSError):  # Windows cannot delete a held lock, so the folder stays
                (scratch / _LOCK_FILE).unlink()
                scratch.rmdir()
                if is_new:
                    folder.rmdir()
        lock.release()
