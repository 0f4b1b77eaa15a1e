import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.explorer.searches import just_meeting, sweep

VALUES = list(range(201))


@given(st.integers(0, 199), st.integers(0, 200))
def test_the_last_value_that_meets_is_found_from_either_side_in_a_few_tries(edge, start):
    tried = []
    assert just_meeting(VALUES, start, lambda x: tried.append(x) or x <= edge) == edge
    assert len(tried) == len(set(tried)) <= 15
    assert just_meeting(VALUES, start, lambda x: x > edge) == edge + 1


@pytest.mark.parametrize(("start", "edge"), [(10, 60), (70, 60), (130, 140), (200, 140)])
def test_of_two_edges_the_nearer_is_found(start, edge):
    assert just_meeting(VALUES, start, lambda x: 60 <= x <= 140) == edge


@pytest.mark.parametrize("is_met", [True, False])
def test_there_is_no_edge_if_every_value_is_alike(is_met):
    assert just_meeting(VALUES, 50, lambda x: is_met) is None


def test_a_sweep_covers_both_ends_and_closes_in_on_a_jump():
    tried = []
    sweep(VALUES, lambda x: tried.append(x) or (float(x > 80), 1.0))
    assert {0, 200} <= set(tried) and len(tried) == len(set(tried)) == 12
    assert min(x for x in tried if x > 80) - max(x for x in tried if x <= 80) <= 2
