"""All that the page shows of a session. Everything is worked out here, and the page only draws."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mse.explorer import figures
from mse.explorer.answers import Answer, metrics_shown
from mse.explorer.session import Session, Tried
from mse.performance.metrics import describe, without_part
from mse.performance.options import Objective
from mse.performance.outcomes import CLOSE
from mse.performance.running_mean import RunningMean
from mse.performance.scoreboard import WEIGHTED
from mse.performance.wording import listed
from mse.plots.charts.palette import BLACK, GREY, colour, marker
from mse.report.blocks import TableBlock
from mse.report.study_tables import metric_cell, outcome_cell
from mse.study.plan import warnings_about
from mse.tables import Cell, TextTable

# The weighted means that stand beside the objectives, each with a few words for a committee.
_MEANS_SHOWN = {
    "yield": "mean yearly catch",
    "aav": "yearly change in catch",
    "p_green": "years in Kobe green",
}
_UNSETTLED = "not yet"  # in place of "too close", while replicates are still to come
_MOST_CARDS = 4  # unless there are more objectives


class _Card(NamedTuple):
    title: str
    meaning: str
    value: Cell
    remark: str = ""
    outcome: str = ""


def objective_in_words(objective: Objective, units: str) -> str:
    """Such as "Risk 3 ≤ 5% (late)"."""
    description = describe(objective.metric)
    if description.form.endswith("%"):
        threshold = f"{100 * objective.threshold:.10g}%"
    else:
        threshold = f"{objective.threshold:,.10g}"
    if without_part(objective.metric) == "yield":
        threshold += f" {units}"
    text = f"{description.heading} {'≤' if objective.at_least is None else '≥'} {threshold}"
    _, bracket, details = str(objective).rpartition(f"{objective.threshold:g} (")
    return f"{text} ({details}" if bracket else text


def _heading(metric: str, units: str) -> str:
    heading = describe(metric).heading
    return f"{heading} ({units})" if without_part(metric) == "yield" else heading


def _against_origin(session: Session, answer: Answer) -> str:
    """The change in yield from the study's own settings, with the error of paired replicates."""
    candidate = session.current.candidate
    origin = session.tried.get(candidate.origin)
    theirs = origin.answer.details if origin and origin.answer else None
    if not candidate.changes or theirs is None or answer.details is None:
        return ""
    n = min(len(theirs.yields), len(answer.details.yields))
    baseline = theirs.yields[:n].mean()
    if not baseline > 0:
        return ""
    ratio = answer.details.yields[:n].mean() / baseline
    # The delta method, as the original's yield is an estimate too.
    residuals = (answer.details.yields[:n] - ratio * theirs.yields[:n]) / baseline
    error = float(RunningMean().add(residuals).error)
    error_text = f" ±{100 * error:.1f}" if math.isfinite(error) else ""
    return f"{ratio - 1:+.1%}{error_text} vs original".replace("-", "−")


def _is_weighted_mean(session: Session, objective: Objective) -> bool:
    """Whether its value is always its metric's weighted mean over the whole projection."""
    variants = session.plan.variants
    if session.plan.periods[objective.period] != session.plan.future:
        return False
    if objective.over == "reference":
        return sum(variant.is_reference for variant in variants) == 1
    return objective.over == "weighted" or (objective.over == "all" and len(variants) == 1)


def _means_beside_objectives(session: Session) -> list[str]:
    """Those that no objective shows already."""
    objectives = session.plan.study.objectives
    shown = {each.metric for each in objectives if _is_weighted_mean(session, each)}
    return [metric for metric in _MEANS_SHOWN if metric not in shown]


def _cards(session: Session, answer: Answer) -> list[_Card]:
    study = session.plan.study
    has_scenarios = len(session.plan.variants) > 1
    is_rough = not session.is_complete(session.current)
    change_in_yield = _against_origin(session, answer)
    cards = []
    for objective, judged in zip(study.objectives, answer.objectives, strict=True):
        where = "weighted mean" if judged.scenario == WEIGHTED else f"in {judged.scenario}"
        remark = where if has_scenarios else ""
        if objective.metric == "yield" and _is_weighted_mean(session, objective):
            remark = change_in_yield or remark
        cards.append(
            _Card(
                objective_in_words(objective, study.units),
                describe(objective.metric).meaning,
                metric_cell(objective.metric, judged.value, judged.mc_se),
                remark,
                _UNSETTLED if is_rough and judged.outcome == CLOSE else judged.outcome,
            )
        )
    for metric in _means_beside_objectives(session):
        if len(cards) >= _MOST_CARDS and metric != "yield":
            break
        remark = _MEANS_SHOWN[metric]
        if metric == "yield":
            remark = change_in_yield or remark
        value = metric_cell(metric, *answer.weighted(metric))
        cards.append(_Card(_heading(metric, study.units), describe(metric).meaning, value, remark))
    return cards


def _comparison(session: Session, shown: Sequence[Tried]) -> TableBlock:
    """The pinned candidates in the order of pinning, and then the current one if it is not pinned."""
    study = session.plan.study
    metrics = _means_beside_objectives(session)
    if any(each.answer and each.answer.weighted("fits_failed")[0] > 0 for each in shown):
        metrics.append("fits_failed")
    header = ["Candidate", "Objectives"]
    header += [objective_in_words(each, study.units) for each in study.objectives]
    header += [_heading(metric, study.units) for metric in metrics]

    names = [each.candidate.name for each in shown]
    order = [names.index(name) for name in dict.fromkeys([*session.pinned, names[0]])]
    rows = []
    for j in order:
        answer = shown[j].answer
        if answer is None:
            state = Cell("error" if shown[j].failure else "waiting", style="text")
            rows.append([names[j], state, *[""] * (len(header) - 2)])
            continue
        outcome = outcome_cell(answer.outcome)
        if not session.is_complete(shown[j]):
            so_far = _UNSETTLED if answer.outcome == CLOSE else f"{answer.outcome} so far"
            outcome = Cell(so_far, style="text")
        judged = zip(study.objectives, answer.objectives, strict=True)
        cells = [metric_cell(x.metric, found.value, found.mc_se) for x, found in judged]
        cells += [metric_cell(metric, *answer.weighted(metric)) for metric in metrics]
        rows.append([names[j], outcome, *cells])
    table = TextTable("Candidates", header, rows)
    return TableBlock("comparison", table, procedures=order, all_rows=True)


def scenario_labels(session: Session) -> list[str]:
    return [x.name if x.is_reference else f"{x.name} (robustness)" for x in session.plan.variants]


def _by_scenario(session: Session, answer: Answer) -> TableBlock:
    study = session.plan.study
    metrics = [x for x in metrics_shown(study) if not math.isnan(answer.weighted(x)[0])]
    labels = scenario_labels(session)
    if sum(variant.is_reference for variant in session.plan.variants) > 1:
        labels.append("Weighted mean of the reference set")
    rows = [
        [label, *(metric_cell(x, *(float(y[i]) for y in answer.means[x])) for x in metrics)]
        for i, label in enumerate(labels)
    ]
    years = session.plan.future
    title = f"{session.current.candidate.name} in each scenario · {years[0]}–{years[-1]}"
    header = ["Scenario", *(_heading(metric, study.units) for metric in metrics)]
    caption = f"From {answer.replicates:,} replicates. ± is one Monte Carlo standard error."
    return TableBlock("scenarios", TextTable(title, header, rows, caption))


def _status(session: Session) -> str:
    answer = session.current.answer
    total = session.plan.study.replicates
    if session.search:
        return f"{session.search}…"
    if session.current.failure:
        return "This candidate fails"
    if answer is None:
        return "Simulating…"
    if answer.replicates < total:
        return f"Rough: {answer.replicates:,} of {total:,} replicates"
    return f"All {total:,} replicates" if total > 1 else "1 replicate"


def _warnings(session: Session) -> list[str]:
    """Those about the study as a whole are further down the page."""
    plan = session.plan
    found = warnings_about([session.current.candidate.procedure], plan.variants, plan.sources)
    warnings = [each for each in found if each not in session.notes]
    if changed := session.file.changed_files():
        warnings.append(
            f"{listed(changed)} changed after this page opened, so mse run may give other numbers. "
            "Save what you need, and start mse explore again."
        )
    return warnings


def view(session: Session) -> dict[str, object]:
    """The session's state, for `as_json`. Without an answer yet, it has no cards or trajectories."""
    with session.lock:
        current = session.current
        candidate = current.candidate
        answer = current.answer
        others = [session.tried[name] for name in session.pinned if name != candidate.name]
        shown = [current, *others]
        places = [session.place_in_palette(each.candidate) for each in shown]
        procedures = [
            {
                "name": each.candidate.name,
                "colour": colour(place),
                "marker": marker(place),
                "is_pinned": each.candidate.name in session.pinned,
            }
            for each, place in zip(shown, places, strict=True)
        ]
        return {
            "version": session.version,
            "is_busy": session.is_busy,
            "is_searching": bool(session.search),
            "status": _status(session),
            "share_done": answer.replicates / session.plan.study.replicates if answer else 0,
            "message": session.message,
            "failure": current.failure,
            "warnings": _warnings(session),
            "origin": candidate.origin,
            "controls": session.candidates.controls(candidate.origin),
            "values": session.candidates.values(candidate),
            "scenario": session.scenario,
            "run": {"procedures": procedures, "grey": GREY, "black": BLACK},
            "cards": [card._asdict() for card in _cards(session, answer)] if answer else [],
            "trade_off": figures.trade_off(session, shown),
            "trajectories": figures.trajectories(shown, session.scenario),
            "comparison": _comparison(session, shown),
            "by_scenario": _by_scenario(session, answer) if answer else None,
        }
