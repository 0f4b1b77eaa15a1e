"""The figure of B / K, which is not stored."""

import numpy as np
import pytest

from mse import plots
from mse.plots.charts.palette import RED
from mse.plots.charts.sample import NotDrawn, Sample
from mse.report.study_figures import replicate_blocks
from tests.studies import constant, run, stock, study

AGAINST_K = {"relative_to": "K", "limit": 0.2}


def halving(what):
    trial = {"kind": "regime_shift", "of": what, "factor": 0.5}
    return {"named": {"shift": {"trials": [trial]}}}


def last_median(results, scenario):
    lines = plots.trajectories(results, "depletion", scenario=scenario).axes[0].lines
    *_, median = (line for line in lines if len(line.get_xdata()) > 2)
    return median.get_ydata()[-1]


def test_the_report_draws_a_limit_that_is_relative_to_k():
    results = run(study(constant(30), metrics=AGAINST_K))
    blocks = replicate_blocks(Sample(results, 0, [0]), "base")
    limits = [
        (chart.y.label, layer.y, "red line is the limit" in block.caption)
        for block in blocks
        for chart in vars(block).get("charts", ())
        for layer in chart.layers
        if layer.colour == RED
    ]
    assert limits == [("B / K", [0.2], True)]


def test_depletion_is_biomass_over_the_k_of_that_year():
    fox = stock(shape="fox")
    results = run(study(constant(30), operating_model=fox, scenarios=halving("K")))
    base, shifted = np.median(results.projection["biomass"].values[:, 0, :, -1], axis=1)
    assert last_median(results, "base") == pytest.approx(base / 1000)
    assert last_median(results, "shift") == pytest.approx(shifted / 500)


def test_biomass_alone_gives_the_depletion_only_while_k_is_constant():
    results = run(study(constant(30), scenarios=halving("K"), keep=["biomass"]))
    base = np.median(results.projection["biomass"].values[0, 0, :, -1])
    assert last_median(results, "base") == pytest.approx(base / 1000)
    with pytest.raises(NotDrawn, match="did not keep b_bmsy"):
        last_median(results, "shift")
