"""Plots of a run. `scenario` and `procedure` are names, and default to the first."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.performance.metrics import EVENTS
from mse.performance.scoreboard import WEIGHTED, position
from mse.plots.canvas import chance_matrix
from mse.plots.charts import comparison, paths, rules
from mse.plots.charts.sample import Sample
from mse.plots.drawing import draw
from mse.results.results import Results

Names = Sequence[str] | None


def _procedures(results: Results, names: Names) -> list[int]:
    known = results.scoreboard.procedures
    names = [names] if isinstance(names, str) else names
    return [position("procedure", name, known) for name in names or known]


def _sample(results: Results, scenario: str | None, procedures: Names) -> Sample:
    i = 0 if scenario is None else position("scenario", scenario, results.scoreboard.scenarios)
    return Sample(results, i, _procedures(results, procedures))


def _one(results: Results, scenario: str | None, procedure: str | None) -> Sample:
    return _sample(results, scenario, [procedure or results.scoreboard.procedures[0]])


def _assessed(results: Results, procedure: str | None) -> str | None:
    stored = results.provenance["procedures"]
    return procedure or next(
        (x for x in results.scoreboard.procedures if stored[x]["assessment"]), None
    )


def trajectories(
    results: Results,
    variable: str = "b_bmsy",
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The median, 50% and 90% bands and three replicates of `b_bmsy`, `f_fmsy`, `biomass`, `catch`
    or `tac` through time."""
    return draw(paths.trajectories(_one(results, scenario, procedure), variable), ax)


def kobe(
    results: Results,
    *,
    scenario: str | None = None,
    period: str = "all",
    procedures: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """Each procedure's median path through the Kobe plot, and replicates in the period's last year."""
    position("period", period, list(results.scoreboard.periods))
    chart = paths.kobe(_sample(results, scenario, procedures))
    return draw(chart, ax, results.scoreboard.procedures, period)


def kobe_chances(
    results: Results, event: str = "green", *, scenario: str = WEIGHTED, ax: Axes | None = None
) -> Figure:
    """A run's Kobe matrix: the chance of `green`, or of another event, by procedure and year."""
    position("event", event, EVENTS)
    i = position("scenario", scenario, [*results.scoreboard.scenarios, WEIGHTED])
    return chance_matrix(results.kobe_matrix[event][i], ax)


def trade_off(
    results: Results,
    x: str = "risk3",
    y: str = "yield",
    *,
    scenario: str = WEIGHTED,
    period: str = "all",
    procedures: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """One metric against another, with two Monte Carlo errors, and rings on the Pareto set."""
    metrics = comparison.Comparison(results)
    i = position("scenario", scenario, metrics.scenarios)
    chart = comparison.trade_off(metrics, x, y, i, period, _procedures(results, procedures))
    return draw(chart, ax, results.scoreboard.procedures)


def by_factor(
    results: Results,
    metric: str = "risk3",
    *,
    period: str = "all",
    procedures: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """A metric's weighted mean at each value of each factor of the grid, and in each named scenario."""
    metrics, chosen = comparison.Comparison(results), _procedures(results, procedures)
    return draw(
        comparison.by_factor(metrics, metric, period, chosen), ax, results.scoreboard.procedures
    )


def rule_shape(results: Results, *, procedure: str | None = None, ax: Axes | None = None) -> Figure:
    """What a rule advises. For your own, the TACs that it set in the first scenario."""
    sample = _one(results, None, procedure)
    return draw(rules.shape(sample, sample.procedures[0]), ax)


def estimates(
    results: Results,
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Estimated over true biomass, by default for the first procedure with an assessment."""
    return draw(paths.estimates(_one(results, scenario, _assessed(results, procedure))), ax)


def failed_fits(
    results: Results,
    *,
    scenario: str | None = None,
    procedures: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """By year, the share of fits that failed (solid) and that ended on a bound (dashed)."""
    chart = paths.failed_fits(_sample(results, scenario, procedures))
    return draw(chart, ax, results.scoreboard.procedures)


def conditioning(
    results: Results, *, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """The true stock's past biomass, with any real index scaled to it."""
    return draw(paths.conditioning(_one(results, scenario, None)), ax)
