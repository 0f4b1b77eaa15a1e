"""A worked value for each branch of each rule, through a whole procedure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from hcrs.catalogue import PRESETS, RULES
from hcrs.length_indicator import LengthRule
from mse.assessment.protocol import Block
from mse.simulation.tac_setting import Manager
from tests.studies import evidence, simulate, stock

RISING = list(np.exp(0.1 * np.arange(5)))
TARGET = {"kind": "index_target", "limit": 2, "target": 4, "catch": 60, "years": 2}


def tac(procedure, index=(1,), tacs=(100.0,), elapsed=0, **estimate):
    """With K = 1000, Bmsy = 500, Hmsy = 0.2, and a Schaefer curve."""
    seen = evidence(index, tacs, elapsed, **estimate)
    assessment = {"assessment": lambda _: seen.estimate} if estimate else {}
    block = Block(range(2000, seen.year), seen.series, 1, None)
    return Manager(mse.Procedure(**procedure, **assessment), block).advise(seen, None).tac.item()


@pytest.mark.parametrize(
    ("preset", "rule", "biomass", "rate"),
    [
        ("ices_msy", {}, 400, 0.2),
        ("ices_msy", {}, 100, 0.2 * 100 / 250),
        ("ices_msy", {"close_below": 0.3}, 140, 0),
        ("ices_msy", {"close_below": 0.3}, 160, 0.2 * 160 / 250),
        ("ices_fractile", {}, 400, 0.2 * np.exp(-0.3853205 * 0.3)),
        ("ices_fractile", {}, 200, 0.16 * np.exp(-0.3853205 * 0.3)),
        ("ices_fractile", {}, 140, 0),
        ("forty_ten", {}, 600, 0.2),
        ("forty_ten", {}, 250, 0.2 * 0.8),
        ("forty_ten", {}, 90, 0),
        ("forty_ten_f", {}, 250, 0.2 * 0.5),
        ("forty_ten_f", {"target": 0.9}, 400, 0.2 * 0.9),
        ("iccat_albacore", {}, 350, 0.2 * 0.45),
        ("iccat_albacore", {}, 100, 0.2 * 0.1),
        ("iotc_skipjack", {}, 450, 0.24),
        ("iotc_skipjack", {}, 370, 0.24 * 0.9),
        ("australian", {}, 350, 0.208),
        ("australian", {}, 275, 0.208 * 0.5),
        ("australian", {}, 200, 0),
    ],
)
def test_each_rule_on_an_assessment_gives_its_harvest_rate(preset, rule, biomass, rate):
    assert tac({"preset": preset, "rule": rule}, biomass=biomass) == pytest.approx(rate * biomass)


@pytest.mark.parametrize(
    ("procedure", "previous", "biomass", "expected"),
    [
        ({"preset": "iccat_albacore"}, 100, 1000, 125),
        ({"preset": "iccat_albacore"}, 200, 500, 160),
        ({"preset": "iccat_albacore"}, 200, 350, 31.5),
        ({"preset": "iccat_albacore"}, 45_000, 1e6, 50_000),
        ({"preset": "iotc_skipjack"}, 100, 100, 70),
        ({"preset": "iotc_skipjack"}, 8e5, 1e7, 9e5),
        ({"preset": "australian", "min_tac": 5}, 100, 100, 5),
        ({"rule": {"kind": "constant_harvest_rate", "rate": 0.15}}, 100, 400, 60),
    ],
)
def test_limits_caps_and_floors_apply_when_they_should(procedure, previous, biomass, expected):
    assert tac(procedure, tacs=[previous], biomass=biomass) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("procedure", "index", "expected"),
    [
        ({"rule": {"kind": "trend"}}, RISING, 130),
        ({"rule": {"kind": "trend"}}, RISING[::-1], 85),
        ({"rule": {"kind": "trend", "gamma": 2}}, RISING[::-1], 98.5),
        ({"rule": TARGET}, [9, 4, np.nan, 6], 75),
        ({"rule": TARGET}, [9, 2, 2], 30),
        ({"rule": TARGET}, [9, 0.5, 1.5], 7.5),
        ({"rule": TARGET}, [np.nan, 3], 100),
        ({"preset": "ices_2_over_3"}, [9, 9, 10, 11, 10, 12], 110),
        ({"preset": "ices_2_over_3"}, [1, 1, 1, 2, 2], 120),
        ({"preset": "ices_2_over_3", "rule": {"multiplier": 0.8}}, [2, 2, 2, 1, 1], 64),
        ({"preset": "ices_2_over_3"}, [1, 1, 2, 2], 100),
        ({"preset": "ices_rb"}, [1, 1, 1, 2, 2.2], 105),
        ({"preset": "ices_rb"}, [1, 1, 1, 5, 5], 120),
        ({"preset": "ices_rb"}, [1, 2, 2, 2, 2, 2], 70),
        ({"preset": "ices_rb"}, [2, 2, 2, 1, 1.12], 100 * 0.53 * 0.8 * 0.5),
        ({"preset": "ices_chr", "rule": {"ratio": 90}}, [1, 2], 90),
        ({"preset": "ices_chr", "rule": {"ratio": 90}}, [1, 4], 120),
        ({"preset": "ices_chr", "rule": {"ratio": 90}}, [1, 1.05], 1.05 * 90 * 0.75 * 0.5),
        ({"rule": {"kind": "index_rate"}}, [1, np.nan, 4], 4 * (100 + 25) / 2),
    ],
)
def test_each_rule_on_the_data_gives_its_tac(procedure, index, expected):
    assert tac(procedure, index) == pytest.approx(expected)


def test_the_index_trigger_is_fixed_by_the_history():
    procedure = {"preset": "ices_chr", "rule": {"ratio": 100}}
    assert tac(procedure, [1, 2, 0.35, 0.7], elapsed=2) == pytest.approx(0.7 * 100 * 0.5 * 0.5)


EXAMPLES = {
    "constant_catch": {"tac": 50},
    "constant_effort": {"effort": 0.1},
    "constant_harvest_rate": {"rate": 0.1},
    "hockey_stick": {"target": 1.6, "floor": 0},
    "index_target": {"limit": 300, "target": 500, "catch": 90},
    "index_steps": {"breaks": (400, 500), "tacs": (30, 60, 90)},
    "index_ratio": {"trigger": 1.4, "multiplier": 0.9},
    "index_rate": {"trigger": 1.4},
    "average_catch": {"multiplier": 0.9},
}
# test_length_rules.py has the rules and the options that need lengths or discards.
ON_LENGTHS = "rfb", "length_target", "spr_target"
ELSEWHERE = {
    *("kind", "weights", "reference_years"),  # test_several_indices.py has those
    *LengthRule.model_fields,
    *("discard_survival", "discard_rate", "discard_years", "previous_discard_rate"),
}
OTHER = {
    "relative_to": "K",
    "holds": 0.3,
    "fractile": 0.3,
    "ramp": "catch",
    "close_below": 0.6,
    "floor": 0.3,
    "clip": [0.99, 1.01],
    "ratio": 0.1,
    "series": "b",
    "breaks": (300, 600),
    "tacs": (20, 60, 80),
    "repeat_multiplier": 3,
    "lowest_index": 900,
    "lowest_index_years": (2000, 2002),
    "ratio_years": (2000, 2005),
    "waive_multiplier_if": ["rising"],
}


def procedure_of(kind, **changes):
    rule = (
        {"kind": kind}
        | EXAMPLES.get(kind, {})
        | ({"series": "a"} if "series" in RULES[kind].model_fields else {})
    )
    return {"rule": rule | changes} | (
        {"assessment": {"kind": "shortcut", "sd": 0.2}} if RULES[kind].needs_assessment else {}
    )


def tacs_of(procedure):
    observation = {"index_sd": {"a": 0.3, "b": 0.2}, "q": {"b": 1.2}}
    return simulate(procedure, observation=observation, operating_model=stock(process_sd=0.15))[
        1
    ].tac.values


@pytest.mark.parametrize("kind", [x for x in RULES if x not in (*ON_LENGTHS, "f_target")])
def test_every_option_of_every_rule_changes_something(kind):
    plain = tacs_of(procedure_of(kind))
    for key, value in mse.Procedure(**procedure_of(kind)).rule:
        if key not in ELSEWHERE:
            other = (
                OTHER[key] if key in OTHER else value + 1 if isinstance(value, int) else 1.2 * value
            )
            assert not np.array_equal(tacs_of(procedure_of(kind, **{key: other})), plain), key


def test_every_option_of_a_procedure_changes_something():
    base = {
        "rule": mse.HockeyStick(),
        "assessment": {"priors": {"r": {"median": 0.4, "sd": 0.3}}},
        "max_change": 0.1,
    }
    shortcut = {"kind": "shortcut", "sd": 0.2}
    changes = [
        {},
        {"lag": 2},
        {"index_lag": {"a": 3}},
        {"lag": 2, "index_lag": {"b": 1}},
        {"interval": 2},
        {"max_change": 0.2},
        {"max_step": 2},
        {"min_change": 0.05},
        {"min_step": 2},
    ]
    changes += [
        {"max_change_when": "above_bmsy"},
        {"min_tac": 90},
        {"max_tac": 50},
        {"assessment": {"kind": "perfect"}},
    ]
    changes += [
        {"assessment": shortcut | x} for x in ({}, {"bias": 0.1}, {"rho": 0.5}, {"sd": 0.3})
    ]
    assert len({tacs_of(base | each).tobytes() for each in changes}) == len(changes)


@given(
    st.sampled_from(sorted(PRESETS.keys() - {"ices_rfb"})),
    st.lists(st.floats(1e-3, 1e3) | st.just(np.nan), min_size=1, max_size=8),
    st.floats(1e-9, 2000),
    st.floats(0, 300),
    st.sampled_from([2.0**-20, 2.0**20]),
)
def test_advice_is_never_negative_keeps_its_limits_and_has_no_units(
    preset, index, biomass, previous, scale
):
    procedure = {"preset": preset, "max_tac": None}
    advice = tac(procedure, index, [50.0, previous], biomass=biomass)
    assert 0 <= advice < np.inf
    stock = {"biomass": biomass * scale, "bmsy": 500 * scale, "K": 1000 * scale}
    assert tac(
        procedure, np.divide(index, scale), [50 * scale, previous * scale], **stock
    ) == pytest.approx(advice * scale)

    limits = {"max_change": [0.1, 0.3], "max_change_when": "always", "min_tac": 20, "max_tac": 200}
    limited = tac(procedure | limits, index, [50.0, previous], biomass=biomass)
    assert 20 <= limited <= 200
    assert limited in (20, 200) or previous == 0 or 0.9 * previous <= limited <= 1.3 * previous
