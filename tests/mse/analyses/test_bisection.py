import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.analyses.bisection import last_acceptable


@given(st.floats(0.01, 99), st.sampled_from([1, -1]))
def test_bisection_ends_at_the_edge_and_on_its_acceptable_side(edge, direction):
    def is_acceptable(value):
        return direction * value <= edge

    found = last_acceptable(
        is_acceptable, 0.0, direction * 100.0, max_steps=60, relative_tolerance=1e-7
    )
    assert is_acceptable(found)
    assert found == pytest.approx(direction * edge, rel=2e-7)
