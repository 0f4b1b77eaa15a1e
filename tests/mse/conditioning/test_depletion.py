import numpy as np
import pytest
import xarray as xr

import mse
from mse.conditioning import depletion
from mse.study.scenarios import one_scenario
from scenarios.streams import Streams
from tests.studies import assert_same, constant, run, study

LIFE = {
    "ages": [1, 15],
    "m": 0.2,
    "growth": {"linf": 42, "k": 0.23, "t0": -0.5, "a": 9e-6},
    "maturity": {"age50": 3},
}
CURVE = {"steepness": 0.7, "sd": 0.6, "rho": 0.5}
CATCHES = {"first_year": 1980, "catch": [min(1000 * t, 15000) for t in range(1, 31)]}
BY_CATCH = {"kind": "age", "life_history": LIFE, "history": CATCHES, "recruitment": CURVE}
BY_F = BY_CATCH | {
    "history": {"first_year": 1980, "years": 30},
    "recruitment": CURVE | {"virgin_ssb": 1000},
}
# The lightest fishing leaves too little in the first two, and the hardest too much in the last.
OFTEN_MISSED = [
    BY_CATCH | {"depletion": 0.8},
    BY_F | {"depletion": 0.8},
    BY_F | {"depletion": 0.3, "max_f": 0.25},
]


def conditioned(model, n):
    return one_scenario(operating_model=model, procedures={"none": constant(0)}, replicates=n)


def replayed(dynamics, rows):
    stock = dynamics.stock(rows, Streams(1, rows))
    recruits = []
    for year in dynamics.years:
        recruits.append(stock.replay(year).extras["recruits"].copy())
        stock.grow()
    return stock.depletion_at_last_f(), np.array(recruits)


def test_replicates_that_cannot_reach_the_depletion_do_not_become_giants():
    rule = {"kind": "hockey_stick", "target": 0.5}
    procedure = {"assessment": {"kind": "shortcut", "sd": 0.2}, "rule": rule}
    model = BY_CATCH | {"depletion": 0.55}
    results = run(study(procedure, operating_model=model, replicates=500, years=20))
    assert "10 of 500 replicates could not reach the stated depletion" in results.notes[0]
    # That is the mean of the 490 that reach it at once.
    assert results.decision["yield"].item() == pytest.approx(22_700, rel=0.02)

    # Some of those only just reach it, and are large. The remedy is one that this study can follow.
    (doubt,) = (each for each in results.doubts if "dominate" in each)
    assert doubt.endswith("lower depletion or recruitment.sd.")
    for mended in ({"depletion": 0.4}, {"recruitment": CURVE | {"sd": 0.2}}):
        again = study(procedure, operating_model=model | mended, replicates=500, years=20, keep=[])
        assert not any("dominate" in each for each in run(again).doubts)


@pytest.mark.parametrize("model", OFTEN_MISSED)
def test_every_replicate_reaches_the_depletion_and_only_those_that_missed_are_redrawn(model):
    scenario, notes = conditioned(model, 40)
    reached, recruits = replayed(scenario.dynamics, slice(0, 40))
    np.testing.assert_allclose(reached, model["depletion"], rtol=1e-6)

    # The first recruits come from the virgin SSB, so they show the first deviate.
    points = scenario.dynamics.parameters()
    deviates = recruits[0] / (points["K"] / points["spr0"])
    first_attempt = np.exp(0.6 * Streams(1, slice(0, 40))("recruitment", 1980) - 0.6**2 / 2)
    n_redrawn = np.count_nonzero(~np.isclose(deviates, first_attempt))
    assert 0 < n_redrawn < 30
    assert f"{n_redrawn} of 40 replicates could not reach" in " ".join(notes)


@pytest.mark.parametrize("model", OFTEN_MISSED[:2])
def test_a_redrawn_replicate_depends_only_on_the_seed_and_its_number(model, monkeypatch):
    many = conditioned(model, 30)[0].dynamics
    monkeypatch.setattr(depletion, "_ROWS_AT_ONCE", 7)
    few = conditioned(model, 20)[0].dynamics
    expected = replayed(many, slice(0, 30))[1][:, 5:20]
    np.testing.assert_array_equal(replayed(few, slice(5, 20))[1], expected)


def test_a_stored_run_with_redrawn_replicates_can_be_extended(tmp_path):
    def of(n):
        return study(constant(10), operating_model=OFTEN_MISSED[1], replicates=n, years=3)

    first = run(of(10), tmp_path / "run").projection.load()
    extended = run(of(20), tmp_path / "run")
    assert_same(extended, run(of(20)))
    xr.testing.assert_equal(first, extended.projection.isel(replicate=slice(10)))


@pytest.mark.parametrize(
    ("model", "advice", "mended"),
    [
        (OFTEN_MISSED[0], "lower depletion or recruitment.sd", {"depletion": 0.3}),
        (OFTEN_MISSED[1], "recruitment.sd", {"recruitment": BY_F["recruitment"] | {"sd": 0.05}}),
        (OFTEN_MISSED[2], "raise depletion or max_f", {"max_f": 3}),
    ],
)
def test_the_remedy_for_a_missed_depletion_works(model, advice, mended):
    (note,) = (each for each in conditioned(model, 30)[1] if "depletion" in each)
    assert advice in note and note.isascii()
    assert not any("could not reach" in each for each in conditioned(model | mended, 30)[1])


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (BY_F | {"depletion": 0.001, "max_f": 0.1}, "raise depletion or max_f"),
        (BY_CATCH | {"depletion": 1, "recruitment": {"steepness": 0.7}}, "lower depletion"),
    ],
)
def test_a_depletion_that_no_recruitment_can_give_is_refused(model, advice):
    with pytest.raises(mse.InputError, match=f"3 of 3 replicates cannot reach it.*{advice}"):
        conditioned(model, 3)


def test_a_history_of_f_can_leave_the_stock_unfished():
    model = BY_F | {"depletion": 1, "recruitment": {"steepness": 0.7, "virgin_ssb": 1000}}
    scenario, notes = conditioned(model, 1)
    assert replayed(scenario.dynamics, slice(0, 1))[0] == pytest.approx(1, rel=1e-5) and not notes
