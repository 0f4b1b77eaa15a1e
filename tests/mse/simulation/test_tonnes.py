"""Tonnes where a multiple belongs are refused, and each remedy works."""

import numpy as np
import pytest

import mse
from mse.study.plan import make_plan
from tests.studies import constant, simulate, study

PERFECT = {"assessment": {"kind": "perfect"}}


def stick(**rule):
    return PERFECT | {"rule": {"kind": "hockey_stick"} | rule}


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (stick(trigger=200_000), 'trigger is a multiple of Bmsy.*tonnes.*relative_to = "absolute"'),
        (stick(trigger=40, limit=10, relative_to="K"), "trigger is a multiple of K"),
        (stick(close_below=106_000), "close_below is a multiple"),
        (stick(trigger=500, relative_to="absolute"), "needs both a trigger and a limit"),
        (stick() | {"max_change": 3000}, "max_change: is a multiple.*tonnes, use max_step"),
        (stick() | {"max_change": [3000, 3000]}, "max_change: is a multiple"),
        (stick() | {"grid": {"rule.trigger": [1, 150_000]}}, "at trigger=150000"),
    ],
)
def test_tonnes_are_refused_where_a_multiple_belongs(procedure, message):
    with pytest.raises(mse.InputError, match=message):
        study(procedure)


def test_a_ramp_in_tonnes_is_the_same_ramp():
    """Bmsy is 500."""
    relative = simulate(stick(trigger=1.2, limit=0.4, close_below=0.5))[1].tac
    absolute = simulate(stick(trigger=600, limit=200, close_below=250, relative_to="absolute"))[1]
    np.testing.assert_allclose(absolute.tac, relative, rtol=1e-12)


@pytest.mark.parametrize(
    ("tac", "limits", "steps"),
    [
        (500, {"max_step": 3}, [3, 3]),
        (0, {"max_step": [2, 9]}, [-2, -2]),
        (500, {"max_step": 3, "max_change": 0.5}, [3, 3]),
        (500, {"max_step": 300, "max_change": 0}, [0, 0]),
    ],
)
def test_max_step_limits_the_change_in_tonnes(tac, limits, steps):
    past, future = simulate(constant(tac) | limits)
    np.testing.assert_allclose(np.diff([past.catch[0, -1], *future.tac[0, :2]]), steps, atol=1e-9)


def test_max_step_is_lifted_below_the_trigger():
    procedure = stick(trigger=5000, limit=4000, floor=0, relative_to="absolute")
    _, future = simulate(procedure | {"max_step": 1, "max_change_when": "above_trigger"})
    assert not future.tac.any()


@pytest.mark.parametrize("no_limit", [np.inf, [1, 1e6]])
def test_there_are_ways_to_give_no_limit(no_limit):
    assert (simulate(constant(500) | {"max_change": no_limit})[1].tac == 500).all()


def notes(procedure):
    return " ".join(make_plan(study(procedure)).notes)


def test_a_percentage_is_warned_of():
    assert "For 80% of Hmsy, write 0.8" in notes(stick(target=80))
    assert "For 20%, write 0.2" in notes(constant(50) | {"max_change": 20})
    assert notes(constant(50) | {"max_change": 0.2}) == ""


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("ices_msy", {"rule": {"close_below": 0.3, "trigger": 0.6}}),
        ("ices_fractile", {}),
        ("ices_2_over_3", {"interval": 2, "rule": {"multiplier": 0.8}}),
        ("ices_rb", {}),
        ("ices_chr", {"rule": {"ratio": 0.1}}),
    ],
)
def test_an_ices_preset_names_the_keys_that_restore_ices_practice(preset, keys):
    procedure = {"preset": preset, "assessment": {"kind": "production"}}
    said = notes(procedure)
    assert f"{preset} departs from ICES practice" in said and "lag = 2" in said
    assert all(f"rule.{key}" in said for key in keys.get("rule", {}))
    assert notes(procedure | keys | {"lag": 2}) == ""
    assert notes(procedure | keys | {"grid": {"lag": [1, 2]}}) == ""


def test_a_lag_is_not_offered_where_it_would_change_nothing():
    assert "use a fitted assessment" in notes(PERFECT | {"preset": "ices_fractile", "lag": 2})
