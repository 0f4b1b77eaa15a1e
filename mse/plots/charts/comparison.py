"""Charts that set the procedures' metrics side by side."""

import itertools
from collections.abc import Sequence

import numpy as np

from mse.performance.choice import ParetoSets
from mse.performance.metrics import built_in, describe
from mse.performance.options import stored_objectives
from mse.performance.scoreboard import WEIGHTED, position
from mse.plots.charts.chart import Axis, Chart, Layer
from mse.plots.charts.palette import BLACK
from mse.plots.charts.sample import NotDrawn
from mse.results.results import Results
from operating_models.arrays import Array, BoolArray
from scenarios import grid

# For the metrics whose heading in a table is too short to explain an axis.
_METRIC_LABELS = {
    "risk1": "Risk 1: mean chance of being below the limit",
    "risk2": "Risk 2: chance of ever being below the limit",
    "risk3": "Risk 3: chance of being below the limit in the worst year",
    "p_green": "Share of years in the green quadrant",
    "aav": "AAV: yearly change in catch",
    "yield": "Mean yield ({units})",
}
ERROR_BAR = 2  # Monte Carlo standard errors to each side
_ROW_SPREAD = 0.5  # the share of a row's height over which the procedures are spread


def metric_axis(metric: str, units: str, from_zero: bool = True) -> Axis:
    description = describe(metric)
    if metric in _METRIC_LABELS:
        label = _METRIC_LABELS[metric].format(units=units)
    else:
        label = description.heading
    # A user's own metric may be negative.
    low = 0.0 if from_zero and built_in(metric) else None
    return Axis(label, "share" if description.form.endswith("%") else "amount", low=low)


class Comparison:
    """A run's metrics, with what a chart needs to compare its procedures on them.

    The last of its `scenarios` is the weighted mean of the reference set.
    """

    def __init__(self, results: Results) -> None:
        self.board = results.scoreboard
        self.study = results.provenance["study"]
        self.units: str = self.study["units"]
        self.scenarios = [*self.board.scenarios, WEIGHTED]
        self._objectives = stored_objectives(self.study)
        self._pareto_sets: dict[tuple[str, str, str], ParetoSets] = {}

    def values_and_errors(self, metric: str, period: str) -> tuple[Array, Array]:
        """A metric and its Monte Carlo standard error, each of shape (scenario, procedure)."""
        position("period", period, list(self.board.periods))
        return self.board.means(metric, period)

    def is_in_pareto_set(self, x: str, y: str, scenario: int, period: str) -> BoolArray:
        """For each procedure, whether no other is better on both of the metrics `x` and `y`."""
        if built_in(x) is None or built_in(y) is None:
            # Which way a user's own metric is better is not known.
            return np.zeros(len(self.board.procedures), bool)
        if (x, y, period) not in self._pareto_sets:
            self._pareto_sets[x, y, period] = ParetoSets(self.board, [x, y], period)
        return self._pareto_sets[x, y, period].in_row(scenario)

    def scenario_label(self, scenario: int) -> str:
        """A scenario's name, marked if it is in the robustness set."""
        name = self.board.scenarios[scenario]
        return name if self.board.is_reference[scenario] else f"{name} (robustness)"

    def axis(self, metric: str, from_zero: bool = True) -> Axis:
        return metric_axis(metric, self.units, from_zero)

    def _sets_with(self, scenario: int) -> set[str]:
        """The values of an objective's `over` with which it is judged in this scenario."""
        if self.scenarios[scenario] == WEIGHTED:
            if sum(self.board.is_reference) == 1:  # the mean is that one scenario
                return {"weighted", "reference", "all"}
            return {"weighted"}
        sets = {"all", "reference" if self.board.is_reference[scenario] else "robustness"}
        if self.board.weights[scenario] == 1:
            sets.add("weighted")
        return sets

    def thresholds(self, metric: str, period: str, scenario: int) -> list[float]:
        """The thresholds of the objectives that are judged on this metric, period and scenario."""
        sets = self._sets_with(scenario)
        return [
            objective.threshold
            for objective in self._objectives
            if objective.metric == metric and objective.period == period and objective.over in sets
        ]


def trade_off(
    metrics: Comparison, x: str, y: str, scenario: int, period: str, procedures: Sequence[int]
) -> Chart:
    """One metric against another. The Pareto set is the whole run's, whichever are drawn."""
    x_values, x_errors = (each[scenario] for each in metrics.values_and_errors(x, period))
    y_values, y_errors = (each[scenario] for each in metrics.values_and_errors(y, period))
    layers = []
    for threshold in metrics.thresholds(x, period, scenario):
        layers.append(Layer("vertical", x=[threshold], size=0.6, dashed=True))
    for threshold in metrics.thresholds(y, period, scenario):
        layers.append(Layer("horizontal", y=[threshold], size=0.6, dashed=True))

    is_pareto = metrics.is_in_pareto_set(x, y, scenario, period)
    dx = (ERROR_BAR * x_errors).tolist()
    dy = (ERROR_BAR * y_errors).tolist()
    for j in procedures:
        point = x_values[j : j + 1], y_values[j : j + 1]
        layers.append(Layer("points", *point, dx=[dx[j]], dy=[dy[j]], procedure=j, size=1.2))
        if is_pareto[j]:
            layers.append(Layer("rings", *point, procedure=j, colour=BLACK, label="Pareto set"))
    return Chart(metrics.axis(x), metrics.axis(y, from_zero=False), layers)


def _groups_of_rows(metrics: Comparison) -> list[dict[str, list[int]]]:
    """The rows of `by_factor`, each with its label and its scenarios.

    Each factor of the grid is a group, with a row for each of its values. Each scenario that is
    not on the grid is a group of one row.
    """
    factors = metrics.study["scenarios"]["grid"]
    # The grid's scenarios come first in a run, in this order.
    combinations = list(itertools.product(*(range(len(values)) for values in factors.values())))
    groups = []
    for k, (key, values) in enumerate(factors.items()):
        factor = key.removeprefix("operating_model.")
        rows = {}
        for level, value in enumerate(values):
            scenarios = [i for i, levels in enumerate(combinations) if levels[k] == level]
            rows[f"{factor} = {grid.label(value)}"] = scenarios
        groups.append(rows)
    n_on_grid = len(combinations) if factors else 0
    for i in range(n_on_grid, len(metrics.board.scenarios)):
        groups.append({metrics.scenario_label(i): [i]})
    return groups


def _mean_over_scenarios(values: Array, weights: Array) -> Array:
    if not weights.any():  # as in the robustness set
        return np.average(values, axis=0)
    return np.average(values, axis=0, weights=weights)


def by_factor(metrics: Comparison, metric: str, period: str, procedures: Sequence[int]) -> Chart:
    """A metric's weighted mean at each value of each factor, and in each named scenario."""
    if len(metrics.board.scenarios) == 1:
        raise NotDrawn("This study has one scenario, so there are no factors to compare.")
    values, _ = metrics.values_and_errors(metric, period)
    weights = metrics.board.weights
    offsets = _ROW_SPREAD * ((np.arange(len(procedures)) + 0.5) / len(procedures) - 0.5)
    labels: list[str] = []
    layers = []
    for group in _groups_of_rows(metrics):
        rows = len(labels) + np.arange(len(group))
        if labels:  # a line divides this group from the one above
            layers.append(Layer("horizontal", y=[rows[0] - 0.5], size=0.3))
        labels.extend(group)
        means = np.array([_mean_over_scenarios(values[i], weights[i]) for i in group.values()])
        for j, offset in zip(procedures, offsets, strict=True):
            points = means[:, j], rows + offset
            layers.append(Layer("line", *points, procedure=j, size=0.6, opacity=0.5))
            layers.append(Layer("points", *points, procedure=j, size=0.8))
    return Chart(metrics.axis(metric), Axis("", names=labels), layers)
