"""Independent tasks, run by dask on the local cores.

The workers are threads. The kernels release the GIL, so threads use every core, and they need no
start-up, no pickling of users' rules and no socket.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import dask.threaded
from dask.system import CPU_COUNT
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

T = TypeVar("T")


class Workers:
    def __init__(self, count: int | None, show_progress: bool) -> None:
        self._count, self._show_progress = count or CPU_COUNT, show_progress

    def run(self, what: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Each task's result. If one raises, those under way finish and no more start."""
        graph: dict[Any, Any] = {(what, i): (task,) for i, task in enumerate(tasks)}
        columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
        bar = Progress(
            *columns,
            console=Console(stderr=True),
            disable=not self._show_progress,
            redirect_stdout=False,
        )
        with bar, ThreadPoolExecutor(self._count) as pool:
            row = bar.add_task(what, total=len(tasks))
            advance = None, None, None, lambda *_: bar.advance(row), None
            return list(dask.threaded.get(graph, list(graph), pool=pool, callbacks=[advance]))
