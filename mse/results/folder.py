"""An output folder, in which nothing is replaced unasked or before its replacement is complete."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError

STORE = "results.zarr"
CHECKPOINT = ".checkpoint"
UNFINISHED = "UNFINISHED.txt"

_SCRATCH_PREFIX = "unfinished-"


def _is_scratch(path: Path) -> bool:
    if path.name == CHECKPOINT:
        return True
    return path.name.startswith(_SCRATCH_PREFIX) and (path / "new").is_dir()


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a file, and without `overwrite` a folder that is not empty."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the output needs a folder")
    if not overwrite and folder.is_dir() and not all(map(_is_scratch, folder.iterdir())):
        raise InputError(
            f"{folder}: the folder already exists and is not empty. Choose another, or replace "
            "its results with --overwrite (in Python, overwrite=True)."
        )


@contextmanager
def staged(folder: Path, outputs: tuple[str, ...], parent: Path | None = None) -> Iterator[Path]:
    """A scratch folder, whose files replace the `outputs` in `folder` if all goes well.

    It is made inside `parent`, or by default inside `folder`.
    """
    is_new = not folder.exists()
    # Not `mkdtemp`: on Windows, all that is made in its folder stays its owner's alone.
    scratch = (parent or folder) / f"{_SCRATCH_PREFIX}{secrets.token_hex(4)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch.mkdir()
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
    new = scratch / "new"
    old = scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
    try:
        for name in outputs:
            if os.path.lexists(folder / name):
                (folder / name).rename(old / name)
        for path in new.iterdir():
            path.rename(folder / path.name)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be replaced: {error.strerror}. Is it open in another "
            f"program? Nothing is lost: see {scratch}."
        ) from None
    shutil.rmtree(scratch, ignore_errors=True)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:  # some drives have no hard links
        shutil.copyfile(source, target)


def restore(folder: Path, parent: Path) -> None:
    """Clear the scratch folders of killed runs, first putting back any store that one moved aside."""
    for scratch in parent.glob(f"{_SCRATCH_PREFIX}*"):
        old_store = scratch / "old" / STORE
        if old_store.exists() and not (folder / STORE).exists():
            old_store.rename(folder / STORE)
        shutil.rmtree(scratch, ignore_errors=True)
