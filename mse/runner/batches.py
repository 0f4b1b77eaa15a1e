"""Several jobs in one of a cluster's tasks, so that many workers do not swamp the scheduler."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cloudpickle

_MAX_TASKS_A_SECOND = 20  # from the whole cluster
_MAX_JOBS = 32  # more would put more work at risk of an interruption
_MAX_RESULT_BYTES = 10_000_000


class BatchResult(NamedTuple):
    """The results of a batch's first jobs. Any other jobs are to be sent again."""

    pickled: list[bytes]  # dask is slow to measure and send objects of many small parts
    seconds: float


def run_batch(tasks: Sequence[Callable[[], object]]) -> BatchResult:
    """Run tasks in turn, until one fails or their results are large."""
    began = time.perf_counter()
    pickled: list[bytes] = []
    for task in tasks:
        try:
            pickled.append(cloudpickle.dumps(task()))
        except Exception:
            if not pickled:
                raise
            break  # so as to lose no finished work. The job will raise when it comes first.
        if sum(map(len, pickled)) > _MAX_RESULT_BYTES:
            break
    return BatchResult(pickled, time.perf_counter() - began)


class BatchSizes:
    """How many jobs to put in the next task, from what the finished jobs took."""

    def __init__(self) -> None:
        self._n_jobs = 0
        self._seconds = 0.0
        self._n_bytes = 0

    def record(self, batch: BatchResult) -> None:
        self._n_jobs += len(batch.pickled)
        self._seconds += batch.seconds
        self._n_bytes += sum(map(len, batch.pickled))

    def next_size(self, n_waiting: int, n_threads: int) -> int:
        """It falls to one as the jobs run out, so that the workers finish together."""
        if not (self._seconds and n_threads):
            return 1
        jobs_a_second = n_threads * self._n_jobs / self._seconds
        for_scheduler = round(jobs_a_second / _MAX_TASKS_A_SECOND)
        for_balance = n_waiting // (2 * n_threads)
        for_memory = _MAX_RESULT_BYTES * self._n_jobs // self._n_bytes
        return max(min(for_scheduler, for_balance, for_memory, _MAX_JOBS), 1)
