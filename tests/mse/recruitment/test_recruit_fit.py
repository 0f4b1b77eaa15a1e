import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

import mse
from mse import recruitment
from operating_models.recruitment import CURVES
from tests.studies import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PLAICE = ROOT / "experiments" / "data" / "plaice_recruitment.csv"
_rng = np.random.default_rng(3)
SSB, X = _rng.uniform(5, 300, 40), _rng.normal(0, 1, 40)
REC = 12 * SSB * np.exp(-0.008 * SSB) * (1 + 0.15 * X) * _rng.lognormal(0, 0.25, 40)
TABLE = pd.DataFrame({"year": 1970 + np.arange(40), "ssb": SSB, "rec": REC, "heat": X})


@pytest.mark.parametrize("stock", ["nsher", "plaice_recruitment"])
@pytest.mark.parametrize(("by_ssb", "by_rec"), [(1, 1), (1e-6, 1e6), (1e6, 1e-6)])
def test_every_reference_optimum_is_reached_on_raw_and_rescaled_data(
    reference, stocks, stock, by_ssb, by_rec
):
    table = pd.read_csv(PLAICE if "plaice" in stock else stocks / "nsher.csv")
    scaled = table.assign(ssb=table.ssb * by_ssb, rec=table.rec * by_rec)
    for name, case in reference["stock_recruit"][stock].items():
        best = case["optimum"]
        ours = recruitment.fit(scaled, name.removesuffix("AR1"), ar1="AR1" in name)
        assert ours.sigma == pytest.approx(
            best.get("sigma") or best["sigma_innovation"], abs=1e-7
        ), name
        assert ours.aic == pytest.approx(best["AIC_normal_counting_sigma"], abs=1e-6)
        if not best.get("well_determined", True):
            assert ours.status == "at_bound" and "no finite optimum" in ours.notes[0]
            continue
        assert ours.status == "converged"
        if by_ssb == 1:
            assert ours.params == pytest.approx(best["params"], rel=1e-5)
            if "vcov" in best:
                np.testing.assert_allclose(
                    ours.covariance.values[:-1, :-1], best["vcov"], rtol=1e-3
                )


def test_steepness_is_the_reference_s_and_fits_in_that_form_too(reference, stocks):
    for name, case in reference["stock_recruit"]["nsher"].items():
        if expected := case["optimum"].get("spr0_0.045"):
            assert recruitment.to_steepness(
                name, 0.045, **case["optimum"]["params"]
            ) == pytest.approx(expected)
            ours = recruitment.fit(stocks / "nsher.csv", name, spr0=0.045, steepness_form=True)
            assert ours.params == pytest.approx(case["optimum"]["params"], rel=1e-5)


@given(
    st.sampled_from(sorted({*CURVES} - {"geomean"})),
    st.floats(0.25, 0.95),
    st.floats(1e-3, 1e9),
    st.floats(1e-3, 50),
    st.floats(1.1, 3),
)
def test_steepness_converts_there_and_back(curve, steepness, virgin_ssb, spr0, c):
    given = {"steepness": steepness, "virgin_ssb": virgin_ssb}
    extra = (
        {"c": -c / 4 if curve == "deriso_schnute" else c}
        if CURVES[curve].__code__.co_argcount == 4
        else {}
    )
    params = recruitment.from_steepness(curve, spr0, **given, **extra)
    assume(np.isfinite(params["a"]))
    assert recruitment.to_steepness(curve, spr0, **params) == pytest.approx(given, rel=1e-9)


@pytest.mark.parametrize(
    ("curve", "steepness"), [("bevholt", 1.2), ("bevholt", 0.15), ("ricker", 0.2), ("segreg", 1.01)]
)
def test_an_impossible_steepness_is_refused(curve, steepness):
    with pytest.raises(mse.InputError, match="impossible"):
        recruitment.from_steepness(curve, 1, steepness=steepness, virgin_ssb=100)


def plain_curve(name, S, a, b=1, c=1, d=1):
    return {
        "bevholt": lambda: a * S**d / (b**d + S**d),
        "ricker": lambda: a * S**d * np.exp(-b * S),
        "segreg": lambda: a * np.minimum(S, b) ** d,
        "shepherd": lambda: a * S**d / (1 + (S / b) ** c),
        "deriso_schnute": lambda: a * S**d * (1 - b * c * S) ** (1 / c),
        "pella_tomlinson": lambda: a * S**d * (1 - (S / b) ** c),
    }[name]()


def plain_nll(table, name, on, errors, sigma, rho=0.0, g=0.0, **params):
    """From the dense multivariate normal."""
    m = 1 + g * table.heat.values
    S = table.ssb.values
    fitted = (
        plain_curve(name, S, **params) * m
        if on != "capacity"
        else plain_curve(name, m * S, **params) / m
    )
    residuals = np.log(table.rec / fitted) if errors == "lognormal" else table.rec - fitted
    covariance = (
        sigma**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(*[table.year.values] * 2))
    )
    return -stats.multivariate_normal.logpdf(residuals, cov=covariance)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["bevholt", "ricker", "segreg", "shepherd", "deriso_schnute", "pella_tomlinson"]
)
def test_curves_and_modifiers_combine_freely_and_reach_a_minimum_of_the_exact_likelihood(name):
    gappy = TABLE.drop(index=[7, 20, 21])
    cases = itertools.product(
        [False, True], [None, "survival", "capacity"], [False, True], ["lognormal", "normal"]
    )
    for depensation, on, ar1, errors in list(cases)[len(name) % 5 :: 5]:
        covariate = {"covariate": "heat", "covariate_on": on} if on else {}
        ours = recruitment.fit(
            gappy, name, depensation=depensation, ar1=ar1, errors=errors, **covariate
        )
        best = ours.params | {"sigma": ours.sigma}
        assert ours.status != "failed" and plain_nll(
            gappy, name, on, errors, **best
        ) == pytest.approx(ours.nll)
        for key, factor in itertools.product(
            best if ours.status == "converged" else (), (0.999, 1.001)
        ):
            assert (
                plain_nll(gappy, name, on, errors, **best | {key: best[key] * factor})
                > ours.nll - 1e-9
            )


@pytest.mark.parametrize("seed", range(6))
def test_the_breakpoint_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    S = rng.lognormal(5, 0.7, 25)
    R = 3 * np.minimum(S, 150) * rng.lognormal(0, 0.6, 25)
    candidates = np.r_[S, np.geomspace(S.min(), S.max(), 20_000)]
    lowest = np.log(R / np.minimum(S, candidates[:, None])).std(axis=1).min()
    ours = recruitment.fit(pd.DataFrame({"year": range(25), "ssb": S, "rec": R}), "segreg")
    assert lowest - 1e-6 < ours.sigma < lowest + 1e-12


@pytest.mark.parametrize("scale", [1, 1e7])
def test_a_user_s_curve_needs_no_starting_values(scale):
    def mine(ssb, slope, crowding):
        return slope * ssb * np.exp(-crowding * ssb)

    table = TABLE.assign(ssb=SSB * scale)
    ours = recruitment.fit(table, mine, ar1=True)
    built_in = recruitment.fit(table, "ricker", ar1=True)
    assert list(ours.params.values()) == pytest.approx(list(built_in.params.values()), rel=1e-5)


def test_fixed_bounded_and_prior_parameters_match_their_closed_forms():
    y = np.log(REC / SSB)
    for options in ({"fixed": {"b": 0.005}}, {"bounds": {"b": [0.001, 0.005]}}):
        assert recruitment.fit(TABLE, "ricker", **options).params["a"] == pytest.approx(
            np.exp(np.mean(y + 0.005 * SSB))
        )
    ours = recruitment.fit(
        TABLE, "geomean", fixed={"sigma": 2}, priors={"a": {"median": 100, "sd": 0.5}}
    )
    assert np.log(ours.params["a"]) == pytest.approx(
        (10 * np.log(REC).mean() + 4 * np.log(100)) / 14
    )
    held = recruitment.fit(TABLE, "bevholt", spr0=0.5, fixed={"steepness": 0.7})
    assert recruitment.to_steepness("bevholt", 0.5, **held.params)["steepness"] == pytest.approx(
        0.7
    )


def test_ricker_s_errors_are_those_of_its_linear_regression():
    ours, design = recruitment.fit(TABLE, "ricker"), np.column_stack([np.ones(40), -SSB])
    y, inverse = np.log(REC / SSB), np.linalg.inv(design.T @ design)
    at = np.array([1, -100.0])
    predicted = ours.predict(100).iloc[0]
    assert predicted.recruits == pytest.approx(100 * np.exp(at @ inverse @ design.T @ y))
    assert predicted.se / predicted.recruits == pytest.approx(
        ours.sigma * np.sqrt(at @ inverse @ at), rel=1e-5
    )
    assert ours.r_squared == pytest.approx(1 - ours.sigma**2 / np.log(REC).var())

    slopes = [np.polyfit(np.delete(SSB, i), np.delete(y, i), 1)[0] for i in range(40)]
    assert float(ours.jackknife().standard_errors.b) == pytest.approx(
        np.sqrt(39 * np.var(slopes)), rel=1e-5
    )
    se = ours.sigma * inverse[1, 1] ** 0.5
    reach = se * np.sqrt(40 * np.expm1(stats.chi2.ppf(0.95, 1) / 40))
    assert ours.profile("b").interval == pytest.approx(
        ours.params["b"] + np.array([-reach, reach]), rel=1e-4
    )

    sandwich = inverse @ design.T @ np.diag(ours.residuals.residual**2) @ design @ inverse
    expected = {
        "bootstrap": se,
        "asymptotic": se,
        "mcmc": se * (40 / 36) ** 0.5,
        "pairs_bootstrap": sandwich[1, 1] ** 0.5,
    }
    for method, spread in expected.items():
        assert float(getattr(ours, method)(3000).b.std()) == pytest.approx(spread, rel=0.06), method


def test_the_residual_bootstrap_keeps_the_autocorrelation():
    ours = recruitment.fit(PLAICE, "ricker", ar1=True)
    # An estimate of rho runs low by about (1 + 4 rho) / n.
    assert float(ours.bootstrap(400).rho.mean()) == pytest.approx(
        ours.params["rho"] - 2.7 / 51, abs=0.03
    )
    with pytest.raises(mse.InputError, match="loses the order"):
        ours.pairs_bootstrap()


def test_the_likelihood_ratio_and_the_table_compare_fits():
    simple = recruitment.fit(TABLE, "ricker")
    full = recruitment.fit(TABLE, "ricker", covariate="heat")
    test = recruitment.likelihood_ratio(simple, full)
    assert test.statistic == pytest.approx(80 * np.log(simple.sigma / full.sigma))
    assert (test.df, test.p_value) == (1, pytest.approx(stats.chi2.sf(test.statistic, 1)))
    with pytest.raises(mse.InputError, match="not a special case"):
        recruitment.likelihood_ratio(full, simple)
    table = recruitment.compare([simple, recruitment.fit(TABLE, "ricker", errors="normal"), full])
    density = stats.lognorm.logpdf(REC, simple.sigma, scale=simple.residuals.fitted).sum()
    assert table.index[0] == "ricker + heat on survival" and table.nll["ricker"] == pytest.approx(
        -density
    )


def test_a_curve_that_rises_without_limit_has_no_finite_optimum():
    ours = recruitment.fit(TABLE.assign(rec=SSB**1.1), "bevholt")
    assert ours.status == "at_bound" and "no finite optimum" in ours.notes[0]
    line = optimize.minimize_scalar(lambda x: np.std(np.log(SSB**0.1 * (1 + abs(x) * SSB))))
    assert ours.sigma == pytest.approx(line.fun, rel=1e-5)


def test_pairs_from_a_table_are_lagged_by_the_age_at_recruitment(stocks):
    table, pairs = pd.read_csv(stocks / "ple4.csv"), recruitment.pairs(stocks / "ple4.csv")
    assert pairs.ssb[0] == pytest.approx(342_223, abs=1) and list(pairs.year) == list(
        range(1957, 2017)
    )
    assert list(pairs.rec) == list(table.query("age == 1 and year > 1957").stock_n)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:3], "too few pairs"),
        (lambda x: x.assign(rec=x.rec.mask(x.year == 1975, 0)), "no recruits came from 1975"),
        (lambda x: x.assign(ssb=-x.ssb), "row 1, column 'ssb': SSB must be above zero"),
        (lambda x: x.assign(year=1970), "row 2, column 'year': the year 1970 is repeated"),
        (lambda x: x.assign(ssb=5), "SSB is constant"),
    ],
)
def test_bad_pairs_are_refused_in_words(change, message):
    with pytest.raises(mse.InputError, match=message):
        recruitment.fit(change(TABLE))


@pytest.mark.slow
def test_the_command_fits_compares_and_reports(command, reference, stocks, tmp_path):
    status, out, _ = command(
        "recruit", stocks / "nsher.csv", "--curve", "ricker", "--ar1", "--json"
    )
    best = reference["stock_recruit"]["nsher"]["rickerAR1"]["optimum"]
    assert status == 0 and json.loads(out)["params"] == pytest.approx(best["params"], rel=1e-5)
    status, out, _ = command(
        "recruit", PLAICE, "--curve", "segreg", "ricker", "--out", tmp_path, "--draws", 100
    )
    assert status == 0 and out.index("segreg") < out.index("ricker")
    assert "kink" in (tmp_path / "report.html").read_text(encoding="utf-8")
