"""Tables of a run's results by fleet and by area, where it has kept them."""

import numpy as np

from mse.plots.charts.sample import Sample
from mse.report.blocks import TableBlock
from mse.tables import Cell, TextTable, amount

_TITLES = {"fleet_catch": "Catch by fleet", "area_ssb": "SSB by area"}


def _tables(sample: Sample, variable: str, scenario: str, replicates: str) -> list[TableBlock]:
    labels, by_year = sample.means_by_label(variable)
    if len(labels) < 2:
        return []
    names = sample.results.scoreboard.procedures
    blocks = []
    for period, years in sample.periods.items():
        means = by_year[:, np.isin(sample.years, years)].mean(axis=1)
        rows = []
        for procedure, values in zip(sample.procedures, means.tolist(), strict=True):
            rows.append([names[procedure], *(Cell(amount(x), values=[x]) for x in values)])
        table = TextTable(
            f"{_TITLES[variable]} · {scenario} · {years[0]}–{years[-1]}",
            ["Procedure", *labels],
            rows,
            f"In {sample.units}: the mean over those years and {replicates}.",
        )
        blocks.append(
            TableBlock("trajectories", table, period=period, procedures=sample.procedures)
        )
    return blocks


def by_fleet_and_area(sample: Sample, scenario: str, replicates: str) -> list[TableBlock]:
    """One for each period and variable. `replicates` says in words which were used."""
    blocks = []
    for variable in _TITLES:
        if sample.has(variable):
            blocks += _tables(sample, variable, scenario, replicates)
    return blocks
