"""Every speed and memory figure, each as a ratio to a baseline timed in the same run, on one core.

    python experiments/benchmark.py [PART ...] [--replicates N]

A study is timed from outside, as a new process: start-up, results, metrics and report all count.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from functools import partial
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
import psutil

import mse
from mse.inference.resampling import resampled_residuals
from scenarios.streams import generator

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


def loop(folder: Path, replicates: int) -> None:
    """`mse run benchmark.toml` against the same refits in SciPy."""
    small, out = folder / "small", folder / "out"
    timed_run(STUDY, small, "--replicates", str(BASELINE_REPLICATES))  # compiles, if need be
    before = scipy_seconds(mse.open_results(small))
    seconds, peak = timed_run(STUDY, out, "--replicates", str(replicates), "--workers", "1")
    scipy = (before + scipy_seconds(mse.open_results(small))) / 2
    ours = seconds / (replicates * mse.load_study(STUDY).years)
    print(f"SciPy baseline: {scipy * 1e6:.0f} us a refit")
    print(f"mse run: {ours * 1e6:.2f} us a replicate-year, {seconds:.1f} s, {peak / 1e6:.0f} MB")
    print(f"ratio: {scipy / ours:.0f}")


def uncertainty(folder: Path, replicates: int) -> None:
    """1,000 bootstrap refits against the same ones in SciPy, and the pace of MCMC."""
    study = mse.load_study(STUDY)
    for name, table in {
        "yellowfin": pd.read_csv(STUDY.parent / "data" / "yellowfin.csv"),
        "benchmark stock": mse.simulate(study.operating_model, study.observation),
    }.items():
        fit = mse.fit(table)
        ours = min(timeit.repeat(partial(fit.bootstrap, 1000), number=1, repeat=5))
        data = fit._problem.observations(fit._best)
        indices = np.exp(resampled_residuals(data, generator(1, "bootstrap"), 1000, True))
        catches, starts = np.tile(table["catch"], (1000, 1)), np.tile([fit.r, fit.K], (1000, 1))
        scipy = 1000 * baseline.seconds_per_refit(catches, indices, [len(table)], starts)
        print(
            f"{name}: bootstrap {ours * 1e3:.1f} ms, SciPy {scipy:.2f} s, ratio {scipy / ours:.0f}"
        )

        fit, began = mse.fit(table, priors={"r": {"median": 0.3, "sd": 0.4}}), time.perf_counter()
        effective = fit.mcmc(20_000).attrs["ess"]
        print(
            f"{name}: MCMC {effective / (time.perf_counter() - began):.0f} effective draws a second"
        )


def variant(folder: Path, name: str, old: str, new: str) -> Path:
    """A copy of the benchmark study, with the text that matches `old` replaced."""
    text, count = re.subn(old, new, STUDY.read_text(), flags=re.S)
    assert count == 1
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"


def seconds_of(study: Path, folder: Path, replicates: int) -> float:
    timed_run(study, folder / "out", "--replicates", "20", "--no-report")  # compiles, if need be
    flags = "--replicates", str(replicates), "--workers", "1", "--no-report"
    return timed_run(study, folder / "out", *flags)[0]


AGE_STOCK = """[operating_model]
kind = "age"
recruitment = { steepness = 0.7, virgin_ssb = 1000, sd = 0.3 }

[operating_model.life_history]
ages = [1, 10]
m = 0.2
maturity = { age50 = 3 }
growth = { linf = 60, k = 0.25, a = 1e-5 }

[operating_model.history]
first_year = 1971
f ="""


def age(folder: Path, replicates: int) -> None:
    """The benchmark study with a 10-age stock, against the same with the biomass one."""
    aged = variant(folder, "age", r"\[operating_model\].*harvest_rate =", AGE_STOCK)
    ours, plain = (seconds_of(study, folder, replicates) for study in (aged, STUDY))
    print(f"10 ages: {ours:.1f} s, biomass: {plain:.1f} s, ratio {ours / plain:.2f}")


def state_space(folder: Path, replicates: int) -> None:
    """The benchmark study with the state-space assessment, against the simpler model in SciPy."""
    study, n = (
        variant(folder, "state_space", '"production"', '"state_space"'),
        max(replicates // 5, 100),
    )
    timed_run(STUDY, folder / "small", "--replicates", str(BASELINE_REPLICATES), "--no-report")
    before = scipy_seconds(mse.open_results(folder / "small"))
    ours = seconds_of(study, folder, n) / (n * mse.load_study(STUDY).years)
    scipy = (before + scipy_seconds(mse.open_results(folder / "small"))) / 2
    failed = mse.open_results(folder / "out").metrics.set_index("metric")["value"]["fits_failed"]
    print(
        f"{ours * 1e6:.1f} us a replicate-year, SciPy {scipy * 1e6:.0f} us, ratio {scipy / ours:.0f}"
    )
    print(f"failed fits: {failed:.4%}")


PARTS = {part.__name__: part for part in (loop, uncertainty, age, state_space)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--replicates", type=int, default=mse.load_study(STUDY).replicates)
    arguments = parser.parse_args()
    if hasattr(process := psutil.Process(), "cpu_affinity"):  # not on macOS
        process.cpu_affinity(process.cpu_affinity()[:1])
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", mse.ResultWarning)
    for name in arguments.parts or PARTS:
        print(f"\n{PARTS[name].__doc__}")
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), arguments.replicates)


if __name__ == "__main__":
    main()
