"""The report of a run. Everything is worked out here, and the page only chooses and draws."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.performance.limit import limit_in_words
from mse.performance.metrics import (
    HEADLINE,
    OF_A_FLEET,
    OF_AN_AREA,
    describe,
    names_by_part,
    without_part,
)
from mse.performance.options import added_metrics
from mse.performance.outcomes import PASS
from mse.performance.scoreboard import WEIGHTED
from mse.plots.charts.comparison import Comparison
from mse.plots.charts.palette import BLACK, GREY, colour, marker
from mse.plots.charts.sample import Sample
from mse.report import choice_tables, study_figures, study_tables
from mse.report.blocks import Block, encode
from mse.report.page import write_page
from mse.results.results import Results

# These keep the page small, however large the study is.
_MOST_PROCEDURES = 50
_MOST_PAIRS = 2000  # of a scenario and a procedure, whose replicates are drawn

_WEIGHTED_MEAN = "weighted mean of the reference set"


def _period_labels(results: Results) -> dict[str, str]:
    labels = {}
    for name, years in results.scoreboard.periods.items():
        span = f"{years[0]}–{years[-1]}"
        labels[name] = span if name == "all" else f"{name}, {span}"
    return labels


def _metrics_shown(results: Results) -> list[str]:
    """The headline metrics, those of the objectives, and any added ones of the whole stock."""
    study = results.provenance["study"]
    of_objectives = [objective["metric"] for objective in study["objectives"]]
    added = [name for name in added_metrics(study) if name not in _metrics_by_part(results)]
    return list(dict.fromkeys([*HEADLINE, *of_objectives, *added]))


def _metrics_by_part(results: Results) -> list[str]:
    """Those of single fleets and areas."""
    table = results.provenance["study"]["metrics"]
    return names_by_part(table.get("fleets", ()), table.get("areas", ()))


def _metric_blocks(
    results: Results, metrics: Comparison, scenario: int, procedures: Sequence[int]
) -> list[Block]:
    """What is shown of a scenario, or of the weighted mean, from all its replicates."""
    name = metrics.scenarios[scenario]
    if name == WEIGHTED:
        name = _WEIGHTED_MEAN
    columns = _metrics_shown(results)
    blocks: list[Block] = []
    for period, label in _period_labels(results).items():
        subtitle = f"{name} · {label}"
        blocks.append(
            study_tables.performance(metrics, columns, scenario, period, procedures, subtitle)
        )
        for kind, of_kind in (("fleet", OF_A_FLEET), ("area", OF_AN_AREA)):
            names = [x for x in _metrics_by_part(results) if without_part(x) in of_kind]
            if names:
                by_kind = f"by {kind} · {subtitle}"
                blocks.append(
                    study_tables.performance(metrics, names, scenario, period, procedures, by_kind)
                )
        blocks += [
            study_tables.kobe_matrix(metrics, scenario, period, procedures, subtitle),
            study_figures.trade_offs(metrics, scenario, period, procedures, subtitle),
        ]
    return blocks


def _run_data(
    results: Results, metrics: Comparison, procedures: Sequence[int], main_scenario: int
) -> dict[str, object]:
    """What the page needs whichever scenario is chosen."""
    board = results.scoreboard
    blocks: list[Block] = [study_tables.decision(results), study_tables.objectives(results)]
    for period, label in _period_labels(results).items():
        blocks.append(study_figures.factors(metrics, period, procedures, label))
    sample = Sample(results, main_scenario, procedures)
    blocks.append(study_figures.rule_shapes(sample, board.scenarios[main_scenario]))
    outcomes = results.decision["outcome"]
    return {
        "blocks": blocks,
        "procedures": [
            {
                "name": name,
                "colour": colour(j),
                "marker": marker(j),
                "passes": outcomes[name] == PASS,
            }
            for j, name in enumerate(board.procedures)
        ],
        "shown": procedures,
        "periods": list(board.periods),
        "main_scenario": main_scenario,
        "grey": GREY,
        "black": BLACK,
    }


def _scenario_menu(metrics: Comparison, main_scenario: int) -> dict[str, str]:
    """The key and label of each choice. The page opens with the first."""
    if np.count_nonzero(metrics.board.weights) > 1:
        menu = {WEIGHTED: _WEIGHTED_MEAN.capitalize()}
    else:
        menu = {str(main_scenario): metrics.scenario_label(main_scenario)}
    for i in range(len(metrics.board.scenarios)):
        menu[str(i)] = metrics.scenario_label(i)
    return menu


def write_report(results: Results, path: Path) -> None:
    board = results.scoreboard
    study = results.provenance["study"]
    metrics = Comparison(results)
    procedures = [board.procedures.index(x) for x in results.decision.index[:_MOST_PROCEDURES]]
    by_weight = np.argsort(-board.weights, kind="stable").tolist()
    # The weighted mean has no replicates, so its figures show the scenario with the most weight.
    main_scenario = by_weight[0]
    menu = _scenario_menu(metrics, main_scenario)

    # The page decodes each of these only when the reader's choice needs it.
    encoded = {"run": encode(_run_data(results, metrics, procedures, main_scenario))}
    for i in range(len(board.scenarios)):
        encoded[f"metrics-{i}"] = encode(_metric_blocks(results, metrics, i, procedures))
    if WEIGHTED in menu:
        i = len(board.scenarios)  # the weighted mean comes after the scenarios
        encoded[f"metrics-{WEIGHTED}"] = encode(_metric_blocks(results, metrics, i, procedures))
    for i in by_weight[: _MOST_PAIRS // len(procedures)]:
        blocks = study_figures.replicate_blocks(Sample(results, i, procedures), board.scenarios[i])
        encoded[f"replicates-{i}"] = encode(blocks)

    write_page(
        "study.html",
        path,
        title=study["name"],
        study=study,
        results=results,
        verdict=results.verdict_in_parts,
        limit=limit_in_words(
            study["metrics"]["limit"], study["metrics"]["relative_to"], study["units"]
        ),
        board=board,
        n_shown=len(procedures),
        scenarios=menu,
        main_scenario=board.scenarios[main_scenario],
        periods=_period_labels(results),
        encoded=encoded,
        tables_without_script=[
            choice_tables.decision(results),
            choice_tables.objectives(results.objectives),
        ],
        metrics=[describe(name) for name in _metrics_shown(results)],
        study_text=json.dumps(study, indent=2, ensure_ascii=False),
    )
