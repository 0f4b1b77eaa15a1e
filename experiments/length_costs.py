"""The cost of the rules on lengths, in CPU time, on the stock of pollack.toml."""

import math
import time
from pathlib import Path

from timing import ROUNDS

import mse

POLLACK = Path(__file__).with_name("pollack.toml")
REPLICATES = 1000


def _reads_a_sample(evidence: mse.Evidence) -> object:
    evidence.lengths(last=1)
    return 0.99 * evidence.previous_tac


def _cpu_seconds(study: mse.Study) -> float:
    began = time.process_time()
    mse.run(study, workers=1, progress=False)
    return time.process_time() - began


def lengths(folder: Path, replicates: int) -> None:
    """The rfb rule against the rb rule on a stock with no samples, and the time of an LBSPR refit."""
    example = mse.load_study(POLLACK, scenarios={}, replicates=REPLICATES)
    # Without the search for each replicate's depletion, nearly all the time is in the loop.
    stated_past = {"history": {"first_year": 1971, "f": [0.2] * 50}, "depletion": None}
    quick = example.replace(
        operating_model=mse.AgeModel(**dict(example.operating_model) | stated_past)  # type: ignore[call-overload]
    )
    procedures = example.procedures
    no_samples = {"procedures": {"rb": procedures["rb"]}, "observation": {"index_sd": 0.2}}
    studies = {
        "rfb": example.replace(procedures={"rfb": procedures["rfb"]}),
        "rb": example.replace(**no_samples),
        "rfb loop": quick.replace(procedures={"rfb": procedures["rfb"]}),
        "rb loop": quick.replace(**no_samples),
        "lbspr": quick.replace(procedures={"lbspr": procedures["lbspr"]}),
        "samples": quick.replace(procedures={"samples": {"rule": _reads_a_sample}}),
    }
    seconds = dict.fromkeys(studies, math.inf)
    for _ in range(ROUNDS):  # the first may compile
        for name, study in studies.items():
            seconds[name] = min(seconds[name], _cpu_seconds(study))

    for what, ending in (("the study", ""), ("with a stated past F", " loop")):
        rfb, rb = seconds[f"rfb{ending}"], seconds[f"rb{ending}"]
        print(f"{what}: rfb {rfb:.2f} s, rb {rb:.2f} s, ratio {rfb / rb:.2f}")
    refit = (seconds["lbspr"] - seconds["samples"]) / (REPLICATES * example.years)
    ratio = seconds["lbspr"] / seconds["rb loop"]
    print(f"an LBSPR refit: {refit * 1e6:.0f} us; its study takes {ratio:.0f} x the time with rb")
