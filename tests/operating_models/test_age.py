import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse import recruitment
from mse.readers.age_table import read_age_table
from operating_models import baranov
from operating_models.biology import Biology
from operating_models.catch_solvers import solve_fbar
from scenarios.streams import Streams
from tests.studies import HOCKEY_STICK, ROOT, constant, run, simulate, study
from tests.twin import age as twin
from tests.twin.loop import Error

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

LIFE = {
    "ages": [2, 7],
    "m": [0.4, 0.3, 0.2, 0.2, 0.2, 0.25],
    "weight": [0.1, 0.3, 0.6, 0.9, 1.1, 1.3],
    "maturity": [0.1, 0.4, 0.9, 1, 1, 1],
    "selectivity": [0.2, 0.6, 1, 1, 0.8, 0.7],
    "landed": [0.1, 0.6, 0.9, 1, 1, 1],
    "spawning_time": 0.3,
}
GROWN = {
    "ages": [0, 12],
    "m": 0.2,
    "growth": {"linf": 80, "k": 0.2, "t0": -0.3, "a": 1e-5},
    "maturity": {"age50": 4},
}
CURVE = {"steepness": 0.7, "virgin_ssb": 1000}
F_HISTORY = list(np.linspace(0, 0.5, 12))
ROW = np.zeros(1, np.intp)


def plain_schedules(m, selectivity):
    ones, zeros = np.ones_like(m), np.zeros_like(m)
    return Biology(m, selectivity, ones, ones, ones, zeros, zeros, zeros).schedules()


def aged(life=LIFE, f=F_HISTORY, curve=CURVE, **changes):
    history = {"first_year": 2000, "f": f}
    return {
        "kind": "age",
        "life_history": life,
        "history": history,
        "recruitment": curve,
        "yield": "landings",
    } | changes


@pytest.fixture(scope="module")
def plaice(stocks):
    model = {"kind": "age", "data": stocks / "ple4.csv", "fbar_ages": [2, 6], "yield": "landings"}
    return model | {"recruitment": {"a": 1263310, "b": 93995, "sd": 0, "rho": 0}}


@pytest.mark.parametrize("tac", [60, 400])
def test_the_stock_agrees_with_its_plain_twin(tac):
    past, future = simulate(
        constant(tac), operating_model=aged(curve=CURVE | {"sd": 0.5, "rho": 0.6})
    )
    for i in (0, 13):
        error = Error(Streams(1, slice(i, i + 1)), "recruitment", 0.5, 0.6)
        expected = twin.simulate(
            LIFE, 0.7, 1000, F_HISTORY, [tac] * 8, [error(2000 + t) for t in range(20)]
        )
        ours = [np.r_[past[name][i], future[name][i]] for name in ("biomass", "catch", "fbar")]
        np.testing.assert_allclose(ours, expected, rtol=1e-9)


@given(st.floats(0, 1e12), st.floats(0, 1e9), st.floats(0.01, 2))
def test_the_solver_takes_the_tac_or_stops_at_the_bound_however_small_the_stock(attempt, size, m):
    numbers = size * np.array([[5.0, 2, 1]])
    M = np.full((1, 3), m)
    sel = np.array([[0, 1, 0.5]])
    schedules = plain_schedules(M, sel)
    totals = schedules.total_selectivity, schedules.total_yield
    (f,) = solve_fbar(schedules.rates, ROW, numbers[None], *totals, np.array([attempt]), 3.0)
    taken = twin.catch_at_age(numbers, f * sel, M).sum()
    assert (f == 3 and taken <= attempt * (1 + 1e-9)) or (
        0 <= f < 3 and taken == pytest.approx(attempt, rel=1e-9)
    )


@pytest.mark.parametrize("name", ["bevholt_fitted", "bevholt_less_resilient"])
def test_plaice_s_reference_points_are_flbrp_s(reference, plaice, name):
    case = reference["reference_points"][name]
    model = plaice | {"recruitment": {"a": case["a"], "b": case["b"]}}
    ours = mse.reference_points(study(operating_model=model)).isel(scenario=0, replicate=0)
    for point, expected in case["flbrp"]["refpts"].items():
        values = ours.sel(point=point.replace("spr.", "spr"))
        found = [float(values[x]) for x in ("f", "yield", "ssb", "recruits")]
        assert found == pytest.approx(
            [expected[x] for x in ("harvest", "yield", "ssb", "rec")], rel=1e-5, abs=1e-4
        )
    with_discards = mse.reference_points(study(operating_model=model | {"yield": "catch"})).sel(
        point="msy"
    )
    expected = case["independent"]["msy_if_yield_includes_discards"]
    assert [with_discards.f[0, 0], with_discards["yield"][0, 0]] == pytest.approx(
        [expected["harvest"], expected["yield"]]
    )


CURVES = [
    CURVE,
    CURVE | {"curve": "ricker", "steepness": 1.1},
    CURVE | {"curve": "shepherd", "c": 1.5},
    CURVE | {"curve": "cushing"},
    CURVE | {"curve": "segreg", "steepness": 0.9},
    CURVE | {"d": 1.6},
    {
        "curve": lambda ssb, top, half: top * np.tanh(ssb / half),
        "params": {"top": 300, "half": 200},
    },
]


@pytest.mark.parametrize("life", [LIFE, GROWN | {"spawning_time": 0.4}])
@pytest.mark.parametrize("curve", CURVES)
def test_no_fishing_settles_at_virgin_ssb_and_fmsy_at_bmsy(life, curve):
    model = mse.AgeModel(**aged(life, [0.1] * 5, curve)).source()
    dynamics = model.build(model.draw(1, 4)).dynamics
    truth = {name: values[0] for name, values in dynamics.parameters().items()}
    f = np.outer([0, 1, 0.97, 1.03], np.full(1000, truth["fmsy"]))
    f[0, :5] = 0.1
    dynamics = dataclasses.replace(dynamics, f=f, years=range(1000))
    stock = dynamics.stock(slice(0, 4), Streams(1, slice(0, 4)))
    for year in dynamics.years:
        end = stock.replay(year)
        stock.grow()

    assert end.biomass[0] == pytest.approx(truth["K"], rel=1e-8)
    assert curve.get("virgin_ssb", truth["K"]) == pytest.approx(truth["K"])
    assert [end.biomass[1], end.catch[1]] == pytest.approx([truth["bmsy"], truth["msy"]], rel=1e-6)
    assert max(end.catch[2:]) < end.catch[1]


def test_perfect_knowledge_at_hmsy_settles_at_bmsy_and_fmsy(plaice):
    procedure = {"assessment": {"kind": "perfect"}, "rule": mse.HockeyStick(target=1, floor=1)}
    _, future = simulate(procedure, replicates=1, years=500, operating_model=plaice)
    np.testing.assert_allclose([future.b_bmsy[0, -1], future.f_fmsy[0, -1]], 1, rtol=1e-5)


@pytest.mark.parametrize("deviates", [{"sd": 0.6, "rho": 0.3}, {"deviates": "resampled"}])
def test_the_recruitment_multiplier_has_mean_one(plaice, deviates):
    model = plaice | {"recruitment": {"a": 1263310, "b": 93995} | deviates}
    _, future = simulate(constant(5e4), replicates=8000, years=20, operating_model=model)
    ssb = future.biomass.values[:, 9:-1]
    ratio = future.recruits.values[:, 10:] / (1263310 * ssb / (93995 + ssb))
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.mean(axis=1).std() / 8000**0.5)
    assert (len(np.unique(ratio.round(9))) == 60) == ("deviates" in deviates)


def test_replaying_plaice_s_f_and_recruits_gives_back_its_numbers(stocks):
    x = read_age_table(stocks / "ple4.csv").values
    numbers, worst = x["stock_n"][:1].copy(), 0
    for t in range(1, len(x["m"])):
        rates = plain_schedules(x["m"][t - 1 : t], x["harvest"][t - 1 : t]).rates
        numbers = baranov.fish(rates, ROW, numbers[None], np.ones((1, 1, 1)))[2][0]
        numbers[0, 0] = x["stock_n"][t, 0]
        worst = max(worst, np.abs(numbers / x["stock_n"][t] - 1).max())
    assert worst < 2e-5  # the table has six digits


def test_an_assessed_stock_keeps_its_past_and_has_its_index_simulated(plaice, stocks):
    table = pd.read_csv(stocks / "ple4.csv")
    past, _ = simulate(constant(0), operating_model=plaice, observation={"index_sd": 0, "q": 2})
    landings = (table.landings_n * table.landings_wt).groupby(table.year).sum()
    np.testing.assert_allclose(past.reported_catch[0], landings)
    np.testing.assert_allclose(
        past.biomass[0], (table.stock_n * table.stock_wt * table.mat).groupby(table.year).sum()
    )
    np.testing.assert_allclose(past["index"][..., 0], 2 * past.biomass)


def test_a_real_index_is_kept_and_carries_on_with_its_q_and_sigma(plaice, stocks):
    table = pd.read_csv(stocks / "ple4.csv")
    ssb = (table.stock_n * table.stock_wt * table.mat).groupby(table.year).transform("sum")
    table["index"] = (0.01 * ssb * np.exp(0.2 * (-1) ** table.year)).where(
        (table.year > 1997) & (table.age == 3)
    )
    past, future = simulate(
        constant(0), replicates=2000, operating_model=plaice | {"data": table}, observation={}
    )
    np.testing.assert_array_equal(past["index"][5, :, 0], table.groupby("year")["index"].max())
    errors = np.log(future["index"][..., 0] / future.biomass / 0.01)
    assert [errors.mean(), errors.std()] == pytest.approx([0, 0.2], abs=4 * 0.2 / 16_000**0.5)


def test_each_kind_of_index_weighs_the_ages_in_its_own_way():
    observation = {
        "series": ["ssb", "fishery", "juveniles", "all"],
        "index_sd": 0,
        "timing": {"all": 0.5},
    }
    observation |= {
        "biomass": {"fishery": "exploitable", "all": "survey"},
        "selectivity": {"juveniles": [1, 0, 0, 0, 0, 0]},
    }
    past, _ = simulate(constant(0), operating_model=aged(), observation=observation)
    M, weight = np.array(LIFE["m"]), np.array(LIFE["weight"])
    numbers = (
        float(past.recruits[0, 0]) * np.exp(M - M.cumsum()) / [1, 1, 1, 1, 1, 1 - np.exp(-0.25)]
    )
    shares = (
        LIFE["maturity"],
        np.multiply(LIFE["selectivity"], LIFE["landed"]),
        np.eye(6)[0],
        np.exp(-M / 2),
    )
    np.testing.assert_allclose(past["index"][0, 0], np.array(shares) @ (numbers * weight))


def test_an_index_within_the_year_has_lost_that_share_of_both_f_and_m():
    observation = {"index_sd": 0, "timing": 0.75, "biomass": "survey"}
    past, _ = simulate(constant(0), operating_model=aged(f=[0.5, 0.2]), observation=observation)
    M, selectivity = np.array(LIFE["m"]), np.array(LIFE["selectivity"])
    recruits = float(past.recruits[0, 0])  # those of both years come from the virgin stock
    numbers = recruits * np.exp(M - M.cumsum())
    numbers[-1] /= 1 - np.exp(-M[-1])
    for t, f in enumerate([0.5, 0.2]):
        alive = numbers * np.exp(-0.75 * (M + f * selectivity))
        assert float(past["index"][0, t, 0]) == pytest.approx(alive @ LIFE["weight"])
        numbers = twin.survive(numbers, f * selectivity, M, recruits)


@pytest.mark.parametrize("history", [{"years": 25}, {"catch": [50] * 10 + [200] * 10}])
def test_every_replicate_is_brought_to_its_depletion(history):
    curve = {"steepness": {"min": 0.6, "max": 0.9}, "sd": 0.3} | (
        {"virgin_ssb": 1000} if "years" in history else {}
    )
    life = GROWN | {"m": {"median": 0.2, "sd": 0.2}}
    model = aged(life, curve=curve, history={"first_year": 2000} | history, depletion=0.3)
    results = run(study(constant(0), replicates=200, operating_model=model))
    truth = results.parameters.squeeze()
    np.testing.assert_allclose(results.projection.biomass[0, 0, :, 0] / truth.K, 0.3, rtol=1e-6)
    assert 0.6 < truth.steepness.min() < 0.62 and 0.88 < truth.steepness.max() < 0.9
    assert "years" in history or (results.history.catch == history["catch"]).all()
    fewer = run(study(constant(0), replicates=7, operating_model=model))
    xr.testing.assert_equal(fewer.projection, results.projection.isel(replicate=slice(7)))


def test_a_curve_left_out_is_fitted_and_its_draws_give_intervals(plaice, stocks):
    def points(**curve):
        return mse.reference_points(
            study(replicates=100, operating_model=plaice | {"recruitment": curve})
        ).sel(point="msy")

    best = points()
    assert float(best["yield"][0, 0]) == pytest.approx(87766.47, rel=1e-3) and not np.ptp(
        best.f.values
    )
    fit = recruitment.fit(stocks / "ple4.csv", "ricker", ar1=True)
    drawn = points(curve="ricker", ar1=True, uncertainty="bootstrap")
    xr.testing.assert_equal(drawn, points(fit=fit, draws=fit.bootstrap(100)))
    last = {name: float(fit.bootstrap(100)[name][0, -1]) for name in "ab"}
    assert drawn.ssb[0, -1] == pytest.approx(float(points(curve="ricker", **last).ssb[0, 0]))


def test_a_collapsed_stock_stays_finite_in_the_loop():
    model = aged(curve=CURVE | {"d": 2, "sd": 0.3})
    for procedure in (constant(1e9), HOCKEY_STICK | {"rule": mse.HockeyStick(target=50, floor=50)}):
        _, future = simulate(procedure, years=150, operating_model=model)
        assert (future.biomass > 0).all() and np.isfinite(future.catch + future.tac).all()
        assert future.fbar.max() == 3


def test_the_example_studies_run_as_they_stand(command, shared, reference, tmp_path):
    for name, path in enumerate(
        [shared / "studies" / "plaice.toml", ROOT / "experiments" / "flatfish.toml"]
    ):
        assert command("run", path, "--out", tmp_path / str(name), "--replicates", 30)[0] == 0
    status, out, _ = command(
        "refpts", shared / "studies" / "plaice.toml", "--json", "--out", tmp_path / "points"
    )
    expected = reference["reference_points"]["bevholt_fitted"]["flbrp"]["refpts"]["spr.30"]
    assert status == 0 and json.loads(out)["spr30"]["f"] == pytest.approx(
        expected["harvest"], rel=1e-5
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.query("not (year == 1980 and age == 4)"), "age 4 is missing in 1980"),
        (lambda x: x.query("year != 1980"), "the year 1980 is missing"),
        (lambda x: x.query("age != 5"), "age 5 is missing in every year"),
        (lambda x: pd.concat([x, x[:1]]), "age 1 of 1957 is repeated"),
        (lambda x: x.assign(stock_n=-x.stock_n), "row 1, column 'stock_n': it cannot be negative"),
        (lambda x: x.assign(mat=x.mat * 100), "column 'mat': a share cannot be above 1"),
        (lambda x: x.drop(columns="harvest"), "there is no 'harvest' column"),
        (lambda x: x.drop(columns="landings_n"), "needs the columns landings_n"),
    ],
)
def test_a_faulty_table_is_refused_in_words(plaice, change, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(operating_model=plaice | {"data": change(pd.read_csv(plaice["data"]))}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (aged(curve=CURVE | {"steepness": 1.3}), "steepness: 1.3 is impossible"),
        (aged(curve=CURVE | {"steepness": 0.1}), "steepness: 0.1 is impossible"),
        (aged(curve={"steepness": 0.7}), "virgin_ssb: needs a value"),
        (aged(curve={"a": 1, "b": 1000}), "no stable size"),
        (
            aged(curve=CURVE | {"uncertainty": "mcmc"}),
            "applies only where a parameter is left to be fitted",
        ),
        (aged(curve=CURVE | {"stepness": 1}), "Did you mean 'steepness'"),
        (aged(LIFE | {"m": [0.2, 0.2]}), "m: has 2 values, but there are 6 ages"),
        (aged(LIFE | {"m": {"mean": 0.1, "sd": 1}}), "life_history.m: a draw is"),
        (aged(fbar_ages=[1, 4]), "within 2-7"),
    ],
)
def test_an_impossible_stock_is_refused_in_words(model, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(operating_model=model))
