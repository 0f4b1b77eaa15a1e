"""The shape of a rule, found by giving the rule itself a range of made-up evidence."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hcrs import Estimate, Evidence
from hcrs.catalogue import RULES
from mse.plots.charts.chart import Axis, Chart, Layer
from mse.plots.charts.paths import label
from mse.plots.charts.sample import Sample
from operating_models.arrays import Array

_SPAN = np.linspace(1e-6, 1, 241)
_MOST_POINTS = 400
_CHANGE = Axis("New TAC / previous TAC", low=None)

Shape = tuple[Axis, Axis, Array, Array]


def _advice(rule: Any, index: Array, biomass: Array = _SPAN, elapsed: int = 0) -> Array:
    """From an index by point and year. The last TAC, Bmsy, Hmsy and K are all 1, and certain."""
    (n, years), ones = index.shape, np.ones(len(index))
    estimate = Estimate(
        biomass=biomass,
        bmsy=ones,
        hmsy=ones,
        K=ones,
        _rate_at=lambda _: ones,
        _uncertainty=lambda: np.zeros((n, 3, 3)),
    )
    evidence = Evidence(
        year=years,
        years=np.arange(years),
        catch=np.ones((n, years)),
        index=index[..., None],
        series=(getattr(rule, "series", None) or "index",),
        tacs=np.ones((n, years)),
        _estimate=estimate,
        _elapsed=elapsed,
    )
    return np.asarray(rule(evidence))


def _steady(level: Array, years: int = 1) -> Array:
    return np.repeat(level[:, None], years, axis=1)


def _on_biomass(rule: Any, units: str) -> Shape:
    if rule.kind == "constant_harvest_rate":
        x, across, up = 2 * _SPAN, "Bmsy", "TAC / estimated biomass"
    else:
        across, top = ("K", 1) if rule.relative_to == "K" else ("Bmsy", 2)
        x = max(top, 1.2 * rule.trigger) * _SPAN
        up = f"Rate / rate that holds {rule.holds:g} K" if rule.holds else "Harvest rate / Hmsy"
    return Axis(f"Estimated B / {across}"), Axis(up), x, _advice(rule, _steady(x), x) / x


def _on_slope(rule: Any, units: str) -> Shape:
    x = 0.4 * _SPAN - 0.2
    index = np.exp(x[:, None] * np.arange(rule.years))
    return Axis("Slope of ln index, per year", low=None), _CHANGE, x, _advice(rule, index)


def _on_level(rule: Any, units: str) -> Shape:
    x = 1.5 * rule.target * _SPAN
    tac = _advice(rule, _steady(x, rule.years))
    return Axis("Recent index (index units)"), Axis(label("tac", units)), x, tac


def _on_ratio(rule: Any, units: str) -> Shape:
    x = 0.5 + _SPAN
    index = np.hstack([_steady(x**0, rule.earlier), _steady(x, rule.recent)])
    above_trigger = rule.model_copy(update={"trigger": 0.0})
    return Axis("Recent / earlier index", low=None), _CHANGE, x, _advice(above_trigger, index)


def _on_last_index(rule: Any, units: str) -> Shape:
    x = max(3, 1.5 * rule.trigger) * _SPAN
    tac = _advice(rule.model_copy(update={"ratio": 1.0}), np.column_stack([x**0, x]), elapsed=1)
    return Axis("Last / lowest past index"), Axis("TAC / (ratio × index)"), x, tac / x


def _constant(rule: Any, units: str) -> Shape:
    up = f"Effort ({units} / index)" if rule.sets_effort else label("tac", units)
    return Axis("B / Bmsy"), Axis(up), 2 * _SPAN, _advice(rule, _steady(_SPAN))


_SHAPES: dict[str, Callable[[Any, str], Shape]] = {
    "constant_catch": _constant,
    "constant_effort": _constant,
    "constant_harvest_rate": _on_biomass,
    "hockey_stick": _on_biomass,
    "index_slope": _on_slope,
    "trend": _on_slope,
    "index_target": _on_level,
    "index_ratio": _on_ratio,
    "index_rate": _on_last_index,
}


def shape(sample: Sample, j: int) -> Chart:
    """A user's own rule is not stored, so it is shown by the TACs that it set in the sample."""
    results, units = sample.results, sample.study["units"]
    stored = results.provenance["procedures"][results.scoreboard.procedures[j]]
    if (kind := stored["rule"]["kind"]) not in _SHAPES:
        x, y = (
            sample.future(name)[sample.procedures.index(j)].ravel()[:_MOST_POINTS]
            for name in ("b_bmsy", "tac")
        )
        points = Layer("points", x, y, procedure=j, size=0.4, opacity=0.4)
        return Chart(Axis("True B / Bmsy"), Axis(label("tac", units)), [points], j)

    given = {key: tuple(x) if isinstance(x, list) else x for key, x in stored["rule"].items()}
    across, up, x, y = _SHAPES[kind](RULES[kind](**given), units)
    layers = [Layer("line", x, y, procedure=j, size=1.3)]
    if up is _CHANGE and (change := stored["max_change"]) is not None:
        limits = 1 + np.broadcast_to(change, 2) * [-1, 1]
        layers += [Layer("across", y=[max(at, 0)], size=0.5, dashed=True) for at in limits]
    return Chart(across, up, layers, j)
