import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.assessment.state_space.errors import standard_errors
from mse.inference.mixture import Mixture
from tests.studies import HOCKEY_STICK, YELLOWFIN, constant, fit, run, simulate, stock, study
from tests.twin import production
from tests.twin.state_space import quadrature

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PROCEDURE = HOCKEY_STICK | {"assessment": {"kind": "state_space"}}
FLAT = dict.fromkeys(["r", "K", "sigma"], "none")
TABLE = mse.simulate(stock(process_sd=0.1), {"index_sd": 0.15, "q": 0.01})


def state_space(data, **options):
    return fit(data, model="state_space", **options)


@pytest.mark.parametrize(
    ("p", "process_sd", "sigma", "error", "sd_error"),
    # The error of a Laplace approximation grows with the noise and the curvature.
    [(1, 0.05, 0.2, 0.02, 0.05), (0, 0.1, 0.1, 0.02, 0.05), (2, 0.2, 0.3, 0.1, 0.1)],
)
@pytest.mark.parametrize("replicate", range(3))
def test_the_likelihood_and_the_states_agree_with_quadrature(
    p, process_sd, sigma, error, sd_error, replicate
):
    truth = {"r": 0.6, "K": 1000, "b0": 0.9, "process_sd": process_sd}
    table = mse.simulate(
        stock(shape=p, **truth), {"index_sd": {"index1": sigma, "index2": 0.4}}, replicate=replicate
    )
    table = table.assign(
        index1=table.index1.mask(table.year % 4 == 1),
        index2=3 * table.index2.mask(table.year < 2010),
    )
    ours = state_space(
        table,
        shape=p,
        q={"index1": 1, "index2": 3},
        sigma={"index1": sigma, "index2": 0.4},
        **truth,
    )
    nll, mean, sd = quadrature(
        table.catch, table[["index1", "index2"]].values, q=[1, 3], sigma=[sigma, 0.4], p=p, **truth
    )
    assert ours.nll == pytest.approx(nll, abs=error)
    # The mode stands in for the mean, so they differ by a small share of an SD.
    assert (np.abs(np.log(ours.estimates.biomass) - mean) <= 0.2 * sd + 1e-9).all()
    np.testing.assert_allclose(
        ours.standard_errors.biomass / ours.estimates.biomass, sd, rtol=sd_error, atol=1e-6
    )


@pytest.mark.parametrize("options", [{}, {"shape": "fox", "q_breaks": [1945]}, {"use_cv": True}])
def test_it_tends_to_the_observation_error_fit_as_the_process_sd_goes_to_zero(options):
    table = pd.read_csv(YELLOWFIN).assign(cv=np.linspace(0.1, 0.3, 22))
    plain = fit(table, **options)
    fits = [state_space(table, process_sd=sd, priors=FLAT, **options) for sd in (1e-2, 1e-3, 0)]
    gaps = [abs(each.nll - plain.nll) for each in fits]
    assert gaps[2] < 1e-6 and gaps[1] < gaps[0] / 50
    assert [fits[2].r, fits[2].K, *fits[2].q] == pytest.approx(
        [plain.r, plain.K, *plain.q], rel=2e-3
    )


def test_the_fit_is_the_mode_of_quadrature_with_the_printed_priors():
    ours = state_space(TABLE)
    priors = {name.removesuffix("[index]"): prior for name, prior in ours.priors.items()}
    assert priors["K"]["median"] == pytest.approx(10 * TABLE.catch.max()) and len(priors) == 5

    def objective(**x):
        nll = quadrature(TABLE.catch, TABLE["index"].values, points=400, **x)[0]
        return nll + production.penalty(priors, ratio=x["sigma"] / x["process_sd"], **x)

    best = {name.removesuffix("[index]"): value for name, value in ours.parameters.items()}
    for name in best:
        below, at, above = (
            objective(**best | {name: best[name] * factor}) for factor in (0.98, 1, 1 / 0.98)
        )
        assert abs(above - below) / 2 / np.sqrt(above + below - 2 * at) < 0.05, (
            name
        )  # in standard errors


@pytest.mark.parametrize("name", ["polacheck_albacore", "polacheck_hake", "polacheck_lobster"])
@pytest.mark.parametrize("b0", ["1", "free"])
def test_msy_and_status_are_inside_spict_s_intervals(command, reference, stocks, name, b0):
    status, out, _ = command(
        "fit", stocks / f"{name}.csv", "--model", "state_space", "--b0", b0, "--json"
    )
    ours, theirs = json.loads(out), reference["spict"][name]
    assert status == 0 and ours["status"] == "converged" and "process_sd" in ours["priors"]
    assert theirs["MSYs"]["lo95"] < ours["msy"] < theirs["MSYs"]["hi95"]
    assert theirs["B_Bmsy"]["lo95"] < ours["b_bmsy"] < theirs["B_Bmsy"]["hi95"]


def test_a_rival_optimum_is_named(stocks):
    assert "second optimum" in state_space(stocks / "polacheck_hake.csv").notes[0]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_fit_does_not_depend_on_units(scale):
    ours = state_space(TABLE)
    scaled = state_space(TABLE.assign(catch=TABLE.catch * scale, index=TABLE["index"] / scale))
    assert [scaled.r, scaled.K / scale, scaled.process_sd] == pytest.approx(
        [ours.r, ours.K, ours.process_sd], rel=1e-4
    )


def test_at_the_true_parameters_residuals_are_white_and_intervals_cover_the_deviates():
    # The simulated index has a mean of B, and q is that of its median.
    known = {"r": 0.4, "K": 1000, "q": np.exp(-(0.1**2) / 2), "sigma": 0.1, "process_sd": 0.1}
    residuals, misses = [], []
    for i in range(60):
        table = mse.simulate(stock(process_sd=0.1), {"index_sd": 0.1}, replicate=i)
        ours, B = state_space(table, **known), table.true_biomass.values
        true = np.log(B[1:] / (B + production.surplus(B, 0.4, 1000, 1) - table.catch.values)[:-1])
        residuals.append(ours.residuals.standardised.values)
        misses.append((ours.estimates.deviate[:24] - true) / ours.standard_errors.deviate[:24])
    for each in map(np.array, (residuals, misses)):
        assert stats.kstest(each[:, ::3].ravel(), "norm").pvalue > 0.01
    assert (
        abs(np.mean(np.array(residuals)[:, 1:] * np.array(residuals)[:, :-1]))
        < 3 / (60 * 24) ** 0.5
    )


def test_profiles_peels_and_draws_work_through_the_same_code():
    ours = state_space(TABLE)
    free = {name: x for name, x in ours.priors.items() if name != "K" and "ratio" not in name}
    for end in ours.profile("K").interval:
        held = state_space(TABLE, K=end, priors=free)
        prior = production.penalty({"K": ours.priors["K"]}, K=end)
        assert held._objective + prior - ours._objective == pytest.approx(1.9207, abs=2e-3)
    assert ours.retrospective(2).K[2] == pytest.approx(state_space(TABLE[:-2]).K, rel=1e-4)
    assert np.isfinite(ours.hindcast().mase)
    with pytest.raises(mse.InputError, match="Use mcmc or asymptotic"):
        ours.bootstrap()


@pytest.mark.slow
def test_each_conditioned_replicate_has_its_own_parameters_past_and_process_sd():
    model = {"data": TABLE, "model": "state_space"}
    results = run(study(constant(40), replicates=3000, operating_model=model, observation={}))
    truth, past, future = (
        x.squeeze() for x in (results.parameters, results.history, results.projection)
    )
    assert (past.catch == TABLE.catch.values).all() and len(np.unique(truth.process_sd)) > 2500
    r, K, sd = (truth[name].values[:, None] for name in ("r", "K", "process_sd"))
    B, catch = np.hstack([past.biomass, future.biomass]), np.hstack([past.catch, future.catch])
    shocks = (
        np.log(B[:, 1:] / (B + production.surplus(B, r, K, 1) - catch)[:, :-1]) + sd**2 / 2
    ) / sd
    assert (
        shocks[:, 25:].std() == pytest.approx(1, abs=0.02)
        and shocks[:, :25].std(axis=0).min() > 0.4
    )
    # Each path follows the index as closely as its own observation error says it should.
    misfit = np.log(TABLE["index"].values / past.biomass.values).std(axis=1, ddof=1)
    simulated = np.log(future["index"].values / future.biomass.values).std(axis=1, ddof=1)
    assert np.mean(misfit**2) == pytest.approx(np.mean(simulated**2), rel=0.15)
    fewer = run(study(constant(40), replicates=9, operating_model=model, observation={})).history
    np.testing.assert_array_equal(fewer.biomass[0], past.biomass[:9])


@pytest.mark.parametrize("kind", ["production", "state_space"])
def test_the_loop_s_estimate_and_its_uncertainty_are_the_single_fit_s(kind):
    seen = []

    def rule(evidence):
        seen.append((evidence.estimate, evidence.estimate.log_covariance))
        return mse.HockeyStick()(evidence)

    noise = {"operating_model": stock(process_sd=0.03), "observation": {"index_sd": 0.1}}
    past, future = simulate({"rule": rule, "assessment": {"kind": kind}}, **noise)
    estimate, covariance = seen[-1]
    for i in range(5):
        values = {
            name: np.r_[past[name][i].squeeze(), future[name][i, :-1].squeeze()]
            for name in ("catch", "index")
        }
        single = fit(pd.DataFrame(values | {"year": range(32)}), model=kind)
        ours = [estimate.biomass[i], estimate.bmsy[i], estimate.hmsy[i]]
        expected = np.array([single.depletion * single.K, single.bmsy, single.hmsy])
        se = single.standard_errors
        if kind == "state_space":  # a refit's errors are those at the best process SD alone
            at_best = Mixture.of_one(np.log(single.optimum), single._covariance_root)
            se = standard_errors(single.problem, at_best, single.estimates)
        errors = np.array([se.biomass[-1], se.bmsy, se.hmsy]) / expected
        assert (np.abs(np.log(ours / expected)) < 0.02 * errors).all()
        # In the loop the production model's Hessian is the expected one, and not the observed.
        np.testing.assert_allclose(
            np.diag(covariance[i]) ** 0.5, errors, rtol=0.25 if kind == "production" else 0.02
        )


def test_uncertainty_is_worked_out_only_when_a_rule_asks(monkeypatch):
    monkeypatch.setattr("mse.assessment.intermediate_year.log_covariance", None)
    simulate(PROCEDURE)
    with pytest.raises(mse.ProcedureError):
        simulate(PROCEDURE | {"rule": mse.HockeyStick(fractile=0.35)})


@pytest.mark.parametrize(
    "model", [stock(process_sd=0.15), stock([0.5] * 12, process_sd=0.1), stock([0.02] * 6)]
)
def test_under_half_a_percent_of_fits_fail_and_the_fractile_is_cautious(model):
    procedures = {
        "fractile": {"preset": "ices_fractile", "assessment": {"kind": "state_space"}, "lag": 2}
    }
    procedures["median"] = procedures["fractile"] | {"rule": {"fractile": None}}
    future = run(
        study(replicates=150, years=12, operating_model=model, procedures=procedures)
    ).projection.squeeze()
    assert (future.fit_status == 2).mean() < 0.005
    assert (future.tac[0, :, 0] <= future.tac[1, :, 0]).all() and future.tac[
        0, :, 0
    ].mean() < future.tac[1, :, 0].mean()


def test_a_replicate_s_refits_are_the_same_in_any_block():
    few, many = (simulate(PROCEDURE, replicates=n)[1].tac for n in (1, 37))
    np.testing.assert_array_equal(few, many[:1])


@pytest.mark.slow
def test_the_report_and_the_projection_work_for_it(command, tmp_path, monkeypatch):
    monkeypatch.setattr("mse.report.assessment._SELF_TESTS", 10)
    status, out, _ = command(
        "fit", YELLOWFIN, "--model", "state_space", "--prior", "ratio=none", "--out", tmp_path
    )
    assert status == 0 and "Priors" in out and "ratio" not in out
    assert "smoothed process deviates" in (tmp_path / "report.html").read_text(encoding="utf-8")
    projected = mse.project(state_space(YELLOWFIN), catch=0).trajectories.biomass
    assert projected.sizes["replicate"] == 1000 and np.ptp(projected[0, :, -1].values) > 0
