import io
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

import mse
from mse.errors import InputError
from mse.report.study import write_report
from tests.mse.plots.studies import (
    FORMULA,
    MARKUP,
    MATHS,
    study_with_awkward_names,
    study_with_subclasses,
)
from tests.studies import ROOT, constant, run, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    run(study_with_awkward_names(), out)
    return out


@pytest.fixture(scope="module")
def results(folder):
    return mse.open_results(folder)


@pytest.fixture
def page(chromium, folder):
    chromium.open(folder / "report.html")
    yield chromium
    assert not chromium.complaints() and len(chromium.requests()) == 1


def saved_table(page, section):
    return pd.read_csv(io.BytesIO(page.save(section, "csv")), index_col=0, encoding="utf-8-sig")


def test_the_page_opens_with_the_decision_and_every_figure_has_its_sentence(page):
    assert page.texts("h2")[0] == "Decision" and page.texts("h1") == [MARKUP]
    assert {*page.texts("#decision tbody th")} == {FORMULA, MARKUP, MATHS, "own"}
    captions = page.texts("figure > svg + figcaption")
    assert len(captions) == 10 and all(text.endswith(".") for text in captions)
    assert "Catch (<t> $a$)" in page.texts("#trajectories text") and not page.texts("img")


def test_the_reader_chooses_the_scenario_period_and_procedures(page):
    for position, expected in enumerate([22_500, 20_000, 30_000]):
        page.choose("#scenario", position)
        assert f"{expected:,}" in " ".join(page.texts("#performance td"))
    assert page.texts("#trajectories h3")[0].endswith("bias=0.5")
    page.choose("#period", 1)
    assert page.texts("#kobe thead th") == ["Procedure", "1956", "1957", "1958"]
    assert len(page.texts("#trajectories .panel")) == 12
    page.click("#none")
    assert not page.texts("#trajectories .panel")
    page.click("#procedures label:last-child input")
    assert page.texts("#performance tbody th") == ["own"]
    assert len(page.texts("#trajectories .panel")) == 3
    page.click("#all")
    assert len(page.texts("#performance tbody th")) == 4


def test_a_table_and_a_figure_are_saved(page):
    table = saved_table(page, "#performance")
    assert table.loc[f"'{FORMULA}", "Yield (<t> $a$)"] == pytest.approx(45_000)
    assert table.loc[MARKUP, "Yield (<t> $a$) mc_se"] == 0
    assert MARKUP in ElementTree.fromstring(page.save("#trade-offs", "svg")).itertext()
    assert page.save("#trade-offs", "png").startswith(b"\x89PNG")


@pytest.mark.parametrize("kept", [[], ["biomass", "est_biomass"]])
def test_what_a_run_did_not_keep_is_left_out_with_a_sentence(chromium, folder, tmp_path, kept):
    results = mse.open_results(folder)
    projection = results.reader["projection"]
    projection.variables = {name: projection.variables[name] for name in kept}
    results.reader["history"].variables = {}
    write_report(results, tmp_path / "report.html")
    chromium.open(tmp_path / "report.html")
    assert "did not keep catch" in chromium.texts("#trajectories")[0]
    assert len(chromium.texts("figure")) == 3 + len(kept) and not chromium.complaints()


def test_one_replicate_of_one_year_can_be_reported(chromium, tmp_path):
    run(study(constant(0), replicates=1, years=1), tmp_path)
    chromium.open(tmp_path / "report.html")
    assert "one scenario" in chromium.texts("#factors")[0] and not chromium.complaints()


def test_the_command_builds_the_same_report_again(command, folder, tmp_path):
    assert command("report", folder, "--out", tmp_path / "again.html")[0] == 0
    assert (tmp_path / "again.html").read_bytes() == (folder / "report.html").read_bytes()
    assert command("report", tmp_path)[0] == 2
    assert command("report", folder, "--out", folder / "metrics.csv")[0] == 2


def test_a_subclassed_rule_and_assessment_are_reported_as_the_user_s_own(chromium, tmp_path):
    run(study_with_subclasses(), tmp_path)
    chromium.open(tmp_path / "report.html")
    assert "with no curve are shown by some of the TACs" in chromium.texts("#rules figcaption")[0]
    labels = chromium.texts("#rules text")
    assert labels.count("True B / Bmsy") == 2 and labels.count("Estimated B / Bmsy") == 1
    assert len(chromium.texts("#estimates .panel")) == 2 and not chromium.complaints()


def test_a_stored_run_s_report_loads_no_slow_library(folder, tmp_path):
    script = (
        "import sys, mse.cli; mse.cli.main(sys.argv[1:]); "
        "sys.exit(' '.join({'matplotlib', 'numba', 'dask'} & {*sys.modules}) or 0)"
    )
    arguments = "report", folder, "--out", tmp_path / "again.html"
    assert subprocess.run([sys.executable, "-c", script, *arguments], cwd=ROOT).returncode == 0


def test_a_notebook_shows_the_decision_with_names_as_text(results):
    shown = results._repr_html_()
    assert "22,500" in shown and "<img" not in shown and "&lt;/script&gt;" in shown


@pytest.mark.parametrize("chunk", ["scores/events/0.0.0.0", "projection/catch/0.0.0.0"])
def test_a_flipped_bit_in_a_chunk_stops_the_report(folder, tmp_path, chunk):
    shutil.copytree(folder, tmp_path / "run")
    path = tmp_path / "run" / "results.zarr" / chunk
    content = bytearray(path.read_bytes())
    content[-1] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="does not match its checksum"):
        write_report(mse.open_results(tmp_path / "run"), tmp_path / "report.html")
