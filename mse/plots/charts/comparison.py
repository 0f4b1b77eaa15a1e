"""Charts that set the procedures' metrics side by side."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.performance.choice import is_pareto_optimal
from mse.performance.metrics import METRICS, describe
from mse.performance.options import Objective
from mse.performance.scoreboard import WEIGHTED, position
from mse.plots.charts.chart import Axis, Chart, Layer
from mse.plots.charts.sample import NotDrawn
from mse.results.results import Results
from operating_models.arrays import Array
from scenarios import grid

_LABELS = {
    "risk1": "Risk 1: mean chance of being below the limit",
    "risk2": "Risk 2: chance of ever being below the limit",
    "risk3": "Risk 3: chance of being below the limit in the worst year",
    "p_green": "Share of years in the green quadrant",
    "aav": "AAV: yearly change in catch",
}


class Comparison:
    """A run's metrics as arrays by scenario, procedure, period and metric."""

    def __init__(self, results: Results) -> None:
        self.board, self.study = results.scoreboard, results.provenance["study"]
        self.scenarios, table = [*self.board.scenarios, WEIGHTED], self.board.table
        labels = {"scenario": self.scenarios, "procedure": self.board.procedures}
        labels |= {"period": list(self.board.periods), "metric": self.board.metrics}
        places = [
            table[key].map({x: i for i, x in enumerate(names)}) for key, names in labels.items()
        ]
        self._values = np.full((2, *map(len, labels.values())), np.nan)
        self._values[:, *places] = table["value"], table["mc_se"]

    def of(self, metric: str, period: str) -> Array:
        """Values and errors, each by scenario and procedure. The last scenario is the weighted mean."""
        k = position("period", period, list(self.board.periods))
        return self._values[..., k, position("metric", metric, self.board.metrics)]

    def axis(self, metric: str, low: float | None = 0.0) -> Axis:
        about = describe(metric)
        text = f"Mean yield ({self.study['units']})" if metric == "yield" else about.heading
        form: Any = "share" if about.form.endswith("%") else "amount"
        return Axis(_LABELS.get(metric, text), form, low=low if metric in METRICS else None)

    def thresholds(self, metric: str, period: str, scenario: int) -> list[float]:
        """Of the objectives that are judged on this very value."""
        sets = self.board.is_reference
        if self.scenarios[scenario] == WEIGHTED:
            over = {"weighted", *(["reference", "all"] if sum(sets) == 1 else [])}
        else:
            over = {"all", "reference" if sets[scenario] else "robustness"}
            over |= {"weighted"} if self.board.weights[scenario] == 1 else set()
        objectives = (Objective(**each) for each in self.study["objectives"])
        return [
            x.threshold
            for x in objectives
            if (x.metric, x.period) == (metric, period) and x.over in over
        ]


def trade_off(
    metrics: Comparison, x: str, y: str, scenario: int, period: str, procedures: Sequence[int]
) -> Chart:
    """The Pareto set is that of the whole run, whichever `procedures` are drawn."""
    (xs, dx), (ys, dy) = (metrics.of(name, period)[:, scenario] for name in (x, y))
    layers = [
        Layer("upright", [at], size=0.6, dashed=True)
        for at in metrics.thresholds(x, period, scenario)
    ]
    layers += [
        Layer("across", y=[at], size=0.6, dashed=True)
        for at in metrics.thresholds(y, period, scenario)
    ]
    signs = [1 if describe(name).is_higher_better else -1 for name in (x, y)]
    # Which way a user's own metric is better is not known.
    is_best = is_pareto_optimal(np.column_stack([xs, ys]) * signs) & ({x, y} <= METRICS.keys())
    for j in procedures:
        at = xs[j : j + 1], ys[j : j + 1]
        layers.append(Layer("points", *at, dx=[2 * dx[j]], dy=[2 * dy[j]], procedure=j, size=1.2))
        if is_best[j]:
            layers.append(Layer("rings", *at, procedure=j, colour="#1c1c1c", label="Pareto set"))
    return Chart(metrics.axis(x), metrics.axis(y, None), layers)


def _groups(metrics: Comparison) -> list[dict[str, list[int]]]:
    """For each factor of the grid, the scenarios at each of its values. Then each other scenario."""
    factors, names = metrics.study["scenarios"]["grid"], metrics.board.scenarios
    cells = list(itertools.product(*(range(len(values)) for values in factors.values())))
    groups = [
        {
            f"{key.removeprefix('operating_model.')} = {grid.label(value)}": [
                i for i, cell in enumerate(cells) if cell[k] == level
            ]
            for level, value in enumerate(values)
        }
        for k, (key, values) in enumerate(factors.items())
    ]
    for i in range(len(cells) if factors else 0, len(names)):
        groups.append({names[i] + " (robustness)" * (not metrics.board.is_reference[i]): [i]})
    return groups


def by_factor(metrics: Comparison, metric: str, period: str, procedures: Sequence[int]) -> Chart:
    if len(metrics.board.scenarios) == 1:
        raise NotDrawn("This study has one scenario, so there are no factors to compare.")
    values, weights = metrics.of(metric, period)[0], metrics.board.weights
    offsets = 0.5 * ((np.arange(len(procedures)) + 0.5) / len(procedures) - 0.5)
    names: list[str] = []
    layers = []
    for group in _groups(metrics):
        rows = len(names) + np.arange(len(group))
        means = np.array(
            [
                np.average(values[i], 0, weights[i] if weights[i].any() else None)
                for i in group.values()
            ]
        )
        layers += [Layer("across", y=[rows[0] - 0.5], size=0.3)] if names else []
        names += group
        for j, offset in zip(procedures, offsets, strict=True):
            at = means[:, j], rows + offset
            layers.append(Layer("line", *at, procedure=j, size=0.6, opacity=0.5))
            layers.append(Layer("points", *at, procedure=j, size=0.8))
    return Chart(metrics.axis(metric), Axis("", names=names), layers)
