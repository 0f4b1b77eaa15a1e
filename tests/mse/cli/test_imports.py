"""A simple command does not wait for modules that only other work needs."""

import subprocess
import sys

from tests.studies import ROOT

IN_STAGES = """
import sys

def require_absent(*names):
    assert not (found := sys.modules.keys() & names), found

import mse.cli
require_absent("tomllib", "webbrowser")

import mse.assessment.fitting, mse.report.fit_tables
require_absent("scipy.optimize", "scipy.special", "operating_models.baranov")

import mse.running
require_absent("scipy.optimize", "scipy.stats", "matplotlib", "tornado")
"""


def test_help_a_fit_and_a_run_import_nothing_slow_that_they_do_not_use():
    ended = subprocess.run([sys.executable, "-c", IN_STAGES], cwd=ROOT, capture_output=True)
    assert ended.returncode == 0, ended.stderr.decode()
