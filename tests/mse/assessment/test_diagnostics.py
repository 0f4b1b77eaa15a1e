import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.inference.residuals import lowess, runs_test
from tests.studies import YELLOWFIN, fit, stock
from tests.twin import production

TABLE = pd.read_csv(YELLOWFIN)
CATCH, INDEX = TABLE["catch"].values, TABLE["index"].values
CLEAR = mse.simulate(stock(process_sd=0), {"index_sd": 0.1, "q": 0.01})


def test_yellowfin_has_the_contrast_that_haddon_describes():
    check = mse.check_data(YELLOWFIN)
    correlation = check.correlation["index"]
    assert correlation[0] == pytest.approx(stats.pearsonr(CATCH, INDEX).statistic)
    x, y = stats.zscore(CATCH), stats.zscore(INDEX)
    assert correlation[2] == pytest.approx(x[:-2] @ y[2:] / 22)
    assert correlation.idxmin() == 2 and check.has_contrast
    assert list(correlation.index[correlation < -check.threshold["index"]]) == [0, 1, 2, 3, 4]


def test_the_data_check_names_what_is_odd_and_never_refuses():
    check = mse.check_data(
        TABLE.assign(index=2.0, index2=np.where(TABLE.year == 1940, 100, INDEX), index3=np.nan)
    )
    text = " ".join(check.notes)
    assert "'index' is constant" in text and "5-fold into 1940" in text and "only 0 values" in text
    assert not check.has_contrast


def test_the_runs_test_is_the_exact_one():
    orders = [np.array(x) for x in set(itertools.permutations([1, 1, 1, 1, -1, -1, -1]))]
    runs = np.array([1 + np.sum(x[1:] != x[:-1]) for x in orders])
    for order, count in zip(orders, runs, strict=True):
        assert runs_test(order) == (count, pytest.approx(np.mean(runs <= count)))


def test_lowess_is_a_weighted_line_at_each_point():
    x, y = np.random.default_rng(1).random((2, 30))
    distance = np.abs(x - 0.4)
    weights = (1 - (distance / np.sort(distance)[19]) ** 3).clip(0) ** 3
    expected = np.polyval(np.polyfit(x, y, 1, w=weights**0.5), 0.4)
    assert lowess(x, y, np.array([0.4])) == pytest.approx(expected)


def test_residuals_are_log_observed_over_fitted():
    ours = fit(YELLOWFIN, timing=0.5)
    path = production.biomass(CATCH, ours.r, ours.K)
    np.testing.assert_allclose(
        ours.residuals.residual, np.log(2 * INDEX / ours.q / (path[1:] + path[:-1]))
    )
    assert ours.residual_tests.rmse["index"] == pytest.approx(ours.sigma[0])
    assert np.mean(ours.residuals.standardised**2) == pytest.approx(1)


def test_each_peel_is_a_fit_to_the_shorter_file_and_rho_is_taken_in_its_last_year():
    fits = [fit(CLEAR[: len(CLEAR) - k]) for k in range(6)]
    full = fits[0].estimates.biomass
    expected = [
        each.estimates.biomass.sel(year=2024 - k) / full.sel(year=2024 - k) - 1
        for k, each in enumerate(fits)
    ]
    result = fits[0].retrospective()
    np.testing.assert_allclose(result.K, [each.K for each in fits], rtol=1e-6)
    assert result.mohn_rho.sel(quantity="biomass") == pytest.approx(np.mean(expected[1:]), rel=1e-5)
    assert result.biomass.notnull().sum("year").values.tolist() == [25, 24, 23, 22, 21, 20]


def test_mase_compares_one_step_forecasts_with_no_change():
    peels = [fit(CLEAR[:-k]) for k in (3, 2, 1)]
    forecasts = np.log([each.q[0] * each.depletion * each.K for each in peels])
    observed = np.log(CLEAR["index"].values[-4:])
    expected = np.abs(observed[1:] - forecasts).mean() / np.abs(np.diff(observed)).mean()
    assert fit(CLEAR).hindcast(3).mase.item() == pytest.approx(expected, rel=1e-5)


def test_peels_cope_with_an_index_or_a_q_that_began_lately():
    late = fit(
        CLEAR.assign(index2=CLEAR["index"].where(CLEAR.year > 2020) ** 1.3),
        q_breaks={"index": [2023]},
    )
    assert np.isfinite(late.retrospective().mohn_rho).all()
    assert late.hindcast().n.values.tolist() == [4, 0]


@pytest.mark.parametrize("name", ["r", "K", "q[index]", "sigma[index]"])
def test_a_profile_s_interval_ends_where_a_held_fit_is_1_92_worse(name):
    ours = fit(CLEAR)
    result = ours.profile(name)
    for end in result.interval:
        held = fit(CLEAR, **{name.removesuffix("[index]"): end})
        assert held.nll - ours.nll == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)
    slope = np.gradient(result.rise, np.log(result[name]), edge_order=2)
    np.testing.assert_allclose(result[f"gradient_{name}"], slope, atol=0.01 * np.abs(slope).max())


def test_an_end_that_the_data_do_not_set_is_open():
    lower, upper = fit(YELLOWFIN).profile("r").interval
    assert np.isnan(lower) and 0.24 < upper < 2


def test_a_profile_in_two_parameters_matches_the_twin():
    r, K = [0.1, 0.25, 0.6], [9e5, 2e6, 4e6]
    result = fit(YELLOWFIN).profile("r", "K", values=[r, K])
    expected = [[production.nll(CATCH, INDEX, x, y) for y in K] for x in r]
    np.testing.assert_allclose(result.objective, expected)
    assert result.threshold == pytest.approx(-np.log(0.05)) and np.isinf(expected[0][0])


def test_no_scattered_start_beats_the_fit(stocks):
    starts = fit(stocks / "dataspm.csv", b0="free").robustness(200, scatter=2)
    assert starts.rise.min() > -1e-7 and 0.5 < starts.same.mean() < 1


def test_the_simulator_gives_a_table_that_the_fit_recovers():
    exact = mse.simulate(stock(process_sd=0), {"index_sd": 0, "q": 0.01})
    np.testing.assert_allclose(exact.true_biomass, production.biomass(exact.catch, 0.4, 1000)[:-1])
    assert list(fit(exact).parameters.values())[:3] == pytest.approx([0.4, 1000, 0.01])


def test_the_self_test_finds_no_bias_when_the_model_is_right_and_finds_it_when_wrong():
    truth = stock(process_sd=0), {"index_sd": 0.05}
    right = mse.self_test(*truth, replicates=150, sigma=0.05)
    assert (right.bias.abs() < 3 * right.bias_se).all() and (right.no_interval == 0).all()
    np.testing.assert_allclose(right.coverage, 0.9, atol=3 * (0.09 / 150) ** 0.5)
    # Catches that are all reported a fifth too low give an MSY a fifth too low.
    wrong = mse.self_test(truth[0], truth[1] | {"catch_bias": -0.2}, replicates=20)
    assert wrong.bias["msy"] == pytest.approx(-0.2, abs=3 * wrong.bias_se["msy"])
    assert wrong.coverage["msy"] == 0
