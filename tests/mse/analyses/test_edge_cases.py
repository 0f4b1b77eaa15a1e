import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, constant, run, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def test_tuning_finds_the_top_of_a_hump_between_the_values_it_scans():
    # Over many years the most yield is about MSY, 100. Half as much again crashes the stock.
    exact = study(
        constant(70), replicates=1, years=100, operating_model=stock([0.2], b0=0.5, process_sd=0)
    )
    assert mse.tune(exact, "only", "rule.tac", "yield", 95).value == pytest.approx(95, rel=1e-3)
    with pytest.raises(mse.InputError, match=r"ranges from 0 to 10[01]\b"):
        mse.tune(exact, "only", "rule.tac", "yield", 120)


def test_one_procedure_of_a_grid_is_tuned_by_its_name():
    gridded = study(constant(20) | {"grid": {"interval": [1, 2]}})
    tuned = mse.tune(gridded, "only (interval=2)", "rule.tac", "yield", 30)
    assert (tuned.procedure.interval, tuned.value) == (2, pytest.approx(30, rel=1e-3))
    with pytest.raises(mse.InputError, match=r"such as 'only \(interval=1\)'"):
        mse.tune(gridded, "only", "rule.tac", "yield", 30)


def test_a_catch_within_a_hundredth_of_an_exact_tac_is_not_exceptional():
    model = {"data": YELLOWFIN, "uncertainty": "none"}
    results = run(study(constant(1e5), operating_model=model, observation={}))
    near, far = (
        mse.monitor(
            results, pd.concat([pd.read_csv(YELLOWFIN), pd.DataFrame([{"year": 1956, "catch": x}])])
        )
        for x in (99_900, 90_000)
    )
    assert not near.exceptional and far.exceptional and "no width" in " ".join(far.notes)


def test_a_constraint_that_is_no_number_is_refused(command):
    flags = "--procedure", "p", "--parameter", "rule.tac=1,2", "--constraint", "risk3<=0.0.5"
    status, _, err = command("tune", "study.toml", *flags)
    assert status == 2 and "should look like" in err
