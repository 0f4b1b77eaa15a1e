"""Small studies whose numbers are frozen. None uses MCMC, which amplifies rounding.

These hold one release to the next. That the numbers are right is for the other tests to show.
`python -m tests.released.numbers` freezes them for the current numerics version.
"""

import json
import sys

import numpy as np
import pandas as pd

import mse
from mse.results.versions import NUMERICS_VERSION
from tests.studies import HOCKEY_STICK, R_PRIOR, ROOT, YELLOWFIN, constant, run, stock

PAIRS = ROOT / "experiments" / "data" / "plaice_recruitment.csv"
METRICS = "yield", "yield_msy", "risk1", "risk2", "risk3", "p_green", "aav"
VARIABLES = "biomass", "catch", "reported_catch", "index", "b_bmsy", "f_fmsy", "tac", "est_biomass"

PERFECT = {"assessment": {"kind": "perfect"}}
WITHOUT_A_FIT = {
    "constant": constant(70),
    "slope": {"rule": {"kind": "index_slope", "gain": 1.5}, "max_change": 0.2, "lag": 2},
    "trend": {"rule": {"kind": "trend"}, "interval": 3},
    "chr": {"preset": "ices_chr"},
    "rb": {"preset": "ices_rb"},
    "effort": {"rule": {"kind": "constant_effort", "effort": 0.1}},
    "forty_ten": PERFECT | {"preset": "forty_ten"},
    "australian": PERFECT | {"preset": "australian"},
    "shortcut": HOCKEY_STICK | {"assessment": {"kind": "shortcut", "sd": 0.2, "rho": 0.5}},
}
ERRORS = {
    "observation": {"index_sd": 0.15, "index_rho": 0.3, "timing": 0.5, "catch_sd": 0.05},
    "implementation": {"sd": 0.1, "bias": 0.05},
}
TRIALS = [
    {"kind": "regime_shift", "factor": 0.8, "over": 3},
    {"kind": "recruitment_failure", "factor": 0.5, "chance": 0.3},
    {"kind": "mortality_event", "kills": 0.2, "chance": 0.2},
    {"kind": "hyperstability", "power": 0.7},
    {"kind": "under_reporting", "hidden": 0.1, "start": 3},
]
LIFE_HISTORY = {
    "ages": [1, 10],
    "m": {"median": 0.2, "sd": 0.1},
    "growth": {"linf": 60, "k": 0.25, "t0": -0.5, "a": 1e-5},
    "maturity": {"age50": 3, "spread": 1.5},
    "selectivity": {"age50": 2},
    "landed": {"age50": 2.5},
    "spawning_time": 0.25,
}


def age_table():
    """Twelve years of five ages, with made-up recruits and a rising F."""
    ages = np.arange(1, 6)
    selectivity = np.array([0.2, 0.6, 1, 1, 1])
    numbers = 1000 * np.exp(-0.4 * (ages - 1))
    years = []
    for t in range(12):
        f = (0.15 + 0.02 * t) * selectivity
        columns = {"year": 2000 + t, "age": ages, "stock_n": numbers, "harvest": f, "m": 0.2}
        years.append(pd.DataFrame(columns | {"stock_wt": 0.2 * ages, "mat": [0, 0.5, 1, 1, 1]}))
        survivors = numbers * np.exp(-f - 0.2)
        numbers = np.r_[1000 * np.exp(0.4 * np.sin(2.0 * t)), survivors[:-1]]
        numbers[-1] += survivors[-1]
    return pd.concat(years, ignore_index=True)


def studies():
    """By name, a study's tables and the relative difference that another processor can make."""
    refitted = {
        "schaefer": HOCKEY_STICK,
        "fox": HOCKEY_STICK | {"assessment": {"shape": "fox", "priors": R_PRIOR}, "lag": 2},
        "fractile": {"preset": "ices_fractile", "assessment": {"priors": R_PRIOR}},
    }
    state_space = {"only": HOCKEY_STICK | {"assessment": {"kind": "state_space"}}}
    with_trials = {"scenarios": {"named": {"trials": {"trials": TRIALS}}}}
    stated = {"operating_model": stock(process_rho=0.4)} | ERRORS
    with_ages = {
        "kind": "age",
        "yield": "landings",
        "life_history": LIFE_HISTORY,
        "history": {"first_year": 1990, "years": 20},
        "depletion": {"min": 0.25, "max": 0.5},
        "recruitment": {"steepness": 0.75, "virgin_ssb": 1000, "sd": 0.4, "rho": 0.3},
    }
    assessed = {
        "kind": "age",
        "data": age_table(),
        "recruitment": {"curve": "geomean", "uncertainty": "bootstrap"},
    }
    conditioned = {"data": YELLOWFIN, "uncertainty": "bootstrap", "priors": R_PRIOR}
    return {
        "biomass": (stated | with_trials | {"procedures": WITHOUT_A_FIT}, 1e-9),
        "production": (stated | {"procedures": refitted}, 1e-4),
        "state_space": (stated | {"procedures": state_space}, 1e-3),
        "conditioned": ({"operating_model": conditioned, "procedures": refitted}, 1e-4),
        "ages": (
            {"operating_model": with_ages, "procedures": WITHOUT_A_FIT} | ERRORS | with_trials,
            1e-6,
        ),
        "assessed": ({"operating_model": assessed, "procedures": WITHOUT_A_FIT} | ERRORS, 1e-6),
    }


def numbers(tables):
    """Means over the replicates: of the parameters, of the last years, and the main metrics."""
    results = run(mse.Study(replicates=12, years=6, seed=7, **tables))
    found = {f"parameters/{name}": x.mean("replicate") for name, x in results.parameters.items()}
    for group in ("history", "projection"):
        for name, x in getattr(results, group).items():
            if name in VARIABLES:
                found[f"{group}/{name}"] = x.isel(year=-1).mean("replicate")
    for metric in METRICS:
        found[f"metrics/{metric}"] = results.metrics.query("metric == @metric")["value"]
    return {name: np.ravel(x).tolist() for name, x in found.items()}


def frozen_file(version):
    return ROOT / "tests" / "stored" / f"numbers_{version}.json"


if __name__ == "__main__":
    path = frozen_file(NUMERICS_VERSION)
    if path.exists():
        sys.exit(f"{path} exists. New numbers need a new NUMERICS_VERSION, once it is released.")
    frozen = {
        f"{study}/{name}": values
        for study, (tables, _) in studies().items()
        for name, values in numbers(tables).items()
    }
    lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in sorted(frozen.items())]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
