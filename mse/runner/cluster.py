"""The same tasks on a dask.distributed cluster. Results come back here, and are written here."""

import functools
import io
import itertools
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle
import distributed

from mse.errors import InputError, warn
from mse.runner.threads import Keep, Prepare, Workers
from mse.user_code.fingerprint import is_library, software_digest

_WAIT_FOR_SCHEDULER = 10  # seconds


@contextmanager
def _own_code_by_value() -> Iterator[None]:
    """Send the code of the user's own modules, as a worker could not import them."""
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name == getattr(module, "__name__", None) and name not in known
        if name != "__main__" and not is_library(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function would be sent only by name."""
        if type(value) is type(software_digest) and not is_library(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _packed(task: Any) -> bytes:
    try:
        _Pickler(content := io.BytesIO()).dump(task)
    except Exception as error:
        raise InputError(f"your own code cannot be sent to the workers: {error}") from None
    return content.getvalue()


def _do(software: str, packed: bytes) -> Any:
    if software != software_digest():
        raise InputError("scheduler: a worker has another version of fishmse. Install this one.")
    try:
        task = cloudpickle.loads(packed)
    except Exception as error:
        raise InputError(f"scheduler: a worker cannot load your own code: {error}") from None
    return task()


class Cluster(Workers):
    def __init__(self, client: distributed.Client, show_progress: bool) -> None:
        super().__init__(None, show_progress)
        self._client = client

    def _threads(self) -> int:
        return int(self._client.scheduler_info().get("total_threads", 0))

    def _spread(self, jobs: Sequence[Any], prepare: Prepare, keep: Keep) -> None:
        """dask runs a lost worker's tasks again. Nothing is scattered, so nothing else is lost."""
        waiting, finished = iter(jobs), distributed.as_completed(loop=self._client.loop)
        running: dict[distributed.Future[Any], Any] = {}
        warmth = ["fishmse", software_digest()]
        if jobs and not self._threads():
            warn(["The scheduler has no workers yet. The run waits for them."])

        def fill(room: int) -> None:
            for job in itertools.islice(waiting, max(room - len(running), 0)):
                task = _packed(prepare(job))
                future = self._client.submit(_do, software_digest(), task, pure=False)
                running[future] = job
                finished.add(future)

        try:
            with _own_code_by_value():
                # A cluster's very first task goes alone, and compiles for all who share its cache.
                is_warm = self._client.get_metadata(warmth, default=False)
                fill(2 * self._threads() + 2 if is_warm else 1)
                for future in finished:
                    keep(running.pop(future), future.result())
                    if not is_warm:
                        self._client.set_metadata(warmth, is_warm := True)
                    future.release()
                    fill(2 * self._threads() + 2)
        except distributed.KilledWorker:
            raise OSError("one block has ended several workers. Do they lack memory?") from None
        except distributed.CancelledError:
            raise OSError("the scheduler was lost, or cancelled the work") from None
        finally:
            for future in running:
                future.release()


@contextmanager
def connected(scheduler: Any, show_progress: bool) -> Iterator[Cluster]:
    """A user's own `Client` is left open."""
    if isinstance(scheduler, distributed.Client):
        yield Cluster(scheduler, show_progress)
        return
    if not scheduler:  # dask would start a cluster of its own
        raise InputError("scheduler: should be an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(scheduler, timeout=_WAIT_FOR_SCHEDULER, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {scheduler}: {error}") from None
    with client:
        yield Cluster(client, show_progress)
