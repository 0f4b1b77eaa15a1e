import gc
import os
import threading
import tomllib

import numpy as np
import pytest

import mse
from mse.explorer import figures
from mse.explorer import session as sessions
from mse.explorer.actions import ACTIONS
from mse.explorer.latest import LatestOnly
from mse.explorer.lines import Along
from mse.explorer.view import view
from tests.mse.explorer.studies import MARKUP, WITHOUT_ERROR, opened, until_idle, write_study
from tests.studies import run


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with opened(write_study(tmp_path_factory.mktemp("explored"))) as session:
        yield session


@pytest.fixture
def simple(tmp_path):
    (tmp_path / "simple.toml").write_text(WITHOUT_ERROR)
    with opened(tmp_path / "simple.toml") as session:
        yield session


@pytest.fixture
def brief(tmp_path):
    """Quicker, with an objective that any catch up to 66 meets."""
    text = WITHOUT_ERROR.replace('"final_depletion", at_least = 0.79', '"yield", at_most = 66.5')
    (tmp_path / "brief.toml").write_text(text.replace("years = 60", "years = 12"))
    with opened(tmp_path / "brief.toml") as session:
        yield session


def test_the_saved_study_gives_the_very_same_numbers_from_any_folder(session, tmp_path):
    moves = {
        "stick": {"rule.target": 1, "max_change": [0.1, 0.3], "interval": 2, "max_tac": 90},
        MARKUP: {"rule.share": 0.75},
        "rb (multiplier=0.9)": {"max_change": None, "max_change_when": "always", "lag": 1},
    }
    for origin, settings in moves.items():
        session.choose(origin)
        session.move(settings)
        session.pin()
    until_idle(session)
    assert session.current.candidate.procedure.max_change is None
    assert session.current.candidate.procedure.interval == 2  # the rest of the preset stays

    tables = session.pinned_tables()
    assert len(tables) == 7
    (tmp_path / "far.toml").write_text(session.file.text(tables, full_paths=True))
    results = run(tmp_path / "far.toml")
    board = results.scoreboard
    assert list(board.procedures) == list(tables)
    for j, name in enumerate(board.procedures):
        answer = session.tried[name].answer
        for metric in ("risk1", "risk3", "yield", "aav", "p_green"):
            for ours, theirs in zip(answer.means[metric], board.means(metric), strict=True):
                assert ours.tolist() == theirs[:, j].tolist()
        judged = results.objectives[results.objectives["procedure"] == name]
        columns = ["outcome", "scenario", "value", "mc_se", "margin"]
        assert [list(each) for each in answer.objectives] == judged[columns].values.tolist()
    assert len({session.tried[name].answer.weighted("yield") for name in tables}) == 7

    # The bars of the trade-off are two standard errors.
    point = figures.trade_off(session, [session.current]).layers[-2]
    errors = judged["mc_se"].iloc[0], board.means("yield")[1][-1, -1]
    assert [*point.dx, *point.dy] == [2 * each for each in errors]

    # The change in yield has the error of a ratio of paired means (Cochran 1977, section 6.3).
    new, old = (
        session.tried[name].answer.details.yields
        for name in (session.current.candidate.name, "rb (multiplier=0.9)")
    )
    catch = results.projection["catch"].sel(procedure="rb (multiplier=0.9)").mean("year").values
    assert old == pytest.approx(0.75 * catch[0] + 0.25 * catch[1])
    in_numpy = new.mean(), new.std(ddof=1) / 130**0.5
    assert session.current.answer.weighted("yield") == pytest.approx(in_numpy)
    ratio = new.mean() / old.mean()
    gradient = np.array([1, -ratio]) / old.mean()
    error = np.sqrt(gradient @ np.cov(new, old) @ gradient / 130)
    expected = f"{ratio - 1:+.1%} ±{100 * error:.1f} vs original"
    assert view(session)["cards"][2]["remark"].replace("−", "-") == expected


def test_a_closure_loses_all_of_the_yield_with_no_error(session):
    session.choose("stick")
    session.move({"max_tac": 0})
    until_idle(session)
    assert view(session)["cards"][2]["remark"] == "−100.0% ±0.0 vs original"


def test_saving_says_if_the_candidate_on_the_screen_is_left_out(session):
    session.choose("stick")
    assert "warning" not in ACTIONS["download"]().on(session)
    session.move({"max_tac": 0})
    warning = ACTIONS["download"]().on(session)["warning"]
    assert warning.startswith("'stick (max_tac=0)' is not pinned")


def test_a_rough_answer_comes_first_and_its_error_shrinks(session):
    session.choose(MARKUP)
    until_idle(session)
    answers = []
    with session.lock:
        session.move({"rule.share": 0.81})
        finished = threading.Event()
        session.on_change = lambda: (
            answers.append(session.current.answer) if session.is_busy else finished.set()
        )
    assert finished.wait(60)
    rough, *_, full = answers
    assert rough.replicates <= 100 and full.replicates == 130
    assert 0 < full.risk.mc_se != rough.risk.mc_se > 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rule.limit": 2}, r"limit \(2\) is above trigger"),
        ({"rule.target": -1}, "greater than or equal to 0"),
        ({"lag": 1.5}, "whole number"),
        ({"lag": 40}, "leaves no data"),
        ({"rule.target": "rules.py:mine"}, "should be a number"),
        ({"rule.kind": "rules.py:mine"}, "unknown setting"),
        ({"rule": {"kind": "rules.py:mine"}}, "unknown setting"),
    ],
)
def test_a_bad_value_is_explained_and_changes_nothing(session, settings, cause):
    session.choose("stick")
    with pytest.raises(mse.InputError, match=cause):
        session.move(settings)
    assert session.current.candidate.name == "stick"


def test_a_rule_that_fails_is_reported_and_the_page_goes_on(session):
    session.choose(MARKUP)
    session.move({"rule.share": 6})
    assert until_idle(session) is None
    assert "year 2012: the rule raised ValueError: too <b>much</b>" in view(session)["failure"]
    with pytest.raises(mse.InputError, match="cannot be pinned"):
        session.pin()
    session.tune(Along("rule.share", None, 0, 12, 0.1), [0], clearly=True)
    until_idle(session)
    assert "Tuning share has stopped" in session.message
    session.move({"rule.share": 0.5})
    assert until_idle(session).replicates == 130


def test_tuning_to_pass_leaves_a_margin_that_tuning_to_the_threshold_does_not(session):
    found = {}
    for clearly in (True, False):
        session.choose(MARKUP)
        session.tune(Along("rule.share", None, 0, 1, 0.02), [0, 1], clearly=clearly)
        answer = until_idle(session)
        found[answer.outcome] = answer.risk.value
    assert found["pass"] < 0.2 - 1.96 * (0.2 * 0.8 / 130) ** 0.5 < found["too close"] <= 0.2


def test_a_search_skips_the_values_that_the_other_settings_forbid(session):
    session.choose("stick")
    session.draw_frontier(Along("rule.limit", None, 0.5, 2, 0.5))
    until_idle(session)
    assert session.message.startswith("The frontier has limit from 0.5 to 1.")


def test_saving_never_overwrites_and_keeps_the_paths_as_they_were_written(session):
    first = session.file.save_beside(session.pinned_tables())
    first.write_text("mine")
    second = session.file.save_beside(session.pinned_tables())
    assert (first.name, second.name) == ("study-explored.toml", "study-explored-2.toml")
    assert first.read_text() == "mine"
    assert tomllib.loads(second.read_text())["operating_model"]["data"] == "data/stock.csv"
    assert list(mse.load_study(second).procedures) == list(session.pinned)


def test_the_page_says_when_a_file_of_the_study_has_changed(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(WITHOUT_ERROR + 'procedures.own.rule = "own.py:rule"')
    (tmp_path / "own.py").write_text("def rule(evidence): return 1")
    with opened(path) as session:
        assert not view(session)["warnings"]
        os.utime(tmp_path / "own.py", (0, 0))
        assert view(session)["warnings"][0].startswith("own.py changed after this page opened")


def test_tuning_finds_the_catch_that_theory_gives(simple):
    simple.tune(Along("rule.tac", None, 0, 100, 0.1), [0], clearly=False)
    until_idle(simple)
    assert simple.current.candidate.changes == {"rule.tac": 66.3}  # 400 × 0.79 × 0.21 = 66.36


def test_tuning_goes_beyond_the_end_of_the_slider_but_not_for_ever(brief):
    brief.tune(Along("rule.tac", None, 0, 2, 1), [0], clearly=False)
    until_idle(brief)
    assert brief.message == "Every tac tried from 0 to 32 meets the objective, so it is unchanged."
    brief.tune(Along("rule.tac", None, 0, 36, 6), [0], clearly=False)
    until_idle(brief)
    assert brief.current.candidate.changes == {"rule.tac": 66}


def test_the_frontier_goes_beyond_the_end_of_the_slider_until_there_is_risk(brief):
    brief.draw_frontier(Along("rule.tac", None, 0, 40, 20))
    until_idle(brief)
    assert brief.message == "The frontier has tac from 0 to 160. Click a point to go to it."
    brief.draw_frontier(Along("lag", None, 1, 2, 1))
    until_idle(brief)
    assert "no room to vary" in brief.message
    brief.draw_frontier(Along("interval", None, 1, 2, 1))
    until_idle(brief)
    assert "from 1 to 2. None of these has too much risk." in brief.message


def test_a_slider_that_is_doubled_keeps_to_round_steps():
    longer = Along("x", None, 0.001, 0.9, 0.001).doubled().steps()
    assert (longer[:2], longer[-1]) == ([0.01, 0.02], 1.79)


def test_a_limit_on_k_is_drawn_and_tuning_says_when_the_replicates_are_too_few(tmp_path):
    text = WITHOUT_ERROR.replace('"final_depletion", at_least = 0.79', '"risk3", at_most = 0.05')
    (tmp_path / "study.toml").write_text(text + 'metrics = { limit = 0.25, relative_to = "K" }')
    with opened(tmp_path / "study.toml") as session:
        biomass, _ = view(session)["trajectories"]
        session.tune(Along("rule.tac", None, 0, 200, 100), [0], clearly=True)
        until_idle(session)
    assert [x.y for x in biomass.layers if x.kind == "horizontal"] == [[0.25]]
    assert biomass.layers[-1].y == pytest.approx([0.5 + 0.125**0.5])  # 50 = 400 d (1 - d)
    assert "Some are too close to call with 2 replicates" in session.message


def test_the_frontier_leaves_out_catches_that_collapse_the_stock(simple):
    simple.draw_frontier(Along("rule.tac", None, 0, 300, 50))
    until_idle(simple)
    layers = figures.trade_off(simple, [simple.current]).layers
    assert sum(layer.kind == "points" for layer in layers) == 7
    (frontier,) = (layer for layer in layers if layer.kind == "line")
    assert [*frontier.x, *frontier.y] == pytest.approx([0, 100])  # MSY, with no risk


def test_what_is_remembered_is_bounded(brief, monkeypatch):
    monkeypatch.setattr(sessions, "MOST_TRIED", 3)
    monkeypatch.setattr(sessions, "MOST_WITH_DETAILS", 1)
    for tac in range(6):
        brief.move({"rule.tac": tac})
        until_idle(brief)
    with brief.lock:  # so that none of these has an answer before the next
        for tac in range(100, 200):
            brief.move({"rule.tac": tac})
    until_idle(brief)
    kept = {name: bool(each.answer.details) for name, each in brief.tried.items()}
    assert kept == {
        "fixed": True,
        "fixed (tac=3)": False,
        "fixed (tac=4)": False,
        "fixed (tac=5)": True,
        "fixed (tac=199)": True,
    }
    brief.unpin("fixed")
    brief.choose("fixed (tac=3)")
    assert until_idle(brief).details
    assert view(brief)["cards"][0]["remark"] == "−94.0% ±0.0 vs original"


def test_a_newer_move_stops_the_older_in_the_middle_of_its_projection(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import threading, weakref\n"
        "years, seen, begun, go_on = [], [], threading.Event(), threading.Event()\n"
        "def rule(evidence, tac=1):\n"
        "    if tac == 2:\n"
        "        seen.append(weakref.ref(evidence.catch))\n"
        "        years.append(evidence.year), begun.set(), go_on.wait(60)\n"
        "    return tac\n"
    )
    (tmp_path / "study.toml").write_text(WITHOUT_ERROR + 'procedures.slow.rule = "slow.py:rule"')
    with opened(tmp_path / "study.toml") as session:
        session.choose("slow")
        module = session.current.candidate.procedure.rule.kind.__globals__
        session.move({"rule.tac": 2})
        assert module["begun"].wait(60)
        gc.disable()
        try:
            session.move({"rule.tac": 3})
            module["go_on"].set()
            assert until_idle(session).weighted("yield")[0] == 3
            assert module["years"] == [2001]
            assert module["seen"][0]() is None  # its memory did not wait for the collector
        finally:
            gc.enable()


def test_of_many_jobs_that_wait_only_the_last_is_done():
    worker = LatestOnly()
    begun, go_on, finished = (threading.Event() for _ in range(3))
    done = []
    worker.submit(lambda check: (begun.set(), go_on.wait(60), check(), done.append("first")))
    assert begun.wait(60)
    for i in range(100):
        worker.submit(lambda check, i=i: (done.append(i), finished.set()))
    go_on.set()
    assert finished.wait(60)
    worker.close()
    assert done == [99]
