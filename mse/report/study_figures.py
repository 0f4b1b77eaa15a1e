"""The figures of a run's report, each with its sentence."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from mse.plots.charts import comparison, paths, rules
from mse.plots.charts.chart import Chart
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.sample import NotDrawn, Sample
from mse.report import study_tables
from mse.report.blocks import Block

_FAN = "The thick line is the median, and the bands hold 50% and 90% of"


def _figure(
    section: str, title: str, sentence: str, make: Callable[[], Chart], split: bool = False
) -> Block:
    try:
        return Block(section, title, sentence, charts=[make()], split=split)
    except NotDrawn as reason:
        return Block(section, title, str(reason))


def of_replicates(sample: Sample, scenario: str) -> Iterator[Block]:
    """Those that are drawn from one scenario's first replicates."""
    total, limit = sample.study["replicates"], sample.study["metrics"]
    used = f"the first {sample.n:,} of {total:,}" if sample.n < total else f"the {total:,}"
    used += " replicates" if total > 1 else " replicate"
    fan = f"{_FAN} {used}. Thin lines are single replicates, and grey is the history."
    fan += " A chosen period is shaded." * (len(sample.periods) > 1)
    kept = sample.results.projection.data_vars
    size = "biomass" if "biomass" in kept and "b_bmsy" not in kept else "b_bmsy"
    guides = {
        "b_bmsy": " The dashed line is Bmsy"
        + (", and the red one the limit." if limit["relative_to"] == "bmsy" else "."),
        "f_fmsy": " The dashed line is Fmsy. The axis goes no higher than four times that.",
    }
    for variable, name in (size, "Biomass"), ("f_fmsy", "Fishing pressure"), ("catch", "Catch"):
        make = partial(paths.trajectories, sample, variable)
        yield _figure(
            "trajectories", f"{name} · {scenario}", fan + guides.get(variable, ""), make, True
        )
    yield _figure(
        "kobe",
        f"Kobe plot · {scenario}",
        f"Each line follows the median of {used} to the large mark in the period's last year. Small "
        "marks are some single replicates then, on the edge if they lie beyond it. The goal is the "
        "green quadrant, at the lower right.",
        partial(paths.kobe, sample),
    )
    has_ages = "spr0" in sample.results.parameters
    yield _figure(
        "estimates",
        f"Estimates against truth · {scenario}",
        f"Above the dashed line, the estimate that set the TAC was too high. {_FAN} {used}, "
        "without the failed fits."
        + " With ages the truth is SSB, which a production model's biomass need not match."
        * has_ages,
        partial(paths.estimates, sample),
        True,
    )
    yield _figure(
        "estimates",
        f"Failed fits · {scenario}",
        f"Solid lines are the share of {used} whose fit failed, so that the fallback set the TAC. "
        "Dashed lines are fits that ended on a bound, which are used.",
        partial(paths.failed_fits, sample),
        True,
    )
    points = (
        "Points are the real indices, each scaled to the median's geometric mean. They should "
        "follow it, unless they see other ages or another season."
        if paths.real_indices(sample)
        else "There is no real index in these results to hold it against."
    )
    yield _figure(
        "conditioning",
        f"The stock's past · {scenario}",
        f"The true biomass before the first TAC. {_FAN} {used}. {points}",
        partial(paths.conditioning, sample),
    )
    yield study_tables.parameters(sample, f"Parameters · {scenario}")


def trade_offs(metrics: Comparison, i: int, period: str, shown: Sequence[int], title: str) -> Block:
    return Block(
        "trade-offs",
        title,
        "Higher and further left is better, and bars are two Monte Carlo errors. No procedure of "
        "the run beats a ringed one on both axes. A dashed line is an objective that is judged here.",
        period=period,
        charts=[
            comparison.trade_off(metrics, x, "yield", i, period, shown) for x in ("risk3", "aav")
        ],
    )


def factors(metrics: Comparison, period: str, shown: Sequence[int], title: str) -> Block:
    try:
        charts = [comparison.by_factor(metrics, x, period, shown) for x in ("risk3", "yield_msy")]
    except NotDrawn as reason:
        return Block("factors", title, str(reason), period=period)
    sentence = (
        "Each mark is a named scenario, or the weighted mean of the scenarios with that value of a "
        "factor. The further a procedure moves between rows, the more that factor matters to it."
    )
    return Block("factors", title, sentence, period=period, charts=charts)


def rule_shapes(sample: Sample, scenario: str) -> Block:
    charts, absent = [], []
    for j in sample.procedures:
        try:
            charts.append(rules.shape(sample, j))
        except NotDrawn:
            absent.append(sample.results.scoreboard.procedures[j])
    sentence = (
        "What each rule advises, before any fractile or limit on the TAC. Dashed lines are the limits "
        "on change, and an index ratio is shown above its trigger."
    ) * bool(charts)
    if any(chart.layers[0].kind == "points" for chart in charts):
        sentence += f" Your own rules are shown by some of the TACs that they set in {scenario}."
    if absent:
        sentence += f" This run did not keep tac and b_bmsy, which would show {', '.join(absent)}."
    return Block("rules", "Each rule's shape", sentence.strip(), charts=charts)
