"""A user's code has one key until it is changed, wherever the change is."""

import pytest

import mse
from mse.runner import jobs
from mse.runner.cache_keys import CacheKeys
from mse.study.plan import make_plan
from tests.studies import YELLOWFIN, constant, fit, run, study

HEADER = "import collections, functools, logging, typing, numpy as np, pandas as pd, pydantic\n"
# The code, which the module `beside.py` holds too, and an expression that gives its VALUE.
CASES = {
    "beside": ("import beside\nX = 1", "beside.Y"),
    "package": ("import folder.inside", "folder.inside.Y"),
    "late import": ("import beside as _\ndef f():\n import beside\n return beside.Y", "f()"),
    "cache": ("@functools.cache\ndef f(): return VALUE", "f()"),
    "repeated labels": ("T = pd.DataFrame({'a': [VALUE, 1]}, [0, 0])", "T.a.iloc[0]"),
    "default": ("class C(pydantic.BaseModel):\n a: float = VALUE", "C().a"),
    "method": ("class C(dict):\n def f(self): return VALUE\nc = C()", "c.f()"),
    "attribute": ("def f(): return f.a\nf.a = VALUE", "f()"),
    "deque": ("T = collections.deque([VALUE])", "T[0]"),
    "logger": ("L = logging.getLogger('mine')", "(L.debug('x') or VALUE)"),
    "global random numbers": ("from numpy.random import normal", "(normal() * 0 + VALUE)"),
    "property": ("class C:\n @functools.cached_property\n def a(_): return VALUE\nc = C()", "c.a"),
    "distribution": ("import scipy.stats\nD = scipy.stats.norm(VALUE)", "D.median()"),
    "numba": ("import numba\n@numba.vectorize\ndef f(x): return VALUE + 0 * x", "f(1.0)"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_change_to_own_code_changes_its_key_and_running_it_does_not(tmp_path, case):
    (code, expression), keys = CASES[case], []
    (tmp_path / "folder").mkdir()
    for value in ("5.0", "60.0"):
        for path in (tmp_path / "beside.py", tmp_path / "folder" / "inside.py"):
            path.write_text(f"Y = {value}")
        text = f"{HEADER}{code}\ndef rule(seen): return {expression}\n"
        (tmp_path / "rules.py").write_text(text.replace("VALUE", value))
        own = study({"rule": f"{tmp_path / 'rules.py'}:rule"}, replicates=1, years=1)
        keys.append(CacheKeys(make_plan(own))(0, "only"))
        assert run(own).projection.tac.item() == float(value)
        assert CacheKeys(make_plan(own))(0, "only") == keys[-1]
    assert keys[0] != keys[1]


def test_overwriting_starts_afresh_and_then_carries_on(tmp_path, monkeypatch):
    blocks, project = [], jobs.Simulation.project

    def every_other(self, procedure):
        blocks.append(self._world.replicates.start)
        if len(blocks) in (2, 4):
            raise OSError("cut off")
        project(self, procedure)

    monkeypatch.setattr(jobs.Simulation, "project", every_other)
    halves = study(constant(1), replicates=500)
    for overwrite in (False, True):
        with pytest.raises(OSError, match="cut off"):
            run(halves, tmp_path, overwrite=overwrite, workers=1)
    run(halves, tmp_path, overwrite=True, report=False)
    assert blocks == [0, 250, 0, 250, 250]


def test_a_change_to_any_of_the_given_draws_is_detected(tmp_path):
    draws = fit(YELLOWFIN, model="state_space").asymptotic(20)

    def into_folder(given):
        model = {"data": YELLOWFIN, "draws": given}
        run(
            study(constant(1), operating_model=model, observation={}),
            tmp_path / "out",
            report=False,
        )

    for name, each in {"a": draws, "b": draws.assign(process_sd=draws.process_sd * 5)}.items():
        each.to_zarr(tmp_path / "draws", group="posterior", mode="w", zarr_format=2)
        if name == "a":
            into_folder(tmp_path / "draws")
    with pytest.raises(mse.InputError, match="or data have changed"):
        into_folder(tmp_path / "draws")
