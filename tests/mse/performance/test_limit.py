import numpy as np
import pandas as pd
import pytest

import mse
from mse import plots
from tests.studies import R_PRIOR, YELLOWFIN, constant, fit, run, stock, study


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"limit": 106000}, r'metrics.limit: is a multiple of Bmsy.*relative_to = "absolute"'),
        ({"limit": 20, "relative_to": "K"}, "metrics.limit: is a multiple of K"),
        ({"relative_to": "absolute"}, "metrics.limit: is required"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(metrics, message):
    with pytest.raises(mse.InputError, match=message):
        study(metrics=metrics)


@pytest.mark.parametrize(
    ("metric", "threshold", "message"),
    [
        ("yield_msy", 20000, "use the metric yield"),
        ("final_depletion", 106000, "not tonnes"),
        ("lowest_depletion", 5, "40% as 0.4"),
        ("aav", 15, "15% as 0.15"),
        ("largest_cut", 5, "15% as 0.15"),
        ("years_to_rebuild", 2035, "not a calendar year"),
    ],
)
def test_a_threshold_that_cannot_be_meant_is_refused(metric, threshold, message):
    with pytest.raises(mse.InputError, match=rf"objectives\[1\].*cannot be meant.*{message}"):
        study(objectives=[{"metric": metric, "at_least": threshold}])


def test_a_limit_in_tonnes_is_scored_reported_and_drawn(tmp_path):
    noisy = study(constant(100), operating_model=stock(process_sd=0.2), units="tonnes")
    results = run(noisy.replace(metrics={"limit": 350, "relative_to": "absolute"}), tmp_path)
    as_multiple = run(noisy.replace(metrics={"limit": 0.7}))  # Bmsy is 500
    pd.testing.assert_frame_equal(results.metrics, as_multiple.metrics)
    assert 0 < results.metrics.set_index("metric").value["risk3"] < 1
    assert "The limit is 350 tonnes." in (tmp_path / "report.html").read_text("utf-8")

    def has_line(variable):
        lines = plots.trajectories(results, variable).axes[0].lines
        return any(np.array_equal(line.get_ydata(), [350, 350]) for line in lines)

    assert has_line("biomass") and not has_line("b_bmsy")


def test_a_projection_takes_a_limit_in_tonnes_only_if_it_is_told_so():
    tuna = fit(YELLOWFIN, priors=R_PRIOR)
    with pytest.raises(mse.InputError, match='relative_to = "absolute"'):
        mse.project(tuna, catch=1, limit=106000)
    outlook = {"catch": 200000, "process_sd": 0.1, "replicates": 50}
    absolute = mse.project(tuna, limit=0.3 * tuna.K, relative_to="absolute", **outlook)
    relative = mse.project(tuna, limit=0.3, relative_to="K", **outlook)
    pd.testing.assert_frame_equal(absolute.risk_table, relative.risk_table)
    assert 0 < absolute.risk_table["risk3"].item() < 1
