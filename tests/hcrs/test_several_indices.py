"""Rules on a weighted combination of indices, and the stepped rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse import plots
from tests.studies import evidence, run, simulate, study

WEIGHTS = {"a": 3, "b": 1}
# Over the years that they share, their means are 2 and 100.
TWO = np.array([[9, np.nan], [1, 150], [3, 50], [2, 100]])
STEPS = {"breaks": [0.8, 1.2], "tacs": [0, 50, 80], "years": 1}


def level(index, elapsed=0, **options):
    """The last value of the combined index, as a rule that multiplies it by 1 gives it."""
    return mse.IndexRate(ratio=1, **options)(evidence(index, elapsed=elapsed)).item()


@pytest.mark.parametrize(
    ("last", "expected"),
    [([4, 50], (3 * 2 + 0.5) / 4), ([np.nan, 50], 0.5), ([np.nan, np.nan], 1.0)],
)
def test_each_index_is_scaled_by_its_mean_in_the_shared_history(last, expected):
    assert level([*TWO, last], elapsed=1, weights=WEIGHTS) == pytest.approx(expected)


def test_reference_years_scale_one_index_or_several():
    assert level(TWO, series="a", reference_years=[2000, 2001]) == pytest.approx(2 / 5)
    both = level(TWO, weights=WEIGHTS, reference_years=[2000, 2001])
    assert both == pytest.approx((3 * 2 / 5 + 100 / 150) / 4)


def test_a_weighted_slope_is_the_weighted_mean_of_the_slopes():
    index = np.exp(np.outer(range(5), [0.1, -0.1, 5]))
    assert mse.IndexSlope(weights=WEIGHTS)(evidence(index)) == pytest.approx(105)


RULES = [
    mse.IndexSlope(weights=WEIGHTS),
    mse.Trend(weights=WEIGHTS),
    mse.IndexRatio(weights=WEIGHTS, trigger=1.4),
    mse.IndexRate(weights=WEIGHTS, trigger=1.4),
    mse.IndexTarget(weights=WEIGHTS, target=1.2, limit=0.5, catch=70),
    mse.IndexSteps(weights=WEIGHTS, **STEPS),
]


@given(st.lists(st.tuples(st.floats(0.1, 10), st.floats(0.1, 10)), min_size=6, max_size=9))
def test_no_combination_depends_on_the_units_of_an_index(index):
    for rule in RULES:
        rescaled = evidence(np.multiply(index, [2.0**10, 2.0**-7]), elapsed=1)
        assert rule(rescaled) == pytest.approx(rule(evidence(index, elapsed=1)), abs=1e-9)


@pytest.mark.parametrize(
    ("index", "tac"), [(0.79, 0), (0.8, 50), (1.19, 50), (1.2, 80), (np.nan, 100)]
)
def test_the_stepped_rule_takes_the_tac_of_its_band(index, tac):
    assert mse.IndexSteps(**STEPS)(evidence([index])) == tac


OBSERVED = {"index_sd": {"a": 0.1, "b": 0.2, "c": 0.3}}


def test_a_combination_waits_for_its_latest_index():
    procedure = {"rule": mse.IndexRate(weights=WEIGHTS)}
    late, both = (
        simulate(procedure | terms, observation=OBSERVED)[1].tac
        for terms in ({"index_lag": {"b": 3}}, {"lag": 3})
    )
    np.testing.assert_array_equal(late, both)


def test_the_report_draws_each_rule_against_its_combined_index():
    results = run(study(procedures={x.kind: {"rule": x} for x in RULES}, observation=OBSERVED))
    (axes,) = plots.rule_shape(results, procedure="index_steps").axes
    assert "reference mean" in axes.get_xlabel()
    assert set(axes.lines[0].get_ydata()) == {0, 50, 80}
    for rule in RULES:
        assert np.isfinite(
            plots.rule_shape(results, procedure=rule.kind).axes[0].lines[0].get_ydata()
        ).all()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"kind": "trend", "weights": {"z": 1}}, "rule.weights: unknown index 'z'"),
        ({"kind": "trend", "weights": WEIGHTS, "series": "a"}, "either series or weights"),
        ({"kind": "index_steps", "breaks": [2, 1], "tacs": [1, 2, 3]}, "breaks should rise"),
        ({"kind": "index_steps", "breaks": [1, 2], "tacs": [1, 2]}, "tacs needs 3 values"),
        (
            {"kind": "index_rate", "series": "a", "reference_years": [1950, 1960]},
            "reference_years: the data .* 2000-2024, so there are none in 1950-1960",
        ),
    ],
)
def test_a_combination_that_cannot_be_made_says_why(rule, message):
    with pytest.raises(mse.InputError, match=message):
        run(study({"rule": rule}, observation=OBSERVED))
