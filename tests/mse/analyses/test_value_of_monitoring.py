import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse
from mse.analyses.tuning.parameter_range import scan_of
from mse.analyses.tuning.resampling import interpolated_optima
from mse.analyses.value_of_monitoring.changes import Monitoring, changed_plan, chosen_changes
from mse.study.plan import make_plan
from tests.mse.runner.test_saved_draws import MODELS
from tests.studies import HOCKEY_STICK, YELLOWFIN, constant, run, study

# The stock rests at 500 t and grows by 100 t, so it falls below the limit if over 150 t is caught.
AT_REST = {"r": 0.4, "K": 1000, "b0": 0.5, "process_sd": 0}
AT_REST["history"] = {"first_year": 2000, "catch": [100]}
TWO_YEARS = {"operating_model": AT_REST, "years": 2}
TWO_YEARS["metrics"] = {"limit": 450, "relative_to": "absolute"}
INDEX_RATE = {"rule": {"kind": "index_rate", "ratio": 0.2}}
STUDY_FILE = """
years = 2
replicates = 40
units = "$t$"
observation.index_sd = 0.3
metrics = { limit = 450, relative_to = "absolute" }
procedures.rate.rule = { kind = "index_rate", ratio = 0.2 }
[operating_model]
r = 0.4
K = 1000
b0 = 0.5
process_sd = 0
history = { first_year = 2000, catch = [100] }
"""


def worth(study, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        return mse.worth(study, *arguments, progress=False, **options)


def plan_with(change, procedure, series=None, **tables):
    plan = make_plan(study(procedure, **tables))
    (chosen,) = chosen_changes(
        {"x": change}, plan.procedures["only"], "rule.target", series
    ).values()
    return changed_plan(plan, chosen, series)


def test_the_gain_and_its_error_are_those_of_retuning_exactly_on_every_resample():
    def sloppy(sd):
        return study(constant(100), implementation={"sd": sd}, replicates=1000, **TWO_YEARS)

    def tuned_yield(errors):
        """`errors` is catch over TAC. Of 1,000 first years, 50 may take over 150 t."""
        return 150 / np.sort(errors[..., 0])[..., -51] * errors.mean(axis=(-2, -1))

    row = worth(sloppy(0.3), changes={"enforced": {"implementation.sd": 0.1}}).table.iloc[1]
    before, after = (run(sloppy(sd)).projection["catch"].values[0, 0] / 100 for sd in (0.3, 0.1))
    assert row["gain"] == pytest.approx(tuned_yield(after) - tuned_yield(before), abs=0.03)
    assert row["limited_by"] == "risk3 ≤ 0.05"

    resamples = np.random.default_rng(1).integers(1000, size=(1000, 1000))
    gains = tuned_yield(after[resamples]) - tuned_yield(before[resamples])
    assert row["gain_se"] == pytest.approx(gains.std(), rel=0.15)
    tuned_before, tuned_after = (x * tuned_yield(x) / x.mean() for x in (before, after))
    with_tacs_fixed = (tuned_after - tuned_before).mean(axis=1).std() / np.sqrt(1000)
    assert gains.std() > 1.5 * with_tacs_fixed


def test_a_change_that_changes_nothing_is_worth_exactly_zero():
    procedure = HOCKEY_STICK | {"lag": 2}
    same = {"observation": {"index_sd": 0.15, "index_sd_factor": 1.0}, "lag": 2}
    found = worth(study(procedure, years=4), changes={"same": same})
    row = found.table.loc["same"]
    assert row[["gain", "gain_se", "relative_gain", "relative_gain_se"]].tolist() == [0, 0, 0, 0]
    assert "changes nothing" in row["note"] and found.parameter == "rule.target"


def test_the_tuned_procedure_gives_its_yield_in_a_run_and_meets_every_objective():
    tables = {
        "scenarios": {
            "grid": {"observation.index_sd": [0.2, 0.3]},
            "named": {"hot": {"set": "robustness", "implementation.bias": 0.2}},
        },
        "objectives": [
            {"metric": "risk2", "at_most": 0.1, "over": "robustness"},
            {"metric": "yield", "at_least": 50, "over": "weighted"},
        ],
    }
    tested = study(INDEX_RATE, **TWO_YEARS | tables)
    found = worth(tested, changes=["triennial_assessment"])
    results = run(tested.replace(procedures=found.procedures))
    assert results.decision["yield"].to_dict() == found.table["yield"].to_dict()
    assert (results.objectives["margin"] >= 0).all()
    assert set(found.table["limited_by"]) == {"risk2 ≤ 0.1 (robustness set)"}


def test_where_no_objective_binds_the_search_finds_the_peak_of_the_yield():
    rate = {
        "assessment": {"kind": "perfect"},
        "rule": {"kind": "constant_harvest_rate", "rate": 0.03},
    }
    tables = {
        "years": 60,
        "replicates": 1,
        "metrics": {"limit": 0.01, "periods": {"end": [60, 60]}},
    }
    tested = study(rate, operating_model=AT_REST, **tables)
    table = worth(tested, changes=["shorter_lag"], period="end").table
    assert table.loc["current", "yield"] == pytest.approx(100, rel=2e-4)  # r K / 4
    assert table.loc["current", "limited_by"] == "peak of yield"
    assert table.loc["shorter_lag", "status"] == "does not apply"


def test_objectives_that_leave_only_a_narrow_window_are_met():
    objectives = [{"metric": "risk3", "at_most": 0.05}, {"metric": "yield", "at_least": 140}]
    tested = study(constant(100), replicates=2, objectives=objectives, **TWO_YEARS)
    table = worth(tested, changes={"capped": {"max_tac": 120}}).table
    assert table.loc["current", "value"] == pytest.approx(150, rel=2e-4)
    assert table.loc["capped", "status"] == "cannot be tuned" and np.isnan(table["gain"].iloc[1])
    assert "yield >= 140 gets no nearer than 120" in table.loc["capped", "note"]
    with pytest.raises(mse.InputError, match="'only' cannot be tuned as it is"):
        worth(tested, bounds=(10, 50))


def test_a_best_value_on_a_bound_and_a_change_that_cannot_run_are_reported():
    def needs_every_year(evidence):
        return 0 * evidence.one_index()[:, -1] + 100

    tested = study({"rule": needs_every_year, "max_tac": 50}, **TWO_YEARS)
    table = worth(tested, "only", "max_tac", bounds=(10, 50), changes=["biennial_survey"]).table
    assert table.loc["current", ["value", "limited_by"]].tolist() == [50, "end of range"]
    assert table.loc["biennial_survey", "status"] == "fails to run"


def test_rfb_s_multiplier_is_searched_around_one_if_it_is_not_set():
    scan = scan_of(mse.Procedure(preset="ices_rfb"), "rule.multiplier", None)
    assert (scan.start, scan.values[0], scan.values[-1]) == (1, 0, 16)


def test_perfect_knowledge_says_that_it_has_no_spr_to_give():
    procedure = mse.Procedure(assessment={"kind": "lbspr"}, rule={"kind": "spr_target"})
    change = chosen_changes(None, procedure, "rule.target", None)["perfect_knowledge"]
    with pytest.raises(mse.InputError, match="which the perfect assessment does not give"):
        change.keys(Monitoring(procedure, mse.Observation(), ("index",), (), None, 10))


def test_a_whole_number_is_tuned_to_a_whole_number():
    tested = study(INDEX_RATE, **TWO_YEARS | {"metrics": {"limit": 0.01}})
    found = worth(tested, "only", "interval", bounds=(1, 3), changes=["precise_survey"])
    assert set(found.table["value"]) <= {1, 2, 3} and found.table["gain_se"].notna().all()


@given(arrays(float, (4, 1, 3), elements=st.integers(-9, 9).map(lambda x: x + 0.37)))
def test_the_interpolated_optimum_is_the_best_point_of_a_fine_grid(table):
    values = np.array([0.0, 1, 3, 4])
    fine = np.linspace(0, 4, 4001)
    yields, *margins = (np.interp(fine, values, column) for column in table[:, 0].T)
    least = np.min(margins, axis=0)
    found = interpolated_optima(values, table[..., 0], table[..., 1:], whole_only=False).mean_yield
    at_least, at_most = (yields[least >= slack].max(initial=-99) for slack in (1e-9, -0.02))
    assert at_least - 1e-9 <= np.nan_to_num(found[0], nan=-99) <= at_most + 0.02


def test_a_change_to_one_survey_builds_on_each_scenario_and_leaves_the_other_indices():
    tables = {"observation": {"index_sd": {"a.1": 0.2, "b": 0.3}}}
    tables["scenarios"] = {"grid": {"observation.index_sd_factor": [1.0, 0.6]}}
    plan = plan_with("precise_survey", HOCKEY_STICK, "a.1", **tables)
    factors = [each.setting.observation.index_sd_factor for each in plan.variants]
    assert factors == [{"a.1": 0.5, "b": 1}, {"a.1": 0.3, "b": 0.6}]

    observation = {"index_sd": 0.2, "series": ["a", "b"]}
    plan = plan_with({"observation.index_sd.a": 0.1}, HOCKEY_STICK, observation=observation)
    assert plan.variants[0].setting.observation.index_sd == {"a": 0.1, "b": 0.2}


def test_each_named_change_does_what_it_says():
    late = HOCKEY_STICK | {"lag": 3, "index_lag": {"index": 2}, "fallback": constant(1)["rule"]}

    def changed(name):
        plan = plan_with(name, late, operating_model={"data": YELLOWFIN})
        return plan.procedures["only"], plan.variants[0].setting.observation

    procedure, _ = changed("shorter_lag")
    assert (procedure.lag, procedure.lag_of("index")) == (2, 1)
    assert changed("triennial_assessment")[0].interval == 3
    assert changed("biennial_survey")[1].index_interval == {"index": 2}
    assert changed("no_survey")[1].index_interval["index"] > 8
    procedure, observation = changed("perfect_knowledge")
    assert (procedure.assessment.kind, procedure.lag, observation.index_sd_factor) == (
        "perfect",
        1,
        0,
    )


@pytest.mark.parametrize("name", ["shorter_lag", "triennial_assessment", "perfect_knowledge"])
def test_a_change_to_the_advice_does_not_apply_to_a_constant_effort(name):
    with pytest.raises(mse.InputError, match=r"effort|already"):
        plan_with(name, {"rule": {"kind": "constant_effort", "effort": 0.1}})


@pytest.fixture
def study_file(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY_FILE)
    return path


def test_the_command_gives_a_table_a_plot_and_json(command, study_file, tmp_path):
    own = "<b>$x^$</b>: observation.index_interval=2, interval=2"
    changes = "--change", "perfect_knowledge", "--change", "shorter_lag", "--change", own
    status, printed, _ = command("worth", study_file, *changes, "--out", tmp_path / "out")
    assert status == 0 and "does not apply" in printed and "<b>$x^$</b>" in printed
    assert "&lt;b&gt;$x^$" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "worth.png").read_bytes().startswith(b"\x89PNG")

    rows = json.loads(command("worth", study_file, *changes, "--json")[1])["changes"]
    saved = pd.read_csv(tmp_path / "out" / "worth.csv")
    assert [row["change"] for row in rows] == saved["change"].tolist()
    assert rows[1]["gain"] == pytest.approx(saved["gain"][1]) and rows[2]["gain"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--change", "precise"], "Did you mean 'precise_survey'"),
        (["--change", "index_sd=0.1"], "write it as observation.index_sd"),
        (["--change", "operating_model.r=0.1"], "keys of observation, of implementation and"),
        (["--change", "slow: lag=0"], "change 'slow': lag: should be greater"),
        (["--change", "lag=9"], "leaves no data"),
        (["--change", "lag=two"], "should look like"),
        (["--change", "rule.multiplier=2"], "is the parameter that is retuned"),
        (["--change", "current: lag=1"], "the row with no change"),
        (["--change", "no_survey", "--change", "no_survey"], "given twice"),
        (["--series", "cpue"], "unknown index 'cpue'"),
        (["--period", "late"], "unknown period"),
        (["--procedure", "rat"], "Did you mean 'rate'"),
        (["--parameter", "rule.multiplyer"], "Did you mean 'multiplier'"),
        (["--parameter", "rule.multiplier=2,1"], "a lower and a higher"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, study_file, flags, cause, monkeypatch):
    monkeypatch.setattr("mse.analyses.tuning.evaluation.condition", None)
    status, _, error = command("worth", study_file, *flags)
    assert status == 2 and cause in error


def test_the_procedure_and_the_parameter_are_asked_for_where_they_are_not_plain():
    two = study(procedures={"a": constant(1), "b": {"rule": {"kind": "index_slope"}}})
    with pytest.raises(mse.InputError, match="name the one to retune"):
        worth(two)
    with pytest.raises(mse.InputError, match=r"such as rule\.gain"):
        worth(two, "b")


def test_a_change_to_the_survey_reaches_a_survey_at_age():
    observation = {"index_sd": 0.2, "surveys": {"spring": {"timing": 0.2, "sd": 0.3}}}
    tables = {"operating_model": MODELS["stated ages"](), "observation": observation}
    for series, expected in (
        (None, {"index": 2, "spring": 2}),
        ("spring", {"index": 1, "spring": 2}),
    ):
        plan = plan_with("biennial_survey", constant(1), series, **tables)
        assert plan.variants[0].setting.observation.index_interval == expected
