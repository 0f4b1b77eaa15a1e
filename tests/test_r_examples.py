"""Every R example in the manual runs as it is written."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mse
from tests.released.numbers import age_table
from tests.studies import ROOT, YELLOWFIN, constant, run, study

BLOCKS = {
    page.name: blocks
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    if (blocks := re.findall(r"```r\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
}

# FLR and openMSE are not installed. These stand in for what the example takes from them.
STAND_INS = """
stock <- read.csv("long.csv")
real <- read.csv("data/yellowfin.csv")
setClass("Data", representation(Year = "numeric", Cat = "matrix", Ind = "matrix"))
Data <- new("Data", Year = real$year, Cat = t(real$catch), Ind = t(real$index))
"""


@pytest.fixture
def in_r(tmp_path):
    """Runs a script in a folder with the example's data, and gives what it printed."""
    if not shutil.which("Rscript"):
        reason = "R is absent: install it, with reticulate and ncdf4"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    shutil.copytree(YELLOWFIN.parent, tmp_path / "data")

    def call(*parts):
        (tmp_path / "script.R").write_text("\n".join(parts), encoding="utf-8")
        environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
        done = subprocess.run(
            ["Rscript", "script.R"], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


def test_no_r_example_is_left_untested():
    assert {name: len(blocks) for name, blocks in BLOCKS.items()} == {
        "from-r.md": 2,
        "results.md": 1,
    }


def test_the_files_that_r_writes_are_read(in_r, tmp_path):
    wide = age_table()
    long = wide.melt(["year", "age"], var_name="slot", value_name="data").assign(iter=1)
    long.assign(slot=long["slot"].str.replace("_", ".")).to_csv(tmp_path / "long.csv", index=False)
    in_r(STAND_INS, BLOCKS["from-r.md"][0])
    pd.testing.assert_frame_equal(mse.read_data(tmp_path / "catches.csv"), mse.read_data(YELLOWFIN))
    pd.testing.assert_frame_equal(mse.read_data(tmp_path / "stock.csv"), mse.read_data(wide))


def test_a_study_from_r_gives_the_metrics_that_it_does_in_python(in_r, tmp_path):
    in_r(BLOCKS["from-r.md"][1], 'write.csv(metrics, "metrics.csv")')
    model = {"data": YELLOWFIN, "priors": {"r": {"median": 0.3, "sd": 0.4}}, "process_sd": 0.1}
    slope = {"rule": {"kind": "index_slope"}, "max_change": 0.2}
    procedures = {"constant": constant(100_000), "slope": slope}
    expected = run(
        mse.Study(replicates=200, years=20, operating_model=model, procedures=procedures)
    )
    from_r = pd.read_csv(tmp_path / "metrics.csv")
    assert list(from_r["metric"]) == list(expected.metrics["metric"])
    np.testing.assert_allclose(from_r["value"], expected.metrics["value"], rtol=1e-6)


def test_r_reads_both_exports(in_r, tmp_path):
    results = run(study(procedures={"low": constant(20), "high": constant(90)}))
    mse.export(results, tmp_path / "run.nc")
    mse.export(results, tmp_path / "tables")
    sums = "cat(format(c(biomass[8, 3, 2, 1], sum(projection$biomass)), digits = 12))"
    shape, values = in_r(BLOCKS["results.md"][0], sums).splitlines()
    assert shape.split()[1:] == ["8", "20", "2", "1"]
    biomass = results.projection.biomass
    np.testing.assert_allclose(
        np.array(values.split(), float), [biomass[0, 1, 2, 7], biomass.sum()]
    )
