import numpy as np
import pytest

from tests import invariants
from tests.studies import run, study

STOCKS = "stated", "conditioned", "life history", "assessed", "own", "sampled"


@pytest.mark.parametrize("kind", STOCKS)
def test_the_invariants_hold_in_a_sample_of_the_combinations(kind):
    rng = np.random.default_rng(STOCKS.index(kind))
    every = invariants.procedures(kind)
    sample = {str(name): every[name] for name in rng.choice(list(every), 6, replace=False)}
    trials = ["lost surveys", "productivity", str(rng.choice(list(invariants.TRIALS)[1:6]))]
    assert list(invariants.broken(invariants.stocks()[kind], sample, trials)) == []


@pytest.mark.parametrize("kind", STOCKS)
@pytest.mark.parametrize("limit", [0.9, 1.9])
def test_more_fishing_never_ranks_safer(kind, limit):
    """At the higher limit most stocks start below it, and every risk saturates."""
    rates = 0.0, 0.1, 0.2, 0.35, 0.5, 0.7
    perfect = {"assessment": {"kind": "perfect"}}
    procedures = {
        str(rate): perfect | {"rule": {"kind": "constant_harvest_rate", "rate": rate}}
        for rate in rates[::-1]
    }
    tables = {"operating_model": invariants.stocks()[kind], "metrics": {"limit": limit}}
    decision = run(study(procedures=procedures, **tables)).decision
    failing = [float(name) for name in decision.query("outcome == 'fail'").index]
    assert len(failing) > 1 and failing == list(rates[-len(failing) :])
