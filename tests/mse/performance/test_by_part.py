"""The metrics of single fleets and areas."""

import numpy as np
import pytest

import mse
from tests.operating_models.test_age import aged
from tests.operating_models.test_groups import FULL
from tests.studies import assert_same, constant, run, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PARTS = {"fleets": ["net", "trawl"], "areas": ["south"], "periods": {"late": [3, 8]}}


def parted(**changes):
    return study(constant(70), **{"operating_model": FULL, "metrics": PARTS} | changes)


def test_they_follow_from_the_stored_catches_and_ssb_and_survive_extending(tmp_path):
    objectives = [{"metric": "final_depletion:south", "at_least": 0.99}]
    run(parted(objectives=objectives, replicates=7), tmp_path, report=False)
    run(parted(objectives=objectives), tmp_path)
    results = mse.open_results(tmp_path)
    assert_same(results, run(parted(objectives=objectives)))
    found = results.metrics.query("scenario == 'base' and period == 'late'").set_index("metric")

    future = results.projection.squeeze()
    catch = future.fleet_catch.sel(fleet="net").values
    assert found.value["yield:net"] == pytest.approx(catch[:, 2:].mean())
    changes = np.abs(np.diff(catch[:, 1:])).sum(axis=1)
    assert found.value["aav:net"] == pytest.approx((changes / catch[:, 2:].sum(axis=1)).mean())

    never_fished = {"history": {"first_year": 2000, "catch": [0]}}
    virgin = run(
        parted(
            operating_model=FULL | never_fished | {"recruitment": FULL["recruitment"] | {"sd": 0}}
        )
    )
    depletion = (
        future.area_ssb.sel(area="south") / virgin.history.area_ssb.sel(area="south").values.flat[0]
    )
    assert found.value["final_depletion:south"] == pytest.approx(depletion[:, -1].mean())
    assert found.value["lowest_depletion:south"] == pytest.approx(
        depletion[:, 2:].min("year").mean()
    )
    assert results.decision["outcome"].tolist() == ["fail"]
    assert len(results.pareto(["yield:net", "aav:trawl"])) == 1


def test_a_fleet_s_yield_can_be_tuned_with_no_trajectories_kept():
    tuned = mse.tune(parted(keep=[]), "only", "rule.tac", "yield:net", 2, bounds=(1, 30))
    assert tuned.value == pytest.approx(2 * 7, rel=1e-3)  # its share is 1 in 7


NURSERY = {
    "areas": {"nursery": {"moves_to": {"sea": 1}}, "sea": {"recruits": 0}},
    "fleets": {"x": {"area": "sea"}},
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metrics": {"fleets": ["trawls"]}}, "unknown fleet 'trawls'. Did you mean 'trawl'"),
        ({"metrics": {"areas": [1]}}, "metrics.areas: unknown area '1'"),
        ({"metrics": {"fleets": ["net", "net"]}}, "a name is repeated"),
        ({"operating_model": aged()}, "only to a stock with several fleets"),
        ({"objectives": [{"metric": "yield:line", "at_least": 1}]}, "unknown metric 'yield:line'"),
        ({"objectives": [{"metric": "aav:net", "at_most": 15}]}, "write 15% as 0.15"),
        (
            {
                "operating_model": aged(
                    FULL["life_history"] | {"maturity": [0] + [1] * 5}, **NURSERY
                ),
                "metrics": {"areas": ["nursery"]},
            },
            "no fish spawn in 'nursery'",
        ),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        run(parted(**changes))
