"""`reference_points` says what status is measured against, and changes nothing else."""

import numpy as np
import pytest

from tests.operating_models.test_age import aged
from tests.studies import run, simulate, stock, study

STICK = {"assessment": {"kind": "perfect"}, "rule": {"kind": "hockey_stick"}}
PROCEDURES = {
    "stick": STICK,
    "holds": {"assessment": {"kind": "shortcut", "sd": 0.2}, "preset": "australian"},
}


@pytest.mark.parametrize("model", [stock(), aged()], ids=["biomass", "age"])
@pytest.mark.parametrize("of", ["productivity", "K"])
def test_a_yardstick_changes_no_catch(model, of):
    shift = {"kind": "regime_shift", "of": of, "factor": 0.6, "over": 2}
    named = {x: {"trials": [shift | {"reference_points": x}]} for x in ("new", "old")}
    tables = {"operating_model": model, "scenarios": {"named": named}, "procedures": PROCEDURES}
    future = run(study(replicates=5, **tables)).projection
    new, old = future.sel(scenario="new"), future.sel(scenario="old")
    for name in ("tac", "catch", "biomass", "est_biomass", "est_K"):
        np.testing.assert_array_equal(new[name], old[name])
    assert (new.b_bmsy != old.b_bmsy).any() or (new.f_fmsy != old.f_fmsy).any()


def test_perfect_knowledge_fishes_at_the_new_hmsy():
    shift = {"kind": "regime_shift", "factor": 0.5, "reference_points": "old"}
    at_hmsy = STICK | {"rule": {"kind": "hockey_stick", "target": 1, "floor": 1}}
    _, future = simulate(at_hmsy, trials=[shift])
    np.testing.assert_allclose(future.catch / future.biomass, 0.5 * 0.4 / 2)
    np.testing.assert_allclose(future.f_fmsy, 0.5)


@pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
def test_perfect_knowledge_closes_a_stock_that_the_new_regime_cannot_support(procedure):
    shift = {"kind": "regime_shift", "factor": 0.01, "reference_points": "old"}
    assert not simulate(procedure, operating_model=aged(), trials=[shift])[1].tac.any()
