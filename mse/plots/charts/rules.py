"""The shape of a rule, found by giving the rule itself a range of made-up evidence."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hcrs import (
    ConstantCatch,
    ConstantEffort,
    ConstantHarvestRate,
    Estimate,
    Evidence,
    FTarget,
    HockeyStick,
    IndexRate,
    IndexRatio,
    IndexSlope,
    IndexSteps,
    IndexTarget,
    LengthTarget,
    SprTarget,
    Trend,
)
from hcrs.catalogue import RULES
from hcrs.formulas import share_of_reference_catch
from mse.plots.charts.chart import Axis, Chart, Layer, reference_line
from mse.plots.charts.labels import axis_label
from mse.plots.charts.sample import Sample
from operating_models.arrays import Array

_ZERO_TO_ONE = np.linspace(1e-6, 1, 241)  # without zero itself, as some curves divide by x
_MOST_POINTS = 400
_TAC_CHANGE = Axis("New TAC / previous TAC", low=None)
_INDEX_LEVEL = Axis("Recent index (index units)")
_SCALING = "weights", "reference_years"  # these make the index, and a curve starts from the index

_PLAIN_INDEX_RATE = {
    "ratio": 1.0,
    "years": 1,
    "discard_survival": 0.0,
    "lowest_index": 1.0,
}

StoredRule = Mapping[str, object]  # a rule's options, from the JSON of a run's provenance


class Curve(NamedTuple):
    x_axis: Axis
    y_axis: Axis
    x: Array
    y: Array
    marks: tuple[float, ...] = ()  # along x


def _advice(
    rule: Callable[[Evidence], Array],
    index: Array,
    series: str | None = None,
    *,
    biomass: Array = _ZERO_TO_ONE,
    years_since_first_tac: int = 0,
) -> Array:
    """The rule's advice at each point of a curve, from an `index` of shape (point, year).

    Every past catch and TAC is 1. So are Bmsy, Hmsy and K, and they have no uncertainty.
    """
    n_points, n_years = index.shape
    ones = np.ones(n_points)
    estimate = Estimate(biomass=biomass, bmsy=ones, hmsy=ones, K=ones, spr=biomass).with_functions(
        rate_at=lambda depletion: ones,
        uncertainty=lambda: np.zeros((n_points, 3, 3)),
    )
    evidence = Evidence(
        year=n_years,
        years=np.arange(n_years),
        catch=np.ones((n_points, n_years)),
        index=index[..., None],
        series=(series or "index",),
        tacs=np.ones((n_points, n_years)),
    )
    evidence = evidence.with_timing(elapsed=years_since_first_tac).with_estimate(estimate)
    return np.asarray(rule(evidence))


def _steady_index(level: Array, n_years: int = 1) -> Array:
    return np.repeat(level[:, None], n_years, axis=1)


def _constant_catch(stored: StoredRule, units: str) -> Curve:
    tac = _advice(ConstantCatch.model_validate(stored), _steady_index(_ZERO_TO_ONE))
    return Curve(Axis(axis_label("b_bmsy")), Axis(axis_label("tac", units)), 2 * _ZERO_TO_ONE, tac)


def _constant_effort(stored: StoredRule, units: str) -> Curve:
    effort = _advice(ConstantEffort.model_validate(stored), _steady_index(_ZERO_TO_ONE))
    y_axis = Axis(f"Effort ({units} / index)")
    return Curve(Axis(axis_label("b_bmsy")), y_axis, 2 * _ZERO_TO_ONE, effort)


def _constant_harvest_rate(stored: StoredRule, units: str) -> Curve:
    biomass = 2 * _ZERO_TO_ONE
    tac = _advice(
        ConstantHarvestRate.model_validate(stored), _steady_index(biomass), biomass=biomass
    )
    y_axis = Axis("TAC / estimated biomass")
    return Curve(Axis("Estimated B / Bmsy"), y_axis, biomass, tac / biomass)


def _hockey_stick(stored: StoredRule, units: str) -> Curve:
    rule = HockeyStick.model_validate(stored)
    if rule.relative_to == "K":
        x_axis = Axis("Estimated B / K")
        usual_end = 1.0
    elif rule.relative_to == "absolute":
        x_axis = Axis(f"Estimated biomass ({units})")
        usual_end = 2 * max(rule.trigger, rule.close_below) or 1.0
    else:
        x_axis = Axis("Estimated B / Bmsy")
        usual_end = 2
    if rule.holds:
        y_axis = Axis(f"Rate / rate that holds {rule.holds:g} K")
    else:
        y_axis = Axis("Harvest rate / Hmsy")
    biomass = max(usual_end, 1.2 * rule.trigger) * _ZERO_TO_ONE
    tac = _advice(rule, _steady_index(biomass), biomass=biomass)
    return Curve(x_axis, y_axis, biomass, tac / biomass)


def _f_target(stored: StoredRule, units: str) -> Curve:
    """Blim acts on the year after, so it has no place on the curve, and is only marked."""
    rule = FTarget.model_validate(stored)
    highest = max(rule.btrigger, rule.blim)
    ssb = 2 * (highest or 1) * _ZERO_TO_ONE
    fbar = rule.model_copy(update={"blim": 0.0}).fbar(Estimate(biomass=ssb))
    x_axis = Axis(f"Estimated SSB ({units})" if highest else "Estimated SSB / Bmsy")
    return Curve(x_axis, Axis(axis_label("f")), ssb, fbar, (rule.blim,) if rule.blim else ())


def _against_slope(rule: IndexSlope | Trend) -> Curve:
    slope = 0.4 * _ZERO_TO_ONE - 0.2  # from -0.2 to 0.2
    index = np.exp(slope[:, None] * np.arange(rule.years))
    x_axis = Axis("Slope of ln index, per year", low=None)
    return Curve(x_axis, _TAC_CHANGE, slope, _advice(rule, index, rule.series))


def _index_slope(stored: StoredRule, units: str) -> Curve:
    return _against_slope(IndexSlope.model_validate(stored))


def _trend(stored: StoredRule, units: str) -> Curve:
    return _against_slope(Trend.model_validate(stored))


def _against_level(rule: IndexTarget | IndexSteps, highest: float, units: str) -> Curve:
    level = 1.5 * highest * _ZERO_TO_ONE
    tac = _advice(rule, _steady_index(level, rule.years), rule.series)
    return Curve(_INDEX_LEVEL, Axis(axis_label("tac", units)), level, tac)


def _index_target(stored: StoredRule, units: str) -> Curve:
    rule = IndexTarget.model_validate(stored)
    return _against_level(rule, rule.target, units)


def _index_steps(stored: StoredRule, units: str) -> Curve:
    rule = IndexSteps.model_validate(stored)
    return _against_level(rule, rule.breaks[-1], units)


def _index_ratio(stored: StoredRule, units: str) -> Curve:
    # Without its trigger, the rule acts as it does above the trigger.
    rule = IndexRatio.model_validate(stored).model_copy(
        update={"trigger": 0.0, "waive_multiplier_if": ()}
    )
    ratio = 0.5 + _ZERO_TO_ONE
    earlier = _steady_index(np.ones_like(ratio), rule.earlier)
    recent = _steady_index(ratio, rule.recent)
    change = _advice(rule, np.hstack([earlier, recent]), rule.series)
    return Curve(Axis("Recent / earlier index", low=None), _TAC_CHANGE, ratio, change)


def _index_rate(stored: StoredRule, units: str) -> Curve:
    rule = IndexRate.model_validate(stored).model_copy(update=_PLAIN_INDEX_RATE)
    last = max(3, 1.5 * rule.trigger) * _ZERO_TO_ONE
    # The history is one year with an index of 1, and the last index comes after it.
    index = np.column_stack([np.ones_like(last), last])
    tac = _advice(rule, index, rule.series, years_since_first_tac=1)
    return Curve(Axis("Last / lowest past index"), Axis("TAC / (ratio × index)"), last, tac / last)


def _length_target(stored: StoredRule, units: str) -> Curve:
    rule = LengthTarget.model_validate(stored)
    length = 0.7 * rule.limit + (1.2 * rule.target - 0.7 * rule.limit) * _ZERO_TO_ONE
    share = rule.multiplier * share_of_reference_catch(length, rule.limit, rule.target)
    x_axis = Axis("Mean length / its reference", low=None)
    return Curve(x_axis, Axis("TAC / reference catch"), length, share)


def _spr_target(stored: StoredRule, units: str) -> Curve:
    change = _advice(SprTarget.model_validate(stored), _steady_index(_ZERO_TO_ONE))
    return Curve(Axis("Estimated SPR"), _TAC_CHANGE, _ZERO_TO_ONE, change)


_CURVES: dict[str, Callable[[StoredRule, str], Curve]] = {
    "constant_catch": _constant_catch,
    "constant_effort": _constant_effort,
    "constant_harvest_rate": _constant_harvest_rate,
    "hockey_stick": _hockey_stick,
    "f_target": _f_target,
    "index_slope": _index_slope,
    "trend": _trend,
    "index_target": _index_target,
    "index_steps": _index_steps,
    "index_ratio": _index_ratio,
    "index_rate": _index_rate,
    "length_target": _length_target,
    "spr_target": _spr_target,
}


def _is_built_in(stored: StoredRule) -> bool:
    """Whether the rule can be made again from its stored options.

    A user's subclass may have its parent's `kind`, but is stored with keys that the parent lacks:
    `code`, and any options of its own.
    """
    kind = str(stored.get("kind"))
    return kind in _CURVES and stored.keys() <= RULES[kind].model_fields.keys()


def _tacs_that_were_set(sample: Sample, procedure: int) -> Chart:
    (b_bmsy,) = (x.ravel()[:_MOST_POINTS] for x in sample.each_future("b_bmsy", [procedure]))
    (tac,) = (x.ravel()[:_MOST_POINTS] for x in sample.each_future("tac", [procedure]))
    points = Layer("points", b_bmsy, tac, procedure=procedure, size=0.4, opacity=0.4)
    return Chart(Axis("True B / Bmsy"), Axis(axis_label("tac", sample.units)), [points], procedure)


def shape(sample: Sample, procedure: int) -> Chart:
    """What a procedure's rule advises.

    A user's own code is not stored, so its rule is shown by the TACs that it set in the sample.
    """
    name = sample.results.scoreboard.procedures[procedure]
    stored = sample.results.provenance["procedures"][name]
    rule = stored["rule"]
    if not _is_built_in(rule):
        return _tacs_that_were_set(sample, procedure)

    unscaled = {key: value for key, value in rule.items() if key not in _SCALING}
    curve = _CURVES[rule["kind"]](unscaled, sample.units)
    if curve.x_axis is _INDEX_LEVEL and any(rule.get(key) for key in _SCALING):
        curve = curve._replace(x_axis=Axis("Recent index / its reference mean"))
    layers = [Layer("line", curve.x, curve.y, procedure=procedure, size=1.3)]
    layers += [Layer("vertical", x=[x], size=0.5, dashed=True) for x in curve.marks]
    if curve.y_axis is _TAC_CHANGE and stored["max_change"] is not None:
        down, up = np.broadcast_to(stored["max_change"], 2)
        layers += [reference_line(max(1 - down, 0)), reference_line(1 + up)]
    return Chart(curve.x_axis, curve.y_axis, layers, procedure)
