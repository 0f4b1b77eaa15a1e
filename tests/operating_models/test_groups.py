"""The age-structured stock with sexes, areas, seasons and fleets."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.study.scenarios import one_scenario
from operating_models import baranov
from operating_models.catch_solvers import solve_fbar, solve_fleets
from operating_models.past import RecordedPast
from operating_models.per_recruit import numbers_per_recruit
from operating_models.stock import Gear, StockError
from operating_models.timetable import Timetable
from scenarios.streams import Streams
from tests.operating_models.test_age import CURVE, LIFE, ROW, aged
from tests.studies import constant, run, simulate, study
from tests.twin.groups import Twin
from tests.twin.loop import Error

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

CATCHES = [20, 60, 120, 90]
FULL = {
    "kind": "age",
    "yield": "landings",
    "life_history": {key: value for key, value in LIFE.items() if key != "landed"},
    "history": {"first_year": 2000, "catch": CATCHES},
    "recruitment": CURVE | {"sd": 0.4, "rho": 0.5},
    "share_tac_by": "catch",
    "seasons": [3, 5, 4],
    "sexes": {
        "female": {"recruits": 1.5},
        "male": {"m": [0.5, 0.4, 0.3, 0.3, 0.3, 0.35], "weight": [0.1, 0.2, 0.4, 0.5, 0.6, 0.7]},
    },
    "areas": {
        "north": {"recruits": 3, "moves_to": {"south": [0, 0.1, 0.2, 0.3, 0.3, 0.4]}},
        "south": {"recruits": 1, "moves_to": {"north": 0.1, "deep": 0.2}, "moves_after": [1, 3]},
        "deep": {"recruits": 0, "moves_to": {"north": 0.3}},
    },
    "fleets": {
        "trawl": {
            "area": "north",
            "share": 4,
            "selectivity": [0.3, 0.8, 1, 1, 0.8, 0.6],
            "landed": [0.1, 0.5, 0.9, 1, 1, 1],
            "discard_survival": 0.3,
        },
        "line": {
            "area": "north",
            "share": 2,
            "season_shares": [0, 1, 2],
            "selectivity": [0, 0.1, 0.3, 0.6, 0.9, 1],
            "male_selectivity": [0, 0, 0.1, 0.3, 0.5, 0.6],
        },
        "net": {
            "area": "south",
            "share": 1,
            "selectivity": [0.5, 0.7, 0.5, 0.3, 0.2, 0.1],
            "weight": [0.2, 0.3, 0.5, 0.6, 0.7, 0.8],
        },
    },
}
DETAILS = ["biomass", "catch", "fbar", "discards", "index", "fleet_catch", "area_ssb", "numbers"]


def dynamics(model, replicates=1):
    tables = {"operating_model": model, "procedures": {"only": constant(0)}}
    return one_scenario(replicates=replicates, **tables)[0].dynamics


@pytest.fixture(scope="module")
def full():
    return dynamics(FULL | {"share_tac_by": "f"})


@pytest.mark.parametrize("by", ["catch", "f"])
def test_the_general_stock_agrees_with_its_plain_twin(by):
    model = FULL | {"share_tac_by": by}
    observation = {
        "index_sd": {"survey": 0, "rate": 0},
        "timing": 0.8,
        "biomass": {"survey": "survey"},
        "area": {"survey": "south"},
        "fleet": {"rate": "trawl"},
    }
    past, future = simulate(
        constant(80), operating_model=model, observation=observation, keep=DETAILS, years=3
    )
    twin = Twin(model)
    error = Error(Streams(1, slice(7, 8)), "recruitment", 0.4, 0.5)
    years = list(twin.simulate([*CATCHES, 80, 80, 80], [error(2000 + t) for t in range(7)], 0.8))
    landing = twin.fates(twin.fleets[0])[0]
    expected = {
        "biomass": [x["ssb"].sum() for x in years],
        "area_ssb": [x["ssb"] for x in years],
        "fleet_catch": [x["landings"].sum(axis=0) for x in years],
        "discards": [x["discards"] for x in years],
        "numbers": [x["numbers"] for x in years],
        "index": [
            [(x["seen"][1] * twin.weight).sum(), (x["seen"] * landing * twin.weight).sum()]
            for x in years
        ],
    }
    for name, values in expected.items():
        ours = np.concatenate([past[name][7], future[name][7]])
        np.testing.assert_allclose(ours, values, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("by", ["catch", "f"])
def test_the_equilibrium_at_msy_is_the_twin_s(by):
    model = FULL | {"share_tac_by": by}
    stock, twin = dynamics(model), Twin(model)
    points = stock.parameters()
    a, b, _, _ = twin.curve()

    def settled(fbar):
        F = stock.benchmark_of(slice(1)).cohort.f_by_fleet(ROW, fbar)[0]
        year = twin.year(twin.per_recruit(F), F)
        shares = year["landings"] if by == "catch" else F * twin.lengths[:, None]
        np.testing.assert_allclose(shares / shares.sum(), twin.shares, rtol=1e-9)
        ssb = a * year["ssb"].sum() - b
        return ssb, ssb / year["ssb"].sum() * year["landings"].sum()

    at_msy, below, above = (settled(x * points["fmsy"]) for x in (1, 0.99, 1.01))
    assert at_msy == pytest.approx((points["bmsy"][0], points["msy"][0]), rel=1e-9)
    assert max(below[1], above[1]) < at_msy[1]


HALVES = {
    "fleets": {"fleets": {"a": {}, "b": {}}},
    "fleets by f": {"fleets": {"a": {}, "b": {}}, "share_tac_by": "f"},
    "sexes": {"sexes": {"female": {}, "male": {}}, "ssb_of": "both"},
    "areas": {
        "areas": {"a": {"moves_to": {"b": 0.3}}, "b": {"moves_to": {"a": 0.3}}},
        "fleets": {"a": {"area": "a"}, "b": {"area": "b"}},
    },
    "seasons": {"seasons": [1, 4], "share_tac_by": "f"},
}
RULES = {
    "holds": {"assessment": {"kind": "perfect"}, "rule": {"kind": "hockey_stick", "holds": 0.4}},
    "effort": {"rule": {"kind": "constant_effort", "effort": 0.2}},
    "collapse": constant(2000),
}
TRIALS = [
    {"kind": "regime_shift", "factor": 0.8, "start": 2},
    {"kind": "mortality_event", "kills": 0.3, "start": 3},
    {"kind": "recruitment_failure", "factor": 0.2, "start": 4},
]


def with_trials(**parts):
    model = aged(curve=CURVE | {"sd": 0.4}, depletion=0.4, survival_sd=0.1, **parts)
    observation = {"index_sd": 0.1, "timing": 0.6, "biomass": "exploitable"}
    tables = {"operating_model": model, "observation": observation, "trials": TRIALS}
    return run(study(procedures=RULES, replicates=3, **tables))


@pytest.fixture(scope="module")
def whole():
    return with_trials()


@pytest.mark.parametrize("halves", HALVES)
def test_splitting_a_part_in_two_changes_nothing(whole, halves):
    split = with_trials(**HALVES[halves])
    assert (whole.projection.fbar.sel(procedure="collapse") == 3).all()
    for group in ("history", "projection", "parameters"):
        for name, expected in getattr(whole, group).items():
            # MSY's peak is flat, so Fmsy is known to about 1e-8.
            np.testing.assert_allclose(getattr(split, group)[name], expected, 1e-6, err_msg=name)


@given(st.floats(-30, 3), st.floats(-3, 6), st.integers(0, 1000))
def test_the_fleets_take_their_catches_or_stop_at_the_bound(full, log_size, log_tac, seed):
    schedules = full.timetable.schedules
    rates = schedules.rates
    random = np.random.default_rng(seed)
    numbers = 10**log_size * random.lognormal(0, 2, (1, 6, 6))
    tac = np.array([10 ** (log_size + log_tac)])
    catches = tac * Twin(FULL).shares[None].copy()

    f = solve_fleets(rates, ROW, numbers, catches, 3.0)
    taken = baranov.fish(rates, ROW, numbers, f)[0]
    at_age = schedules.by_group(f[..., None, None] * schedules.selectivity)[0]
    assert np.tensordot(rates.seasons, at_age, 1).max() <= 3 * (1 + 1e-12)
    assert (taken <= catches * (1 + 1e-9)).all()
    for season, fleet in zip(*np.nonzero(taken[0] < catches[0] * (1 - 1e-9)), strict=True):
        groups = schedules.structure.groups_in(rates.fleet_areas[fleet])
        assert at_age[season, groups].max() == pytest.approx(3)

    totals = schedules.total_selectivity, schedules.total_yield
    (fbar,) = solve_fbar(rates, ROW, numbers, *totals, tac, 3.0)
    total = baranov.fish(rates, ROW, numbers, fbar * schedules.f_pattern)[0].sum()
    assert total / tac[0] == pytest.approx(1, rel=1e-9) or (fbar == 3 and total < tac)


def test_a_fleet_with_nothing_to_catch_does_not_hold_back_the_others():
    young, old = [1, 0, 0, 0, 0, 0], [0.01, 0.5, 1, 1, 1, 1]
    fleets = {"young": {"selectivity": young}, "old": {"selectivity": old}}
    rates = dynamics(aged(fleets=fleets)).timetable.schedules.rates
    numbers = np.array([[[1e-40, 100, 100, 100, 100, 100]]])
    f = solve_fleets(rates, ROW, numbers, np.array([[[20.0, 20.0]]]), 3.0)
    assert baranov.fish(rates, ROW, numbers, f)[0][0, 0] == pytest.approx([0, 20])


def test_perfect_knowledge_settles_at_msy_or_at_the_depletion_that_it_holds():
    perfect = {"assessment": {"kind": "perfect"}}
    procedures = {
        "msy": perfect | {"rule": mse.HockeyStick(target=1, floor=1)},
        "holds": perfect | {"rule": mse.HockeyStick(holds=0.6, target=1, floor=1)},
    }
    model = FULL | {"recruitment": CURVE}
    results = run(study(procedures=procedures, replicates=1, years=150, operating_model=model))
    end = results.projection.isel(year=-1).squeeze()
    assert [end.b_bmsy[0], end.f_fmsy[0], end.biomass[1]] == pytest.approx([1, 1, 600], rel=1e-6)


def test_a_stock_s_own_gear_may_follow_the_mean_numbers_of_a_season(full):
    selectivity = np.random.default_rng(1).random((1, 6, 6))
    schedules = dataclasses.replace(
        full.timetable.schedules, gears={"own": selectivity}, season_long_gears=("own",)
    )
    model = dataclasses.replace(full, timetable=Timetable.constant(schedules))
    stock = model.stock(slice(0, 1), Streams(1, slice(0, 1)))
    stock.replay(2000)
    deviate = Error(Streams(1, slice(0, 1)), "recruitment", 0.4, 0.5)(2000)
    (year,) = Twin(FULL | {"share_tac_by": "f"}).simulate(CATCHES[:1], [deviate], 0.5)
    expected = (year["season's mean"].ravel() * selectivity.ravel()).sum()
    assert stock.abundance(Gear(0.5, series="own")) == pytest.approx(expected, rel=1e-9)


def test_a_recorded_past_is_recalled_by_run_and_the_projection_starts_from_it(full):
    random = np.random.default_rng(2)
    past = RecordedPast(
        runs=np.array([0, 2, 1]),
        numbers=100 * random.random((3, 5, 6, 6)),
        ssb=100 * random.random((3, 4, 3)),
        catch=random.random((3, 4, 3)),
        discards=random.random((3, 4)),
        fbar=random.random((3, 4)),
        last_f=random.random((3, 3, 3)),
        abundance={"own": random.random((3, 4))},
        scale=np.array([[1.0], [2.0], [3.0]]),
        unfished_ssb=np.ones((3, 4, 3)),
        unfished_numbers=np.ones((3, 6, 6)),
    )
    model = dataclasses.replace(full, past=past, catch=None, replicates=3)
    stock = model.stock(slice(1, 3), Streams(1, slice(1, 3)))
    for t, year in enumerate(model.years):
        outcome = stock.replay(year)
        assert outcome.biomass == pytest.approx(past.ssb[[2, 1], t].sum(axis=1) * [2, 3])
        assert outcome.catch == pytest.approx(past.catch[[2, 1], t].sum(axis=1))
        own = stock.abundance(Gear(0.5, series="own"))
        assert own == pytest.approx(past.abundance["own"][[2, 1], t] * [2, 3])
        with pytest.raises(StockError, match="holds only its SSB and its own indices"):
            stock.abundance(Gear(biomass="survey"))
        stock.grow()

    twin = Twin(FULL)
    numbers = 2 * past.numbers[2, -1].reshape(3, 2, 6)
    numbers[..., 0] = 50 * twin.recruit_shares
    stock.set_recruits(np.full(2, 50.0))
    outcome = stock.fish_by_fleet(30 * twin.shares[None])
    expected = twin.year(numbers, twin.f_for(numbers, 30))["ssb"].sum()
    assert outcome.biomass[0] == pytest.approx(expected, rel=1e-9)


@pytest.fixture(scope="module")
def two_fleet(shared):
    folder = shared / "reference" / "two_fleet"
    at_age = pd.read_csv(folder / "at_age.csv")
    curve = json.loads((folder / "stock.json").read_text())
    life = {key: list(at_age[key]) for key in ("m", "weight", "maturity")}
    life["ages"] = [at_age.age.min(), at_age.age.max()]

    def model(by, share):
        fleets = {
            "logistic": {"selectivity": list(at_age.sel1), "share": share},
            "domed": {"selectivity": list(at_age.sel2), "share": 1 - share},
        }
        recruitment = {"steepness": curve["steepness"], "virgin_ssb": curve["ssb0"]}
        return dynamics(aged(life, [0.1], recruitment, fleets=fleets, share_tac_by=by))

    return folder, model


def settled(model, fbar):
    """In the order of the reference's columns."""
    benchmark = model.benchmark_of(slice(1))
    point = benchmark.equilibrium().at(fbar[:, None])
    f = benchmark.cohort.f_by_fleet(ROW, fbar)
    rates = model.timetable.schedules.rates
    yields = baranov.fish(rates, ROW, point.recruits * numbers_per_recruit(rates, ROW, f), f)[0]
    return [*f.ravel(), point.recruits.item(), point.ssb.item(), *yields.ravel()]


COLUMNS = ["f1", "f2", "recruits", "ssb", "yield1", "yield2"]


def test_two_fleets_have_the_reference_s_msy_at_each_share(two_fleet):
    folder, model = two_fleet
    for _, row in pd.read_csv(folder / "msy.csv").iterrows():
        stock = model(row.held.removesuffix("_share"), row.share1)
        points = stock.parameters()
        assert points["msy"] == pytest.approx(row.yield_total, rel=1e-9)
        assert settled(stock, np.array(points["fmsy"])) == pytest.approx(list(row[COLUMNS]), 1e-6)


def test_two_fleets_have_the_reference_s_equilibria(two_fleet):
    folder, model = two_fleet
    for _, row in pd.read_csv(folder / "equilibrium.csv").query("f1 + f2 > 0").iterrows():
        stock = model("f", row.f1 / (row.f1 + row.f2))
        found = settled(stock, np.array([row.f_apical]))  # by default Fbar is the apical F
        assert found == pytest.approx(list(row[COLUMNS]), rel=1e-9)
