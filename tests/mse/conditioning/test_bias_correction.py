import numpy as np
import pandas as pd
import pytest

from mse.study.scenarios import one_scenario
from tests.operating_models.test_age import aged
from tests.studies import constant

_rng = np.random.default_rng(3)
SSB = _rng.uniform(200, 900, 40)
RECRUITS = 800 * SSB / (100 + SSB) * np.exp(_rng.normal(0, 0.6, 40))
PAIRS = pd.DataFrame({"year": range(1960, 2000), "ssb": SSB, "rec": RECRUITS})


def conditioned(model, replicates=1):
    tables = {"operating_model": model, "procedures": {"closed": constant(0)}}
    return one_scenario(**tables, replicates=replicates)[0].dynamics


def stock(replicates=1, **curve):
    return conditioned(aged(curve={"data": PAIRS} | curve), replicates)


def mean_over_geometric_mean(ratios):
    return ratios.mean() / np.exp(np.log(ratios).mean())


def test_a_fitted_curve_is_raised_to_the_mean_of_the_recruits():
    curve = stock(curve="geomean", bias_correct=True).recruitment
    assert curve(np.array([[500.0]])).item() == pytest.approx(RECRUITS.mean(), rel=1e-6)


@pytest.mark.parametrize("uncertainty", ["bootstrap", "pairs", "asymptotic"])
@pytest.mark.parametrize("deviates", ["lognormal", "resampled"])
def test_one_factor_serves_all_the_draws(uncertainty, deviates):
    options = {"curve": "geomean", "uncertainty": uncertainty, "deviates": deviates}
    plain, raised = (stock(50, bias_correct=x, **options).parameters() for x in (False, True))
    assert np.log(raised["msy"]).std() > 0.05
    np.testing.assert_allclose(
        raised["msy"] / plain["msy"], mean_over_geometric_mean(RECRUITS), 1e-5
    )


def test_the_error_of_plaice_s_msy_is_that_of_its_mean_log_recruitment(stocks):
    curve = {"curve": "geomean", "uncertainty": "bootstrap", "bias_correct": True}
    model = {"kind": "age", "data": stocks / "ple4.csv", "fbar_ages": [2, 6], "recruitment": curve}
    recruits = pd.read_csv(stocks / "ple4.csv").query("age == 1")["stock_n"].to_numpy()[1:]
    expected = np.log(recruits).std() / len(recruits) ** 0.5
    sd = np.log(conditioned(model, 300).parameters()["msy"]).std()
    assert sd == pytest.approx(expected, rel=3 / (2 * 300) ** 0.5)


@pytest.mark.parametrize("a", [800, 1600])
@pytest.mark.parametrize("deviates", ["lognormal", "resampled"])
def test_a_stated_curve_keeps_its_height_and_is_taken_as_a_median(a, deviates):
    curve = stock(a=a, b=100, bias_correct=True, deviates=deviates).recruitment
    factor = mean_over_geometric_mean(RECRUITS / (SSB / (100 + SSB)))
    assert curve(np.array([[100.0]])).item() == pytest.approx(factor * a / 2)
    if deviates == "resampled":
        simulated = curve(np.array([[100.0]])) * curve.multipliers
        assert np.exp(np.log(simulated).mean()) == pytest.approx(a / 2)


@pytest.mark.parametrize(
    "height", [{"a": 400}, {"priors": {"a": {"median": 400, "sd": 0.001}}}], ids=["value", "prior"]
)
def test_a_stated_height_is_kept_when_the_rest_of_the_curve_is_fitted(height):
    plain = stock(**height).recruitment
    raised = stock(bias_correct=True, **height).recruitment
    ratios = RECRUITS / plain(SSB[None])[0]
    assert ratios.mean() > 1.5 * mean_over_geometric_mean(ratios)  # the data would raise it more
    np.testing.assert_allclose(
        raised(SSB[None]) / plain(SSB[None]), mean_over_geometric_mean(ratios)
    )


def test_a_distribution_of_heights_keeps_its_spread():
    options = {"curve": "geomean", "a": {"median": 700, "sd": 0.3}}
    plain, raised = (stock(20, bias_correct=x, **options).parameters() for x in (False, True))
    np.testing.assert_allclose(
        raised["msy"] / plain["msy"], mean_over_geometric_mean(RECRUITS), 1e-6
    )
