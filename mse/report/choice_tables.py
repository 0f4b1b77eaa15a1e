"""A run's metrics, objectives and comparisons as tables of plain text, as in the terminal."""

import math
from collections.abc import Sequence

import pandas as pd

from mse.performance.metrics import describe
from mse.results.results import Results
from mse.tables import TextTable, amount

DECISION_CAPTION = (
    "Procedures that pass are ranked by yield, and those that fail by how far they miss. "
    "Yield is the weighted mean over the reference set, and cost is how far it is below the highest. "
    "No procedure beats one in the Pareto set on both yield and risk 3, but it may still fail. "
    "Regret is the most by which yield over MSY falls short of a scenario's highest."
)


def value_and_error(metric: str, value: float, error: float) -> tuple[str, str]:
    """A metric's value and its Monte Carlo error, as text. An unknown error is empty."""
    form = describe(metric).form
    if form:
        value_text = format(value, form)
        error_text = format(error, form).rstrip("%")
    else:
        value_text = amount(value)
        error_text = amount(error, like=value)
    if not math.isfinite(error):
        return value_text, ""
    return value_text, f"±{error_text}"


def metric_of(objective: str) -> str:
    """The metric of an objective such as "risk3 ≤ 0.05"."""
    return objective.replace(" ≥ ", " ≤ ").partition(" ≤ ")[0]


def performance(rows: pd.DataFrame, title: str, metrics: Sequence[str]) -> TextTable:
    """The metrics of one scenario and period, with each error under its value."""
    texts = {
        (row.procedure, row.metric): value_and_error(row.metric, row.value, row.mc_se)
        for row in rows.itertuples()
    }
    measured = set(rows["metric"])
    shown = [metric for metric in metrics if metric in measured]
    lines = []
    for procedure in rows["procedure"].unique():
        pairs = [texts.get((procedure, metric), ("-", "")) for metric in shown]
        lines.append([procedure, *(value for value, _ in pairs)])
        lines.append(["", *(error for _, error in pairs)])
    return TextTable(title, ["", *(describe(metric).heading for metric in shown)], lines)


def objectives(outcomes: pd.DataFrame, title: str = "Objectives") -> TextTable:
    rows = []
    for row in outcomes.itertuples():
        value = " ".join(value_and_error(metric_of(row.objective), row.value, row.mc_se))
        outcome = row.outcome
        if math.isfinite(row.replicates_needed):
            outcome += f" ({row.replicates_needed:,.0f} replicates)"
        rows.append([row.procedure, row.objective, value, row.scenario, outcome])
    return TextTable(title, ["", "Objective", "Value", "Deciding scenario", "Outcome"], rows)


def decision(results: Results) -> TextTable:
    pareto_set = set(results.pareto())
    regret = results.regret()["regret"]
    rows = []
    for name, row in results.decision.iterrows():
        mean_yield = row["yield"]
        if row["cost"]:
            cost = f"{amount(row['cost'], mean_yield)} ±{amount(row['cost_se'], mean_yield)}"
        else:
            cost = "0"
        pareto = "yes" if name in pareto_set else "no"
        rows.append([name, row["outcome"], amount(mean_yield), cost, pareto, f"{regret[name]:.2f}"])
    header = ["", "Objectives", "Yield", "Cost", "Pareto", "Regret"]
    return TextTable("Decision", header, rows, DECISION_CAPTION)
