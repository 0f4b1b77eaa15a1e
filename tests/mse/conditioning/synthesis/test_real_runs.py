"""Six real models, against the results that Stock Synthesis printed for them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.conditioning.synthesis.loading import load_runs
from mse.conditioning.synthesis.stock import Settings
from mse.readers.stock_synthesis.files import run_files
from mse.study.scenarios import one_scenario
from scenarios.streams import Streams

TOLERANCE = 1e-4  # a report prints six digits
HERRING = "bothnian_herring"
MODELS = [
    "simple_small",
    "lingcod_north_2017",
    "iotc_swordfish",
    "iotc_albacore",
    HERRING,
    "pacific_hake_2018",
]
CLOSED = {"closed": {"rule": mse.ConstantCatch(tac=0)}}


@pytest.fixture(params=MODELS)
def model(request, shared):
    folder = shared / "reference" / "ss3" / request.param
    return folder, json.loads((folder / "values.json").read_text())


def test_a_free_replay_gives_the_runs_ssb_and_each_fleets_catch(model):
    folder, values = model
    (stock,) = load_runs([folder], Settings(), with_covariance=False)
    assert_allclose(stock.past.ssb[0].sum(axis=1), list(values["ssb"].values()), TOLERANCE)
    assert_allclose(stock.past.catch[0].sum(axis=1), list(values["dead_catch"].values()), TOLERANCE)
    assert len(stock.future.structure.fleets) == values["fishing_fleets"]
    assert stock.gaps["past SSB"] < TOLERANCE
    assert stock.gaps["catch by fleet"] < TOLERANCE
    assert len(stock.notes) == (2 if folder.name == HERRING else 0)


def test_the_reference_points_are_the_runs_own(model):
    folder, values = model
    dynamics = mse.AgeModel(data=folder).source()
    points = dynamics.build(dynamics.draw(1, 1)).dynamics.parameters()
    for ours, theirs in {"K": "ssb_unfished", "msy": "msy", "bmsy": "ssb_msy"}.items():
        assert points[ours].item() == pytest.approx(values[theirs]["value"], rel=TOLERANCE)


def test_the_runs_forecast_catches_give_its_forecast_ssb(model):
    folder, values = model
    scenario, _ = one_scenario(
        operating_model=mse.AgeModel(data=folder, recruitment={"sd": 0}),
        procedures=CLOSED,
        replicates=1,
    )
    stock = scenario.dynamics.stock(slice(0, 1), Streams(1, slice(0, 1)))
    for year in scenario.dynamics.years:
        stock.replay(year)
        stock.grow()
    ssb = []
    for year, catch in values["forecast_dead_catch_time_series"].items():
        if folder.name == HERRING:  # whose forecast does not follow the curve
            stock.set_recruits(np.array([values["forecast_recruits"][year]]))
        ssb.append(stock.fish(np.array([catch]), int(year)).biomass.item())
        stock.grow()
    assert_allclose(ssb, list(values["forecast_ssb"].values()), TOLERANCE)


def test_the_swordfish_study_runs_as_it_stands(shared):
    results = mse.run(shared / "studies" / "swordfish.toml", replicates=4, progress=False)
    assert_allclose(results.projection["catch"].sel(year=[2019, 2020]), 30686, rtol=1e-9)
    has_values = np.isfinite(results.projection["index"]).all(
        ["scenario", "procedure", "replicate", "year"]
    )
    assert has_values.series[has_values.values].values.tolist() == ["UJPLL_NW", "UJPLL_NE"]


def test_the_dynamic_b0_is_the_runs_own(model):
    folder, _ = model
    text = run_files(folder).report.text()
    table = text.rpartition("Spawning_Biomass_Report_1")[2].partition("NUMBERS_AT_AGE")[0]
    rows = [line.split()[2:] for line in table.split("\n") if " TIME " in line]
    (stock,) = load_runs([folder], Settings(), with_covariance=False)
    assert_allclose(stock.past.unfished_ssb[0], np.array(rows, float), TOLERANCE)
