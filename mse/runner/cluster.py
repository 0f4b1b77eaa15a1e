"""The same tasks on a dask.distributed cluster. Results come back here, and are written here."""

import functools
import io
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import cloudpickle
import distributed

from mse.errors import InputError, warn
from mse.results import versions
from mse.runner.threads import Job, Result, Workers
from mse.user_code.libraries import is_library

_CONNECTION_TIMEOUT = 10  # seconds
_CachedFunction = type(functools.cache(abs))  # what `functools.cache` makes has no public name


@functools.cache
def _software() -> str:
    """What a worker must have too. Tasks are pickled, so the same numbers are not enough."""
    return f"fishmse {versions.package_version('fishmse')} (numerics {versions.NUMERICS_VERSION})"


@contextmanager
def _user_code_by_value() -> Iterator[None]:
    """Send the code of the user's own modules, as a worker could not import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = []
    for name, module in list(sys.modules.items()):
        # `sys.modules` may hold aliases, and objects that are not modules.
        if name != getattr(module, "__name__", None):
            continue
        if name != "__main__" and name not in registered and not is_library(module):
            modules.append(module)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _with_cache(function: Callable[..., object], maxsize: int | None, typed: bool) -> object:
    return functools.lru_cache(maxsize, typed)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        """Send a user's cached function by value. cloudpickle would send only its name."""
        if isinstance(value, _CachedFunction) and not is_library(value):
            cache = value.cache_parameters()
            return _with_cache, (value.__wrapped__, cache["maxsize"], cache["typed"])
        return super().reducer_override(value)


def _pickled(task: Callable[[], object]) -> bytes:
    content = io.BytesIO()
    try:
        _Pickler(content).dump(task)
    except Exception as error:
        raise InputError(f"your own code cannot be sent to the workers: {error}") from None
    return content.getvalue()


def _run_on_worker(software: str, pickled_task: bytes) -> object:
    if software != _software():
        raise InputError(
            f"scheduler: a worker has another version, {_software()}. Install {software} there."
        )
    try:
        task = cloudpickle.loads(pickled_task)
    except Exception as error:
        raise InputError(f"scheduler: a worker cannot load your own code: {error}") from None
    return task()


class Cluster(Workers):
    """The workers of a dask.distributed scheduler."""

    def __init__(self, client: distributed.Client, show_progress: bool) -> None:
        super().__init__(None, show_progress)
        self._client = client

    def _n_threads(self) -> int:
        return int(self._client.scheduler_info().get("total_threads", 0))

    def _queue_length(self) -> int:
        """Enough tasks that no thread waits for one, and few enough to hold in memory."""
        return 2 * self._n_threads() + 2

    def _execute(
        self,
        jobs: Sequence[Job],
        prepare: Callable[[Job], Callable[[], Result]],
        keep: Callable[[Job, Result], None],
    ) -> None:
        """dask runs a lost worker's tasks again. Nothing is scattered, so nothing else is lost."""
        client = self._client
        waiting = iter(jobs)
        running: dict[distributed.Future[object], Job] = {}
        finished = distributed.as_completed(loop=client.loop)
        compiled_flag = ["fishmse", _software()]  # its key in the scheduler's metadata
        if jobs and not self._n_threads():
            warn(["The scheduler has no workers yet. The run waits for them."])

        def submit_up_to(n_running: int) -> None:
            for job in itertools.islice(waiting, max(n_running - len(running), 0)):
                task = _pickled(prepare(job))
                future = client.submit(_run_on_worker, _software(), task, pure=False)
                running[future] = job
                finished.add(future)

        try:
            with _user_code_by_value():
                # A cluster's very first task goes alone, and compiles for all who share its cache.
                has_compiled = client.get_metadata(compiled_flag, default=False)
                submit_up_to(self._queue_length() if has_compiled else 1)
                for future in finished:
                    keep(running.pop(future), future.result())
                    if not has_compiled:
                        has_compiled = True
                        client.set_metadata(compiled_flag, True)
                    future.release()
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
