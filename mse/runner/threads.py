"""Independent tasks, run by dask on the local cores.

The workers are threads. The kernels release the GIL, so threads use every core, and they need no
start-up, no pickling of users' rules and no socket.
"""

from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

import dask.threaded
from dask.system import CPU_COUNT
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from mse.errors import InputError

T = TypeVar("T")
Prepare = Callable[[Any], Callable[[], Any]]
Keep = Callable[[Any, Any], None]


class Workers:
    def __init__(self, count: int | None, show_progress: bool) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers: should be at least 1, not {count}")
        self.count, self._show_progress = count or CPU_COUNT, show_progress

    def run(self, what: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Each task's result."""
        results: dict[int, T] = {}
        self.stream(what, range(len(tasks)), tasks.__getitem__, results.__setitem__)
        return [results[i] for i in range(len(tasks))]

    def stream(self, what: str, jobs: Sequence[Any], prepare: Prepare, keep: Keep) -> None:
        """`keep(job, prepare(job)())` for each job, with only a few in memory at a time.

        The call in the middle runs on a worker, and the other two in this process. If one raises,
        no more start.
        """
        columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
        bar = Progress(
            *columns,
            console=Console(stderr=True),
            disable=not (self._show_progress and jobs),
            redirect_stdout=False,
        )
        row = bar.add_task(what, total=len(jobs))

        def keep_and_count(job: Any, result: Any) -> None:
            keep(job, result)
            bar.advance(row)

        with bar:
            self._spread(jobs, prepare, keep_and_count)

    def _spread(self, jobs: Sequence[Any], prepare: Prepare, keep: Keep) -> None:
        def do(job: Any) -> None:
            keep(job, prepare(job)())

        # dask takes the last key first.
        graph: dict[Any, Any] = {
            f"{len(jobs) - i:09}": (partial(do, x),) for i, x in enumerate(jobs)
        }
        # This pool's threads are daemons, so Ctrl-C does not wait for the blocks under way.
        with ThreadPool(self.count) as pool:
            try:
                dask.threaded.get(graph, list(graph), pool=pool)
            except Exception:
                pool.close()
                pool.join()
                raise
