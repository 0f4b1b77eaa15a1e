import json

import numpy as np
import pytest

import mse
from tests.studies import (
    INDEX_SLOPE,
    ROOT,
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


@pytest.mark.slow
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


@pytest.mark.usefixtures("mcmc_once")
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
