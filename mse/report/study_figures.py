"""The figures of a run's report, each with its caption."""

from collections.abc import Callable, Sequence
from functools import partial

from mse.performance.limit import LIMITED_VARIABLE
from mse.plots.charts import comparison, rules, time_series
from mse.plots.charts.chart import Chart
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.depletion import depletion_paths
from mse.plots.charts.kobe import kobe_chart
from mse.plots.charts.sample import NotDrawn, Sample
from mse.report import part_tables, study_tables
from mse.report.blocks import Block, FigureBlock


def _figure(
    section: str,
    title: str,
    caption: str,
    make_chart: Callable[[], Chart],
    by_procedure: bool = False,
) -> FigureBlock:
    """The figure, or the reason why this run cannot give it."""
    try:
        chart = make_chart()
    except NotDrawn as reason:
        return FigureBlock(section, title, str(reason))
    return FigureBlock(section, title, caption, [chart], by_procedure=by_procedure)


def _replicates_used(sample: Sample) -> str:
    total = sample.study["replicates"]
    if total == 1:
        return "the 1 replicate"
    if sample.n < total:
        return f"the first {sample.n:,} of {total:,} replicates"
    return f"the {total:,} replicates"


def _bands(sample: Sample) -> str:
    """A sentence on the bands of a chart, without its full stop."""
    used = _replicates_used(sample)
    return f"The thick line is the median, and the bands hold 50% and 90% of {used}"


def _trajectories(sample: Sample, variable: str, title: str) -> FigureBlock:
    caption = f"{_bands(sample)}. Thin lines are single replicates, and grey is the history."
    if len(sample.periods) > 1:
        caption += " A chosen period is shaded."
    if variable == "b_bmsy":
        caption += " The dashed line is Bmsy."
    if variable == LIMITED_VARIABLE[sample.study["metrics"]["relative_to"]]:
        caption += " The red line is the limit."
    if variable == "f_fmsy":
        caption += " The dashed line is Fmsy. The axis goes no higher than four times that."

    def make_chart() -> Chart:
        if variable == "depletion":
            return time_series.trajectories(depletion_paths(sample), variable)
        return time_series.trajectories(sample, variable, sample.spread(variable))

    return _figure("trajectories", title, caption, make_chart, by_procedure=True)


def _kobe(sample: Sample, title: str) -> FigureBlock:
    caption = (
        f"Each line is the median of {_replicates_used(sample)}, and ends at a large marker in the "
        "period's last year. Small markers are some single replicates in that year, drawn on the "
        "edge if they lie beyond it. The goal is the green quadrant, at the lower right."
    )
    return _figure("kobe", title, caption, partial(kobe_chart, sample))


def _estimates(sample: Sample, title: str) -> FigureBlock:
    caption = (
        "Above the dashed line, the estimate that set the TAC was too high. "
        f"{_bands(sample)}, without the failed fits."
    )
    has_ages = sample.has("spr0", "parameters")
    if has_ages:
        caption += (
            " In a stock with ages the true biomass is the SSB, which a production model's biomass "
            "need not match."
        )
    make_chart = partial(time_series.estimates, sample)
    return _figure("estimates", title, caption, make_chart, by_procedure=True)


def _spr_estimates(sample: Sample, title: str) -> FigureBlock:
    caption = (
        f"The estimated spawning potential ratio that set each year's TAC. {_bands(sample)}, "
        "without the failed fits. The dashed line is the median of the true SPR at that year's "
        "F. Lengths follow it only after some years."
    )
    make_chart = partial(time_series.spr_estimates, sample)
    return _figure("estimates", title, caption, make_chart, by_procedure=True)


def _failed_fits(sample: Sample, title: str) -> FigureBlock:
    caption = (
        f"Solid lines are the share of {_replicates_used(sample)} whose fit failed, so that the "
        "fallback set the TAC. Dashed lines are fits that ended on a bound, which are used."
    )
    make_chart = partial(time_series.failed_fits, sample)
    return _figure("estimates", title, caption, make_chart, by_procedure=True)


def _conditioning(sample: Sample, title: str) -> FigureBlock:
    caption = f"The true biomass before the first TAC. {_bands(sample)}. "
    if time_series.real_indices(sample):
        caption += (
            "Points are the real indices, each scaled to the median's geometric mean. They should "
            "follow it, unless they measure other ages or another season."
        )
    else:
        caption += "These results have no real index to compare it with."
    return _figure("conditioning", title, caption, partial(time_series.conditioning, sample))


def replicate_blocks(sample: Sample, scenario: str) -> list[Block]:
    """What is shown of one scenario's first replicates."""
    has_absolute_limit = sample.study["metrics"]["relative_to"] == "absolute"
    biomass = "b_bmsy"
    if sample.has("biomass") and (has_absolute_limit or not sample.has("b_bmsy")):
        biomass = "biomass"
    biomasses = [_trajectories(sample, biomass, f"Biomass · {scenario}")]
    if sample.study["metrics"]["relative_to"] == "K":
        biomasses.append(_trajectories(sample, "depletion", f"Biomass over K · {scenario}"))
    if sample.has("dynamic_depletion"):
        title = f"SSB over dynamic B0 · {scenario}"
        biomasses.append(_trajectories(sample, "dynamic_depletion", title))
    estimates = [_estimates(sample, f"Estimated over true biomass · {scenario}")]
    if sample.has("est_spr"):
        estimates.append(_spr_estimates(sample, f"Estimated and true SPR · {scenario}"))
    return [
        *biomasses,
        _trajectories(sample, "f_fmsy", f"Fishing pressure · {scenario}"),
        _trajectories(sample, "catch", f"Catch · {scenario}"),
        *part_tables.by_fleet_and_area(sample, scenario, _replicates_used(sample)),
        _kobe(sample, f"Kobe plot · {scenario}"),
        *estimates,
        _failed_fits(sample, f"Failed fits · {scenario}"),
        _conditioning(sample, f"Historical biomass · {scenario}"),
        study_tables.parameters(sample, scenario),
    ]


def trade_offs(
    metrics: Comparison, scenario: int, period: str, procedures: Sequence[int], subtitle: str
) -> FigureBlock:
    charts = [
        comparison.trade_off(metrics, x, "yield", scenario, period, procedures)
        for x in ("risk3", "aav")
    ]
    caption = (
        "Higher and further left is better. Bars are two Monte Carlo standard errors. Rings mark "
        "the Pareto set: no procedure of the run is better on both axes. Of two with the same "
        "risk, the better is the one that is less often or less far below the limit. A dashed line "
        "is the threshold of an objective that applies here."
    )
    return FigureBlock("trade-offs", f"Trade-offs · {subtitle}", caption, charts, period=period)


def factors(
    metrics: Comparison, period: str, procedures: Sequence[int], subtitle: str
) -> FigureBlock:
    title = f"By scenario factor · {subtitle}"
    try:
        charts = [
            comparison.by_factor(metrics, metric, period, procedures)
            for metric in ("risk3", "yield_msy")
        ]
    except NotDrawn as reason:
        return FigureBlock("factors", title, str(reason), period=period)
    caption = (
        "Each marker is a named scenario, or the weighted mean of the scenarios with that value of a "
        "factor. The further a procedure moves between rows, the more that factor matters to it."
    )
    return FigureBlock("factors", title, caption, charts, period=period)


def rule_shapes(sample: Sample, scenario: str) -> FigureBlock:
    charts = []
    not_drawn = []
    for procedure in sample.procedures:
        try:
            charts.append(rules.shape(sample, procedure))
        except NotDrawn:
            not_drawn.append(sample.results.scoreboard.procedures[procedure])
    sentences = []
    if charts:
        sentences.append(
            "What each rule advises, before any fractile or limit on the TAC. Dashed lines are the "
            "limits on change, and an index ratio is shown above its trigger."
        )
    if any(layer.kind == "vertical" for chart in charts for layer in chart.layers):
        sentences.append(
            "An upright line is Blim: F is lowered further if it would leave less for the year after."
        )
    if any(chart.layers[0].kind == "points" for chart in charts):
        sentences.append(
            f"Rules with no curve are shown by some of the TACs that they set in {scenario}."
        )
    if not_drawn:
        sentences.append(
            f"This run did not keep tac and b_bmsy, which would show {', '.join(not_drawn)}."
        )
    return FigureBlock("rules", "Each rule's shape", " ".join(sentences), charts)
