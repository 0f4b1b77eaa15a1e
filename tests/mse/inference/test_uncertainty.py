import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.inference.draws import save_draws
from mse.inference.resampling import resampled_residuals
from tests.studies import R_PRIOR, YELLOWFIN, constant, fit, run, study
from tests.twin.global_search import lowest_sum_of_squares

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def check_quantiles(draws, published, n_published):
    """Each published quantile should have its share of our draws below it, to 3.5 errors."""
    ours = draws.isel(series=0).assign(
        Binit=draws.b0 * draws.K, MSY=draws.msy, Depl=draws.depletion
    )
    for name in {*published} & {*ours}:
        for label, value in published[name].items():
            if label != "mean":
                share = float(label[:-1]) / 100
                error = (share * (1 - share) * (1 / n_published + 1 / draws.r.size)) ** 0.5
                assert float((ours[name] < value).mean()) == pytest.approx(
                    share, abs=3.5 * error
                ), (name, label)


def test_the_bootstrap_gives_haddon_s_table_for_pink_ling(reference, stocks):
    published = reference["uncertainty"]["dataspm_schaefer_bootstrap"]["quantiles"]
    ling = fit(stocks / "dataspm.csv", b0="free")
    # No sigma of his is above the fit's own, so he shuffles the residuals. That changes only sigma.
    check_quantiles(ling.bootstrap(10_000, replace=False), published, 1000)
    check_quantiles(
        ling.bootstrap(10_000), {x: published[x] for x in published if x != "sigma"}, 1000
    )


def test_mcmc_gives_haddon_s_quantiles_for_abalone(reference, stocks):
    draws = fit(stocks / "abdat.csv", shape="fox", b0="free").mcmc(16_000)
    check_quantiles(draws, reference["uncertainty"]["abdat_fox_mcmc"]["quantiles"], 2000)


def test_the_covariance_is_flsp_s_for_lobster(stocks):
    covariance = fit(stocks / "polacheck_lobster.csv").covariance.loc[["r", "K"], ["r", "K"]]
    np.testing.assert_allclose(
        covariance, [[1.874934e-3, -1.804984e3], [-1.804984e3, 1.741359e9]], rtol=5e-4
    )


def test_the_errors_of_sigma_and_q_have_their_closed_forms():
    ours = fit(YELLOWFIN, r=0.3, K=2e6)
    assert ours.se_log["sigma"] == pytest.approx([(2 * 22) ** -0.5], rel=1e-5)
    assert ours.se_log["q"] == pytest.approx([ours.sigma[0] / 22**0.5], rel=1e-5)


def test_normal_draws_have_the_hessian_s_covariance(stocks):
    abalone = fit(stocks / "abdat.csv", shape="fox", b0="free")
    draws, names = abalone.asymptotic(20_000), ["r", "K", "b0"]
    values = np.array([abalone.parameters[name] for name in names])
    expected = abalone.covariance.loc[names, names] / np.outer(values, values)
    np.testing.assert_allclose(
        np.cov([np.log(draws[name][0]) for name in names])[:2, :2],
        expected.values[:2, :2],
        rtol=0.04,
    )
    assert draws.implausible == 0


def test_implausible_normal_draws_are_counted_and_replaced():
    draws = fit(YELLOWFIN).asymptotic(2000)
    assert draws.implausible > 20 and f"{draws.implausible} of" in draws.notes[0]
    assert draws.sizes["draw"] == 2000 and (draws.biomass > 0).all() and (draws.r <= 2).all()


def test_the_jackknife_is_the_spread_of_fits_without_each_point(stocks):
    table = pd.read_csv(stocks / "polacheck_hake.csv")
    r = np.array(
        [fit(table.assign(index=table["index"].mask(table.index == i))).r for i in table.index]
    )
    result = fit(table).jackknife()
    assert float(result.standard_errors.r) == pytest.approx(np.sqrt(23 * r.var()), rel=1e-3)
    np.testing.assert_allclose(result.refits.r, r, rtol=1e-4)


def test_bootstrap_refits_reach_the_global_optimum():
    ours = fit(YELLOWFIN)
    problem = ours.problem
    logs = resampled_residuals(
        problem.observations(ours.optimum), np.random.default_rng(1), 400, True
    )
    lowest = [lowest_sum_of_squares(1.0, 1.0, problem.data.catch, each) for each in logs]
    sigma = problem.solve(observed=logs).values[:, -1]
    assert np.mean(22 * sigma**2 <= 1.001 * np.array(lowest)) >= 0.995


def test_a_posterior_that_leans_on_a_bound_says_so():
    assert "posterior of r runs up to a bound" in fit(YELLOWFIN).mcmc().notes[0]


def test_arviz_opens_the_draws_and_agrees_on_their_convergence(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    draws = fit(YELLOWFIN, priors=R_PRIOR).mcmc()
    save_draws(draws, tmp_path / "draws.zarr")
    saved = xr.open_zarr(tmp_path / "draws.zarr", group="posterior").load()
    names = ["r", "K", "sigma"]
    # The chains run in logs, and R-hat's test of their spread depends on the scale.
    assert arviz.rhat(np.log(saved[names])).to_dataarray().max() == pytest.approx(
        draws.rhat, rel=1e-4
    )
    assert arviz.ess(saved, var_names=names).to_dataarray().min() == pytest.approx(
        draws.ess, rel=0.02
    )


@pytest.mark.parametrize("method", ["asymptotic", "bootstrap", "mcmc"])
def test_an_operating_model_takes_any_draws_in_memory_or_saved(method, tmp_path):
    options = {"priors": R_PRIOR, "timing": 0.5, "q_breaks": [1945]}
    draws = getattr(fit(YELLOWFIN, **options), method)(100)
    save_draws(draws, tmp_path / "draws.zarr")
    models = [
        options | {"uncertainty": method},
        {"draws": draws},
        {"draws": tmp_path / "draws.zarr"},
    ]
    runs = [
        run(study(constant(1e5), operating_model={"data": YELLOWFIN} | x, observation={}))
        for x in models
    ]
    for other in runs[1:]:
        xr.testing.assert_identical(other.projection, runs[0].projection)


def test_draws_from_other_data_are_refused():
    other = fit(pd.read_csv(YELLOWFIN).assign(catch=lambda x: x.catch * 2)).bootstrap(20)
    with pytest.raises(mse.InputError, match="other catches"):
        run(study(operating_model={"data": YELLOWFIN, "draws": other}))
