"""The uncertainty of the process SD reaches every error, interval, draw and projection."""

import json

import numpy as np
import pytest
from scipy import stats

import mse
from tests.studies import fit, stock
from tests.twin import production

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

TABLE = mse.simulate(stock(process_sd=0.1), {"index_sd": 0.15})
KNOWN = {"r": 0.4, "K": 1000}


def state_space(data, **options):
    return fit(data, model="state_space", **options)


def test_the_errors_are_those_of_the_posterior_summed_on_a_grid():
    ours = state_space(TABLE, q=1, **KNOWN)
    axes = np.geomspace(0.003, 0.4, 70), np.geomspace(0.02, 0.4, 50)
    values = np.column_stack([each.ravel() for each in np.meshgrid(*axes)])
    weights = np.exp(-ours.problem.objective(values))
    weights /= weights.sum()
    _, paths = ours.problem.paths(values)
    distance = paths.mode[:, -1] - np.log(ours.depletion)
    expected = np.sqrt(weights @ (distance**2 + paths.variance()[:, -1]))
    assert ours.se_log["b_bmsy"] == pytest.approx(expected, rel=0.02)
    expected = np.sqrt(weights @ np.log(values[:, 0] / ours.process_sd) ** 2)
    assert ours.se_log["process_sd"] == pytest.approx(expected, rel=0.03)


def test_the_covariance_and_the_asymptotic_draws_have_the_standard_errors():
    ours = state_space(TABLE)
    drawn = ours.asymptotic(4000)
    for name in ("msy", "b_bmsy", "process_sd"):
        distance = np.log(drawn[name] / ours.estimates[name])
        assert np.sqrt((distance**2).mean()) == pytest.approx(ours.se_log[name], rel=0.07)
    for name in ("r", "K", "process_sd"):
        assert ours.covariance.loc[name, name] == pytest.approx(ours.standard_errors[name] ** 2)
    np.testing.assert_array_equal(ours.asymptotic(10).msy, drawn.msy[:, :10])


def test_the_printed_interval_is_the_one_from_se_log(command, tmp_path):
    TABLE.drop(columns="true_biomass").to_csv(tmp_path / "data.csv", index=False)
    arguments = "fit", tmp_path / "data.csv", "--model", "state_space"
    printed = json.loads(command(*arguments, "--json")[1])
    out = command(*arguments)[1]
    row = next(line for line in out.splitlines() if line.startswith("B/Bmsy")).split()
    ends = printed["b_bmsy"] * np.exp(np.array([-1.645, 1.645]) * printed["se_log"]["b_bmsy"])
    assert "90% interval" in out
    assert [float(row[4]), float(row[6])] == pytest.approx(ends, rel=0.005)


def test_the_intervals_cover_the_truth_when_the_process_error_is_strong():
    table = mse.self_test(
        stock(process_sd=0.15), {"index_sd": 0.2}, replicates=40, model="state_space"
    )
    # Of 40 true 90% intervals, fewer than 32 cover once in 65 times.
    assert (table.loc[["msy", "b_bmsy"], "coverage"] >= 32 / 40).all()
    assert (table["no_interval"] == 0).all()


def shocks(projection, ours):
    """The log process errors of a projection without catch, by replicate and year."""
    B = projection.trajectories.biomass.values[0]
    return np.log(B[:, 1:] / (B + production.surplus(B, ours.r, ours.K, 1))[:, :-1])


def test_a_projection_from_the_best_fit_has_an_uncertain_process_sd():
    ours = state_space(TABLE)
    projection = mse.project(ours, catch=0, years=200, replicates=400)
    assert np.ptp(projection.trajectories.biomass.values[0, :, 0]) == 0
    sds = shocks(projection, ours).std(axis=1)
    np.testing.assert_allclose(sds, ours.process_sds(400, seed=1), rtol=0.2)
    assert (
        stats.ks_2samp(ours.process_sds(4000, 1), ours.asymptotic(4000).process_sd[0]).pvalue > 0.01
    )
    assert not any("share" in note for note in projection.notes)


@pytest.mark.parametrize("given_to", ["fit", "project"])
def test_a_given_process_sd_is_certain(given_to):
    given = {"fit": {}, "project": {}} | {given_to: {"process_sd": 0.1}}
    ours = state_space(TABLE, **given["fit"])
    projection = mse.project(ours, catch=0, years=200, replicates=100, **given["project"])
    np.testing.assert_allclose(shocks(projection, ours).std(axis=1), 0.1, rtol=0.2)
