"""The page's charts. A layer's `procedure` is its position among the candidates on show."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mse.explorer.answers import Answer, risk_objective
from mse.explorer.session import Session, Tried
from mse.performance.choice import is_undominated
from mse.performance.metrics import describe
from mse.plots.charts.chart import Chart, Layer
from mse.plots.charts.comparison import ERROR_BAR, metric_axis
from mse.plots.charts.palette import BLACK, colour

# The axis of risk reaches these multiples of the threshold, and of the highest risk on show.
_BEYOND_THRESHOLD = 4
_BEYOND_SHOWN = 1.2
_BELOW_SHOWN = 0.75  # the axis of yield goes no lower than this share of the least on show


def _point(answer: Answer) -> tuple[float, float]:
    return answer.risk.value, answer.weighted("yield")[0]


def _frontier(session: Session, origin: str, its_colour: str) -> list[Layer]:
    """A line through those candidates of a procedure that no other beats on both axes."""
    points = sorted(
        _point(each.answer)
        for each in session.tried.values()
        if each.candidate.origin == origin and each.answer and session.is_complete(each)
    )
    if not points:
        return []
    risk, mean_yield = np.array(points).T
    is_best = is_undominated(np.column_stack([-risk, mean_yield]))
    return [Layer("line", risk[is_best], mean_yield[is_best], colour=its_colour, opacity=0.7)]


def trade_off(session: Session, shown: Sequence[Tried]) -> Chart:
    """Yield against risk for all that has been tried. The first on show is the current one."""
    study = session.plan.study
    objective = risk_objective(study)
    colours = {origin: colour(i) for i, origin in enumerate(session.candidates.origins)}
    on_show = [(j, x.candidate.name, x.answer) for j, x in enumerate(shown) if x.answer]
    highest = max((answer.risk.value for *_, answer in on_show), default=0)
    right_edge = min(max(_BEYOND_THRESHOLD * objective.threshold, _BEYOND_SHOWN * highest), 1) or 1
    least_shown = min((_point(answer)[1] for *_, answer in on_show), default=0)
    bottom = _BELOW_SHOWN * least_shown
    least_tried = min((_point(x.answer)[1] for x in session.tried.values() if x.answer), default=0)

    layers = []
    if objective in study.objectives:
        layers.append(Layer("vertical", x=[objective.threshold], size=0.7, dashed=True))
    for origin in session.frontiers:
        layers += _frontier(session, origin, colours[origin])
    for name, tried in session.tried.items():
        if tried.answer is None or any(tried is each for each in shown):
            continue
        risk, mean_yield = _point(tried.answer)
        marker = "v" if mean_yield < bottom else "o"
        layers.append(
            Layer(
                "points",
                [min(risk, right_edge)],
                [max(mean_yield, bottom)],
                colour=colours[tried.candidate.origin],
                marker=">" if risk > right_edge else marker,
                size=0.7,
                opacity=0.65 if session.is_complete(tried) else 0.2,
                label=name,
            )
        )
    for j, name, answer in reversed(on_show):  # so that the current one is on top
        risk, mean_yield = _point(answer)
        dx = [ERROR_BAR * answer.risk.mc_se]
        dy = [ERROR_BAR * answer.weighted("yield")[1]]
        point = [risk], [mean_yield]
        layers.append(Layer("points", *point, dx=dx, dy=dy, procedure=j, size=1.3, label=name))
        if j == 0:
            layers.append(Layer("rings", *point, colour=BLACK))

    risk_label = describe(objective.metric).heading
    if objective.period != "all":
        risk_label += f" ({objective.period})"
    if len(session.plan.variants) > 1:
        is_mean = objective.over == "weighted"
        risk_label += ", weighted mean" if is_mean else ", deciding scenario"
    x = metric_axis(objective.metric, study.units)
    x = dataclasses.replace(x, label=risk_label, high=right_edge)
    y = metric_axis("yield", study.units)
    y = dataclasses.replace(y, low=bottom if least_tried < bottom else None)
    return Chart(x, y, layers)


def _charts(tried: Tried, scenario: int) -> list[Chart]:
    details = tried.answer.details if tried.answer else None
    return details.charts[scenario] if details else []


def _median(chart: Chart, procedure: int, size: float) -> list[Layer]:
    """It ends in the candidate's marker, so that colour is not all that tells two apart."""
    *_, line = (layer for layer in chart.layers if layer.procedure is not None)
    end = Layer("points", line.x[-1:], line.y[-1:], procedure=procedure)
    return [dataclasses.replace(line, procedure=procedure, size=size), end]


def trajectories(shown: Sequence[Tried], scenario: int) -> list[Chart]:
    """The report's trajectories of the current candidate, with the median of each other."""
    current, *others = (_charts(each, scenario) for each in shown)
    charts = []
    for i, chart in enumerate(current):
        layers = list(chart.layers)
        for j, theirs in enumerate(others, 1):
            if theirs:
                layers += _median(theirs[i], j, size=0.9)
        layers += _median(chart, 0, size=1.9)
        charts.append(dataclasses.replace(chart, layers=layers))
    return charts
