"""A study with its files read, and its parts checked against one another. No work has started."""

from collections.abc import Iterator
from dataclasses import dataclass

from mse.conditioning.source import Source
from mse.errors import InputError, located, suggest
from mse.procedure import Procedure
from mse.study import Setting, Study, Variant
from scenarios.observation import Observation, for_series, series_of


@dataclass(frozen=True)
class Plan:
    study: Study
    variants: list[Variant]
    sources: list[Source]  # one for each variant
    past: range  # the longest history
    series: tuple[str, ...]  # of any scenario
    notes: list[str]

    @property
    def future(self) -> range:
        return range(self.past.stop, self.past.stop + self.study.years)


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
    if procedure.lag > len(past):
        raise InputError(
            f"lag: {procedure.lag} leaves no data, as the history has {len(past)} years"
        )
    for key in ("rule", "fallback"):
        name = getattr(getattr(procedure, key), "series", None)
        if isinstance(name, str) and name not in series:
            raise InputError(f"{key}.series: unknown index '{name}'. {suggest(name, series)}")
        if isinstance(name, str) and name not in live:
            raise InputError(
                f"{key}.series: '{name}' has ended, as observation.series leaves it out"
            )
    if procedure.assessment:
        with located("assessment"):
            procedure.assessment.start_on(past.start, series, 1)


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
        if getattr(options, f"{prefix}rho", 0) and f"{prefix}sd" not in options.model_fields_set:
            yield f"{table}.{prefix}rho has no effect, as {prefix}sd is not set."


def make_plan(study: Study) -> Plan:
    variants, sources = study.variants(), []
    notes: list[str] = []
    every_series: dict[str, None] = {}
    for variant in variants:
        observation = variant.setting.observation
        with located(study._origin), located(variant.factors and f"scenario '{variant.name}'"):
            with located("operating_model"):
                source = variant.setting.operating_model.source()
            series = series_of(observation, source.series)
            _check_series(observation, series)
            if source.series and observation.q is not None:
                raise InputError("observation.q: a real index carries on with its fitted q")
            _check_gear(observation, series, source.n_ages)
            for name, procedure in study.procedures.items():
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
    return Plan(study, variants, sources, past, tuple(every_series), notes)
