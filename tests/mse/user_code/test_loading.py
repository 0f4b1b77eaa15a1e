"""A user's own rule, assessment, operating model and metric."""

import numpy as np
import pytest

import mse
from tests.studies import INDEX_SLOPE, TWO_WAY, constant, run, simulate, stock, study

CODE = """
import numpy as np
import mse

def scaled(evidence, by=1.0):
    return by * evidence.previous_tac

class Counting:
    def __init__(self, step):
        self.total = 0.0
        self.step = step

    def __call__(self, evidence):
        self.total += self.step
        return self.total

def from_the_index(evidence, q):
    return mse.Estimate(biomass=evidence.index[:, -1, 0] / q, bmsy=500, hmsy=0.2)

class Logistic:
    def __init__(self, n, normals, r, sd):
        self.biomass, self.K, self.bmsy, self.msy = np.full(n, 1000.0), 1000, 500, 250 * r
        self.r, self.sd, self.normals = r, sd, normals

    def step(self, catch, year):
        noise = np.exp(self.sd * self.normals("process", year) - self.sd**2 / 2)
        B = self.biomass
        self.biomass = (B + self.r * B * (1 - B / 1000) - catch) * noise

def peak(block):
    return block.catch.max("year")
"""
STUDY = f"""
replicates = 600
years = 6
observation.index_sd = 0.1
metrics.own.peak = "own/code.py:peak"
objectives = [{{ metric = "peak", at_most = 70 }}]

[operating_model]
kind = "own/code.py:Logistic"
r = 0.4
sd = 0.05
history = {{ first_year = 2000, harvest_rate = {[float(x) for x in TWO_WAY]} }}

[procedures.counting]
rule = {{ kind = "own/code.py:Counting", step = 10 }}

[procedures.scaled]
rule = "own/code.py:scaled"
grid = {{ "rule.by" = [0.5, 1.0] }}

[procedures.assessed]
assessment = {{ kind = "own/code.py:from_the_index", q = 2 }}
rule = {{ kind = "constant_harvest_rate", rate = 0.5 }}
"""


def write_study(folder):
    (folder / "own").mkdir()
    (folder / "own" / "code.py").write_text(CODE)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def test_a_study_names_all_four_kinds_of_own_code(tmp_path):
    run(write_study(tmp_path), tmp_path / "out", workers=2, report=False)
    (tmp_path / "own" / "code.py").unlink()
    results = mse.open_results(tmp_path / "out")
    future = results.projection.isel(scenario=0)
    assert (future.tac.sel(procedure="counting") == 10 * np.arange(1, 7)).all()
    np.testing.assert_allclose(
        future.tac.sel(procedure="scaled (by=0.5)")[:, 1] * 4, results.history.catch[0, :, -1]
    )
    assessed = future.sel(procedure="assessed")
    np.testing.assert_allclose(assessed.tac[:, 1:], assessed["index"][:, :-1, 0] / 4)
    assert (
        results.metrics.query("metric == 'peak'").value.iloc[0] == 60
        and results.objectives.outcome[0] == "pass"
    )
    assert results.settings["rule.by"].dropna().tolist() == [0.5, 1]

    built_in = simulate({"rule": lambda seen: seen.previous_tac}, replicates=600, years=6)[1]
    for name in ("biomass", "f_fmsy"):
        np.testing.assert_allclose(
            future[name].sel(procedure="scaled (by=1.0)"), built_in[name], rtol=1e-12
        )


def test_an_instance_with_a_state_starts_afresh_in_every_block_and_scenario():
    class Counting:
        total = 0

        def __call__(self, seen):
            self.total += 1
            return self.total

    results = run(
        study(
            {"rule": Counting()},
            replicates=600,
            scenarios={"grid": {"observation.creep": [0, 0.1]}},
        )
    )
    assert (results.projection.tac == np.arange(1, 9)).all()


class Failing:
    def __init__(self, n, normals, when):
        self.biomass = np.full(n, 900.0)
        self.K = 1000
        self.bmsy = 500
        self.msy = 100
        self.when = when

    def step(self, catch, year):
        self.biomass = self.biomass[:3] if year == self.when else self.biomass


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"procedure": {"rule": mse.HockeyStick(), "assessment": lambda seen: {}["r"]}},
            "'only', scenario 'base', year 2025: the assessment raised KeyError",
        ),
        (
            {"procedure": {"rule": mse.HockeyStick(), "assessment": lambda seen: 1}},
            "year 2025: the assessment should return an mse.Estimate",
        ),
        (
            {"operating_model": {"kind": Failing, "when": 2027, "history": stock()["history"]}},
            r"'only', scenario 'base', year 2027: the operating model .*\(3,\)",
        ),
        (
            {"operating_model": {"kind": Failing, "when": 2003, "history": stock()["history"]}},
            "scenario 'base', year 2003",
        ),
        (
            {"metrics": {"own": {"odd": lambda block: block.catch}}},
            "'only', scenario 'base', period 'all' .*2025-2032.*'odd' should give one value",
        ),
    ],
)
def test_a_fault_in_own_code_names_the_procedure_scenario_and_year(tables, message):
    with pytest.raises(mse.ProcedureError, match=message):
        run(study(**{"procedure": constant(1)} | tables))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("code.py:scaled", "code.py:scald", "Did you mean 'scaled'"),
        ("own/code.py:peak", "own/absent.py:peak", "own/absent.py: there is no such file"),
        ("step = 10", "stride = 10", "Counting cannot be called with these arguments"),
    ],
)
def test_a_wrong_reference_is_refused_before_any_work(tmp_path, old, new, message):
    write_study(tmp_path).write_text(STUDY.replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.load_study(tmp_path / "study.toml")


def test_the_shortcut_has_its_bias_and_error_on_any_schedule():
    procedure = {"rule": mse.HockeyStick(), "assessment": mse.Shortcut(bias=0.2, sd=0.3, rho=0.7)}
    yearly, rare = (simulate(procedure | {"interval": k}, replicates=5000)[1] for k in (1, 3))
    ratio = (yearly.est_biomass / yearly.biomass).values
    assert [ratio.mean(), np.log(ratio).std(), np.corrcoef(np.log(ratio).T)[0, 1]] == pytest.approx(
        [1.2, 0.3, 0.7], abs=0.02
    )
    np.testing.assert_allclose((rare.est_biomass / rare.biomass)[:, ::3], ratio[:, ::3])


def test_each_index_has_its_own_lag_and_the_tac_stands_in_for_a_late_catch():
    def rule(seen):
        latest = {
            name: seen.years[np.isfinite(seen.index[0, :, i])][-1]
            for i, name in enumerate(seen.series)
        }
        assert latest == {"survey": seen.year - 1, "cpue": seen.year - 3, "other": seen.year - 2}
        assert seen.one_index("cpue").shape[1] == seen.year - 3 - 1999
        assert (seen.catch[:, -1] == seen.previous_tac).all()
        return INDEX_SLOPE["rule"]["gain"] * 10 + seen.year - 2000

    tables = {
        "observation": {"index_sd": dict.fromkeys(["survey", "cpue", "other"], 0.1)},
        "implementation": {"sd": 0.2},
    }
    _, future = simulate({"rule": rule, "lag": 2, "index_lag": {"survey": 1, "cpue": 3}}, **tables)
    assert (future.tac == 40 + np.arange(8)).all()
