"""What an installation needs, and what can get in its way."""

import ast
import importlib.metadata
import os
import re
import subprocess
import sys
import tomllib

import pytest

from tests.studies import ROOT

PACKAGES = "hcrs", "mse", "operating_models", "scenarios"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def normalised(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported():
    for package in PACKAGES:
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Import):
                    yield from (alias.name.split(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield node.module.split(".")[0]


def test_every_library_that_is_imported_is_declared():
    extras = PROJECT["optional-dependencies"]
    for_users = [*PROJECT["dependencies"], *extras["rdata"], *extras["netcdf"], *extras["cluster"]]
    declared = set(map(normalised, for_users))
    providers = importlib.metadata.packages_distributions()
    libraries = set(imported()) - set(PACKAGES) - sys.stdlib_module_names
    assert [x for x in libraries if not declared & set(map(normalised, providers[x]))] == []


def test_numba_is_capped_just_above_the_version_that_is_tested():
    major, minor = re.search(
        r"^numba==(\d+)\.(\d+)", (ROOT / "constraints.txt").read_text(), re.M
    ).groups()
    (requirement,) = [x for x in PROJECT["dependencies"] if normalised(x) == "numba"]
    assert requirement.endswith(f",<{major}.{int(minor) + 1}")


@pytest.mark.parametrize("file", ["scenarios.py", "hcrs.py", "operating_models/__init__.py"])
def test_a_user_s_file_that_hides_a_package_of_ours_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("")
    (tmp_path / "script.py").write_text("import mse")
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert f"{tmp_path / file.split('/')[0]} has the name of fishmse's own" in done.stderr


def test_a_user_s_plain_folder_of_that_name_is_no_obstacle(tmp_path):
    (tmp_path / "scenarios").mkdir()
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", "import mse"], cwd=tmp_path, env=environment, check=True)
