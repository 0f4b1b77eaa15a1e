"""A run's folder while it works: one run at a time, and no finished block is ever lost.

results.zarr/      the last whole results, replaced only by whole results
UNFINISHED.txt     there from the start of a run to its end
.checkpoint/       the lock, the conditioning, and the blocks that are not yet in the store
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
from mse.runner.cache_keys import CacheKeys
from mse.user_code.fingerprint import digest

_NOTICE = (
    "A run in this folder has not finished. Run the same command again to carry on.\n"
    "Any results beside this file are those of an earlier run.\n"
)


class Checkpoint(BlockIndex):
    """The pieces in a folder that a study can use. New ones may be added from any thread."""

    def __init__(self, folder: Path, keys: CacheKeys, overwrite: bool) -> None:
        super().__init__()
        self.folder, self.scratch = folder, folder / CHECKPOINT
        self._blocks, self._guard, self._is_open = self.scratch / "blocks", threading.Lock(), True
        restore(folder, self.scratch)
        mark = (
            folder / STORE / manifest.RECEIPTS if (folder / STORE).exists() else folder / UNFINISHED
        )
        if not mark.is_file():  # no run of ours has been here
            check_folder(folder, overwrite)
        self._replacing = self.scratch / "replacing"
        # To overwrite is to start afresh, but the same command must carry on if it is cut off.
        self.is_afresh = overwrite and not self._replacing.exists()
        stored = [] if overwrite else list(manifest.read(folder / STORE))
        found = [*stored, *([] if self.is_afresh else manifest.read(self._blocks))]
        self.stored_keys = {each.piece.key for each in stored}
        if not overwrite and (cause := keys.first_objection(each.piece for each in found)):
            raise InputError(
                f"{folder}: the results here are not this study's: {cause}. Choose another "
                "folder, or replace them with --overwrite (in Python, overwrite=True)."
            )
        usable = [x.piece for x in found if not keys.objection(x.piece) and x.holds()]
        for piece in usable:
            super().add(piece)

    def begin(self) -> None:
        (self.folder / UNFINISHED).write_text(_NOTICE, encoding="ascii")
        if self.is_afresh:
            self._discard_blocks()
            self._replacing.touch()
        self._blocks.mkdir(exist_ok=True)

    def _discard_blocks(self) -> None:
        (self._blocks / manifest.RECEIPTS).unlink(missing_ok=True)
        shutil.rmtree(self._blocks, ignore_errors=True)

    def add(self, piece: BlockResult) -> None:
        stem = f"{digest(piece.key)[:20]}-{piece.start}-{piece.stop}"
        files = {name: f"{stem}-{name.replace('/', '-')}" for name in piece.chunks}
        with self._guard:
            if not self._is_open:  # a thread that outlived an interrupted run
                return
            chunks = {}
            for name, chunk in piece.chunks.items():
                path = self._blocks / files[name]
                path.unlink(missing_ok=True)  # it may be linked to a chunk of the store
                path.write_bytes(chunk.read())
                chunks[name] = chunk._replace(content=path)
            manifest.append(self._blocks, piece, files)
            super().add(piece._replace(chunks=chunks))

    def end(self) -> None:
        """Let go of the blocks, once the store has them."""
        self._replacing.unlink(missing_ok=True)
        self._discard_blocks()
        (self.folder / UNFINISHED).unlink()

    def close(self) -> None:
        with self._guard:
            self._is_open = False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock, so a killed run leaves none behind."""
    check_folder(folder, overwrite=True)
    scratch, is_new = folder / CHECKPOINT, not folder.exists()
    try:
        scratch.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(str(scratch.resolve() / "lock"), timeout=0)
        lock.acquire()
    except locket.LockError:
        raise InputError(f"{folder}: another run is using this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
    try:
        yield
    finally:
        is_unused = len(list(scratch.iterdir())) == 1 and not (folder / STORE).exists()
        with suppress(OSError):  # Windows refuses, and the folder stays
            if is_unused:
                (scratch / "lock").unlink()
                scratch.rmdir()
            if is_unused and is_new:
                folder.rmdir()
        lock.release()
