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
START_UP_REPLICATES = 20  # so few that nearly all of a run's time is start-up
ROUNDS = 3  # a shared machine's speed varies, so runs take turns and the best time of each counts
POLL_SECONDS = 0.01


class Cost(NamedTuple):
    seconds: float  # by the clock
    cpu_seconds: float
    megabytes: float  # at the peak


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this process, and those that it starts, on one core where the system allows it."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    process = psutil.Process()
    if not hasattr(process, "cpu_affinity"):  # macOS has none
        yield
        return
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])
    try:
        yield
    finally:
        process.cpu_affinity(cores)


def time_python(*arguments: object, with_children: bool = False, **environment: str) -> Cost:
    """The time and memory of a new Python process with these arguments.

    `with_children` gives the memory of the largest process, among it and those that it starts.
    """
    command = [sys.executable, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    peak_bytes = 0
    cpu_seconds = 0.0
    began = time.perf_counter()
    with psutil.Popen(command, env=os.environ | environment, **quiet) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                times = process.cpu_times()
                cpu_seconds = times.user + times.system
                children = process.children(recursive=True) if with_children else []
                for each in (process, *children):
                    peak_bytes = max(peak_bytes, each.memory_info().rss)
            time.sleep(POLL_SECONDS)
    if process.returncode:
        sys.exit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - began, cpu_seconds, peak_bytes / 1e6)


def time_run(study: Path, out: Path, replicates: int, *flags: object) -> Cost:
    """The cost of `mse run` into an empty folder, including its results, metrics and report."""
    shutil.rmtree(out, ignore_errors=True)
    return time_python("-m", "mse", "run", study, "--out", out, "--replicates", replicates, *flags)


def run_cpu_seconds(study: Path, out: Path, replicates: int) -> float:
    """The CPU time of so many replicates on one worker, with results written and start-up aside."""
    flags = "--workers", 1, "--no-report"
    start_up = time_run(study, out, START_UP_REPLICATES, *flags)
    whole = time_run(study, out, START_UP_REPLICATES + replicates, *flags)
    return whole.cpu_seconds - start_up.cpu_seconds


def edited_study(folder: Path, name: str, pattern: str, replacement: str) -> Path:
    """Write a copy of the benchmark study, with the text that matches `pattern` replaced."""
    text, count = re.subn(pattern, replacement, STUDY.read_text(), count=1, flags=re.S)
    assert count == 1
    path = folder / f"{name}.toml"
    path.write_text(text)
    return path
