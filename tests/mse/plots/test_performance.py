import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import mse
from mse import plots
from tests.mse.plots.studies import study_with_awkward_names, study_with_subclasses
from tests.studies import constant, run, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PERFECT = {"assessment": {"kind": "perfect"}}


@pytest.fixture(scope="module")
def results():
    return run(study_with_awkward_names())


@pytest.fixture(scope="module")
def subclassed():
    return run(study_with_subclasses())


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


@pytest.mark.parametrize(("procedure", "tac"), [("half", 25), ("capped", 0.5)])
def test_a_subclassed_rule_is_shown_by_the_tacs_that_it_set(subclassed, procedure, tac):
    ax = plots.rule_shape(subclassed, procedure=procedure).axes[0]
    (points,) = ax.lines
    assert ax.get_xlabel() == "True B / Bmsy"
    assert points.get_ydata().tolist() == [tac] * 12


def test_a_subclassed_assessment_is_shown_by_its_own_estimates(subclassed):
    median = plots.estimates(subclassed).axes[0].lines[0]
    np.testing.assert_allclose(median.get_ydata(), 1.5)


def test_a_rule_s_limits_on_change_are_dashed_lines():
    procedure = {"rule": {"kind": "index_slope"}, "max_change": [0.1, 0.25]}
    _, *limits = plots.rule_shape(run(study(procedure, replicates=1, years=1))).axes[0].lines
    assert [line.get_ydata()[0] for line in limits] == pytest.approx([0.9, 1.25])


def test_an_unknown_variable_is_refused_with_a_suggestion(results):
    with pytest.raises(mse.InputError, match=r"unknown variable 'cach'.*catch"):
        plots.trajectories(results, "cach")
