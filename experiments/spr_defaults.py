"""Risk and yield of `spr_target` on five invented life histories, each at two depletions.

The manager knows Linf and M/k exactly, which flatters every setting.
"""

from typing import Any

import pandas as pd

import mse

REPLICATES = 100
# Linf, k, M and the plus group.
STOCKS = {
    "short-lived": (30, 0.6, 0.9, 8),
    "pollack-like": (85.6, 0.19, 0.28, 16),
    "long-lived": (50, 0.08, 0.1, 45),
    "low M/k": (60, 0.25, 0.18, 26),
    "high M/k": (100, 0.12, 0.3, 16),
}
RULES = {
    "defaults": mse.SprTarget(),
    "as for effort": mse.SprTarget(target=0.4, gain=0.05, max_rise=0.3),
}


def study(linf: float, k: float, m: float, plus_group: int) -> mse.Study:
    life_history = {
        "ages": [1, plus_group],
        "m": m,
        "growth": {"linf": linf, "k": k, "t0": -0.1, "a": 7.6e-6, "b": 3.069, "cv": 0.1},
        "maturity": {"length50": 0.55 * linf, "spread": 0.07 * linf},
        "selectivity": {"length50": 0.47 * linf, "spread": 0.09 * linf},
    }
    tables: dict[str, Any] = {
        "seed": 2,
        "replicates": REPLICATES,
        "years": 50,
        "operating_model": {
            "kind": "age",
            "history": {"first_year": 1971, "years": 50},
            "depletion": 0.2,
            "recruitment": {"steepness": 0.75, "virgin_ssb": 10000, "sd": 0.6},
            "life_history": life_history,
        },
        "observation": {"length_samples": 200},
        "scenarios": {"grid": {"operating_model.depletion": [0.2, 0.5]}},
        "procedures": {
            name: mse.Procedure(assessment=mse.Lbspr(), rule=rule, lag=2)
            for name, rule in RULES.items()
        },
        "metrics": {"periods": {"long_term": [26, 50]}},
    }
    return mse.Study(**tables)


def main() -> None:
    tables = {}
    for name, life in STOCKS.items():
        metrics = mse.run(study(*life), workers=1, progress=False).metrics
        shown = metrics.query("period == 'long_term' and metric in ['risk3', 'yield_msy']")
        tables[name] = shown.pivot(
            index="scenario", columns=["procedure", "metric"], values="value"
        )
    print(pd.concat(tables).round(2).to_string())


if __name__ == "__main__":
    main()
