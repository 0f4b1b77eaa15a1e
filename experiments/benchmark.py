"""Every speed and memory figure, each as a ratio to a baseline timed in the same run.

python experiments/benchmark.py [PART ...] [--replicates N]
"""

import argparse
import tempfile
import time
import timeit
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
import scaling
from timing import STUDY, one_core, simulating, start_up, timed, timed_run, variant

import mse
from mse.assessment.production.layout import Layout
from mse.assessment.production.surface import Surface
from mse.assessment.production.workspace import as_data
from mse.inference.resampling import resampled_residuals
from scenarios.streams import generator

BASELINE_REPLICATES, ROUNDS = 100, 3


def _seen_data(results: mse.Results) -> tuple[np.ndarray, ...]:
    """The catches and the index of every year, by replicate."""
    past, future = (
        results.history.isel(scenario=0),
        results.projection.isel(scenario=0, procedure=0),
    )
    return tuple(np.hstack([past[x].values, future[x].values]) for x in ("reported_catch", "index"))


def scipy_seconds(results: mse.Results) -> float:
    """Per refit, on the data that a run's replicates saw."""
    (catch, index), future = _seen_data(results), results.projection.isel(scenario=0, procedure=0)
    # The baseline is spared the first, global search: it starts from our answer to it.
    starts = np.column_stack([future["est_r"][:, 0], future["est_K"][:, 0]])
    lengths = range(results.history.sizes["year"], catch.shape[1])
    return baseline.seconds_per_refit(catch, index[..., 0], lengths, starts)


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


def loop(folder: Path, replicates: int) -> None:
    """`mse run benchmark.toml` and its variants, against the same refits in SciPy."""
    (folder / "own.py").write_text(OWN_RULE)
    changes = {
        "Fox": ('"production", shape = "schaefer"', '"production", shape = "fox"'),
        "own rule": (r"rule = \{.*", 'rule = "own.py:rule"'),
        "10 ages": (r"\[operating_model\].*harvest_rate =", AGE_STOCK),
        "state-space": ('"production"', '"state_space"'),
    }
    studies = {"Schaefer": STUDY} | {x: variant(folder, x, *each) for x, each in changes.items()}
    study, out = mse.load_study(STUDY), folder / "out"
    seen = mse.run(study, replicates=BASELINE_REPLICATES, progress=False)
    # A shared machine's speed drifts, so the runs take turns, and each counts at its best.
    scipy, best, n = np.inf, dict.fromkeys(studies, np.inf), replicates * 2 // 5
    start_ups = {name: start_up(path, out) for name, path in studies.items()}
    for name, path in [*studies.items()] * ROUNDS:
        count = n // 2 if name == "state-space" else n
        best[name] = min(best[name], (simulating(path, out, count) - start_ups[name]) / count)
        scipy = min(scipy, scipy_seconds(seen))
    ours = {name: seconds / study.years for name, seconds in best.items()}
    print(f"SciPy baseline: {scipy * 1e6:.0f} us a refit")
    for name, cost in ours.items():
        print(
            f"{name}: {cost * 1e6:.2f} us a replicate-year, {scipy / cost:.0f} x SciPy, "
            f"{cost / ours['Schaefer']:.2f} x Schaefer's time"
        )
    whole = timed_run(STUDY, out, replicates, "--workers", 1)
    ratio = scipy * replicates * study.years / whole.seconds
    print(f"with start-up and report: {ratio:.0f} x SciPy, {whole.megabytes:.0f} MB")

    # The floor: one evaluation, with derivatives, of a series of the mean length.
    years = slice(len(seen.history.year) + study.years // 2)
    catch, index = (x[:, years] for x in _seen_data(seen))
    layout = Layout(mse.Production(), 0, ("index",))
    surface = Surface(layout.model, as_data(catch, index))
    theta, who = np.tile([0.3, 5e-4, 1, 1], (len(catch) * 50, 1)), np.arange(len(catch)).repeat(50)
    floor = min(timeit.repeat(partial(surface, theta, who=who), number=1, repeat=20)) / len(who)
    print(
        f"one evaluation: {floor * 1e6:.2f} us; a replicate-year costs {ours['Schaefer'] / floor:.1f}"
    )


def start(folder: Path, replicates: int) -> None:
    """The wait for a short command, against Python's own for the libraries."""
    data = STUDY.parent / "data" / "yellowfin.csv"
    for words, imports in ((["--help"], "xarray"), (["fit", data], "numba, xarray")):
        pairs = [(timed("-m", "mse", *words), timed("-c", f"import {imports}")) for _ in range(5)]
        ours, theirs = (min(x.seconds for x in each) for each in zip(*pairs, strict=True))
        print(f"mse {words[0]}: {ours:.2f} s, {ours / theirs:.2f} x importing {imports}")


def uncertainty(folder: Path, replicates: int) -> None:
    """1,000 bootstrap refits against the same ones in SciPy, and the pace of MCMC."""
    study = mse.load_study(STUDY)
    for name, table in {
        "yellowfin": pd.read_csv(STUDY.parent / "data" / "yellowfin.csv"),
        "benchmark stock": mse.simulate(study.operating_model, study.observation),
    }.items():
        fit = mse.fit(table)
        ours = min(timeit.repeat(partial(fit.bootstrap, 1000), number=1, repeat=5))
        data = fit.problem.observations(fit.optimum)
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


ONE_CORE = loop, start, uncertainty
SCALING = scaling.growth, scaling.workers, scaling.scheduler, scaling.large
PARTS = {part.__name__: part for part in (*ONE_CORE, *SCALING)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--replicates", type=int, default=mse.load_study(STUDY).replicates)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mse.ResultWarning)
    for name in arguments.parts or PARTS:
        print(f"\n{PARTS[name].__doc__}")
        cores = one_core() if PARTS[name] in ONE_CORE else nullcontext()
        with cores, tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), arguments.replicates)


if __name__ == "__main__":
    main()
