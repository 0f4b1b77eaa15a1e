"""The cost of a run's report, in CPU time, for a large study and for a run of many replicates."""

import math
import time
from pathlib import Path

from timing import ROUNDS, STUDY, time_python

import mse
from mse.report.study import write_report

LARGE_REPLICATES = 200, 1000
GRID = {  # 50 scenarios
    "operating_model.r": [0.28, 0.31, 0.35, 0.38, 0.42],
    "operating_model.process_sd": [0.03, 0.05, 0.07, 0.09, 0.11],
    "observation.index_sd": [0.15, 0.3],
}
OF_EACH_RULE = 10
WITH_REFITS = 2  # the other hockey sticks have a shortcut, so that the run is short


def _large_study(replicates: int) -> mse.Study:
    """20 procedures in 50 scenarios, on the stock of stress.toml."""
    procedures: dict[str, object] = {}
    for i in range(OF_EACH_RULE):
        procedures[f"hockey stick {i}"] = {
            "assessment": mse.Production() if i < WITH_REFITS else mse.Shortcut(sd=0.2),
            "rule": mse.HockeyStick(target=0.5 + 0.06 * i),
        }
        procedures[f"slope {i}"] = {"rule": mse.IndexSlope(gain=0.5 + 0.2 * i), "max_change": 0.2}
    return mse.load_study(
        STUDY.with_name("stress.toml"),
        scenarios={"grid": GRID},
        procedures=procedures,
        replicates=replicates,
    )


def _report_seconds(out: Path) -> float:
    """From opening the store to the page, with the tables of metrics and without start-up."""
    began = time.process_time()
    write_report(mse.open_results(out), out / "report.html")
    return time.process_time() - began


def _print_costs(name: str, study: mse.Study, out: Path) -> None:
    mse.run(study, replicates=1, workers=1, progress=False)  # which may compile
    began = time.process_time()
    mse.run(study, out, workers=1, report=False, overwrite=True, progress=False)
    run = time.process_time() - began

    alone = math.inf
    command = math.inf
    for _ in range(ROUNDS):
        alone = min(alone, _report_seconds(out))
        command = min(command, time_python("-m", "mse", "report", out).cpu_seconds)
    print(
        f"{name}, {study.replicates:,} replicates: the run {run:.1f} s; "
        f"its report {alone:.2f} s, {alone / run:.3f} x the run; "
        f"mse report with start-up {command:.2f} s, {command / run:.3f} x the run",
        flush=True,
    )


def report(folder: Path, replicates: int) -> None:
    """The CPU time of a report, against that of the run that it describes."""
    out = folder / "out"
    for n in LARGE_REPLICATES:
        _print_costs("20 procedures in 50 scenarios", _large_study(min(n, replicates)), out)
    _print_costs(STUDY.name, mse.load_study(STUDY, replicates=replicates), out)
