"""Every speed and memory figure, each as a ratio to a baseline timed in the same run.

python experiments/benchmark.py [PART ...] [--replicates N]
"""

import argparse
import math
import tempfile
import time
import timeit
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import baseline
import catch_at_age_costs
import exploring
import gil_share
import length_costs
import numpy as np
import pandas as pd
import report_costs
import scaling
import synthesis_costs
from timing import (
    ROUNDS,
    STUDY,
    edited_study,
    one_core,
    run_cpu_seconds,
    time_python,
    time_run,
)

import mse
from mse.assessment.production.layout import Layout
from mse.assessment.production.surface import Surface
from mse.assessment.production.workspace import as_data
from mse.inference.resampling import resampled_residuals
from scenarios.streams import generator

YELLOWFIN = STUDY.parent / "data" / "yellowfin.csv"
MATCHED = synthesis_costs.SHARED / "studies" / "matched.toml"
BASELINE_REPLICATES = 100
BOOTSTRAP_REFITS = 1000
MCMC_DRAWS = 20_000
REPEATS = 5  # of a short timing, of which the best counts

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

OWN_RULE = """import numpy as np

def rule(evidence):
    stock = evidence.estimate
    return np.interp(stock.b_bmsy, [0.4, 1.0], [0.1, 0.8]) * stock.hmsy * stock.biomass
"""

# How many times fewer replicates the slower studies have, so that each takes about as long.
FEWER = {"10 ages": 2, "matched": 4, "state-space": 8}

# Each variant of the study is a pattern in benchmark.toml and its replacement.
VARIANTS = {
    "Fox": ('"production", shape = "schaefer"', '"production", shape = "fox"'),
    "own rule": (r"rule = \{.*", 'rule = "own.py:rule"'),
    "10 ages": (r"\[operating_model\].*harvest_rate =", AGE_STOCK),
    "state-space": ('"production"', '"state_space"'),
}


def _observed_data(results: mse.Results) -> tuple[np.ndarray, np.ndarray]:
    """The reported catches and the index of every year, by replicate."""
    past = results.history.isel(scenario=0)
    future = results.projection.isel(scenario=0, procedure=0)
    catch = np.hstack([past["reported_catch"].values, future["reported_catch"].values])
    index = np.hstack([past["index"].values, future["index"].values])
    return catch, index


def _scipy_seconds(results: mse.Results) -> float:
    """The time of one refit in SciPy, on the data that a run's replicates saw."""
    catch, index = _observed_data(results)
    future = results.projection.isel(scenario=0, procedure=0)
    # The baseline does not do the first, global search: it starts from our answer to it.
    starts = np.column_stack([future["est_r"][:, 0], future["est_K"][:, 0]])
    lengths = range(results.history.sizes["year"], catch.shape[1])
    return baseline.seconds_per_refit(catch, index[..., 0], lengths, starts)


def _evaluation_seconds(results: mse.Results) -> float:
    """The time of one evaluation of the likelihood and its derivatives, for a mean-length series."""
    n_years = results.history.sizes["year"] + results.projection.sizes["year"] // 2
    catch, index = _observed_data(results)
    layout = Layout(mse.Production(), 0, ("index",))
    surface = Surface(layout.model, as_data(catch[:, :n_years], index[:, :n_years]))
    # Each replicate is evaluated many times in one call, so that the call's own cost is small.
    replicate = np.arange(len(catch)).repeat(50)
    theta = np.tile([0.3, 5e-4, 1, 1], (len(replicate), 1))
    evaluate = partial(surface, theta, replicates=replicate)
    return min(timeit.repeat(evaluate, number=1, repeat=20)) / len(replicate)


def loop(folder: Path, replicates: int) -> None:
    """The CPU time of `mse run benchmark.toml` and its variants, against its refits in SciPy."""
    (folder / "own.py").write_text(OWN_RULE)
    paths = {"Schaefer": STUDY}
    for name, (pattern, replacement) in VARIANTS.items():
        paths[name] = edited_study(folder, name, pattern, replacement)
    if MATCHED.exists():
        paths["matched"] = MATCHED
    out = folder / "out"
    study = mse.load_study(STUDY)
    sample = mse.run(study, replicates=BASELINE_REPLICATES, progress=False)
    for path in paths.values():
        time_run(path, out, 1, "--no-report")  # which may compile

    # The best times so far, in seconds for one replicate-year.
    scipy = math.inf
    ours = dict.fromkeys(paths, math.inf)
    for _ in range(ROUNDS):
        for name, path in paths.items():
            n = replicates // FEWER.get(name, 1)
            seconds = run_cpu_seconds(path, out, n)
            ours[name] = min(ours[name], seconds / (n * study.years))
            scipy = min(scipy, _scipy_seconds(sample))
    print(f"SciPy baseline: {scipy * 1e6:.0f} us a refit")
    for name, seconds in ours.items():
        print(
            f"{name}: {seconds * 1e6:.2f} us a replicate-year, {scipy / seconds:.0f} x SciPy, "
            f"{seconds / ours['Schaefer']:.2f} x Schaefer's time"
        )

    whole = time_run(STUDY, out, replicates, "--workers", 1)
    speed_up = scipy * replicates * study.years / whole.cpu_seconds
    print(f"with start-up and report: {speed_up:.0f} x SciPy, {whole.megabytes:.0f} MB")

    evaluation = _evaluation_seconds(sample)
    n_evaluations = ours["Schaefer"] / evaluation
    print(f"one evaluation: {evaluation * 1e6:.2f} us; a replicate-year costs {n_evaluations:.1f}")


def catch_at_age(folder: Path, replicates: int) -> None:
    """The CPU time of whole runs with catch-at-age refits, against the refits of the SciPy baseline."""
    sample = mse.run(mse.load_study(STUDY), replicates=BASELINE_REPLICATES // 5, progress=False)
    n = max(replicates // 400, 1)
    for name, study in catch_at_age_costs.studies().items():
        synthesis_costs.cpu_seconds(study, 1)  # which may compile
        before = _scipy_seconds(sample)
        seconds = synthesis_costs.cpu_seconds(study, n) / (n * study.years)
        scipy = min(before, _scipy_seconds(sample))
        print(
            f"{name}: {seconds * 1e3:.2f} ms a replicate-year in {n} replicates, "
            f"{seconds / scipy:.1f} SciPy baselines of {scipy * 1e3:.2f} ms",
            flush=True,
        )
    cod = catch_at_age_costs.COD
    path = cod if cod.exists() else STUDY.with_name("roundfish.toml")
    whole = time_run(path, folder / "out", 4 * n, "--workers", 1)
    print(f"mse run {path.name} with {4 * n} replicates: {whole.megabytes:.0f} MB")


def start(folder: Path, replicates: int) -> None:
    """The time of a short command, against the time that Python takes to import the libraries."""
    for arguments, libraries in ((["--help"], "xarray"), (["fit", YELLOWFIN], "numba, xarray")):
        command = math.inf
        importing = math.inf
        for _ in range(REPEATS):
            command = min(command, time_python("-m", "mse", *arguments).seconds)
            importing = min(importing, time_python("-c", f"import {libraries}").seconds)
        ratio = command / importing
        print(f"mse {arguments[0]}: {command:.2f} s, {ratio:.2f} x importing {libraries}")


def first_fit(folder: Path, replicates: int) -> None:
    """The CPU time that the first `mse fit` on a machine spends compiling, against a later fit."""
    compiling = math.inf
    later = math.inf
    for i in range(ROUNDS):
        cache = str(folder / f"cache{i}")
        fit = partial(time_python, "-m", "mse", "fit", YELLOWFIN, NUMBA_CACHE_DIR=cache)
        first = fit().cpu_seconds
        later = min(later, fit().cpu_seconds)
        compiling = min(compiling, first - later)
    print(f"compiling: {compiling:.1f} s, {compiling / later:.1f} x a later mse fit")


def _time_bootstrap(name: str, table: pd.DataFrame) -> None:
    n = BOOTSTRAP_REFITS
    fit = mse.fit(table)
    ours = min(timeit.repeat(partial(fit.bootstrap, n), number=1, repeat=REPEATS))
    data = fit.problem.observations(fit.optimum)
    indices = np.exp(resampled_residuals(data, generator(1, "bootstrap"), n, True))
    catches = np.tile(table["catch"], (n, 1))
    starts = np.tile([fit.r, fit.K], (n, 1))
    scipy = n * baseline.seconds_per_refit(catches, indices, [len(table)], starts)
    print(f"{name}: bootstrap {ours * 1e3:.1f} ms, SciPy {scipy:.2f} s, ratio {scipy / ours:.0f}")


def _time_mcmc(name: str, table: pd.DataFrame) -> None:
    fit = mse.fit(table, priors={"r": {"median": 0.3, "sd": 0.4}})
    began = time.perf_counter()
    draws = fit.mcmc(MCMC_DRAWS)
    seconds = time.perf_counter() - began
    print(f"{name}: MCMC {draws.attrs['ess'] / seconds:.0f} effective draws a second")


def uncertainty(folder: Path, replicates: int) -> None:
    """1,000 bootstrap refits against the same ones in SciPy, and the speed of MCMC."""
    study = mse.load_study(STUDY)
    tables = {
        "yellowfin": pd.read_csv(YELLOWFIN),
        "benchmark stock": mse.simulate(study.operating_model, study.observation),
    }
    for name, table in tables.items():
        _time_bootstrap(name, table)
        _time_mcmc(name, table)


ONE_CORE = (
    loop,
    start,
    first_fit,
    uncertainty,
    catch_at_age,
    synthesis_costs.swordfish,
    length_costs.lengths,
    report_costs.report,
)
SCALING = (
    gil_share.gil,
    scaling.growth,
    scaling.workers,
    scaling.scheduler,
    scaling.large,
    synthesis_costs.many_runs,
)
PARTS = {part.__name__: part for part in (*ONE_CORE, *SCALING, exploring.explore)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--replicates", type=int, default=mse.load_study(STUDY).replicates)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mse.ResultWarning)
    for name in arguments.parts or PARTS:
        part = PARTS[name]
        print(f"\n{part.__doc__}")
        cores = one_core() if part in ONE_CORE else nullcontext()
        with cores, tempfile.TemporaryDirectory() as folder:
            part(Path(folder), arguments.replicates)


if __name__ == "__main__":
    main()
