import json

import numpy as np
import pandas as pd
import pytest

import mse
from tests.mse.test_own_code import write_study
from tests.studies import (
    HOCKEY_STICK,
    INDEX_SLOPE,
    R_PRIOR,
    ROOT,
    YELLOWFIN,
    constant,
    run,
    stock,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

SHORTCUT = {"rule": {"kind": "hockey_stick"}, "assessment": {"kind": "shortcut", "sd": 0.2}}
WORLDS = {
    "operating_model": stock(process_sd=0.12),
    "scenarios": {
        "named": {
            "slow": {"operating_model.r": 0.3, "weight": 3},
            "odd": {"set": "robustness", "implementation.bias": 1},
        }
    },
}


def test_a_rule_tuned_to_sixty_percent_green_gives_that_on_other_seeds():
    tested = study(SHORTCUT, replicates=1000, years=20, **WORLDS)
    tuned = mse.tune(tested, "only", "rule.target", "p_green", 0.6)
    assert tuned.achieved == pytest.approx(0.6, abs=1e-3)
    for seed, expected in (1, tuned.achieved), (2, tuned.confirmed), (99, None):
        green = (
            run(tested.replace(seed=seed, procedures={"tuned": tuned.procedure}))
            .weighted.set_index("metric")
            .loc["p_green"]
        )
        assert green.value == pytest.approx(0.6, abs=3 * np.hypot(green.mc_se, tuned.mc_se))
        assert expected is None or green.value == pytest.approx(expected)


def test_tuning_finds_a_closed_form():
    exact = study(constant(50), replicates=1, years=300, operating_model=stock(process_sd=0))
    # A constant catch holds a Schaefer stock at d where C = r K d (1 - d).
    assert mse.tune(exact, "only", "rule.tac", "final_depletion", 0.85).value == pytest.approx(
        400 * 0.85 * 0.15, rel=1e-3
    )


def test_an_unreachable_target_is_reported_with_the_range_that_can_be_reached():
    with pytest.raises(
        mse.InputError,
        match=r"cannot reach 500. With rule.tac from 10 to 30, it ranges from 10.0 to 30.0",
    ):
        mse.tune(study(constant(20)), "only", "rule.tac", "yield", 500, bounds=[10, 30])


def test_a_whole_number_is_tuned_among_whole_numbers():
    tested = study(INDEX_SLOPE, replicates=200)
    aav = (
        run(tested.replace(procedures={"seven": {"rule": mse.IndexSlope(gain=1.5, years=7)}}))
        .weighted.set_index("metric")
        .value["aav"]
    )
    assert mse.tune(tested, "only", "rule.years", "aav", aav, bounds=[2, 12]).value == 7


def test_several_parameters_do_as_well_as_a_grid_and_keep_the_constraint():
    limit = {"metric": "p_green", "at_least": 0.6, "over": "weighted"}
    tested = study(SHORTCUT, replicates=200, years=15, objectives=[limit], **WORLDS)
    box = {"rule.target": (0.3, 1.5), "rule.trigger": (0.5, 2)}
    best = mse.optimise(tested, "only", box)
    grid = {key: list(np.linspace(*ends, 7)) for key, ends in box.items()}
    table = run(
        tested.replace(procedures={"grid": SHORTCUT | {"grid": grid}, "best": best.procedure})
    ).weighted
    table = table.pivot(index="procedure", columns="metric", values="value")
    assert table.p_green["best"] >= 0.6 and table["yield"]["best"] == pytest.approx(best.achieved)
    assert best.achieved > table.query("p_green >= 0.6")["yield"].max() - best.mc_se
    with pytest.raises(mse.InputError, match="gets no nearer than"):
        mse.optimise(tested, "only", {"rule.target": (1.5, 3)})


def test_the_command_tunes_and_refuses_a_wrong_parameter(command):
    arguments = (
        "tune",
        ROOT / "experiments" / "yellowfin.toml",
        "--procedure",
        "constant_catch",
        "--replicates",
        100,
    )
    status, out, _ = command(
        *arguments, "--parameter", "rule.tac", "--metric", "p_green", "--target", 0.6, "--json"
    )
    assert status == 0 and json.loads(out)["achieved"] == pytest.approx(0.6, abs=0.01)
    status, _, err = command(
        *arguments, "--parameter", "rule.tca", "--metric", "p_green", "--target", 0.6
    )
    assert status == 2 and "Did you mean 'tac'" in err


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    procedure = HOCKEY_STICK | {
        "assessment": {"priors": R_PRIOR},
        "lag": 2,
        "interval": 2,
        "max_change": 0.1,
    }
    tables = {
        "operating_model": {"data": YELLOWFIN, "priors": R_PRIOR, "process_sd": 0.05},
        "observation": {},
    }
    out = tmp_path_factory.mktemp("managed")
    return out, run(
        study(procedure, replicates=400, implementation={"sd": 0.1}, **tables), out, report=False
    )


def as_real(results, replicate, years):
    one = results.projection.isel(scenario=0, procedure=0, replicate=replicate, series=0)
    return pd.DataFrame({"year": one.year, "catch": one.reported_catch, "index": one["index"]})[
        :years
    ], one.tac


@pytest.mark.parametrize("years", [1, 2, 5])
def test_the_next_tac_is_the_one_that_the_loop_set_on_the_same_data(managed, years):
    new, tacs = as_real(managed[1], 3, years)
    for data in (new, pd.concat([pd.read_csv(YELLOWFIN), new])):
        found = mse.monitor(managed[0], data)
        assert (found.year, found.tac) == (1957 + years, tacs.sel(year=1957 + years).item())
    assert mse.monitor(managed[0], new, tacs={1956: 1e4, 1957: 1e4}).advice.tac[
        1958
    ] == pytest.approx(1.1e4)


def test_simulated_data_fall_outside_as_often_as_the_level_says(managed):
    outside = pd.concat(
        [mse.monitor(managed[1], as_real(managed[1], i, 3)[0], level=0.8).checks for i in range(40)]
    ).outside
    assert outside.mean() == pytest.approx(0.2, abs=0.08)


def test_the_command_flags_exceptional_circumstances(command, managed, tmp_path):
    (tmp_path / "new.csv").write_text("year,catch,index\n1956,130000,1.5\n1957,130000,\n")
    status, out, err = command("monitor", managed[0], tmp_path / "new.csv", "--json")
    printed = json.loads(out)
    assert status == 0 and printed["exceptional"] and "no index for 1957" in err
    assert [x["outside"] for x in printed["checks"]] == [False, True, False, False]
    assert "EXCEPTIONAL" in command("monitor", managed[0], tmp_path / "new.csv")[1]


def test_own_code_is_monitored_only_if_it_is_the_code_that_was_tested(tmp_path):
    path = write_study(tmp_path)
    results = run(path, replicates=20)
    data = pd.DataFrame({"year": range(2000, 2027), "catch": 50.0, "index": 500.0})
    assert mse.monitor(results, data, "counting", study=path).tac == 30
    with pytest.raises(mse.InputError, match="give the study"):
        mse.monitor(results, data, "counting")
    code = tmp_path / "own" / "code.py"
    code.write_text(code.read_text().replace("+= self.step", "+= 2 * self.step"))
    with pytest.raises(mse.InputError, match="has changed since it was tested"):
        mse.monitor(results, data, "counting", study=path)
