import numpy as np
import pandas as pd
import pytest

import mse
from tests.operating_models.test_age import CURVE, aged
from tests.studies import constant, run, simulate, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
PERFECT = {"assessment": {"kind": "perfect"}}
AT_HMSY = PERFECT | {"rule": {"kind": "hockey_stick", "target": 1, "floor": 1}}
SHORT_LIVED = {
    "ages": [0, 3],
    "m": 1.0,
    "growth": {"linf": 50, "k": 0.3, "t0": -0.5, "a": 1e-5},
    "maturity": [0, 1, 1, 1],
    "selectivity": {"age50": 1},
    "spawning_time": 0.75,
}


def table(closed=(), years=12, first_age=1):
    """A stock with the same numbers and weights in every year and at every age."""
    rows = [(year, age) for year in range(2000, 2000 + years) for age in range(first_age, 6)]
    frame = pd.DataFrame(rows, columns=["year", "age"])
    harvest = 0.05 * frame.age * ~frame.year.isin(closed)
    return frame.assign(stock_n=100.0, harvest=harvest, m=0.2, mat=1.0, stock_wt=1.0)


def from_table(data, **curve):
    return {"kind": "age", "data": data, "recruitment": CURVE | curve}


def test_an_exploitable_index_carries_on_through_a_year_without_fishing():
    seen = {"index_sd": 0, "biomass": "exploitable"}
    past, _ = simulate(constant(1), operating_model=from_table(table([2005])), observation=seen)
    np.testing.assert_allclose(past["index"], 100 * (1 + 2 + 3 + 4 + 5) / 5)


def test_a_catch_at_age_is_held_against_numbers_and_f():
    data = table()
    baranov = 100 * data.harvest / (data.harvest + 0.2) * (1 - np.exp(-data.harvest - 0.2))

    def notes(factor):
        model = from_table(data.assign(catch_n=factor * baranov))
        return " ".join(run(study(constant(1), operating_model=model)).notes)

    assert "catch_n" not in notes(1.1) and "catch_n is 2 times" in notes(2)
    for factor in (1000, 0.001):
        with pytest.raises(mse.InputError, match="in thousands"):
            notes(factor)


@pytest.mark.parametrize(
    "curve",
    [CURVE, CURVE | {"steepness": 1}, CURVE | {"curve": "ricker"}, {"curve": "geomean", "a": 900}],
)
def test_halving_productivity_halves_the_recruits_of_the_same_spawners(curve):
    shift = {"kind": "regime_shift", "factor": 0.5, "reference_points": "old"}
    halved, whole = (
        simulate(constant(10), operating_model=aged(curve=curve), trials=x, years=2)[1].recruits
        for x in ([shift], [])
    )
    np.testing.assert_allclose(halved, whole / 2)


@pytest.mark.parametrize("holds", [None, 0.48])
def test_perfect_knowledge_settles_where_it_aims_though_fishing_comes_before_spawning(holds):
    model = aged(SHORT_LIVED, curve=CURVE | {"steepness": 0.9})
    procedure = AT_HMSY | {"rule": AT_HMSY["rule"] | {"holds": holds}}
    last = simulate(procedure, operating_model=model, years=60)[1].isel(year=[-2, -1])
    settled = last.biomass / 480 if holds else [last.b_bmsy, last.f_fmsy]
    np.testing.assert_allclose(settled, 1, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        aged(history={"first_year": 2000, "catch": [400] * 20}),
        stock(process_sd=0.3, history={"first_year": 2000, "catch": [80] * 30}),
    ],
)
def test_a_stated_catch_that_the_stock_cannot_give_is_cut_with_a_warning(model):
    results = run(study(constant(1), operating_model=model))
    cut = (results.history.catch < model["history"]["catch"][0]).any("year").sum().item()
    assert cut and f"In {cut} of 20 replicates the stock cannot give" in " ".join(results.notes)
