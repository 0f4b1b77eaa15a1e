"""The loop's refits against a brute-force search. Run with -s to see the shares.

FISHMSE_REFITS sets how many are checked for each stock.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.studies import HOCKEY_STICK, YELLOWFIN, simulate, stock
from tests.twin.global_search import lowest_sum_of_squares, sum_of_squares

REFITS, YEARS = int(os.environ.get("FISHMSE_REFITS", 900)), 30
BENCHMARK = [*np.linspace(0.01, 0.27, 35), *np.linspace(0.26, 0.12, 15)]
BOOM = [*np.linspace(0.05, 0.7, 20), *[0.4] * 10]
# The model is wrong for this stock, and its best fits stay near collapse for decades.
OVERFISHED_WITH_AGES = {
    "kind": "age",
    "life_history": {
        "ages": [0, 19],
        "m": 0.2,
        "growth": {"linf": 100, "k": 0.2, "t0": -0.5, "a": 1e-5},
        "maturity": {"age50": 4, "spread": 1.5},
        "selectivity": {"age50": 3, "spread": 1.5},
    },
    "history": {
        "first_year": 1971,
        "f": [*np.linspace(0.02, 0.32, 26), *[0.32] * 10, *np.linspace(0.31, 0.18, 14)],
    },
    "recruitment": {"steepness": 0.7, "virgin_ssb": 12_000, "sd": 0.4, "rho": 0.3},
}

# The operating model, the SD of its index, and the p of the assessment.
CASES = {
    "two-way trip": (stock(BENCHMARK, r=0.3), 0.2, 1),
    "one-way trip": (stock(np.linspace(0.01, 0.2, 30), r=0.2, process_sd=0.1), 0.3, 1),
    "lightly fished": (stock([0.04] * 20, process_sd=0.1), 0.25, 1),
    "fast and variable": (stock(BOOM, r=0.9, process_sd=0.15), 0.2, 1),
    "slow": (stock([*np.linspace(0.01, 0.15, 15), *[0.03] * 15], r=0.06, process_sd=0.03), 0.3, 1),
    "collapsed": (stock(np.linspace(0.05, 0.5, 20), r=0.3, process_sd=0.1), 0.2, 1),
    "pulses, fitted by Fox": (stock([0.05, 0.05, 0.1, 0.6, 0.5, 0.1] * 4, r=0.5), 0.1, 0),
    "yellowfin": ({"data": YELLOWFIN, "process_sd": 0.08}, None, 1),
    "overfished, with ages": (OVERFISHED_WITH_AGES, 0.2, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_refits_reach_the_global_optimum(case):
    model, sd, p = CASES[case]
    procedure = HOCKEY_STICK | {"assessment": {"shape": p}}
    tables = {
        "operating_model": model,
        "observation": {"index_sd": sd},
        "implementation": {"sd": 0.1},
    }
    past, future = simulate(procedure, replicates=REFITS, years=YEARS, **tables)
    catch = np.hstack([past.reported_catch, future.reported_catch])
    log_index = np.log(np.hstack([past["index"], future["index"]]))[..., 0]
    r, K = future.est_r.values, future.est_K.values

    def is_global(i):  # one refit of each replicate; one that failed counts as a miss
        year = i % YEARS
        data = [values[i, : past.sizes["year"] + year].copy() for values in (catch, log_index)]
        ours = sum_of_squares(r[i, year], K[i, year], 1.0, float(p), *data)
        return ours <= 1.001 * lowest_sum_of_squares(1.0, float(p), *data)

    with ThreadPoolExecutor(2) as pool:
        share = np.mean(list(pool.map(is_global, range(REFITS))))
    print(f"\n{case}: {share:.2%} of {REFITS} refits")
    assert share >= 0.995
