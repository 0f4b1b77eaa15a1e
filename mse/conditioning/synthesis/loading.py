"""Loading a study's runs: each only once, and many of them in several processes."""

import multiprocessing
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial

import dask.local
from dask.system import CPU_COUNT

from mse.conditioning.synthesis.stock import RunStock, Settings, load_stock
from mse.readers.source import FilePath
from mse.readers.stock_synthesis.files import RunFiles, run_files

_MAX_PROCESSES = 8  # each holds the text of a report
_BYTES_FOR_A_PROCESS = 100e6  # of reports. Less is read in the time that a process takes to start.
_RUNS_REMEMBERED = 500  # so that the scenarios of a study read each run only once

_remembered: dict[tuple[RunFiles, Settings], RunStock] = {}


def _n_processes(runs: list[RunFiles]) -> int:
    if multiprocessing.current_process().daemon:  # such as a cluster's worker, which may start none
        return 1
    size = sum(each.report.unpacked_size for each in runs)
    return min(CPU_COUNT, _MAX_PROCESSES, len(runs), int(size // _BYTES_FOR_A_PROCESS))


def _in_processes(runs: list[RunFiles], settings: Settings, n_processes: int) -> list[RunStock]:
    """Parsing holds Python's lock, so threads would gain nothing.

    loky's processes, unlike the standard library's, do not run the user's script again.
    """
    import loky

    first = load_stock(runs[0], settings)  # so that the processes find the kernels compiled
    tasks = {f"run-{i}": (partial(load_stock, each, settings),) for i, each in enumerate(runs[1:])}
    with loky.ProcessPoolExecutor(n_processes) as pool:
        others = dask.local.get_async(pool.submit, n_processes, tasks, list(tasks))
    return [first, *others]


def _load(runs: list[RunFiles], settings: Settings) -> list[RunStock]:
    n_processes = _n_processes(runs)
    if n_processes > 1:
        with suppress(BrokenExecutor, OSError):  # where processes cannot run, this one does it all
            return _in_processes(runs, settings, n_processes)
    return [load_stock(each, settings) for each in runs]


def load_runs(paths: list[FilePath], settings: Settings, with_covariance: bool) -> list[RunStock]:
    runs = [run_files(path, with_covariance) for path in paths]
    stocks = {each: _remembered.get((each, settings)) for each in runs}
    missing = [each for each, stock in stocks.items() if stock is None]
    loaded = dict(zip(missing, _load(missing, settings), strict=True))
    for each, stock in loaded.items():
        _remembered[each, settings] = stock
    for oldest in list(_remembered)[:-_RUNS_REMEMBERED]:
        _remembered.pop(oldest, None)
    return [stocks[each] or loaded[each] for each in runs]
