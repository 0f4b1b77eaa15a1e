"""A run that chooses its own size gives what a fixed run of that size gives."""

import json

import pytest

import mse
from mse.runner import jobs
from tests.mse.runner.test_saved_draws import MODELS
from tests.studies import R_PRIOR, YELLOWFIN, assert_same, constant, run, study

# No replicate falls below the limit, and it takes 1,000 to show that the risk is under 1%.
RARE = [{"metric": "risk3", "at_most": 0.01}]
TABLES = {"years": 2, "metrics": {"limit": 0.01}, "objectives": RARE}
SMALL = study(procedures={"low": constant(10), "high": constant(20)}, **TABLES)
STUDY_FILE = """
years = 2
observation.index_sd = 0.1
operating_model = { r = 0.4, K = 1000, process_sd = 0.1, history = { first_year = 2000, catch = [9] } }
procedures."<b>low</b>".rule = { kind = "constant_catch", tac = 10 }
objectives = [{ metric = "risk3", at_most = 0.01 }]
"""


@pytest.fixture(scope="module")
def fixed():
    return run(SMALL, replicates=1000)


@pytest.fixture
def projected(monkeypatch):
    """The replicates of each projection. It raises what is in `stop` once there have been 800."""
    counts, stop, project = [], [], jobs.Task._projection

    def counted(self, *arguments):
        if stop and sum(counts) >= 800:
            raise stop.pop()
        counts.append(self.world.replicates.stop - self.world.replicates.start)
        return project(self, *arguments)

    monkeypatch.setattr(jobs.Task, "_projection", counted)
    return counts, stop


def auto(study, *folder, **options):
    return run(study, *folder, replicates="auto", report=False, **options)


def test_it_stops_when_settled_with_a_fixed_run_s_results_and_simulates_nothing_twice(
    fixed, projected
):
    results = auto(SMALL)
    assert sum(projected[0]) == 2 * 1000
    assert results.settling.is_settled and results.settling.winners == ["high"]
    assert_same(results, fixed)
    assert results.provenance == fixed.provenance | {"settling": results.settling.to_dict()}
    assert fixed.settling is None and "Settled at 1,000" in results._repr_html_()


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, fixed, projected, overwrite):
    counts, stop = projected
    stop.append(OSError("the power is cut"))
    with pytest.raises(OSError, match="power"):
        auto(SMALL, tmp_path, workers=1, overwrite=overwrite)
    assert_same(auto(SMALL, tmp_path, overwrite=overwrite), fixed)
    assert sum(counts) == 2 * 1000


def test_a_higher_cap_extends_a_run_and_a_lower_one_is_refused(tmp_path, fixed, projected):
    capped = auto(SMALL, tmp_path, max_replicates=300).settling
    assert (capped.is_settled, capped.replicates, len(capped.unsettled_outcomes)) == (False, 300, 2)
    assert mse.open_results(tmp_path).settling == capped
    assert_same(auto(SMALL, tmp_path), fixed)
    assert sum(projected[0]) == 2 * 1000
    with pytest.raises(mse.InputError, match="more replicates than 300"):
        auto(SMALL, tmp_path, max_replicates=300)


@pytest.mark.parametrize(
    "model",
    [MODELS["stated ages"](), {"data": YELLOWFIN, "uncertainty": "mcmc", "priors": R_PRIOR}],
    ids=["ages", "mcmc"],
)
def test_a_conditioned_stock_has_a_fixed_run_s_draws_and_notes(tmp_path, model):
    conditioned = study(constant(1), operating_model=model, **TABLES)
    results = auto(conditioned, tmp_path, max_replicates=260)
    expected = run(conditioned, replicates=260)
    assert_same(results, expected)
    assert results.notes == expected.notes


def test_a_procedure_that_fails_at_a_later_look_is_left_out():
    def fragile(evidence):
        return evidence.previous_tac * (1 if len(evidence.tacs) == 250 else float("nan"))

    both = SMALL.replace(procedures={"fragile": {"rule": fragile}, "low": constant(10)})
    with pytest.raises(mse.ProcedureError, match="fragile") as failure:
        auto(both, max_replicates=700)
    settling = failure.value.results.settling
    assert (settling.replicates, settling.winners) == (700, ["low"])


def test_the_terminal_the_report_and_the_json_say_how_it_ended(command, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY_FILE)
    arguments = "run", path, "--out", tmp_path / "out", "--replicates", "auto"
    status, printed, _ = command(*arguments, "--max-replicates", 250)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in (" ".join(printed.split()), page):
        assert status == 0 and "reached its cap of 250" in text and "at most 5%" in text
    assert "whether &lt;b&gt;low&lt;/b&gt; meets risk3" in page

    found = json.loads(command(*arguments, "--json", "--no-report")[1])
    assert found["replicates"] == 500 and found["decision"][0]["outcome"] == "pass"
    assert found["settling"]["is_settled"] and found["settling"]["error_rate"] == 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"replicates": "many"}, 'whole number or "auto"'),
        ({"max_replicates": 500}, "applies only when"),
        ({"replicates": "auto", "max_replicates": 0}, "max_replicates: should be greater"),
    ],
)
def test_a_wrong_size_is_refused(options, cause):
    with pytest.raises(mse.InputError, match=cause):
        run(SMALL, **options)
