"""How the benchmark times a command: from outside, as a new process."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

STUDY = Path(__file__).with_name("benchmark.toml")
FEW = 20  # replicates: a run of these is all start-up


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and those that it starts, where the system allows."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not hasattr(process := psutil.Process(), "cpu_affinity"):
        yield
        return
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])
    try:
        yield
    finally:
        process.cpu_affinity(cores)


def timed(*arguments: object) -> Cost:
    """Of Python with these arguments."""
    command, began, peak = [sys.executable, *map(str, arguments)], time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        sys.exit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - began, peak / 1e6)


def timed_run(study: Path, out: Path, replicates: int, *flags: object) -> Cost:
    """Of `mse run` into an empty folder: results, metrics and report all count."""
    shutil.rmtree(out, ignore_errors=True)
    return timed("-m", "mse", "run", study, "--out", out, "--replicates", replicates, *flags)


def simulating(study: Path, out: Path, replicates: int, workers: int = 1) -> float:
    """The seconds of a run of these replicates and a few more, without the report."""
    return timed_run(study, out, replicates + FEW, "--workers", workers, "--no-report").seconds


def start_up(study: Path, out: Path) -> float:
    """The same with only the few. The first such run may compile."""
    return min(simulating(study, out, 0) for _ in range(2))


def variant(folder: Path, name: str, old: str, new: str) -> Path:
    """A copy of the benchmark study, with the text that matches `old` replaced."""
    text, count = re.subn(old, new, STUDY.read_text(), count=1, flags=re.S)
    assert count == 1
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"
