"""Catches and TACs that are fixed before the first advice. The history ends in 2024."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import (
    HOCKEY_STICK,
    INDEX_SLOPE,
    R_PRIOR,
    constant,
    run,
    simulate,
    stock,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

FIXED = {"known_catch": {"2025": 40}, "known_tac": {2026: 50}}


def test_a_known_catch_is_exact_and_a_known_tac_has_implementation_error():
    _, future = simulate(constant(70), management=FIXED, implementation={"bias": 0.1})
    np.testing.assert_allclose(future.tac[0, :4], [40, 50, 70, 70])
    np.testing.assert_allclose(future.catch[0, :4], [40, 55, 77, 77])


@pytest.mark.parametrize(
    "procedure",
    [
        HOCKEY_STICK
        | {"assessment": {"priors": R_PRIOR}, "lag": 2, "interval": 3, "max_change": 0.2},
        {"preset": "ices_rb"},
        {"preset": "ices_chr", "lag": 3},
        {"preset": "ices_2_over_3", "rule": {"multiplier": 0.8}},
    ],
    ids=["refit", "rb", "chr", "buffer"],
)
def test_known_catches_are_as_two_more_years_of_history(procedure):
    catches = [30.0 + 3 * t for t in range(25)]

    def future(history, **tables):
        model = stock(history={"first_year": 2000, "catch": history})
        return simulate(procedure, operating_model=model, **tables)[1]

    known = future(catches, management={"known_catch": {2025: 40, 2026: 50}}, years=10)
    longer = future([*catches, 40, 50], years=8)
    np.testing.assert_array_equal(known.tac[:, 2:], longer.tac)


@pytest.mark.parametrize("fixed", [{}, FIXED])
def test_the_first_advice_starts_from_the_previous_tac(fixed):
    limited = constant(500) | {"max_change": 0.1}
    _, future = simulate(limited, management=fixed | {"previous_tac": 20})
    np.testing.assert_allclose(future.tac[0, len(fixed) :][:2], [22, 24.2])


def test_an_assessment_allows_for_the_catch_and_not_for_the_previous_tac():
    first, other = (
        simulate(HOCKEY_STICK | {"lag": 2}, management=FIXED | {"previous_tac": tac}, years=3)[1]
        for tac in (20, 200)
    )
    np.testing.assert_array_equal(first.est_biomass, other.est_biomass)
    assert (first.fit_status[:, :2] == -1).all() and (first.fit_status[:, 2] >= 0).all()


def test_a_scenario_can_change_a_known_catch():
    grid = {"management.known_catch.2025": [10, 30]}
    results = run(study(constant(70), management=FIXED, scenarios={"grid": grid}))
    np.testing.assert_array_equal(results.projection.catch[:, 0, 0, :2], [[10, 50], [30, 50]])


def test_monitoring_replays_the_fixed_years(tmp_path):
    procedure = INDEX_SLOPE | {"interval": 2, "max_change": 0.05}
    results = run(study(procedure, management=FIXED | {"previous_tac": 45}), tmp_path, report=False)
    one = [x.isel(scenario=0, replicate=0, series=0) for x in (results.history, results.projection)]
    past, future = one[0], one[1].isel(procedure=0)
    tables = [
        pd.DataFrame({"year": x.year, "catch": x.reported_catch, "index": x["index"]})
        for x in (past, future)
    ]
    found = mse.monitor(tmp_path, pd.concat([tables[0], tables[1][:4]]))
    np.testing.assert_array_equal(found.advice.tac, future.tac[:5])


@pytest.mark.parametrize(
    ("management", "message"),
    [
        ({"known_catch": {2024: 1}}, "known_catch: 2024 is in the history.*starts in 2025"),
        ({"known_tac": {2026: 1}}, "known_tac: 2026 is fixed, so 2025 needs"),
        ({"known_catch": {2025: 1}, "known_tac": {2025: 1}}, "2025 has both"),
        ({"known_catch": dict.fromkeys(range(2025, 2033), 1)}, "Raise years"),
        ({"known_catch": {"next": 1}}, "known_catch.next: should be a whole number"),
    ],
)
def test_years_that_cannot_be_fixed_are_refused(management, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(constant(1), management=management))


@pytest.mark.parametrize(
    ("advice", "limits", "tac"),
    [
        (104, {"min_change": 0.05}, 100),
        (95, {"min_change": 0.05}, 95),
        (104, {"min_step": 5}, 100),
        (108, {"min_change": 0.05, "min_step": 10}, 100),
        (150, {"min_change": 0.1, "max_change": 0.1}, 110),
        (0, {"min_step": 500}, 0),
    ],
)
def test_a_change_too_small_to_make_keeps_the_tac(advice, limits, tac):
    _, future = simulate(constant(advice) | limits, management={"previous_tac": 100}, years=1)
    np.testing.assert_allclose(future.tac, tac)


def test_limits_that_would_freeze_the_tac_are_refused():
    with pytest.raises(mse.InputError, match="min_change: is above max_change"):
        study(constant(1) | {"min_change": 0.3, "max_change": 0.2})
