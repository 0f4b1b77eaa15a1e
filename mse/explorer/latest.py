"""One thread that does only the latest job that it has been given."""

import threading
from collections.abc import Callable
from contextlib import suppress

Check = Callable[[], None]  # raises `Superseded` once its job is no longer wanted
Job = Callable[[Check], None]

_SECONDS_TO_STOP = 2.0  # compiled code cannot be interrupted, so the thread may be left behind


class Superseded(Exception):
    """A newer job has been given."""


class LatestOnly:
    """A new job cancels the one under way and replaces any that waits, so there is never a queue."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._latest: Job | None = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._work, name="mse explore", daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> None:
        with self._changed:
            self._latest = job
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join(_SECONDS_TO_STOP)

    def _do(self, job: Job) -> None:
        def check() -> None:
            if self._is_closed or self._latest is not job:
                raise Superseded

        with suppress(Superseded):
            job(check)
        with self._changed:
            if self._latest is job:
                self._latest = None

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._latest or self._is_closed)
                job = self._latest
                if job is None or self._is_closed:
                    return
            self._do(job)
