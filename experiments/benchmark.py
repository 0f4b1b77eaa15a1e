"""Time `mse run benchmark.toml` on one core, beside the SciPy baseline on the same data.

    python experiments/benchmark.py [--replicates N]

The run is timed from outside, as a new process: start-up, results, metrics and report all count.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import baseline
import numpy as np
import psutil

import mse

STUDY = Path(__file__).with_name("benchmark.toml")
BASELINE_REPLICATES = 100


def timed_run(study: Path, out: Path, *flags: str) -> tuple[float, float]:
    """Seconds and peak bytes of one `mse run`."""
    command = [sys.executable, "-m", "mse", "run", str(study), "--out", str(out), "--overwrite"]
    began, peak = time.perf_counter(), 0
    with psutil.Popen([*command, *flags], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
    if process.returncode:
        sys.exit("The run failed.")
    return time.perf_counter() - began, peak


def scipy_seconds(results: mse.Results) -> float:
    """Per refit, on the data that the run's first replicates saw."""
    rows = {"scenario": 0, "replicate": slice(BASELINE_REPLICATES)}
    past, future = results.history.isel(rows), results.projection.isel(rows | {"procedure": 0})
    catch, index = (
        np.hstack([past[name].values, future[name].values]) for name in ("reported_catch", "index")
    )
    # The baseline is spared the first, global search: it starts from our answer to it.
    starts = np.column_stack([future["est_r"][:, 0], future["est_K"][:, 0]])
    lengths = range(past.sizes["year"], catch.shape[1])
    return baseline.seconds_per_refit(catch, index[..., 0], lengths, starts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=mse.load_study(STUDY).replicates)
    replicates = parser.parse_args().replicates
    if hasattr(process := psutil.Process(), "cpu_affinity"):  # not on macOS
        process.cpu_affinity(process.cpu_affinity()[:1])
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    with tempfile.TemporaryDirectory() as folder:
        small, out = Path(folder, "small"), Path(folder, "out")
        timed_run(STUDY, small, "--replicates", str(BASELINE_REPLICATES))  # compiles, if need be
        before = scipy_seconds(mse.open_results(small))
        seconds, peak = timed_run(STUDY, out, "--replicates", str(replicates), "--workers", "1")
        scipy = (before + scipy_seconds(mse.open_results(small))) / 2
    ours = seconds / (replicates * mse.load_study(STUDY).years)
    print(f"SciPy baseline  {scipy * 1e6:8.1f} us a refit")
    print(f"mse run         {ours * 1e6:8.2f} us a replicate-year ({seconds:.1f} s in all)")
    print(f"ratio           {scipy / ours:8.0f}")
    print(f"peak memory     {peak / 1e6:8.0f} MB")


if __name__ == "__main__":
    main()
