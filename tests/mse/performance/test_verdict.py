import re
import tomllib
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse import plots
from mse.performance import choice, closure, ranking
from mse.performance.options import Objective
from tests.mse.performance.test_metrics import board, scored
from tests.studies import ROOT, constant, run, stock, study

RISK3 = Objective(metric="risk3", at_most=0.05)
CATCHES = {"heavy": constant(400), "medium": constant(40), "light": constant(5)}


def depleted(procedures=CATCHES, start=0.1, **changes):
    """With no noise. Unfished from 100 t it has 136, 183 and 243 t, and the limit is 200 t."""
    model = stock([0.4 * (1 - start)], b0=start, process_sd=0)
    return study(**{"operating_model": model, "procedures": procedures, "replicates": 80} | changes)


def with_later_period(tested, verdict):
    """The study with the verdict's remedy applied."""
    periods = tomllib.loads(re.search(r"later = \[.*?\]", verdict)[0])
    period = tomllib.loads(re.search(r'period = "\w+"', verdict)[0])
    objectives = [each.model_copy(update=period) for each in tested.objectives]
    return tested.replace(metrics={"periods": periods}, objectives=objectives)


@pytest.fixture(scope="module")
def failing():
    return run(depleted(keep=[]))


def test_a_procedure_that_fails_is_never_called_the_best(failing):
    assert list(failing.decision.index) == ["light", "medium", "heavy"]
    assert "none is acceptable" in failing.verdict and "nearest is light" in failing.verdict
    assert "best" not in failing.verdict + failing._repr_html_()
    assert failing.verdict.isascii() and failing.objectives.objective[0] == "risk3 ≤ 0.05"


def test_a_tie_on_risk_does_not_leave_the_most_yield_alone_in_the_pareto_set(failing):
    assert failing.pareto() == ["medium", "light"]  # heavy collapses, and yields less than medium
    assert "light" in failing.pareto(["yield", "p_rebuilt"])
    rings = [x for x in plots.trade_off(failing).axes[0].lines if x.get_markerfacecolor() == "none"]
    assert len(rings) == 2


def test_the_verdict_says_what_no_tac_could_do_and_its_remedy_works(failing):
    assert "Not even a closure" in failing.verdict
    assert "2001, is one that no TAC can change" in failing.verdict
    assert "later = [2004, 2008]" in failing.verdict
    assert failing.scoreboard.procedures == list(CATCHES)
    mended = run(with_later_period(depleted(), failing.verdict))
    assert "the best is light" in mended.verdict and "closure" not in mended.verdict


def test_a_closure_that_would_pass_is_not_mentioned():
    results = run(depleted({"heavy": constant(400)}, start=0.5))
    assert "none is acceptable" in results.verdict
    assert "closure" not in results.verdict and "no TAC can" not in results.verdict


def test_no_closure_is_simulated_if_a_procedure_passes(monkeypatch):
    monkeypatch.delattr(closure, "Simulation")
    assert "the best is medium" in run(depleted(start=0.5)).verdict


@pytest.mark.parametrize(
    ("objective", "remedy"),
    [
        ({"metric": "risk1", "at_most": 0.05, "over": "weighted"}, "later = [2004, 2008]"),
        ({"metric": "risk2", "at_most": 0.05}, "later = [2004, 2008]"),
        ({"metric": "lowest_depletion", "at_least": 0.15}, "later = [2003, 2008]"),
        ({"metric": "final_depletion", "at_least": 0.9}, "cannot be mended by 2008"),
    ],
)
def test_a_closure_is_tried_on_any_objective_for_the_stock(objective, remedy):
    scenarios = {"grid": {"implementation.bias": [0, 0.1]}}
    own = {"own": {"inverse": lambda block: 1 / block.catch.values[:, 0]}}  # no closure has one
    results = run(depleted(objectives=[objective], scenarios=scenarios, metrics=own))
    assert "Not even a closure" in results.verdict and remedy in results.verdict
    assert list(results.decision.index) == ["light", "medium", "heavy"]


@pytest.mark.parametrize(("spawning_time", "is_fixed"), [(0, True), (0.5, False)])
def test_fishing_before_spawning_lets_a_tac_change_the_first_year(spawning_time, is_fixed):
    life = {"ages": [1, 8], "m": 0.2, "maturity": {"age50": 3}, "spawning_time": spawning_time}
    model = {
        "kind": "age",
        "history": {"first_year": 2000, "years": 10},
        "depletion": 0.07,
        "life_history": life | {"growth": {"linf": 42, "k": 0.23, "a": 9e-6}},
        "recruitment": {"steepness": 0.7, "virgin_ssb": 1000, "sd": 0},
    }
    verdict = run(depleted({"light": constant(5)}, operating_model=model, replicates=5)).verdict
    assert "Not even a closure" in verdict and ("no TAC can change" in verdict) == is_fixed


@pytest.mark.parametrize("metric", ["risk1", "risk2", "risk3"])
def test_a_risk_leaves_out_the_years_that_no_tac_can_influence(metric):
    one = board({"only": [scored([[0.1, 0.1, 1], [0.1, 1, 0.1], [0.1, 1, 0.1], [0.1, 1, 1]])]})
    one.fixed_years["a"] = 1
    expected = {"risk1": 3 / 8, "risk2": 3 / 4, "risk3": 2 / 4}[metric]
    np.testing.assert_allclose(ranking.influenced_risk(one, metric, "all"), expected)


def test_failures_rank_by_their_miss_in_the_years_that_a_tac_can_influence():
    spike = scored([[0.1, 0.1, 1, 1]] * 30 + [[0.1, 1, 1, 1]] * 70)
    steady = scored([[0.1, 0.1, 0.1, 0.1]] * 20 + [[0.1, 1, 1, 1]] * 80)
    both = board({"spike": [spike], "steady": [steady]})
    both.fixed_years["a"] = 1
    assert list(choice.decide(both, [RISK3]).index) == ["steady", "spike"]


def test_the_depth_below_the_limit_has_its_worked_value():
    np.testing.assert_allclose(scored([[0.1, 0.3, 2.0]]).depth, (0.75 + 0.25 + 0) / 3)


@settings(max_examples=20)
@given(
    st.permutations([0, 1, 2, 3]),
    st.floats(0.05, 0.39),
    st.sampled_from(
        [
            [RISK3],
            [Objective(metric="risk2", at_most=0.6), Objective(metric="yield", at_least=3)],
            [Objective(metric="p_green", at_least=0.6), Objective(metric="aav", at_most=0.1)],
        ]
    ),
)
def test_more_fishing_never_ranks_safer_when_every_risk_is_100_percent(catches, start, objectives):
    def fished(catch):
        return [scored([[start, start / (1 + catch)]] * 20, catch=float(catch))]

    saturated = board({str(catch): fished(catch) for catch in catches})
    assert list(choice.decide(saturated, objectives).index) == ["0", "1", "2", "3"]
    assert len(choice.pareto(saturated, ["yield", "risk3"], "all")) == 4


def test_one_replicate_that_collapses_is_a_failure():
    assert "none is acceptable" in run(depleted(replicates=1)).verdict


def test_the_verdict_gives_the_weak_point_of_its_choice():
    trial = {"set": "robustness", "implementation.bias": 4}
    results = run(depleted(start=0.5, scenarios={"named": {"cheating": trial}}))
    assert "the best is medium" in results.verdict and results.doubts == []
    assert (
        "medium would miss risk3 <= 0.05 in the robustness scenario 'cheating'" in results.verdict
    )
    assert "light passes in every trial" in results.verdict


def test_optimise_names_the_least_fishing_as_the_nearest_and_says_why_none_will_do():
    tested = depleted({"only": constant(20)}, replicates=5)
    with pytest.raises(mse.InputError, match=r"nearest, rule.tac = 10: .*no TAC can change"):
        mse.optimise(tested, "only", {"rule.tac": (10, 60)})


def test_a_store_without_a_closure_finds_what_it_can_from_its_trajectories():
    results = run(depleted({**CATCHES, "none": constant(0)}))
    del results.provenance["closure"]
    assert list(results.decision.index) == ["none", "light", "medium", "heavy"]
    assert "Not even a closure" in results.verdict and "later = [2002, 2008]" in results.verdict


def test_a_store_of_format_1_gives_a_verdict_with_its_notes_as_doubts(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    results = mse.open_results(tmp_path)
    results.provenance["notes"] = ["r is at its bound."]
    results.provenance["study"]["objectives"] = [{"metric": "yield_msy", "at_most": 80.0}]
    assert "the best is msy" in results.verdict and results.doubts == ["r is at its bound."]


@pytest.mark.parametrize(
    ("case", "order"),
    [("study", ["closed", "rebuild", "overfish"]), ("lobster", ["closed", "c500", "c1200"])],
)
def test_a_stock_that_starts_below_the_limit_ranks_the_most_fishing_last(shared, case, order):
    results = run(shared / "cases" / "answers" / "first_year_risk" / f"{case}.toml", replicates=100)
    assert list(results.decision.index) == order and order[1] in results.pareto()
    assert "no TAC can change" in results.verdict and "best" not in results.verdict
