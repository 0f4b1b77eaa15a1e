"""Count how often `replicates="auto"` settles anything wrongly, where the truth is known.

python experiments/auto_replicates.py

Each procedure leaves a constant escapement S, so every year's biomass is S times a lognormal error.
Its risk and its yield then have closed forms, and every year is as risky as the worst.
"""

import dataclasses
import math
from collections import Counter
from functools import partial
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

import mse
from mse.performance import choice, outcomes
from mse.performance.options import PRECAUTIONARY
from mse.performance.sequential import look_sizes

SEEDS = range(1, 201)
CAP = 4000
YEARS = 10
R, K, START = 1.0, 1000.0, 500.0
PROCESS_SDS = [0.1, 0.099]  # of the two scenarios
BIOMASS_LIMIT = 300.0


def escapement_with_risk(risk: float) -> float:
    sd = max(PROCESS_SDS)
    return BIOMASS_LIMIT * math.exp(sd**2 / 2 - sd * NormalDist().inv_cdf(risk))


def true_yield(escapement: float) -> float:
    def growth(mean: float) -> float:
        return fmean(R * mean * (1 - mean * math.exp(sd**2) / K) for sd in PROCESS_SDS)

    return (START + growth(START) - escapement + (YEARS - 1) * growth(escapement)) / YEARS


# By case, the escapement of each procedure. The last two have almost no risk, and the most yield.
CASES = {
    "risks of 3% and 8%": [*map(escapement_with_risk, (0.03, 0.08)), 440, 400],
    "risks of 4.99% and 5.01%": [*map(escapement_with_risk, (0.0499, 0.0501)), 430, 450],
}


def leave(escapement: float, evidence: mse.Evidence) -> np.ndarray:
    biomass = evidence.estimate.biomass
    return biomass + R * biomass * (1 - biomass / K) - escapement


def make_study(escapements: list[float]) -> mse.Study:
    history = {"first_year": 2000, "catch": [K - START]}
    procedures = {
        str(i): {"assessment": {"kind": "perfect"}, "rule": partial(leave, each)}
        for i, each in enumerate(escapements)
    }
    tables: dict[str, Any] = {
        "operating_model": {"r": R, "K": K, "process_sd": PROCESS_SDS[0], "history": history},
        "observation": {"index_sd": 0},
        "scenarios": {"grid": {"operating_model.process_sd": PROCESS_SDS}},
        "procedures": procedures,
        "metrics": {"limit": BIOMASS_LIMIT, "relative_to": "absolute"},
    }
    return mse.Study(**tables, years=YEARS, keep=())


def plain_looks(results: mse.Results) -> tuple[dict[str, str], list[str]]:
    """The outcomes and winner of stopping as soon as the tables have nothing too close to call."""
    whole = results.scoreboard
    values, events = np.asarray(whole.values), np.asarray(whole.events)
    for n in look_sizes(CAP):
        board = dataclasses.replace(whole, values=values[:, :, :n], events=events[:, :, :n])
        judged = outcomes.judge(board, [PRECAUTIONARY]).set_index("procedure")["outcome"]
        if (judged != outcomes.CLOSE).all():
            return judged.to_dict(), [choice.decide(board, [PRECAUTIONARY]).index[0]]
    return judged[judged != outcomes.CLOSE].to_dict(), []


def run_case(escapements: list[float]) -> None:
    study = make_study(escapements)
    safe = escapement_with_risk(PRECAUTIONARY.threshold)
    truth = {str(i): "pass" if each > safe else "fail" for i, each in enumerate(escapements)}
    passing = [name for name in truth if truth[name] == "pass"]
    winner = max(passing, key=lambda name: true_yield(escapements[int(name)]))

    def is_wrong(called: dict[str, str], winners: list[str]) -> bool:
        return any(truth[name] != called[name] for name in called) or winners not in ([], [winner])

    counts = Counter[str]()
    sizes = []
    for seed in SEEDS:
        run = partial(mse.run, study.replace(seed=seed), progress=False)
        auto = run(replicates="auto", max_replicates=CAP)
        settling = auto.settling
        assert settling is not None
        unsettled = [each.procedure for each in settling.unsettled_outcomes]
        at_cap = run(replicates=CAP)
        fixed = at_cap if settling.replicates == CAP else run(replicates=settling.replicates)
        sizes.append(settling.replicates)
        counts["settled"] += settling.is_settled
        counts["wrong"] += is_wrong(
            auto.decision["outcome"].drop(unsettled).to_dict(), settling.winners
        )
        counts["wrong with plain looks"] += is_wrong(*plain_looks(at_cap))
        counts["equal to a fixed run"] += auto.metrics.equals(fixed.metrics)
    print(f"  true yields {[round(true_yield(each), 3) for each in escapements]}")
    print(f"  of {len(SEEDS)} seeds: {dict(counts)}; median replicates {np.median(sizes):.0f}")


def main() -> None:
    for name, escapements in CASES.items():
        print(name)
        run_case(escapements)


if __name__ == "__main__":
    main()
