"""The report of a run."""

import json
import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from mse import comparison, plots
from mse.metrics import METRICS
from mse.plots.canvas import colour, literal
from mse.plots.performance import MOST_REPLICATES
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
    table, study = comparison.readable(results.metrics), results.provenance["study"]
    procedures = list(study["procedures"])
    rows = [procedures[i : i + _COLUMNS] for i in range(0, len(procedures), _COLUMNS)]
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
        ranking=comparison.ranking(results.metrics),
        amount=comparison.amount,
        precautionary=comparison.PRECAUTIONARY_RISK,
        table=table,
        metrics={name: METRICS[name] for name in METRICS if name in set(results.metrics["metric"])},
        colours={name: colour(j) for j, name in enumerate(procedures)},
        trade_off=embed(plots.trade_off(results)),
        figures=figures,
        plotted=min(study["replicates"], MOST_REPLICATES),
        study_text=json.dumps(study, indent=2, ensure_ascii=False),
    )
