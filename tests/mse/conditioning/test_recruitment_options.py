"""The years to fit, R0, median-one and supplied deviates, and mixtures of curves."""

import numpy as np
import pytest

from mse.errors import InputError
from tests.operating_models.test_age import CURVE, LIFE, aged
from tests.released.numbers import age_table
from tests.studies import constant, run, simulate, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

LEVEL = {"curve": "geomean", "a": 100}


def recruits(recruitment, **tables):
    return simulate(constant(0), operating_model=aged(curve=recruitment), **tables)[
        1
    ].recruits.values


def test_only_the_stated_years_of_spawning_are_fitted():
    table = age_table()
    recruitment = {"curve": "geomean", "years": [2003, 2008]}
    results = run(
        study(
            constant(0), operating_model={"kind": "age", "data": table, "recruitment": recruitment}
        )
    )
    logs = np.log(table.query("age == 1 and 2004 <= year <= 2009").stock_n)
    found = results.parameters.isel(scenario=0, replicate=0)
    assert found.K / found.spr0 == pytest.approx(np.exp(logs.mean()), rel=1e-6)
    assert found.recruitment_sd == pytest.approx(logs.std(ddof=0), rel=1e-6)


@pytest.mark.parametrize("is_fitted", [False, True])
def test_r0_is_the_virgin_recruitment(is_fitted):
    model = aged(LIFE | {"m": {"min": 0.1, "max": 0.3}}, curve={"steepness": 0.7, "r0": 1200})
    if is_fitted:
        model = {"kind": "age", "data": age_table(), "recruitment": {"r0": 1200}}
    found = run(study(constant(0), operating_model=model)).parameters
    np.testing.assert_allclose(found.K / found.spr0, 1200, rtol=1e-6)


def test_median_one_deviates_are_the_same_draws_without_the_correction():
    usual, raised = (
        recruits(LEVEL | {"sd": 0.6, "rho": 0.4, "median_one": x}) for x in (False, True)
    )
    np.testing.assert_allclose(raised / usual, np.exp(0.18))


@pytest.mark.parametrize("deviates", [{"sd": 0.5, "rho": 0.8}, {"deviates": "resampled"}])
def test_median_one_deviates_centre_on_the_curve_or_on_the_last_residual(deviates):
    table = age_table()
    recruitment = {"curve": "geomean", "a": 700, "median_one": True} | deviates
    model = {"kind": "age", "data": table, "recruitment": recruitment}
    _, future = simulate(constant(0), operating_model=model, replicates=4000, years=1)
    last_ratio = table.query("age == 1").stock_n.iloc[-1] / 700
    expected = 700 * last_ratio ** deviates.get("rho", 0)
    assert np.median(future.recruits) == pytest.approx(expected, rel=0.02)


def test_supplied_deviates_replace_only_their_own_years():
    random = LEVEL | {"sd": 0.5, "rho": 0.5}
    expected = recruits(random, replicates=5).copy()
    expected[:, 1], expected[:, 3] = 40, [50, 120, 50, 120, 50]
    supplied = {"supplied": {"2013": 0.4, "2015": [0.5, 1.2]}}
    np.testing.assert_allclose(recruits(random | supplied, replicates=5), expected)


def test_each_replicate_of_a_mixture_is_that_of_one_of_its_curves():
    curves = [{"sd": 0.2}, {"curve": "ricker", "steepness": 1.1, "sd": 0.5}]
    mixture = {"mixture": [curves[0] | {"weight": 3}, curves[1]]}
    both, first, second = (
        run(study(constant(50), replicates=400, operating_model=aged(curve=CURVE | keys)))
        for keys in (mixture, *curves)
    )
    is_first = both.parameters.recruitment_sd.load() == 0.2
    assert is_first.mean() == pytest.approx(0.75, abs=0.07)
    expected = first.projection.b_bmsy.where(is_first, second.projection.b_bmsy)
    np.testing.assert_allclose(both.projection.b_bmsy, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"r0": 10}, "r0: takes the place of virgin_ssb"),
        ({"years": [2000, 2005]}, "years: there are no data"),
        ({"supplied": {"1990": 1}}, "1990 is before the first simulated year, 2000"),
        ({"supplied": {"2001": [1], "2002": [1, 2]}}, "the same length"),
        ({"mixture": [{}, {"weight": 0}]}, r"mixture\[2\].weight"),
        ({"mixture": [{"curve": "riker"}]}, r"mixture\[1\].curve"),
        ({"mixture": [{"stepness": 0.5}]}, r"mixture\[1\].*stepness: unknown key"),
    ],
)
def test_a_fault_in_the_recruitment_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        recruits(CURVE | keys)
