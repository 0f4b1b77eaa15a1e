"""A run can be extended under a later release, unless the numbers have changed."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

import mse
from mse.results.versions import NUMERICS_VERSION
from mse.runner.cache_keys import CacheKeys
from mse.study.plan import make_plan
from tests.studies import R_PRIOR, ROOT, YELLOWFIN, constant, run, study

K_PRIOR = {"K": {"median": 1e6, "sd": 1}}


def key(**changes):
    return CacheKeys(make_plan(study(**changes)))(0, "only")


def with_priors(priors):
    procedure = {"assessment": {"priors": priors}, "rule": {"kind": "hockey_stick"}}
    return key(procedure=procedure, operating_model={"data": YELLOWFIN, "priors": priors})


def test_a_key_changes_with_a_value_and_not_with_a_default_or_an_order():
    assert with_priors(R_PRIOR | K_PRIOR) == with_priors(K_PRIOR | R_PRIOR)
    assert with_priors(R_PRIOR | K_PRIOR) != with_priors(R_PRIOR | {"K": {"median": 1e6, "sd": 2}})
    assert key(procedure=constant(1)) == key(procedure=constant(1.0) | {"lag": 1, "index_lag": {}})
    assert key(procedure=constant(1)) != key(procedure=constant(1) | {"lag": 2})
    assert key() == key(implementation={"sd": 0}) != key(implementation={"sd": 0.1})


def test_parts_that_have_only_defaults_differ_by_their_kind():
    rules = [{"rule": {"kind": kind}} for kind in ("index_slope", "trend")]
    assert key(procedure=rules[0]) != key(procedure=rules[1])


def test_an_order_that_changes_the_results_changes_the_key():
    def first_weight(evidence, weights):
        return next(iter(weights.values()))

    def keys(table):
        periods = {name: (1, value) for name, value in table.items()}
        return {
            key(metrics={"periods": periods}),
            key(observation={"index_sd": table}),
            key(procedure={"rule": {"kind": first_weight, "weights": table}}),
        }

    assert len(keys({"a": 1, "b": 2}) | keys({"b": 2, "a": 1})) == 6


def test_a_run_of_the_first_release_is_not_extended_and_loses_nothing(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(mse.InputError, match=f"version 1, and this is {NUMERICS_VERSION}"):
        run(study(constant(1)), tmp_path)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert mse.open_results(tmp_path).decision.index[0] == "msy"


RULES = """
import mse
BASE = mse.ConstantCatch(tac=5)
class Mine(mse.ConstantCatch):
    share: float = 0.5
    def __call__(self, evidence):
        return self.share * self.tac
def mine(evidence):
    return BASE.tac
"""
STUDY = """
replicates = 3
years = 2
procedures.subclass.rule = { kind = "rules.py:Mine", tac = 4 }
procedures.function.rule = "rules.py:mine"
[operating_model]
kind = "age"
life_history = { ages = [1, 3], m = 0.3, maturity.age50 = 2, weight = [1, 2, 3] }
history = { first_year = 2000, f = [0.2, 0.2] }
recruitment = { steepness = { min = 0.6, max = 0.9 }, virgin_ssb = 1000 }
"""
PRINT_KEYS = """
import mse, sys
from mse.runner.cache_keys import CacheKeys
from mse.study.plan import make_plan
plan = make_plan(mse.load_study(sys.argv[1]))
assert plan.procedures["subclass"].rule.added == plan.study.operating_model.added == 0.5
keys = CacheKeys(plan)
print(keys(0, "subclass"), keys(0, "function"), keys.of_model(0))
"""


def test_a_release_that_adds_an_option_to_every_kind_has_the_same_keys(tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "study.toml").write_text(STUDY)
    keys = CacheKeys(make_plan(mse.load_study(tmp_path / "study.toml")))

    later = tmp_path / "later"
    for package in ("mse", "hcrs", "scenarios", "operating_models"):
        shutil.copytree(ROOT / package, later / package, ignore=shutil.ignore_patterns("*.nb?"))
    kind = re.compile(r"^    kind: Literal.* = .*\n", re.M)
    added = '\\g<0>    added: float = 0.5  # a comment\n    """A new option."""\n'
    for path in later.rglob("*.py"):
        path.write_text(kind.sub(added, path.read_text("utf-8")), "utf-8")
    command = [sys.executable, "-c", PRINT_KEYS, tmp_path / "study.toml"]
    environment = os.environ | {"PYTHONPATH": str(later)}
    done = subprocess.run(command, cwd=later, env=environment, capture_output=True, text=True)
    expected = [keys(0, "subclass"), keys(0, "function"), keys.of_model(0)]
    assert done.stdout.split() == expected, done.stderr
