"""Plots of a run."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.performance.metrics import EVENTS
from mse.performance.scoreboard import WEIGHTED, position
from mse.plots.chance_matrix import chance_matrix
from mse.plots.charts import comparison, rules, time_series
from mse.plots.charts.depletion import depletion_paths
from mse.plots.charts.kobe import kobe_chart
from mse.plots.charts.sample import Sample
from mse.plots.drawing import draw
from mse.results.results import Results


def _procedure_positions(results: Results, names: Sequence[str] | None) -> list[int]:
    """By default, those of all the procedures."""
    known = results.scoreboard.procedures
    if isinstance(names, str):
        names = [names]
    return [position("procedure", name, known) for name in names or known]


def _sample(results: Results, scenario: str | None, procedures: Sequence[str] | None) -> Sample:
    """By default, of the first scenario and all the procedures."""
    i = 0 if scenario is None else position("scenario", scenario, results.scoreboard.scenarios)
    return Sample(results, i, _procedure_positions(results, procedures))


def _sample_of_one(results: Results, scenario: str | None, procedure: str | None) -> Sample:
    """By default, of the first scenario and the first procedure."""
    return _sample(results, scenario, [procedure or results.scoreboard.procedures[0]])


def _first_with_an_assessment(results: Results) -> str | None:
    stored = results.provenance["procedures"]
    for name in results.scoreboard.procedures:
        if stored[name]["assessment"]:
            return name
    return None


def trajectories(
    results: Results,
    variable: str = "b_bmsy",
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot a variable through time: its median, its 50% and 90% bands, and three replicates.

    The history is grey. At most the first 1,000 replicates are used.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    variable : {"b_bmsy", "f_fmsy", "biomass", "catch", "tac", "depletion", "dynamic_depletion"}
        The variable to plot.
    scenario : str, optional
        The scenario's name. By default the first.
    procedure : str, optional
        The procedure's name. By default the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> import mse
    >>> from mse import plots
    >>> history = {"first_year": 2000, "harvest_rate": [0.1, 0.2, 0.3]}
    >>> study = mse.Study(
    ...     replicates=20,
    ...     years=5,
    ...     units="tonnes",
    ...     operating_model={"r": 0.4, "K": 1000, "process_sd": 0.1, "history": history},
    ...     observation={"index_sd": 0.2},
    ...     procedures={"steady": {"rule": mse.ConstantCatch(tac=50)}},
    ... )
    >>> figure = plots.trajectories(mse.run(study, progress=False), "biomass")
    >>> figure.axes[0].get_ylabel()
    'Biomass (tonnes)'
    """
    sample = _sample_of_one(results, scenario, procedure)
    position("variable", variable, [*time_series.STORED_TRAJECTORIES, "depletion"])
    paths = depletion_paths(sample) if variable == "depletion" else sample
    return draw(time_series.trajectories(paths, variable), ax)


def kobe(
    results: Results,
    *,
    scenario: str | None = None,
    period: str = "all",
    procedures: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot each procedure's median path through the Kobe quadrants.

    The large marker is the median in the period's last year, and the small ones are some single
    replicates in that year. At most the first 1,000 replicates are used.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    scenario : str, optional
        The scenario's name. By default the first.
    period : str
        The name of one of the study's periods. By default the whole projection.
    procedures : sequence of str, optional
        The names of the procedures to show. By default all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    position("period", period, list(results.scoreboard.periods))
    chart = kobe_chart(_sample(results, scenario, procedures))
    return draw(chart, ax, results.scoreboard.procedures, period)


def kobe_chances(
    results: Results, event: str = "green", *, scenario: str = WEIGHTED, ax: Axes | None = None
) -> Figure:
    """Plot a run's Kobe matrix: the chance of an event, by procedure and year.

    The cells are shaded in steps of 10% from 50%. For a projection, use `kobe_matrix`.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    event : {"green", "b_above_bmsy", "f_below_fmsy", "below_limit"}
        The event. `green` is B ≥ Bmsy together with F ≤ Fmsy.
    scenario : str
        The scenario's name. By default the weighted mean of the reference set.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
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
    procedures: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot one metric against another, with a point for each procedure.

    Bars reach two Monte Carlo standard errors to each side. Rings mark the Pareto set of the whole
    run, unless a metric is your own. A dashed line is the threshold of an objective.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    x : str
        The metric on the horizontal axis.
    y : str
        The metric on the vertical axis.
    scenario : str
        The scenario's name. By default the weighted mean of the reference set.
    period : str
        The name of one of the study's periods. By default the whole projection.
    procedures : sequence of str, optional
        The names of the procedures to show. By default all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    metrics = comparison.Comparison(results)
    i = position("scenario", scenario, metrics.scenarios)
    chosen = _procedure_positions(results, procedures)
    chart = comparison.trade_off(metrics, x, y, i, period, chosen)
    return draw(chart, ax, results.scoreboard.procedures)


def by_factor(
    results: Results,
    metric: str = "risk3",
    *,
    period: str = "all",
    procedures: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot a metric at each value of each factor of the scenario grid, and in each named scenario.

    The metric at a factor's value is the weighted mean over the scenarios that have that value.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns. It needs at least two scenarios.
    metric : str
        The metric's name.
    period : str
        The name of one of the study's periods. By default the whole projection.
    procedures : sequence of str, optional
        The names of the procedures to show. By default all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    chosen = _procedure_positions(results, procedures)
    chart = comparison.by_factor(comparison.Comparison(results), metric, period, chosen)
    return draw(chart, ax, results.scoreboard.procedures)


def rule_shape(results: Results, *, procedure: str | None = None, ax: Axes | None = None) -> Figure:
    """Plot what a harvest control rule advises, before any limit on the TAC.

    Your own rule, or your subclass of a built-in rule, is shown by some of the TACs that it set in
    the first scenario.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    procedure : str, optional
        The name of the procedure whose rule is plotted. By default the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    sample = _sample_of_one(results, None, procedure)
    return draw(rules.shape(sample, sample.procedures[0]), ax)


def estimates(
    results: Results,
    *,
    scenario: str | None = None,
    procedure: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot estimated over true biomass by year: the median, and 50% and 90% bands.

    Failed fits are left out. At most the first 1,000 replicates are used.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    scenario : str, optional
        The scenario's name. By default the first.
    procedure : str, optional
        The procedure's name. By default the first that has an assessment.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    procedure = procedure or _first_with_an_assessment(results)
    return draw(time_series.estimates(_sample_of_one(results, scenario, procedure)), ax)


def failed_fits(
    results: Results,
    *,
    scenario: str | None = None,
    procedures: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot by year the share of fits that failed (solid) and that ended on a bound (dashed).

    At most the first 1,000 replicates are used.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    scenario : str, optional
        The scenario's name. By default the first.
    procedures : sequence of str, optional
        The names of the procedures to show. By default all that fit a model.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    chart = time_series.failed_fits(_sample(results, scenario, procedures))
    return draw(chart, ax, results.scoreboard.procedures)


def conditioning(
    results: Results, *, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """Plot the operating model's past biomass, with any real index scaled to it.

    The line is the median, and the bands hold 50% and 90% of at most the first 1,000 replicates.

    Parameters
    ----------
    results : Results
        What `mse.run` or `mse.open_results` returns.
    scenario : str, optional
        The scenario's name. By default the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    return draw(time_series.conditioning(_sample_of_one(results, scenario, None)), ax)
