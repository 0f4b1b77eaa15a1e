"""A run's metrics, objectives and comparisons as tables."""

import math
from collections.abc import Sequence

import pandas as pd

from mse.performance.metrics import describe
from mse.results.results import Results
from mse.tables import TextTable, amount

DECISION = (
    "Yield is the weighted mean over the reference set, and cost is how far it is below the highest. "
    "No procedure beats one in the Pareto set on both yield and risk 3. Regret is the most by which "
    "yield over MSY falls short of a scenario's best."
)


def cell(metric: str, value: float, error: float) -> tuple[str, str]:
    """A metric's value and its Monte Carlo error, as text."""
    form = describe(metric).form
    texts = [format(x, form) if form else amount(x, like=value) for x in (value, error)]
    return texts[0], f"±{texts[1].rstrip('%')}" if math.isfinite(error) else ""


def performance(rows: pd.DataFrame, title: str, metrics: Sequence[str]) -> TextTable:
    """Of one scenario and period, with each error under its value."""
    found = {(x.procedure, x.metric): cell(x.metric, x.value, x.mc_se) for x in rows.itertuples()}
    names, lines = [name for name in metrics if name in {*rows["metric"]}], []
    for procedure in rows["procedure"].unique():
        values, errors = zip(
            *(found.get((procedure, name), ("-", "")) for name in names), strict=True
        )
        lines += [[procedure, *values], ["", *errors]]
    return TextTable(title, ["", *(describe(name).heading for name in names)], lines)


def _outcome(outcome: str, needed: float) -> str:
    return f"{outcome} ({needed:,.0f} replicates)" if math.isfinite(needed) else outcome


def objectives(judged: pd.DataFrame, title: str = "Objectives") -> TextTable:
    rows = [
        [
            x.procedure,
            x.objective,
            " ".join(cell(x.objective.split()[0], x.value, x.mc_se)),
            x.scenario,
            _outcome(x.outcome, x.replicates_needed),
        ]
        for x in judged.itertuples()
    ]
    return TextTable(title, ["", "Objective", "Value", "Deciding scenario", "Outcome"], rows)


def decision(results: Results) -> TextTable:
    best, regret, rows = {*results.pareto()}, results.regret(), []
    for name, x in results.decision.iterrows():
        cost = (
            f"{amount(x['cost'], x['yield'])} ±{amount(x['cost_se'], x['yield'])}"
            if x["cost"]
            else "0"
        )
        facts = (
            amount(x["yield"]),
            cost,
            "yes" if name in best else "no",
            f"{regret['regret'][name]:.2f}",
        )
        rows.append([name, x["outcome"], *facts])
    return TextTable(
        "Decision", ["", "Objectives", "Yield", "Cost", "Pareto", "Regret"], rows, DECISION
    )


def checks(table: pd.DataFrame, level: float) -> TextTable:
    rows = [
        [
            f"{x.year} {x.quantity}",
            *map(amount, (x.observed, x.low, x.high)),
            "-" if math.isnan(x.percentile) else f"{x.percentile:.0%}",
            "OUTSIDE" * x.outside,
        ]
        for x in table.itertuples()
    ]
    caption = f"Even if all is well, about {1 - level:.0%} of the values fall outside by chance."
    caption += " A catch within 1% of its interval counts as inside."
    return TextTable(
        f"{level:.0%} prediction intervals",
        ["", "Observed", "Low", "High", "Percentile", ""],
        rows,
        caption,
    )
