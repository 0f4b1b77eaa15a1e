from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

import mse
from hcrs.catalogue import RULES
from hcrs.rule import Rule
from mse.explorer.controls import Stock, controls_of

STOCK = Stock(msy=1234.0, past=range(1990, 2020), series=("survey", "cpue.2"), bmsy=5e4, length=40)


def controls(**table):
    return controls_of(mse.Procedure(**table), STOCK)


def ends(slider):
    return slider.low, slider.high, slider.step


STICK = controls(assessment={}, rule={"kind": "hockey_stick", "target": 0.55}, max_change=0.2)


def test_a_slider_runs_from_zero_to_twice_the_value_within_the_declared_bounds():
    assert ends(STICK["rule.target"].number) == (0, 1.1, 0.01)
    assert ends(STICK["rule.fractile"].number) == (0.01, 0.99, 0.01)
    assert ends(STICK["lag"].number) == (1, 6, 1) and STICK["lag"].number.is_whole
    assert STICK["rule.relative_to"].choices == ("bmsy", "K", "absolute")
    assert [ends(each) for each in STICK["max_change"].parts] == [(0, 1, 0.01), (0, 0.4, 0.001)]


def test_a_limit_in_tonnes_that_is_off_starts_at_the_scale_of_the_stock():
    assert STICK["max_tac"].initial is None and STICK["max_tac"].number.start == 1200


@pytest.mark.parametrize(
    ("rule", "key", "high"),
    [
        ({"kind": "f_target", "f": 0.3}, "rule.blim", 1e5),
        (
            {"kind": "hockey_stick", "relative_to": "absolute", "trigger": 9, "limit": 0},
            "rule.limit",
            1e5,
        ),
        ({"kind": "hockey_stick"}, "rule.close_below", 1),
        ({"kind": "constant_catch", "tac": 0}, "rule.tac", 2400),
        ({"kind": "length_target"}, "rule.catch", 2400),
        ({"kind": "length_target"}, "rule.lc", 80),
        ({"kind": "rfb"}, "rule.multiplier", 2),
        ({"kind": "rfb"}, "min_tac", 620),
    ],
)
def test_a_setting_that_is_zero_or_off_has_a_slider_in_its_own_units(rule, key, high):
    assert controls(assessment={}, rule=rule, min_tac=0)[key].number.high == high


def test_years_that_are_not_set_are_of_the_history_and_an_unknown_scale_is_not_guessed():
    found = controls(preset="ices_rfb")
    assert [each.start for each in found["rule.lc_years"].parts] == [1990, 2019]
    assert found["rule.catch_years"].number.high < 10
    assert found["rule.lowest_index"].number.start is None
    assert [key for key, each in found.items() if each.is_tuned] == ["rule.multiplier"]


def test_there_is_no_control_for_a_kind_a_preset_or_the_assessment():
    assert not [x for x in STICK if x.split(".")[-1] in ("kind", "preset", "grid", "fallback")]
    assert not [x for x in STICK if x.startswith("assessment")]


def test_a_rule_on_effort_has_no_terms_for_a_tac():
    assert list(controls(rule={"kind": "constant_effort", "effort": 3})) == [
        "rule.effort",
        "rule.series",
    ]


@pytest.mark.parametrize("kind", RULES)
def test_each_number_that_a_rule_has_by_default_gets_a_control(kind):
    rule = RULES[kind].model_construct(
        **{name: 1 for name, field in RULES[kind].model_fields.items() if field.is_required()}
    )
    found = controls_of(mse.Procedure.model_construct(rule=rule), STOCK)
    for name, field in RULES[kind].model_fields.items():
        if isinstance(field.default, int | float):
            assert found[f"rule.{name}"].initial == field.default
    assert {f"rule.{name}" for name in rule.setting_units} <= set(found)


def test_lists_and_tables_have_a_slider_for_each_number():
    rule = {"kind": "index_steps", "breaks": [0.5, 1], "tacs": [0, 50, 900]}
    rule |= {"weights": {"survey": 2, "cpue.2": 1}, "reference_years": [2000, 2005]}
    found = controls(rule=rule)
    assert [each.high for each in found["rule.tacs"].parts] == [1800, 100, 1800]
    assert found["rule.weights.cpue.2"].path == ("rule", "weights", "cpue.2")
    assert ends(found["rule.reference_years"].parts[0]) == (1990, 2019, 1)
    assert found["rule.series"].choices == (None, "survey", "cpue.2")


def test_a_user_s_function_has_controls_for_its_numbers_and_declared_choices_only():
    def rule(evidence, tac, shift=-2.0, on=True, file="a.csv", how: Literal["up", "down"] = "up"):
        return tac

    found = controls(rule={"kind": rule, "tac": 300})
    ours = {key: each for key, each in found.items() if key.startswith("rule.")}
    assert sorted(ours) == ["rule.how", "rule.on", "rule.shift", "rule.tac"]
    assert ends(ours["rule.shift"].number) == (-4, 4, 0.01)
    assert ours["rule.on"].choices == (False, True)


def test_a_user_s_class_declares_its_controls_as_ours_do():
    class Mine(Rule):
        share: float = Field(0.5, gt=0.2, le=0.7, description="A share.")

        def __call__(self, evidence):
            return evidence.previous_tac

    control = controls(rule=Mine())["rule.share"]
    assert (ends(control.number), control.meaning) == ((0.21, 0.7, 0.01), "A share.")


TEXT = st.sampled_from(["", "1", "K", "rules.py:mine", "../data.csv"])
ITEM = st.none() | st.booleans() | st.floats() | st.integers() | TEXT
JSON = ITEM | st.lists(ITEM, max_size=3) | st.dictionaries(TEXT, ITEM, max_size=1)


@given(JSON)
def test_a_control_takes_only_finite_numbers_and_its_own_choices(value):
    for control in STICK.values():
        try:
            accepted = control.accepted(value)
        except mse.InputError:
            continue
        numbers = accepted if isinstance(accepted, list) else [accepted]
        assert accepted in control.choices or all(
            type(x) in (int, float) and abs(x) < 1e16 for x in numbers
        )
