import numpy as np
import pytest
from matplotlib.colors import to_hex

import mse
from mse import plots
from mse.plots.charts.kobe import _axis_end
from tests.studies import YELLOWFIN, constant, fit, run, study

GREEN, YELLOW, ORANGE, RED = "#d5ecd4", "#fbf3cb", "#fce4c4", "#f6d2cf"


def colours_at(ax, point):
    return [
        to_hex(area.get_facecolor()[0])
        for area in ax.collections
        if area.get_paths()[0].contains_point(point)
    ]


@pytest.mark.parametrize(
    "plot",
    [lambda: plots.phase(fit(YELLOWFIN)), lambda: plots.kobe(run(study(constant(50))))],
    ids=["fit", "run"],
)
def test_each_kobe_quadrant_has_its_usual_colour(plot):
    ax = plot().axes[0]
    assert colours_at(ax, (1.5, 0.5)) == [GREEN]
    assert colours_at(ax, (0.5, 0.5)) == [YELLOW]
    assert colours_at(ax, (1.5, 1.5)) == [ORANGE]
    assert colours_at(ax, (0.5, 1.5)) == [RED]


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
def test_a_kobe_matrix_refuses_an_unknown_event():
    with pytest.raises(mse.InputError, match=r"unknown event 'gren'.*green"):
        plots.kobe_matrix(mse.project(fit(YELLOWFIN), catch=0), "gren")


@pytest.mark.parametrize("size", [1, 2, 20, 21, 22, 400])
def test_an_axis_holds_95_percent_of_each_procedure_s_values(size):
    rng = np.random.default_rng(size)
    for scale in np.linspace(0.3, 2.5, 40):
        values = rng.exponential(scale, (3, size, 1))
        highest = np.quantile(values, 0.95, axis=(1, 2)).max()
        assert _axis_end(values, 6) == np.clip(np.ceil(2 * highest) / 2, 2, 6)
