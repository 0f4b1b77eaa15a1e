"""A table with iterations gives each replicate a past, a biology and a curve of its own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.study.scenarios import one_scenario
from tests.mse.readers.test_r_files import FILES, NUMBERS
from tests.released.numbers import age_table
from tests.studies import assert_same, constant, run, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

FITTED = {"curve": "ricker", "bias_correct": True}


def iteration(i):
    table = age_table().assign(iter=i + 1, m=0.2 + 0.02 * i)
    table["stock_n"] *= 1 + 0.1 * i * np.cos(table["year"] - table["age"])
    table["harvest"] *= 1 + 0.05 * i * table["age"]
    return table


THREE = pd.concat(map(iteration, range(3)))


def of(data, recruitment=FITTED, model=(), **tables):
    model = {"kind": "age", "data": data, "recruitment": recruitment, **dict(model)}
    return study(constant(60), **{"operating_model": model, "replicates": 5, "years": 4} | tables)


def notes_of(data, **model):
    return " ".join(one_scenario(**dict(of(data, **model)))[1])


@pytest.mark.parametrize(
    ("recruitment", "model"),
    [
        (FITTED, {}),
        ({"steepness": 0.8, "virgin_ssb": 3000, "deviates": "resampled"}, {}),
        (FITTED | {"supplied": {2013: [0.5, 2]}}, {"resample_years": [2005, 2011]}),
        (FITTED | {"data": {"ssb": [400, 700, 900, 1500], "rec": [700, 1100, 900, 1000]}}, {}),
    ],
)
def test_each_replicate_is_what_its_iteration_alone_would_give(recruitment, model):
    if "data" in recruitment:
        pairs = pd.DataFrame(recruitment["data"]).assign(year=range(2000, 2004))
        recruitment = recruitment | {"data": mse.Data(pairs, recruit_age=0)}
    model = model | {"fbar_ages": [3, 5]}
    tables = {"metrics": {"relative_to": "dynamic_b0"}}
    together = run(of(THREE, recruitment, model, **tables))
    for i in range(3):
        alone = run(of(mse.Data(THREE, select={"iter": i + 1}), recruitment, model, **tables))
        rows = {"replicate": slice(i, None, 3)}
        for name in ("biomass", "catch", "f_fmsy", "recruits", "dynamic_b0"):
            for ours, theirs in (
                (together.history, alone.history),
                (together.projection, alone.projection),
            ):
                assert_allclose(ours[name].isel(rows), theirs[name].isel(rows), rtol=1e-9)
    assert len(np.unique(together.parameters["msy"])) == 3


def test_draws_of_the_curves_differ_and_stay_when_a_run_is_extended(tmp_path):
    recruitment = {"steepness": {"min": 0.6, "max": 0.9}, "virgin_ssb": 3000}
    run(of(THREE, recruitment, replicates=6), tmp_path, report=False)
    extended = run(of(THREE, recruitment, replicates=7), tmp_path, report=False)
    assert_same(extended, run(of(THREE, recruitment, replicates=7)))
    assert len(np.unique(extended.parameters["steepness"].round(6))) == 7


def test_an_flstock_s_iterations_are_read_in_order():
    curve = {"steepness": 0.8, "virgin_ssb": 3000}
    recruits = run(of(FILES / "iterations.rds", curve)).history["recruits"].squeeze()
    assert_array_equal(recruits, [NUMBERS[:, 0] + 18 * i for i in (0, 1, 2, 0, 1)])


def test_flr_s_long_table_gives_its_unvarying_slots_only_once():
    long = THREE.melt(["year", "age", "iter"], var_name="slot", value_name="data")
    long = long.query("iter == 1 or slot not in ('mat', 'stock_wt')")
    assert_array_equal(run(of(long)).projection["biomass"], run(of(THREE)).projection["biomass"])


def test_procedures_see_the_first_iteration_s_catches_with_a_warning():
    assert "iterations have different past catches" in notes_of(THREE)
    reported = run(of(THREE)).history["reported_catch"].squeeze()
    assert_array_equal(reported[2], run(of(iteration(0))).history["catch"].squeeze()[0])
    same_catch = pd.concat(iteration(i).assign(catch_n=80) for i in range(3))
    assert "different past catches" not in notes_of(same_catch)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (iteration(1).query("year < 2011"), "iteration 2: its years are 2000-2010, but the first"),
        (iteration(1).assign(m=-1), "iteration 2: row 61, column 'm': it cannot be negative"),
    ],
)
def test_a_fault_is_laid_to_its_iteration(second, message):
    with pytest.raises(mse.InputError, match=message):
        run(of(pd.concat([iteration(0), second])))
