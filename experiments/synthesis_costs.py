"""The benchmark's part on Stock Synthesis: the Indian Ocean swordfish, and a hundred such runs.

It needs the reference data, in `../shared` or in the folder that FISHMSE_SHARED names.
"""

import gzip
import math
import os
import time
from pathlib import Path

from timing import ROUNDS, START_UP_REPLICATES, time_python

import mse

SHARED = Path(os.environ.get("FISHMSE_SHARED", Path(__file__).parents[2] / "shared"))
STUDY = SHARED / "studies" / "swordfish.toml"
REPORT = SHARED / "reference" / "ss3" / "iotc_swordfish" / "Report.sso.gz"
N_RUNS = 100
MISSING = f"Skipped, as there is no {STUDY}"


def cpu_seconds(study: mse.Study, replicates: int) -> float:
    began = time.process_time()
    mse.run(study, replicates=replicates, workers=1, progress=False)
    return time.process_time() - began


def swordfish(folder: Path, replicates: int) -> None:
    """The CPU time of the swordfish study, against that of a stock with the same ages and no parts."""
    if not STUDY.exists():
        print(MISSING)
        return
    study = mse.load_study(STUDY)
    constant = study.replace(procedures={"constant": {"rule": mse.ConstantCatch(tac=30686)}})
    life = {"ages": [0, 30], "m": 0.25, "maturity": {"age50": 5}}
    simple = {
        "kind": "age",
        "life_history": life | {"growth": {"linf": 270, "k": 0.15, "a": 1e-5}},
        "recruitment": {"steepness": 0.8, "virgin_ssb": 500_000, "sd": 0.2},
        "history": {"first_year": 1950, "f": [0.1] * 69},
    }
    cases = {
        "simplest stock": (
            constant.replace(operating_model=simple, observation={"index_sd": 0.2}),
            20,
        ),
        "constant catch": (constant, 20),
        "state-space refits": (study, 200),
    }
    best = dict.fromkeys(cases, math.inf)
    for _ in range(ROUNDS):
        for name, (case, divisor) in cases.items():
            n = max(replicates // divisor, 1)
            start_up = min(cpu_seconds(case, START_UP_REPLICATES) for _ in range(2))
            seconds = cpu_seconds(case, n + START_UP_REPLICATES) - start_up
            best[name] = min(best[name], seconds / (n * study.years))
    for name, seconds in best.items():
        ratio = seconds / best["simplest stock"]
        print(f"{name}: {seconds * 1e6:.0f} us a replicate-year, {ratio:.0f} x the simplest stock")


def many_runs(folder: Path, replicates: int) -> None:
    """Reading and checking a hundred runs of the swordfish, against one."""
    if not STUDY.exists():
        print(MISSING)
        return
    text = gzip.decompress(REPORT.read_bytes())
    for i in range(N_RUNS):
        (folder / f"run{i:03}").mkdir()
        (folder / f"run{i:03}" / "Report.sso").write_bytes(text)
    costs = {}
    for pattern in ("run000", "run000", "run*"):  # the first may compile
        code = f"import mse; mse.AgeModel(data={str(folder / pattern)!r}).source()"
        costs[pattern] = time_python("-c", code, with_children=True)
    one, many = costs.values()
    print(f"1 run: {one.seconds:.1f} s, {one.megabytes:.0f} MB")
    ratio = many.seconds / one.seconds
    print(f"{N_RUNS} runs: {ratio:.0f} x its time, {many.megabytes:.0f} MB in the largest process")
