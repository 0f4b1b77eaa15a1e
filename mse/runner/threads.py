"""Independent tasks, run by dask on the local cores.

The workers are threads. The kernels release the GIL, so threads use every core, and they need no
start-up, no pickling of users' rules and no socket.
"""

from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import ClassVar, TypeVar

import dask.threaded
from dask.system import CPU_COUNT
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from mse.errors import InputError

_REDRAWS_A_SECOND = 2  # of the progress bar, whose drawing holds the GIL

Job = TypeVar("Job")
Result = TypeVar("Result")


class Workers:
    """`count` local threads, by default one for each core."""

    are_remote: ClassVar[bool] = False

    def __init__(self, count: int | None = None, show_progress: bool = False) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers: should be at least 1, not {count}")
        self._count = count or CPU_COUNT
        self._show_progress = show_progress

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        return int(self._count)

    def run(self, what: str, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """Each task's result, in the order of the tasks."""
        results: dict[int, Result] = {}

        def prepare(i: int) -> Callable[[], Result]:
            return tasks[i]

        def keep(i: int, result: Result) -> None:
            results[i] = result

        self.stream(what, range(len(tasks)), prepare, keep)
        return [results[i] for i in range(len(tasks))]

    def stream(
        self,
        what: str,
        jobs: Sequence[Job],
        prepare: Callable[[Job], Callable[[], Result]],
        keep: Callable[[Job, Result], None],
    ) -> None:
        """Do each job, with only a few in memory at a time. `what` labels the progress bar.

        `prepare` makes the job's task, a worker runs it, and `keep` takes its result. `prepare` and
        `keep` run in this process. If any of the three raises, no more jobs start.
        """
        bar = Progress(
            TextColumn("[progress.description]{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            disable=not (self._show_progress and jobs),
            redirect_stdout=False,
            refresh_per_second=_REDRAWS_A_SECOND,
        )
        row = bar.add_task(what, total=len(jobs))

        def keep_and_count(job: Job, result: Result) -> None:
            keep(job, result)
            bar.advance(row)

        with bar:
            self._execute(jobs, prepare, keep_and_count)

    def _execute(
        self,
        jobs: Sequence[Job],
        prepare: Callable[[Job], Callable[[], Result]],
        keep: Callable[[Job, Result], None],
    ) -> None:
        def do(job: Job) -> None:
            task = prepare(job)
            keep(job, task())

        # dask takes the last key first, so the keys count down.
        graph = {f"{len(jobs) - i:09}": (partial(do, job),) for i, job in enumerate(jobs)}
        # This pool's threads are daemons, so Ctrl-C does not wait for the blocks under way.
        with ThreadPool(self.count) as pool:
            try:
                dask.threaded.get(graph, list(graph), pool=pool)
            except Exception:
                pool.close()
                pool.join()
                raise
