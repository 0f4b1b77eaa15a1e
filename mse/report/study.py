"""The report of a run. Everything is worked out here, and the page only chooses and draws."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mse.performance.choice import PASS
from mse.performance.metrics import HEADLINE, describe
from mse.performance.scoreboard import WEIGHTED
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.palette import GREY, colour, marker
from mse.plots.charts.sample import Sample
from mse.report import choice_tables, study_figures, study_tables
from mse.report.blocks import Block, pack
from mse.report.page import write_page
from mse.results.results import Results

# The page stays small however large the study: these bound what it draws from replicates.
_MOST_PROCEDURES, _MOST_PAIRS = 50, 2000
_MEAN = "weighted mean of the reference set"


def _period(name: str, span: range) -> str:
    years = f"{span[0]}–{span[-1]}"
    return years if name == "all" else f"{name}, {years}"


def _of_metrics(
    results: Results, metrics: Comparison, i: int, names: Sequence[str], shown: Sequence[int]
) -> Iterator[Block]:
    """What is shown of a scenario, or the weighted mean, from all its replicates."""
    scenario = _MEAN if metrics.scenarios[i] == WEIGHTED else metrics.scenarios[i]
    green = results.kobe_matrix["green"][i].values
    for period, span in metrics.board.periods.items():
        where = f"{scenario} · {_period(period, span)}"
        yield study_tables.performance(metrics, names, i, period, shown, f"Performance · {where}")
        yield study_tables.kobe_matrix(results, green, period, shown, f"Kobe matrix · {where}")
        yield study_figures.trade_offs(metrics, i, period, shown, f"Trade-offs · {where}")


def write_report(results: Results, path: Path) -> None:
    board, study, metrics = results.scoreboard, results.provenance["study"], Comparison(results)
    decision, place = results.decision, {name: j for j, name in enumerate(board.procedures)}
    shown = [place[name] for name in decision.index[:_MOST_PROCEDURES]]
    names = list(
        dict.fromkeys(
            [*HEADLINE, *(x["metric"] for x in study["objectives"]), *study["metrics"]["own"]]
        )
    )
    by_weight = np.argsort(-board.weights, kind="stable").tolist()
    heaviest, drawn = by_weight[0], by_weight[: _MOST_PAIRS // len(shown)]

    packs = {}
    for i, name in enumerate(board.scenarios):
        packs[f"metrics-{i}"] = pack(list(_of_metrics(results, metrics, i, names, shown)))
        if i in drawn:
            packs[f"replicates-{i}"] = pack(
                list(study_figures.of_replicates(Sample(results, i, shown), name))
            )
    choices = {
        str(i): x + " (robustness)" * (not board.is_reference[i])
        for i, x in enumerate(board.scenarios)
    }
    if np.count_nonzero(board.weights) > 1:
        packs[f"metrics-{WEIGHTED}"] = pack(list(_of_metrics(results, metrics, -1, names, shown)))
        choices = {WEIGHTED: _MEAN.capitalize()} | choices
    else:
        choices = {str(heaviest): choices[str(heaviest)]} | choices

    periods = {name: _period(name, span) for name, span in board.periods.items()}
    blocks = [
        *study_tables.decision(results),
        *(
            study_figures.factors(metrics, x, shown, f"By scenario factor · {y}")
            for x, y in periods.items()
        ),
        study_figures.rule_shapes(Sample(results, heaviest, shown), board.scenarios[heaviest]),
    ]
    procedures = [
        {
            "name": name,
            "colour": colour(j),
            "mark": marker(j),
            "passes": decision["outcome"][name] == PASS,
        }
        for name, j in place.items()
    ]
    run = {"blocks": blocks, "procedures": procedures, "shown": shown, "grey": GREY}
    packs["run"] = pack(run | {"periods": list(periods), "heaviest": heaviest})
    write_page(
        "study.html",
        path,
        title=study["name"],
        study=study,
        results=results,
        board=board,
        shown=len(shown),
        scenarios=choices,
        stand_in=board.scenarios[heaviest],
        periods=periods,
        packs=packs,
        plain_tables=[
            choice_tables.decision(results),
            choice_tables.objectives(results.objectives),
        ],
        metrics=[describe(name) for name in names],
        study_text=json.dumps(study, indent=2, ensure_ascii=False),
    )
