"""A worked value for each branch of the rules on lengths, discards and catches alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from hcrs.samples import AssumedLifeHistory, Lengths, MeanLength
from mse.assessment.protocol import Block
from mse.simulation.tac_setting import Manager

EDGES = np.arange(5.0, 70, 10)
# Lc is 20, as 6 is the first number that reaches half of 10. Linf is 80, so the reference is 35.
SHORT = [4, 6, 10, 4, 0, 0]  # a mean of 29 from Lc upwards
LONG = [4, 6, 10, 8, 8, 8]  # 40.5
EMPTY = [0] * 6
FLAT = [10] * 5


def evidence(samples=None, index=FLAT, catch=None, unit=1.0, k=0.1, elapsed=0, edges=EDGES):
    n = len(index)
    catch = np.array([catch or [100.0] * n], float)
    seen = mse.Evidence(
        year=2000 + n,
        years=2000 + np.arange(n),
        catch=catch,
        index=np.array(index, float).reshape(1, n, 1),
        series=("index",),
        tacs=catch,
    ).with_timing(elapsed=elapsed)
    if samples is None:
        return seen
    life = dict.fromkeys(AssumedLifeHistory.__dataclass_fields__, np.nan)
    life |= {"linf": 80 * unit, "k": k, "m": 1.5 * k, "length50": 40 * unit, "length95": 50 * unit}
    years = range(seen.year - len(samples), seen.year)
    return seen.with_samples(
        lengths=Lengths(years=years, edges=edges * unit, numbers=np.array([samples], float)),
        life_history=AssumedLifeHistory(**{key: np.array([x]) for key, x in life.items()}),
    )


def manager(procedure, first_advice):
    return Manager(
        mse.Procedure(**procedure), Block(range(2000, first_advice), ("index",), 1, None)
    )


def tac(rule, seen, **procedure):
    return manager({"rule": rule} | procedure, seen.year).advise(seen, None).tac.item()


@pytest.mark.parametrize(
    ("rule", "data", "expected"),
    [
        ({}, {"samples": [SHORT]}, 100 * 29 / 35 * 0.95),
        ({}, {"samples": [SHORT], "k": 0.2}, 100 * 29 / 35 * 0.9),
        ({"multiplier": 1}, {"samples": [SHORT, LONG]}, 100 * 40.5 / 35),
        ({"multiplier": 1}, {"samples": [LONG, EMPTY, EMPTY]}, 100 * 40.5 / 35),
        ({"multiplier": 1}, {"samples": [LONG, EMPTY, EMPTY, EMPTY]}, 100),
        ({"multiplier": 1}, {"samples": [EMPTY]}, 100),
        ({"multiplier": 1, "lc": 30}, {"samples": [SHORT]}, 100 * (460 / 14) / 42.5),
        ({"multiplier": 1, "reference_lc": 30}, {"samples": [SHORT]}, 100 * 29 / 42.5),
        ({"multiplier": 1, "reference_length": 58}, {"samples": [SHORT]}, 50),
        ({"multiplier": 1, "class_length": "lower_edge"}, {"samples": [SHORT]}, 100 * 24 / 31.25),
        (
            {"multiplier": 1, "lc_years": (2003, 2003)},
            {"samples": [[0, 1, 9, 0, 0, 0], SHORT]},
            100 * (460 / 14) / 42.5,
        ),
    ],
)
def test_rfb_follows_the_mean_length(rule, data, expected):
    assert tac({"kind": "rfb", "trigger": 0} | rule, evidence(**data)) == pytest.approx(expected)


def test_rfb_multiplies_all_its_factors_and_has_no_clause_below_the_trigger():
    seen = evidence([SHORT], index=[10, 10, 10, 5, 6], catch=[1, 1, 60, 80, 100])
    factors = 0.55 * (29 / 35) * (6 / 7) * 0.95
    assert tac({}, seen, preset="ices_rfb") == pytest.approx(100 * factors)
    assert tac({"catch_years": 2}, seen, preset="ices_rfb") == pytest.approx(90 * factors)
    assert tac({"lowest_index": 1}, seen, preset="ices_rfb") == pytest.approx(70)


def test_rfb_takes_a_mean_length_that_comes_without_samples():
    means = MeanLength(years=range(2004, 2005), values=np.array([[30.0]]), lc=np.array([24.0]))
    life = evidence([SHORT]).life_history
    seen = evidence().with_samples(mean_length=means, life_history=life)
    assert tac({"kind": "rfb", "trigger": 0}, seen) == pytest.approx(100 * 30 / 38 * 0.95)


def test_uneven_classes_are_compared_by_their_fish_per_unit_of_length():
    seen = evidence([[3, 10, 40]], edges=np.array([5.0, 15, 25, 65]))
    assert tac({"kind": "rfb", "trigger": 0, "multiplier": 1}, seen) == pytest.approx(100 * 40 / 35)


def test_lc_never_changes_after_the_first_advice():
    at_work = manager({"rule": {"kind": "rfb", "trigger": 0, "multiplier": 1}}, 2005)
    at_work.advise(evidence([SHORT]), None)
    later = evidence([SHORT, [0, 10, 0, 0, 990, 0]], index=[10] * 6, elapsed=1)
    assert at_work.advise(later, None).tac.item() == pytest.approx(100 * 49.7 / 35)


@pytest.mark.parametrize("key", ["lc", "reference_lc", "reference_length"])
def test_a_length_in_another_unit_is_refused(key):
    with pytest.raises(mse.InputError, match=f"rule.{key}: is 300, but the fish .* same unit"):
        tac({"kind": "rfb", key: 300}, evidence([SHORT]))


CATCHES = [50, 100, 200, 300, 400]


@pytest.mark.parametrize(
    ("rule", "samples", "expected"),
    [
        ({}, None, 210),
        ({}, [LONG, SHORT, LONG, SHORT], 200),
        ({}, [SHORT, SHORT], 50),  # no year is sustainable, so the lowest rate stands in
        ({"ratio_years": "all"}, [LONG, SHORT], 210),
        ({"ratio_years": (2000, 2001), "ratio_multiplier": 2}, [LONG], 150),
    ],
)
def test_chr_takes_its_target_from_the_years_with_long_fish(rule, samples, expected):
    seen = evidence(samples, catch=CATCHES)
    assert tac({"kind": "index_rate"} | rule, seen) == pytest.approx(expected)


def test_chr_averages_the_index_for_the_advice_and_for_b():
    rule = {"kind": "index_rate", "ratio": 10, "years": 2, "trigger": 2}
    assert tac(rule, evidence(index=[9, 9, 8, 4])) == pytest.approx(6 * 10 * 6 / 8)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({}, np.mean([85, 100, 95, 85, 75]) / 0.85),  # the first year takes the usual share
        ({"discard_years": (2004, 2004), "ratio": 6}, 60 / 0.75),
        ({"discard_rate": 0.8, "ratio": 6}, 60 / 0.6),
    ],
)
def test_chr_sets_the_dead_catch_and_adds_the_discards_that_survive(rule, expected):
    seen = evidence().with_discard_share(np.array([np.nan, 0, 0.1, 0.3, 0.5]))
    rule = {"kind": "index_rate", "discard_survival": 0.5} | rule
    assert tac(rule, seen) == pytest.approx(expected)


def test_chr_limits_the_change_in_the_dead_catch():
    rule = {"kind": "index_rate", "ratio": 50, "discard_survival": 0.5, "discard_rate": 0.2}
    advice = tac(rule | {"previous_discard_rate": 0.6}, evidence(), max_change=0.2)
    assert advice * 0.9 == pytest.approx(1.2 * 100 * 0.7)


BUFFER = {"multiplier": 0.8, "repeat_multiplier": 3, "waive_multiplier_if": ["healthy", "rising"]}


def test_the_buffer_waits_for_a_poor_status_and_then_for_three_years():
    at_work = manager({"preset": "ices_2_over_3", "rule": BUFFER}, 2005)
    samples = [LONG, *[SHORT] * 6, LONG, SHORT]
    advice = [
        at_work.advise(evidence(samples[: i + 1], [10] * (5 + i), elapsed=i), None).tac.item()
        for i in range(len(samples))
    ]
    assert advice == pytest.approx([100, 80, 100, 100, 80, 100, 100, 100, 80])


@pytest.mark.parametrize(("last", "expected"), [(14, 96), (16, 120)])
def test_an_unknown_status_takes_the_buffer_unless_the_index_rises_strongly(last, expected):
    seen = evidence(index=[10, 10, 10, last, last])
    assert tac(BUFFER, seen, preset="ices_2_over_3") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("biomass", "hmsy", "expected"), [(300, 0.4, 100), (300, 0.3, 80), (240, 0.9, 80)]
)
def test_an_assessment_s_status_decides_the_buffer(biomass, hmsy, expected):
    def assessment(_):
        return mse.Estimate(biomass=biomass, bmsy=500, hmsy=hmsy)

    advice = tac(BUFFER, evidence([SHORT]), preset="ices_2_over_3", assessment=assessment)
    assert advice == pytest.approx(expected)


TO_REFERENCE = {"relative_to": "reference_length", "years": 1}


@pytest.mark.parametrize(
    ("rule", "samples", "expected"),
    [
        ({"years": 1}, [SHORT, LONG], 200 * (1 + (40.5 / 34.75 - 0.9) / 0.15)),
        ({"years": 1}, [LONG, SHORT], 200 * (29 / 34.75 / 0.9) ** 2),
        ({"years": 2}, [LONG, LONG], 175 * (1 + 0.1 / 0.15)),
        (TO_REFERENCE | {"target": 40.5 / 35, "catch": 70, "multiplier": 0.5}, [LONG], 35),
        (TO_REFERENCE | {"limit": 29 / 35}, [SHORT], 200),
        (TO_REFERENCE | {"catch": 70}, [LONG, EMPTY], 400),
    ],
)
def test_the_length_target_rule_follows_its_curve(rule, samples, expected):
    seen = evidence(samples, catch=CATCHES)
    assert tac({"kind": "length_target"} | rule, seen) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "spr", "expected"),
    [
        ({}, 0.4, 100),
        ({}, 0.2, 100 * (1 - 0.025 - 0.0375)),
        ({"target": 0.25, "gain": 0.2, "cubic_gain": 0.1}, 0.75, 220),
        ({"gain": 3}, 0.1, 0),
        ({}, np.nan, 100),  # the fit failed
    ],
)
def test_the_spr_rule_moves_the_tac_towards_its_target(rule, spr, expected):
    def assessment(_):
        return mse.Estimate(biomass=np.nan, spr=spr)

    advice = tac({"kind": "spr_target"} | rule, evidence(), assessment=assessment)
    assert advice == pytest.approx(expected)


def test_the_average_catch_is_of_the_catches_known_at_the_first_advice():
    rule = mse.AverageCatch(years=2, multiplier=0.8)
    assert rule(evidence(catch=CATCHES)) == pytest.approx(280)
    assert rule(evidence(catch=CATCHES, elapsed=2)) == pytest.approx(120)
    assert rule(evidence(catch=CATCHES).with_timing(elapsed=0, late_catch=1)) == pytest.approx(200)
    repeated = mse.AverageCatch(multiplier=0.8, repeat_multiplier=3)
    assert [repeated(evidence(elapsed=i)).item() for i in range(4)] == [80, 100, 100, 80]


@given(
    st.sampled_from(
        [
            {"preset": "ices_rfb"},
            {"preset": "ices_chr"},
            {"preset": "ices_2_over_3", "rule": BUFFER},
            {"rule": {"kind": "length_target"}},
            {"rule": {"kind": "length_target"} | TO_REFERENCE},
            {"rule": {"kind": "spr_target"}, "assessment": {"kind": "lbspr", "years": 2}},
        ]
    ),
    st.lists(st.sampled_from([SHORT, LONG, EMPTY, [1, 5, 10, 5, 2, 1]]), min_size=1, max_size=5),
    st.sampled_from([10, 0.01, 1 / 2.54]),
)
def test_no_advice_depends_on_the_unit_of_length(procedure, samples, unit):
    advice = [
        manager(procedure | {"max_change": 10}, 2005).advise(seen, None).tac.item()
        for seen in (evidence(samples, catch=CATCHES, unit=each) for each in (1, unit))
    ]
    assert advice[0] >= 0 and advice[1] == pytest.approx(advice[0], rel=1e-6)
