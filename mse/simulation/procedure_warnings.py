"""What a procedure's settings allow, and its author may not have meant."""

from collections.abc import Iterator

from hcrs.catalogue import ICES_DEPARTURES
from hcrs.estimate import CATCH_AT_F
from hcrs.samples import AssumedLifeHistory
from mse.assessment.shortcut import forecasts_the_truth
from mse.simulation.procedure import Procedure


def procedure_warnings(
    procedure: Procedure, life: AssumedLifeHistory | None = None, has_lengths: bool = False
) -> Iterator[str]:
    yield from procedure.rule.warnings()
    if life is not None:
        yield from procedure.rule.life_history_warnings(life)
    change = procedure.max_change
    if isinstance(change, float) and change > 1:
        yield (
            f"max_change is a fraction, so {change:g} allows a change of {change:.0%}. For "
            f"{change:g}%, write {change / 100:g}. For a limit in the units of the catch, use max_step."
        )
    sets_an_f = CATCH_AT_F in procedure.rule.needs_estimates
    if sets_an_f and procedure.lag > 1 and _knows_the_advice_year(procedure):
        yield (
            "The perfect and shortcut assessments know the advice year itself, so lag has no "
            "effect. To apply it, set assessment.forecast = true."
        )
    departures = list(_departures_from_ices(procedure, has_lengths))
    if departures:
        yield f"The preset {procedure.preset} departs from ICES practice. {' '.join(departures)}"


def _knows_the_advice_year(procedure: Procedure) -> bool:
    assessment = procedure.assessment
    return bool(assessment and assessment.needs_true_stock and not forecasts_the_truth(assessment))


def _departures_from_ices(procedure: Procedure, has_lengths: bool) -> Iterator[str]:
    """A setting that the user has chosen is their own business, and is not remarked on."""
    if procedure.preset not in ICES_DEPARTURES:
        return
    chosen = procedure.keys_given()
    if has_lengths or not chosen.isdisjoint({"rule.ratio_years", "rule.ratio_multiplier"}):
        chosen.add("rule.ratio")  # chr then finds its target as ICES does
    if procedure.rule.needs_assessment and _knows_the_advice_year(procedure):
        yield (
            "Its assessment knows the advice year itself, whatever the lag, where ICES advice rests "
            "on data two years old: use a fitted assessment with lag = 2."
        )
    elif "lag" not in chosen:
        yield "It sees last year's data, where ICES advice rests on data two years old: set lag = 2."
    for key, departure in ICES_DEPARTURES[procedure.preset].items():
        if key not in chosen:
            yield departure
