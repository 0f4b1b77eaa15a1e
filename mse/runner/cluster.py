"""The same tasks on a dask.distributed cluster."""

import functools
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

import cloudpickle
import distributed

from mse.errors import InputError, warn
from mse.results import versions
from mse.runner.batches import BatchResult, BatchSizes, run_batch
from mse.runner.pickling import pickled, user_code_by_value
from mse.runner.threads import Job, Result, Workers

_CONNECTION_TIMEOUT = 10  # seconds
_SECONDS_BETWEEN_COUNTS = 1  # of the workers, which may come and go


@functools.cache
def _software() -> str:
    """What a worker must have too. Tasks are pickled, so the same numbers are not enough."""
    return f"fishmse {versions.package_version('fishmse')} (numerics {versions.NUMERICS_VERSION})"


def _run_on_worker(software: str, pickled_tasks: bytes) -> BatchResult:
    if software != _software():
        raise InputError(
            f"scheduler: a worker has another version, {_software()}. Install {software} there."
        )
    try:
        tasks = cloudpickle.loads(pickled_tasks)
    except Exception as error:
        raise InputError(f"scheduler: a worker cannot load your own code: {error}") from None
    return run_batch(tasks)


class Cluster(Workers):
    """The workers of a dask.distributed scheduler."""

    are_remote: ClassVar[bool] = True

    def __init__(self, client: distributed.Client, show_progress: bool) -> None:
        super().__init__(None, show_progress)
        self._client = client
        self._counted_at = -math.inf

    @property
    def count(self) -> int:
        """The threads of all the workers, as they were a moment ago."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._count = self._client.scheduler_info().get("total_threads", 0)
            self._counted_at = time.monotonic()
        return int(self._count)

    def _queue_length(self) -> int:
        """Enough tasks that no thread waits for one, and few enough to hold in memory."""
        return 2 * self.count + 2

    def _execute(
        self,
        jobs: Sequence[Job],
        prepare: Callable[[Job], Callable[[], Result]],
        keep: Callable[[Job, Result], None],
    ) -> None:
        """dask runs a lost worker's tasks again. Nothing is scattered, so nothing else is lost."""
        if not jobs:
            return
        client = self._client
        waiting = deque(jobs)
        running: dict[distributed.Future[BatchResult], list[Job]] = {}
        finished = distributed.as_completed(loop=client.loop)
        sizes = BatchSizes()
        compiled_flag = ["fishmse", _software()]  # its key in the scheduler's metadata
        if not self.count:
            warn(["The scheduler has no workers yet. The run waits for them."])

        def submit_up_to(n_running: int) -> None:
            while waiting and len(running) < n_running:
                size = sizes.next_size(len(waiting), self.count)
                batch = [waiting.popleft() for _ in range(size)]
                tasks = pickled([prepare(job) for job in batch])
                future = client.submit(_run_on_worker, _software(), tasks, pure=False)
                running[future] = batch
                finished.add(future)

        def collect(future: distributed.Future[BatchResult]) -> None:
            done = future.result()
            batch = running.pop(future)
            future.release()
            sizes.record(done)
            for job, result in zip(batch, done.pickled, strict=False):
                keep(job, pickle.loads(result))
            waiting.extendleft(reversed(batch[len(done.pickled) :]))

        try:
            with user_code_by_value():
                # A cluster's very first task goes alone, and compiles for all who share its cache.
                has_compiled = client.get_metadata(compiled_flag, default=False)
                submit_up_to(self._queue_length() if has_compiled else 1)
                for future in finished:
                    collect(future)
                    if not has_compiled:
                        has_compiled = True
                        client.set_metadata(compiled_flag, True)
                    submit_up_to(self._queue_length())
        except distributed.KilledWorker:
            raise OSError(
                "several workers died on the same block. They may have too little memory."
            ) from None
        except distributed.CancelledError:
            raise OSError("the scheduler was lost, or cancelled the work") from None
        finally:
            for future in running:
                future.release()


@contextmanager
def connected(scheduler: str | distributed.Client, show_progress: bool) -> Iterator[Cluster]:
    """The cluster at an address, or of a user's own `Client`, which is left open."""
    if isinstance(scheduler, distributed.Client):
        yield Cluster(scheduler, show_progress)
        return
    if not scheduler:  # dask would start a cluster of its own
        raise InputError("scheduler: should be an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {scheduler}: {error}") from None
    with client:
        yield Cluster(client, show_progress)
