import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tests.browser import Browser
from tests.studies import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data and example studies, which is not part of the project."""
    folder = Path(os.environ.get("FISHMSE_SHARED", ROOT.parent / "shared"))
    if not (folder / "reference" / "values.json").is_file():
        reason = "the reference data are absent: set FISHMSE_SHARED to the folder with reference/"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "values.json").read_text())


@pytest.fixture(scope="session")
def stocks(shared):
    return shared / "reference" / "data"


@pytest.fixture(scope="session")
def _chains():
    return {}


@pytest.fixture
def mcmc_once(monkeypatch, _chains):
    """Tests that condition the same study share its MCMC chains, which take seconds to run."""
    from mse.inference import mcmc

    sample = mcmc.sample

    def remembered(problem, n, seed):
        n = max(n, 4096)  # the sampler never gives fewer
        key = problem.data.sha256, repr(problem.options), n, seed
        if not problem.data.sha256 or key not in _chains:
            _chains[key] = sample(problem, n, seed)
        return _chains[key]

    monkeypatch.setattr(mcmc, "sample", remembered)


@pytest.fixture
def command(capsys):
    """Run `mse` with some arguments, and give its exit status, standard output and error."""
    from mse.cli import main

    def call(*arguments):
        try:
            main([str(each) for each in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not (program := shutil.which("chromium")):
        reason = "there is no browser to test pages in: install chromium"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with Browser(program, tmp_path_factory.mktemp("browser")) as browser:
        yield browser
