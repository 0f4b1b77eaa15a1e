"""The benchmark's part on Python's global interpreter lock (GIL), which only one thread can hold.

If a run holds it for a share s of its time, threads can make the run at most 1 / s times as quick.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from timing import START_UP_REPLICATES, STUDY, time_run

SAMPLES_A_SECOND = 250


def _held_and_total(py_spy: str, folder: Path, replicates: int) -> tuple[float, float]:
    """The seconds for which a run on one worker held the GIL, and those that it took."""
    samples = folder / "samples.txt"
    record = ["record", "--gil", "--nonblocking", "--format", "raw"]
    record += ["--rate", str(SAMPLES_A_SECOND), "--output", str(samples)]
    run = ["-m", "mse", "run", STUDY, "--out", folder / f"out{replicates}", "--no-report"]
    run += ["--replicates", replicates, "--workers", 1]
    began = time.perf_counter()
    # py-spy's own status is not to be trusted: it may fail to wait for a process that has ended.
    command = [py_spy, *record, "--", sys.executable, *run]
    subprocess.run(list(map(str, command)), capture_output=True, check=False)
    seconds = time.perf_counter() - began
    counts = [int(line.rpartition(" ")[2]) for line in samples.read_text().splitlines()]
    samples.unlink()
    return sum(counts) / SAMPLES_A_SECOND, seconds


def gil(folder: Path, replicates: int) -> None:
    """The share of `mse run benchmark.toml` on one worker in which the GIL is held, by py-spy."""
    py_spy = shutil.which("py-spy", path=Path(sys.executable).parent)
    if py_spy is None:
        print("Skipped, as py-spy is not installed")
        return
    time_run(STUDY, folder / "out", 1, "--no-report")  # which may compile
    held_at_start, start_up = _held_and_total(py_spy, folder, START_UP_REPLICATES)
    held, total = _held_and_total(py_spy, folder, 3 * replicates)
    print(f"start-up aside: {(held - held_at_start) / (total - start_up):.1%}")
    print(f"with start-up: {held / total:.1%} of {total:.0f} s")
