import io
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mse
from mse import plots
from mse.report.study import write_report
from tests.browser import Browser
from tests.studies import HOCKEY_STICK, R_PRIOR, YELLOWFIN, constant, run, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

FORMULA, MARKUP, MATHS = '=SUM(A1,"x")', "</script><img src=x onerror=alert(1)>", r"_$\nonsense{$"
PERFECT = {"assessment": {"kind": "perfect"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The fleet lands its TAC in the first scenario, and half as much again in the second."""
    procedures = {FORMULA: constant(40_000), MARKUP: constant(20_000), MATHS: HOCKEY_STICK}
    tested = study(
        name=MARKUP,
        units="<t> $a$",
        operating_model={
            "data": YELLOWFIN,
            "priors": R_PRIOR,
            "uncertainty": "none",
            "process_sd": 0.05,
        },
        procedures=procedures | {"own": {"rule": lambda evidence: 10_000}},
        scenarios={
            "grid": {"implementation.bias": [0, 0.5]},
            "weights": {"implementation.bias": [3, 1]},
        },
        metrics={"periods": {"early": [1, 3]}},
    )
    run(tested, out := tmp_path_factory.mktemp("report"))
    return out


@pytest.fixture(scope="module")
def results(folder):
    return mse.open_results(folder)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not (program := shutil.which("chromium")):
        reason = "there is no browser to test the report in: install chromium"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with Browser(program, tmp_path_factory.mktemp("browser")) as browser:
        yield browser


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
    results.projection, results.history = results.projection[kept], results.history[[]]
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


@pytest.mark.parametrize(
    "name",
    [
        "by_factor",
        "conditioning",
        "estimates",
        "failed_fits",
        "kobe",
        "kobe_chances",
        "rule_shape",
        "trade_off",
        "trajectories",
    ],
)
def test_each_plot_draws_on_a_given_axes_with_names_as_text(results, name):
    figure = Figure()
    assert getattr(plots, name)(results, ax=figure.add_subplot()) is figure
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    if legend := figure.axes[0].get_legend():
        assert name == "conditioning" or r"_\$\nonsense{\$" in [x.get_text() for x in legend.texts]


def test_bands_come_from_the_first_thousand_replicates():
    results = run(study(constant(50), replicates=1200))
    ax = plots.trajectories(results, "biomass").axes[0]
    last = results.projection.biomass.values[0, 0, :1000, -1]
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(np.median(last))
    band = ax.collections[-2].get_paths()[0].vertices
    np.testing.assert_allclose(
        np.unique(band[band[:, 0] == 2032, 1]), np.quantile(last, [0.05, 0.95])
    )


def test_a_factor_s_value_is_the_weighted_mean_of_its_scenarios():
    grid = {"implementation.bias": [0, 0.5], "operating_model.r": [0.4, 0.5]}
    results = run(
        study(constant(10), scenarios={"grid": grid, "weights": {"implementation.bias": [3, 1]}})
    )
    marks = [x for x in plots.by_factor(results, "yield").axes[0].lines if x.get_marker() == "o"]
    np.testing.assert_allclose([x.get_xdata() for x in marks], [[10, 15], [11.25, 11.25]])


def test_only_the_pareto_set_is_ringed():
    # Neither catch puts the stock at risk, so the larger beats the smaller.
    safe = study(
        procedures={"less": constant(5), "more": constant(10)}, operating_model=stock([0.01])
    )
    lines = plots.trade_off(run(safe)).axes[0].lines
    assert [x.get_ydata()[0] for x in lines if x.get_markerfacecolor() == "none"] == [10]


def test_each_rule_s_shape_follows_its_definition():
    worked = {
        "hockey_stick": (PERFECT, {}, 0.7, 0.45),
        "constant_harvest_rate": (PERFECT, {"rate": 0.2}, 1, 0.2),
        "constant_catch": ({}, {"tac": 50}, 1, 50),
        "constant_effort": ({}, {"effort": 0.1}, 1, 0.1),
        "index_slope": ({"max_change": [0.1, 0.2]}, {"gain": 2}, 0.1, 1.2),
        "trend": ({}, {}, -0.1, 0.85),
        "index_target": ({}, {"target": 400, "limit": 200, "catch": 80}, 300, 60),
        "index_ratio": ({}, {"clip": [0.8, 1.2], "multiplier": 0.5, "trigger": 1.4}, 1.4, 0.6),
        "index_rate": ({}, {"trigger": 1.4, "multiplier": 0.5}, 0.7, 0.25),
    }
    procedures = {kind: x | {"rule": {"kind": kind} | y} for kind, (x, y, _, _) in worked.items()}
    results = run(study(procedures=procedures, replicates=1, years=1))
    for kind, (_, _, at, expected) in worked.items():
        line = plots.rule_shape(results, procedure=kind).axes[0].lines[0]
        assert np.interp(at, *line.get_data()) == pytest.approx(expected), kind


def test_a_notebook_shows_the_decision_with_names_as_text(results):
    shown = results._repr_html_()
    assert "22,500" in shown and "<img" not in shown and "&lt;/script&gt;" in shown
