"""Workers that write their own blocks, where they reach the same output folder as the client.

Each run makes a folder with a random name among its blocks. No worker ever makes it, so a worker that
can write there is on the same disk. One that cannot sends its results back. The client then counts a
block as finished only when it can open the files itself.
"""

import errno
import os
import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, sleep
from typing import NamedTuple

from mse.errors import warn
from mse.results import manifest
from mse.results.chunks import BlockResult
from mse.runner.block_files import write_chunks
from mse.runner.checkpoint import Checkpoint
from mse.runner.jobs import TaskResult

_DISK_IS_FULL = errno.ENOSPC, errno.EDQUOT
_SECONDS_TO_APPEAR = 70  # NFS remembers for up to a minute that a file was not there
_SECONDS_BETWEEN_LOOKS = 0.1


def _this_worker() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


class Delivery(NamedTuple):
    """What a worker sends back from a task."""

    worker: str
    lines: list[str]  # for the manifest, of the blocks that it wrote
    rest: TaskResult  # with the blocks that it could not write


@dataclass(frozen=True)
class WritingTask:
    """A task whose worker writes the results, if it can."""

    task: Callable[[], TaskResult]
    paths: tuple[str, ...]  # by which the folder may be reached
    barred: frozenset[str]  # the workers whose files never reached the client

    def __call__(self) -> Delivery:
        done = self.task()
        worker = _this_worker()
        lines = []
        not_written = []
        for result in done.block_results:
            line = None if worker in self.barred else self._write(result)
            if line is None:
                not_written.append(result)
            else:
                lines.append(line)
        return Delivery(worker, lines, done._replace(block_results=not_written))

    def _write(self, result: BlockResult) -> str | None:
        """The block's line, or None if the folder is out of reach or read-only here."""
        for folder in map(Path, self.paths):
            try:
                # Flushed, as the run would outlive a crash of this machine, and trust the files.
                files = write_chunks(result, folder, flush=True)
            except OSError as error:
                if error.errno in _DISK_IS_FULL:
                    cause = f"a worker ({_this_worker()}) cannot write here: {error.strerror}"
                    raise OSError(error.errno, f"{folder}: {cause}") from None
                continue
            return manifest.line_of(result, {x: f"{folder.name}/{files[x]}" for x in files})
        return None


class _Awaited(NamedTuple):
    """A block that a worker wrote, and that the client has not yet seen."""

    result: BlockResult
    worker: str
    deadline: float


def _is_here(result: BlockResult) -> bool:
    return all(chunk.is_readable() for chunk in result.chunks.values())


class SharedFolder:
    """The client's side: it gives tasks the folder, and adds their blocks to the checkpoint."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        self._folder = checkpoint.new_folder_for_workers()
        # A worker may have a link on the way to the folder, or only the place that it leads to.
        paths = self._folder.absolute(), self._folder.resolve()
        self._paths = tuple(dict.fromkeys(map(str, paths)))
        self._awaited: deque[_Awaited] = deque()
        self._barred: frozenset[str] = frozenset()

    def writing(self, task: Callable[[], TaskResult]) -> WritingTask:
        return WritingTask(task, self._paths, self._barred)

    def receive(self, delivery: Delivery) -> TaskResult:
        """Take the blocks that the worker wrote. Gives the rest of the task's result."""
        deadline = monotonic() + _SECONDS_TO_APPEAR
        for result in self._checkpoint.list_written(delivery.lines):
            self._awaited.append(_Awaited(result, delivery.worker, deadline))
        self._look()
        return delivery.rest

    def wait(self) -> None:
        """Until every block has appeared, or has been given up. A network's disk may show it late."""
        while self._awaited:
            sleep(_SECONDS_BETWEEN_LOOKS)
            with suppress(OSError):  # opening a folder makes NFS ask its server again
                os.scandir(self._folder).close()
            self._look()

    def _look(self) -> None:
        """Settle the awaited blocks, oldest first, up to one that may yet appear."""
        while self._awaited:
            result, worker, deadline = self._awaited[0]
            if _is_here(result):
                self._checkpoint.add_written(result)
            elif monotonic() >= deadline:
                self._bar(worker)
            elif worker not in self._barred:
                return
            self._awaited.popleft()

    def _bar(self, worker: str) -> None:
        if worker not in self._barred:
            self._barred |= {worker}
            cause = f"the files of a worker ({worker}) cannot be read here"
            warn([f"{self._checkpoint.folder}: {cause}. Its blocks are run again, and sent back."])
