"""The tables of a run's report."""

import math
from collections.abc import Sequence

import numpy as np

from mse.performance.metrics import describe
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.sample import Sample, quantiles
from mse.report import choice_tables
from mse.report.blocks import Block, Cell, Row
from mse.results.results import Results
from mse.tables import amount
from operating_models.arrays import Array

_MOST_YEARS = 12
_PARAMETERS = {
    "r": "r (per year)",
    "K": "K ({})",
    "p": "Shape p",
    "b0": "First biomass / K",
    "steepness": "Steepness",
    "msy": "MSY ({})",
    "bmsy": "Bmsy ({})",
    "hmsy": "Hmsy (per year)",
    "fmsy": "Fmsy (per year)",
    "process_sd": "Process SD",
    "recruitment_sd": "Recruitment SD",
    "recruitment_rho": "Recruitment autocorrelation",
}


def _measured(metric: str, value: float, error: float) -> Cell:
    if math.isnan(value):
        return Cell("–", values=(value, error))
    return Cell(*choice_tables.cell(metric, value, error), (value, error))


def _outcome(outcome: str, needed: float = math.nan) -> Cell:
    small = f"needs about {needed:,.0f} replicates" if math.isfinite(needed) else ""
    return Cell(outcome, small, style=f"text {outcome.split()[-1]}")


def decision(results: Results) -> list[Block]:
    units, best, regret = results.provenance["study"]["units"], results.pareto(), results.regret()
    place = {name: j for j, name in enumerate(results.scoreboard.procedures)}
    rows = []
    for name, x in results.decision.iterrows():
        cost, error = (amount(x[key], x["yield"]) for key in ("cost", "cost_se"))
        is_known = x["cost"] and math.isfinite(x["cost_se"])
        cells = [
            _outcome(x["outcome"]),
            _measured("yield", x["yield"], x["yield_se"]),
            Cell(cost, f"±{error}" if is_known else "", (x["cost"], x["cost_se"])),
            Cell("yes" if name in best else "no"),
            Cell(f"{regret['regret'][name]:.2f}", values=[regret["regret"][name]]),
        ]
        rows.append(Row(name, cells, place[name]))
    judged = {
        name: list(group.itertuples()) for name, group in results.objectives.groupby("procedure")
    }
    details = [
        Row(
            name,
            [
                Cell(x.objective, style="text short"),
                _measured(x.objective.split()[0], x.value, x.mc_se),
                Cell(x.scenario, style="text"),
                _outcome(x.outcome, x.replicates_needed),
            ],
            place[name],
        )
        for name in results.decision.index
        for x in judged[name]
    ]
    return [
        Block(
            "decision",
            "Every procedure, the best first",
            choice_tables.DECISION,
            header=[
                "Procedure",
                "Objectives",
                f"Yield ({units})",
                f"Cost ({units})",
                "Pareto",
                "Regret",
            ],
            rows=rows,
            whole=True,
        ),
        Block(
            "objectives",
            "Each objective",
            "Each is shown in the scenario that decides it, whichever scenario and period are "
            "chosen. One within 1.96 Monte Carlo errors of its threshold is too close to call.",
            header=["Procedure", "Objective", "Value", "Deciding scenario", "Outcome"],
            rows=details,
        ),
    ]


def performance(
    metrics: Comparison, names: Sequence[str], i: int, period: str, shown: Sequence[int], title: str
) -> Block:
    found = {name: metrics.of(name, period)[:, i] for name in names}
    found = {name: each for name, each in found.items() if not np.isnan(each[0]).all()}
    rows = [
        Row(metrics.board.procedures[j], [_measured(x, *y[:, j]) for x, y in found.items()], j)
        for j in shown
    ]
    header = [describe(x).heading + f" ({metrics.study['units']})" * (x == "yield") for x in found]
    sentence = "Under each value is its Monte Carlo standard error."
    return Block(
        "performance", title, sentence, period=period, header=["Procedure", *header], rows=rows
    )


def kobe_matrix(
    results: Results, green: Array, period: str, shown: Sequence[int], title: str
) -> Block:
    """`green` is by procedure and year."""
    board = results.scoreboard
    span, first = board.periods[period], board.periods["all"].start
    years = span[:: -math.ceil(len(span) / _MOST_YEARS)][::-1]
    rows = [
        Row(
            board.procedures[j],
            [
                Cell(f"{p:.0%}", values=[p], style=f"tens{min(int(10 * p + 1e-9), 9)}")
                for p in green[j, np.array(years) - first]
            ],
            j,
        )
        for j in shown
    ]
    sentence = (
        "The chance that B is at least Bmsy and F at most Fmsy, from all the replicates. "
        "Cells are shaded from 50%."
    )
    return Block(
        "kobe", title, sentence, period=period, header=["Procedure", *map(str, years)], rows=rows
    )


def parameters(sample: Sample, title: str) -> Block:
    values, units = sample.parameters(), sample.study["units"]
    rows = [
        Row(
            text.format(units),
            [Cell(amount(x), values=[x]) for x in quantiles(values[name], [0.5, 0.05, 0.95])],
        )
        for name, text in _PARAMETERS.items()
        if name in values
    ]
    sentence = "The true stock's parameters and reference points, over the same replicates."
    return Block(
        "conditioning", title, sentence, header=["Quantity", "Median", "5%", "95%"], rows=rows
    )
