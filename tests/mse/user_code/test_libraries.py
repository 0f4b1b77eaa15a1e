"""What is installed is told from the user's own code, wherever Python keeps it."""

import importlib
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from mse.user_code.fingerprint import resolved
from mse.user_code.libraries import is_library
from tests.studies import ROOT

SUBCLASSES = """
import mse
class Rule(mse.ConstantCatch): pass
class Model(mse.BiomassModel): pass
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    def from_folder(folder):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "some_rules.py").write_text(SUBCLASSES)
        monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("some_rules")

    yield from_folder
    sys.modules.pop("some_rules", None)


@pytest.mark.parametrize("folder", ["lib/python", "lib/python3.11", "Lib", "my-site-packages"])
def test_a_user_s_folder_with_a_library_s_name_is_their_own(imported, folder):
    assert not is_library(imported(folder))


def test_a_subclass_from_an_installed_package_is_recorded_as_code(imported):
    module = imported("site-packages")
    model = module.Model(r=0.4, K=1000, history={"first_year": 2000, "catch": [1]})
    assert is_library(module)
    assert resolved(module.Rule(tac=1))["code"].startswith("<Rule ")
    assert resolved(model)["code"].startswith("<Model ")


UNDER_LIB64 = """
import decimal, json, math, os, random, numpy
from mse.user_code.fingerprint import digest
from mse.user_code.libraries import is_library
assert "lib64" in json.__file__
assert all(map(is_library, [decimal, json, math, os, random, numpy, json.dumps, decimal.Decimal]))
digest(lambda: os.environ)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the layout is that of some Linux systems")
def test_the_standard_library_may_be_under_lib64(tmp_path):
    library = Path(sysconfig.get_path("stdlib"))
    (tmp_path / "lib64").mkdir()
    (tmp_path / "lib64" / library.name).symlink_to(library)
    environment = os.environ | {
        "PYTHONHOME": str(tmp_path),
        "PYTHONPLATLIBDIR": "lib64",
        "PYTHONPATH": os.pathsep.join([str(ROOT), sysconfig.get_path("purelib")]),
    }
    command = [sys.executable, "-c", UNDER_LIB64]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
