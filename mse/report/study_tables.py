"""The tables of a run's report, with the details that a page can show and save."""

import math
from collections.abc import Sequence

import numpy as np

from mse.performance.metrics import EVENTS, describe, without_part
from mse.performance.outcomes import FAIL
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.quantiles import quantiles
from mse.plots.charts.sample import Sample
from mse.report.blocks import TableBlock
from mse.report.choice_tables import DECISION_CAPTION, metric_of, value_and_error
from mse.report.kobe_table import chance_table
from mse.results.results import Results
from mse.tables import Cell, TextTable, amount

_PARAMETERS = {
    "r": "r (per year)",
    "K": "K ({units})",
    "p": "Shape p",
    "b0": "First biomass / K",
    "steepness": "Steepness",
    "msy": "MSY ({units})",
    "bmsy": "Bmsy ({units})",
    "hmsy": "Hmsy (per year)",
    "fmsy": "Fmsy (per year)",
    "process_sd": "Process SD",
    "recruitment_sd": "Recruitment SD",
    "recruitment_rho": "Recruitment autocorrelation",
}


def metric_cell(metric: str, value: float, error: float) -> Cell:
    if math.isnan(value):
        return Cell("–", values=(value, error))
    value_text, error_text = value_and_error(metric, value, error)
    return Cell(value_text, note=error_text, values=(value, error))


def outcome_cell(outcome: str, replicates_needed: float = math.nan) -> Cell:
    note = ""
    if math.isfinite(replicates_needed):
        note = f"needs about {replicates_needed:,.0f} replicates"
    last_word = outcome.split()[-1]  # study.css has a colour for each outcome
    return Cell(outcome, note=note, style=f"text {last_word}")


def _cost_cell(cost: float, error: float, mean_yield: float) -> Cell:
    note = ""
    if cost != 0 and math.isfinite(error):
        note = f"±{amount(error, like=mean_yield)}"
    return Cell(amount(cost, like=mean_yield), note=note, values=(cost, error))


def _positions(results: Results) -> dict[str, int]:
    return {name: j for j, name in enumerate(results.scoreboard.procedures)}


def decision(results: Results) -> TableBlock:
    units = results.provenance["study"]["units"]
    pareto_set = set(results.pareto())
    regret = results.regret()["regret"]
    rows = [
        [
            name,
            outcome_cell(row["outcome"]),
            metric_cell("yield", row["yield"], row["yield_se"]),
            _cost_cell(row["cost"], row["cost_se"], row["yield"]),
            "yes" if name in pareto_set else "no",
            Cell(f"{regret[name]:.2f}", values=[regret[name]]),
        ]
        for name, row in results.decision.iterrows()
    ]
    header = ["Procedure", "Objectives", f"Yield ({units})", f"Cost ({units})", "Pareto", "Regret"]
    all_fail = (results.decision["outcome"] == FAIL).all()
    title = (
        "No procedure is acceptable: the nearest first" if all_fail else "All procedures, in order"
    )
    table = TextTable(title, header, rows, DECISION_CAPTION)
    positions = _positions(results)
    procedures = [positions[name] for name in results.decision.index]
    return TableBlock("decision", table, procedures=procedures, all_rows=True)


def objectives(results: Results) -> TableBlock:
    positions = _positions(results)
    by_procedure = results.objectives.groupby("procedure")
    rows = []
    procedures = []
    for name in results.decision.index:
        for row in by_procedure.get_group(name).itertuples():
            rows.append(
                [
                    name,
                    Cell(row.objective, style="text short"),
                    metric_cell(metric_of(row.objective), row.value, row.mc_se),
                    Cell(row.scenario, style="text"),
                    outcome_cell(row.outcome, row.replicates_needed),
                ]
            )
            procedures.append(positions[name])
    header = ["Procedure", "Objective", "Value", "Deciding scenario", "Outcome"]
    caption = (
        "Each objective is shown in the scenario that decides it, whichever scenario and period are "
        "chosen. A value within 1.96 Monte Carlo standard errors of its threshold is too close to "
        "call."
    )
    table = TextTable("Objectives", header, rows, caption)
    return TableBlock("objectives", table, procedures=procedures)


def performance(
    metrics: Comparison,
    names: Sequence[str],
    scenario: int,
    period: str,
    procedures: Sequence[int],
    subtitle: str,
) -> TableBlock:
    """With a column for each of the named metrics that any procedure has."""
    header = ["Procedure"]
    rows = [[metrics.board.procedures[j]] for j in procedures]
    for name in names:
        values, errors = (x[scenario].tolist() for x in metrics.values_and_errors(name, period))
        if all(map(math.isnan, values)):
            continue
        heading = describe(name).heading
        header.append(f"{heading} ({metrics.units})" if without_part(name) == "yield" else heading)
        for row, j in zip(rows, procedures, strict=True):
            row.append(metric_cell(name, values[j], errors[j]))
    caption = "Under each value is its Monte Carlo standard error."
    table = TextTable(f"Performance · {subtitle}", header, rows, caption)
    return TableBlock("performance", table, period=period, procedures=procedures)


def kobe_matrix(
    metrics: Comparison, scenario: int, period: str, procedures: Sequence[int], subtitle: str
) -> TableBlock:
    """The chance of the green quadrant, by procedure and year."""
    board = metrics.board
    chances = board.chances[scenario, procedures, EVENTS.index("green"), board.columns(period)]
    names = [board.procedures[j] for j in procedures]
    caption = (
        "The chance that B is at least Bmsy and F at most Fmsy, from all the replicates. "
        "Cells are shaded from 50%."
    )
    title = f"Kobe matrix · {subtitle}"
    table = chance_table(title, names, board.periods[period], chances, "Procedure", caption)
    return TableBlock("kobe", table, period=period, procedures=procedures)


def parameters(sample: Sample, subtitle: str) -> TableBlock:
    values = sample.parameters(_PARAMETERS)
    by_parameter = np.reshape(list(values.values()), (len(values), sample.n))
    levels = quantiles(by_parameter, [0.5, 0.05, 0.95], axis=1).T.tolist()
    rows = []
    for name, its_levels in zip(values, levels, strict=True):
        cells = [Cell(amount(x), values=[x]) for x in its_levels]
        rows.append([_PARAMETERS[name].format(units=sample.units), *cells])
    header = ["Quantity", "Median", "5%", "95%"]
    caption = "The true stock's parameters and reference points, over the same replicates."
    return TableBlock("conditioning", TextTable(f"Parameters · {subtitle}", header, rows, caption))
