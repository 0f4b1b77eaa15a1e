"""A study with its files read, and its parts checked against one another. No work has started."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hcrs.rule import Rule
from mse.assessment.protocol import Block
from mse.conditioning.source import Source
from mse.errors import InputError, located, suggest
from mse.simulation.procedure import Procedure
from mse.simulation.record import HISTORY, PROJECTION
from mse.study.definition import Setting, Study, Variant
from mse.user_code.loading import UserCode
from operating_models.arrays import Array
from scenarios.observation import Observation, for_series, series_of
from scenarios.streams import Streams


@dataclass(frozen=True)
class Plan:
    study: Study
    variants: list[Variant]
    sources: list[Source]  # one for each variant
    past: range  # the longest history
    series: tuple[str, ...]  # of any scenario
    procedures: dict[str, Procedure]  # with their grids expanded
    notes: list[str]

    @property
    def periods(self) -> dict[str, range]:
        return self.study.metrics.spans(self.future)

    @property
    def weights(self) -> Array:
        weights = np.array([variant.weight for variant in self.variants], float)
        return weights / weights.sum()

    @property
    def future(self) -> range:
        return range(self.past.stop, self.past.stop + self.study.years)

    def variables(self, extras: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """Those to store, by group, of a stock with these extras."""
        keep, groups = self.study.keep, {"history": HISTORY, "projection": PROJECTION}
        return {
            group: tuple(x for x in (*names, *extras) if keep is None or x in keep)
            for group, names in groups.items()
        }


def _check_series(observation: Observation, series: tuple[str, ...]) -> None:
    for name, option in observation.named_series().items():
        if name not in series:
            raise InputError(
                f"observation.{option}: unknown index '{name}'. {suggest(name, series)}"
            )
    if len(set(series)) < len(series):
        raise InputError("observation.series: a name is repeated")


def _check_gear(observation: Observation, series: tuple[str, ...], n_ages: int | None) -> None:
    for key in ("biomass", "selectivity"):
        if n_ages is None and getattr(observation, key):
            raise InputError(f"observation.{key}: applies only to an age-structured stock")
    for name in series:
        _, biomass, selectivity = observation.gear(name)
        if selectivity and biomass != "survey":
            raise InputError(f"observation.selectivity: '{name}' is not a survey")
        if selectivity and (len(selectivity) != n_ages or not any(selectivity)):
            raise InputError(f"observation.selectivity: needs {n_ages} values, and not all zero")


def _check_procedure(
    procedure: Procedure, past: range, series: tuple[str, ...], live: tuple[str, ...]
) -> None:
    if (lag := max([procedure.lag, *procedure.index_lag.values()])) > len(past):
        raise InputError(f"lag: {lag} leaves no data, as the history has {len(past)} years")
    for name in procedure.index_lag:
        _check_name("index_lag", name, series, series)
    for key in ("rule", "fallback"):
        rule = getattr(procedure, key)
        if isinstance(rule, Rule):
            followed = getattr(rule, "series", None)
            _check_name(f"{key}.series", followed, series, live)
            if rule.needs_one_index and followed is None and len(series) > 1:
                raise InputError(
                    f"{key}.series: is required, as there are several. {suggest('', live)}"
                )
    if procedure.assessment and not isinstance(procedure.assessment, UserCode):
        with located("assessment"):
            procedure.assessment.start_on(Block(past, series, 1, Streams(0, slice(0, 1))))


def _check_name(key: str, name: str | None, series: tuple[str, ...], live: tuple[str, ...]) -> None:
    if name is not None and name not in series:
        raise InputError(f"{key}: unknown index '{name}'. {suggest(name, series)}")
    if name is not None and name not in live:
        raise InputError(f"{key}: '{name}' has ended, as observation.series leaves it out")


def _check_trials(setting: Setting, series: tuple[str, ...], years: int) -> None:
    for i, trial in enumerate(setting.trials, 1):
        _check_name(
            f"trials[{i}].series",
            getattr(trial, "series", None),
            series,
            setting.observation.series or series,
        )
        if trial.start > years:
            raise InputError(
                f"trials[{i}].start: counts years of the projection, from 1 to {years}"
            )
        if trial.acts_on_stock and isinstance(setting.operating_model, UserCode):
            raise InputError(f"trials[{i}]: acts on the stock, so your own model must do it itself")


def _doubts(setting: Setting, source: Source, series: tuple[str, ...]) -> Iterator[str]:
    observation = setting.observation
    for name, year in source.ended.items() if observation.series is None else ():
        yield (
            f"'{name}' was last observed in {year}, but is simulated every year from now on. "
            "List the indices that continue in observation.series."
        )
    for name in () if source.series else series:
        if for_series(observation.index_sd, name, None) is None:
            yield f"observation.index_sd is not set for '{name}', so that index has no error."
    errors = [("operating_model", "process_"), ("observation", "catch_"), ("implementation", "")]
    for table, prefix in errors:
        options = getattr(setting, table)
        if (
            not isinstance(options, UserCode)
            and getattr(options, f"{prefix}rho", None)
            and f"{prefix}sd" not in options.model_fields_set
            and getattr(options, "model", None) != "state_space"
            and getattr(options, "draws", None) is None
        ):
            yield f"{table}.{prefix}rho has no effect, as {prefix}sd is not set."


def make_plan(study: Study) -> Plan:
    variants, sources = study.variants(), []
    procedures = {name: procedure for name, (procedure, _) in study.candidates().items()}
    notes: list[str] = []
    every_series: dict[str, None] = {}
    for variant in variants:
        observation = variant.setting.observation
        with located(study.origin), located(len(variants) > 1 and f"scenario '{variant.name}'"):
            with located("operating_model"):
                source = variant.setting.operating_model.source()
            series = series_of(observation, source.series)
            _check_series(observation, series)
            if source.series and observation.q is not None:
                raise InputError("observation.q: a real index carries on with its fitted q")
            _check_gear(observation, series, source.n_ages)
            _check_trials(variant.setting, series, study.years)
            for name, procedure in procedures.items():
                with located(f"procedures.{name}"):
                    _check_procedure(procedure, source.years, series, observation.series or series)
            sources.append(source)
            if source.years.stop != sources[0].years.stop:
                raise InputError(
                    f"its history ends in {source.years[-1]}, but the first scenario's ends in "
                    f"{sources[0].years[-1]}. All scenarios must project the same years."
                )
        every_series |= dict.fromkeys(series)
        notes += [*source.notes, *_doubts(variant.setting, source, series)]
    past = max((source.years for source in sources), key=len)
    with located(study.origin):
        study.metrics.spans(range(past.stop, past.stop + study.years))
    return Plan(study, variants, sources, past, tuple(every_series), procedures, notes)
