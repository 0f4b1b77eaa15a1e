"""The report of a run."""

import json
import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from mse import plots
from mse.performance.metrics import HEADLINE, describe
from mse.plots.canvas import colour, literal
from mse.plots.performance import MOST_REPLICATES
from mse.report import choice_tables
from mse.report.page import embed, write_page
from mse.results import Results

_MOST_PLOTTED = 12  # scenarios; the tables have them all
_COLUMNS = 4


def _panels(results: Results, scenario: str, procedures: list[str]) -> Figure:
    figure = Figure(figsize=(1.2 + 2.6 * len(procedures), 4.6), layout="constrained")
    axes = figure.subplots(2, len(procedures), sharex=True, sharey="row", squeeze=False)
    for column, procedure in zip(axes.T, procedures, strict=True):
        for ax, variable in zip(column, ("b_bmsy", "catch"), strict=True):
            plots.trajectories(results, variable, scenario=scenario, procedure=procedure, ax=ax)
            ax.label_outer()
        column[0].set_title(literal(textwrap.fill(procedure, 30)), fontsize="medium")
    return figure


def write_report(results: Results, path: Path) -> None:
    study, procedures = results.provenance["study"], list(results._board.procedures)
    table: dict[str, dict[str, dict[str, tuple[str, str]]]] = {}
    for x in results.metrics.query("period == 'all'").itertuples():
        table.setdefault(x.scenario, {}).setdefault(x.procedure, {})[x.metric] = choice_tables.cell(
            x.metric, x.value, x.mc_se
        )
    rows = [procedures[i : i + _COLUMNS] for i in range(0, min(len(procedures), 12), _COLUMNS)]
    figures = {
        scenario: {
            "trajectories": [embed(_panels(results, scenario, row)) for row in rows],
            "kobe": embed(plots.kobe(results, scenario=scenario)),
        }
        for scenario in list(table)[:_MOST_PLOTTED]
    }
    write_page(
        "study.html",
        path,
        title=study["name"],
        study=study,
        results=results,
        decision=choice_tables.decision(results),
        objectives=choice_tables.objectives(results.objectives),
        table=table,
        metrics={name: describe(name) for name in (*HEADLINE, *study["metrics"]["own"])},
        colours={name: colour(j) for j, name in enumerate(procedures)},
        trade_off=embed(plots.trade_off(results)),
        figures=figures,
        plotted=min(study["replicates"], MOST_REPLICATES),
        study_text=json.dumps(study, indent=2, ensure_ascii=False),
    )
