"""Changes to the monitoring, named or the user's own, and the plan that each one gives."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mse.assessment.shortcut import Perfect
from mse.errors import InputError, suggest
from mse.performance.scoreboard import position
from mse.simulation.procedure import Procedure
from mse.study.definition import Setting
from mse.study.plan import Plan, make_plan
from mse.validation import check, with_settings
from scenarios import grid
from scenarios.observation import FOR_SURVEYS_TOO, Observation, for_series, series_of

Keys = Mapping[str, object]  # new values by dotted key

_SCENARIO_TABLES = "observation", "implementation"


class Monitoring(NamedTuple):
    """What a change starts from, in one scenario."""

    procedure: Procedure
    observation: Observation
    indices: tuple[str, ...]
    surveys_at_age: tuple[str, ...]
    chosen: str | None  # the one of those that a change to the survey is for, or None for all
    years: int  # of the projection

    def series(self, option: str) -> tuple[str, ...]:
        """Those that an option of the observation acts on."""
        return (*self.indices, *self.surveys_at_age) if option in FOR_SURVEYS_TOO else self.indices

    def on_surveys(self, option: str, new_value: Callable[[float], float]) -> Keys:
        """The keys that change an option, whose default is 1, for the surveys alone."""
        value = getattr(self.observation, option)
        now = {name: for_series(value, name, 1) for name in self.series(option)}
        new = {name: new_value(x) if self.chosen in (None, name) else x for name, x in now.items()}
        if new == now:
            return {}
        return {f"observation.{option}": new}


class Change(NamedTuple):
    description: str
    keys: Callable[[Monitoring], Keys]
    # Why a named change that gives no keys does not apply. It is None for a user's own.
    if_no_keys: str | None = None


def _shorter_lag(now: Monitoring) -> Keys:
    procedure = now.procedure
    if max([procedure.lag, *procedure.index_lags.values()]) == 1:
        return {}

    def shorter(lag: int) -> int:
        return max(lag - 1, 1)

    index_lag = procedure.index_lag
    if isinstance(index_lag, dict):
        by_name = {name: shorter(lag) for name, lag in index_lag.items()}
        return {"lag": shorter(procedure.lag), "index_lag": by_name}
    return {"lag": shorter(procedure.lag), "index_lag": shorter(index_lag)}


def _perfect_knowledge(now: Monitoring) -> Keys:
    """A rule on the data alone cannot be told the biomass, so its indices become exact."""
    if now.procedure.rule.sets_effort:
        return {}
    keys: dict[str, object] = {
        "observation.index_sd_factor": 0.0,
        "observation.index_interval": 1,
        "observation.creep": 0.0,
        "lag": 1,
        "index_lag": {},
    }
    for part in now.procedure.rule.needs_estimates:
        if part not in Perfect.gives:
            raise InputError(
                f"The rule needs the {part}, which the perfect assessment does not give."
            )
    if now.procedure.assessment is not None:
        keys |= {"assessment": {"kind": "perfect"}, "fallback": None}
    return keys


def _named_changes(procedure: Procedure, survey: str | None) -> dict[str, Change]:
    which = "" if survey is None else f" ({survey})"
    return {
        "precise_survey": Change(
            f"A survey with half the error{which}",
            lambda now: now.on_surveys("index_sd_factor", lambda factor: factor / 2),
            "The survey already has no error.",
        ),
        "biennial_survey": Change(
            f"A survey every other year{which}",
            lambda now: now.on_surveys("index_interval", lambda _: 2),
            "The survey is already taken every other year.",
        ),
        "no_survey": Change(
            f"No more surveys{which}",
            lambda now: now.on_surveys("index_interval", lambda x: max(x, now.years + 1)),
            "The survey already has no value in the projection.",
        ),
        "shorter_lag": Change(
            "Data a year sooner",
            _shorter_lag,
            "The procedure already sees last year's data, and no lag is shorter.",
        ),
        "triennial_assessment": Change(
            "Advice every third year",
            lambda now: {} if now.procedure.interval == 3 else {"interval": 3},
            "The advice is already given every third year.",
        ),
        "perfect_knowledge": Change(
            f"Perfect knowledge of the {'stock' if procedure.assessment else 'index'}",
            _perfect_knowledge,
            "The rule sets an effort, whatever is known.",
        ),
    }


def _by_series(now: Monitoring, keys: Keys) -> Keys:
    """A change for one index leaves the others with the value that was given for them all."""
    tables = {}
    for key in keys:
        table, _, rest = key.partition(".")
        option, _, name = rest.partition(".")
        is_for_one_index = table == "observation" and name.split(".")[0] in now.series(option)
        if is_for_one_index and option in now.observation.model_fields_set:
            value = getattr(now.observation, option)
            if not isinstance(value, dict):
                tables[f"observation.{option}"] = dict.fromkeys(now.series(option), value)
    return {**tables, **keys}


def _own_change(name: str, table: Keys, parameter: str) -> Change:
    keys = grid.flatten(table)
    allowed = [*_SCENARIO_TABLES, *(x for x in Procedure.model_fields if x != "grid")]
    for key in keys:
        first = key.split(".")[0]
        if first in Observation.model_fields:
            raise InputError(f"change '{name}': {key}: write it as observation.{key}")
        if first not in allowed:
            raise InputError(
                f"change '{name}': {key}: a change has keys of observation, of implementation and "
                f"of the procedure. {suggest(first, allowed)}"
            )
        if key == parameter:
            raise InputError(f"change '{name}': {key}: is the parameter that is retuned")
    return Change(name, lambda now: _by_series(now, keys))


def chosen_changes(
    wanted: Sequence[str] | Mapping[str, str | Keys] | None,
    procedure: Procedure,
    parameter: str,
    survey: str | None,
) -> dict[str, Change]:
    """By name, in order. By default all the named ones."""
    named = _named_changes(procedure, survey)
    if wanted is None:
        return named
    if isinstance(wanted, str):
        wanted = [wanted]
    if not isinstance(wanted, Mapping):
        if not all(isinstance(name, str) for name in wanted):
            raise InputError('changes: give your own a name, as in {"sooner": {"lag": 1}}')
        wanted = {name: name for name in wanted}
    if not wanted:
        raise InputError("changes: give at least one")
    changes = {}
    for name, given in wanted.items():
        if isinstance(given, Mapping):
            changes[name] = _own_change(name, given, parameter)
        elif isinstance(given, str):
            position("change", given, list(named))
            changes[name] = named[given]
        else:
            raise InputError(
                f"change '{name}': should be a named change, or a table of keys such as "
                '{"lag": 1}'
            )
    return changes


def changed_plan(plan: Plan, change: Change, survey: str | None) -> Plan:
    """A plan of one procedure, with the change made on top of each scenario's own settings.

    It raises an `InputError` if the change cannot be made.
    """
    ((name, procedure),) = plan.procedures.items()
    variants = []
    of_procedure: Keys = {}
    has_keys = False
    for variant, source in zip(plan.study.variants(), plan.sources, strict=True):
        observation = variant.setting.observation
        indices = series_of(observation, source.series)
        at_age = tuple(source.sampling.surveys)
        keys = change.keys(
            Monitoring(procedure, observation, indices, at_age, survey, plan.study.years)
        )
        has_keys = has_keys or bool(keys)
        of_scenario = {key: x for key, x in keys.items() if key.split(".")[0] in _SCENARIO_TABLES}
        of_procedure = {key: x for key, x in keys.items() if key not in of_scenario}
        setting = check(Setting, with_settings(dict(variant.setting), of_scenario))
        variants.append(variant._replace(setting=setting))
    if change.if_no_keys and not has_keys:
        raise InputError(change.if_no_keys)
    study = plan.study.replace(procedures={name: procedure.changed(of_procedure)})
    return make_plan(study, variants)
