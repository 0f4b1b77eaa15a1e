"""A study with its files read, and its parts checked against one another. No work has started."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from hcrs.estimate import CATCH_AT_F, MSY_POINTS
from hcrs.rule import HarvestRule, needs_an_index
from mse import variables
from mse.assessment.protocol import Assessment, Block
from mse.assessment.shortcut import forecasts_the_truth
from mse.conditioning.protocol import Source
from mse.errors import InputError, located, suggest
from mse.performance.options import Metrics
from mse.simulation.procedure import ASSESSMENTS, Procedure, estimated_parts
from mse.simulation.procedure_warnings import procedure_warnings
from mse.simulation.sample_record import assumed_life_history
from mse.study.age_sampling import check_part
from mse.study.definition import Setting, Study, Variant
from mse.study.sampling import (
    check_needs,
    reads_only_ages_and_lengths,
    sampling_warnings,
    usual_life_history,
    with_sampling,
)
from operating_models.arrays import Array
from operating_models.true_ages import LONGEST_LAG
from scenarios.management import Management
from scenarios.observation import FOR_SURVEYS_TOO, Observation, for_series, series_of
from scenarios.sampling import Sampling
from scenarios.streams import Streams

# Keys that are meant for a distribution, in our words or in those of other programs.
_NOT_NAMES = {
    *("min", "max", "mean", "median", "sd", "cv", "mu", "sigma", "meanlog", "sdlog"),
    *("low", "high", "lower", "upper", "minimum", "maximum", "from", "to", "value", "default"),
}


@dataclass(frozen=True)
class Plan:
    """All that a run needs to know before it conditions its operating models."""

    study: Study
    variants: list[Variant]
    sources: list[Source]  # one for each variant
    past: range  # the longest history
    series: tuple[str, ...]  # the indices of any scenario
    procedures: dict[str, Procedure]  # with their grids expanded
    notes: list[str]

    @property
    def periods(self) -> dict[str, range]:
        return self.study.metrics.spans(self.future)

    @property
    def weights(self) -> Array:
        """Of the scenarios. They sum to 1."""
        weights = np.array([variant.weight for variant in self.variants], float)
        return weights / weights.sum()

    @property
    def future(self) -> range:
        return range(self.past.stop, self.past.stop + self.study.years)

    @property
    def labels(self) -> dict[str, Sequence[str] | range]:
        """Along each dimension that a yearly variable may have of its own."""
        return {"series": self.series, **self.detail_labels}

    @property
    def detail_labels(self) -> dict[str, Sequence[str] | range]:
        """The fleets, areas, ages and so on of any scenario, for the details and samples kept."""
        found: dict[str, list] = {}
        for source in self.sources:
            for name in self.extras(source):
                for dim in variables.VARIABLES[name].dims:
                    found.setdefault(dim, []).extend(source.labels[dim])
        if "length" in found:
            found["length"].sort()
        return {
            dim: range(min(each), max(each) + 1) if dim == "age" else tuple(dict.fromkeys(each))
            for dim, each in found.items()
        }

    def extras(self, source: Source) -> tuple[str, ...]:
        """What is recorded of a stock besides the usual: its extras, the details asked for, and
        whatever goes with the procedures' estimates."""
        parts = {part for each in self.procedures.values() for part in estimated_parts(each)}
        return *source.extras, *self._details(source), *variables.of_estimates(source.labels, parts)

    def _details(self, source: Source) -> tuple[str, ...]:
        wanted = *(self.study.keep or ()), *self.study.metrics.details
        return variables.details(source.labels, wanted)

    def variables(self, extras: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """The names of those to store, by group, for a stock with these extras."""
        return variables.stored(extras, self.study.keep)


class _Indices(NamedTuple):
    """The names of a scenario's indices."""

    every: tuple[str, ...]
    continuing: tuple[str, ...]  # those that are simulated in the projection

    def with_surveys(self, sampling: Sampling) -> "_Indices":
        """For the keys that may also name a survey at age."""
        return _Indices((*self.every, *sampling.surveys), (*self.continuing, *sampling.surveys))

    def require_known(self, key: str, name: str) -> None:
        if name not in self.every:
            raise InputError(f"{key}: unknown index '{name}'. {suggest(name, self.every)}")

    def require_continuing(self, key: str, name: str | None) -> None:
        if name is None:
            return
        self.require_known(key, name)
        if name not in self.continuing:
            raise InputError(f"{key}: '{name}' has ended, as observation.series leaves it out")


def _check_stated_indices(observation: Observation, indices: _Indices) -> None:
    """For a stock with no real index."""
    for name in indices.every:
        if observation.series is None and name.lower() in _NOT_NAMES:
            raise InputError(
                f"observation.index_sd: a table's keys name the indices, and '{name}' is unlikely to "
                "be one. A distribution has min and max, median and sd, or mean and sd. If it is an "
                "index, list it in observation.series."
            )
        if for_series(observation.index_rho, name, None) == "fitted":
            raise InputError('observation.index_rho: "fitted" needs a real index. Give a number.')


def _check_observation(observation: Observation, source: Source, indices: _Indices) -> None:
    for name, option in observation.named_series().items():
        is_for_surveys_too = option in FOR_SURVEYS_TOO
        known = indices.with_surveys(source.sampling) if is_for_surveys_too else indices
        known.require_known(f"observation.{option}", name)
    if len(set(indices.every)) < len(indices.every):
        raise InputError("observation.series: a name is repeated")
    if not source.series:
        _check_stated_indices(observation, indices)
    if source.series and observation.q is not None:
        raise InputError("observation.q: a real index carries on with its fitted q")
    for key in ("timing", "biomass", "selectivity", "area", "fleet"):
        if source.has_fitted_gears and getattr(observation, key) is not None:
            raise InputError(f"observation.{key}: each index keeps the one that it was fitted with")
    for key in ("biomass", "selectivity"):
        if source.n_ages is None and getattr(observation, key):
            raise InputError(f"observation.{key}: applies only to an age-structured stock")
    for name in indices.every:
        gear = observation.gear(name)
        check_part("observation.area", gear.area, source)
        check_part("observation.fleet", gear.fleet, source)
        if gear.fleet and gear.area:
            raise InputError(f"observation.area: '{name}' follows a fleet, which has its own area")
        if gear.fleet and gear.biomass != "exploitable":
            raise InputError(f"observation.fleet: '{name}' does not follow exploitable biomass")
        if not gear.selectivity:
            continue
        if gear.biomass != "survey":
            raise InputError(f"observation.selectivity: '{name}' is not a survey")
        if len(gear.selectivity) != source.n_ages or not any(gear.selectivity):
            raise InputError(
                f"observation.selectivity: needs {source.n_ages} values, and not all zero"
            )


def _with_fitted_rho(variant: Variant, series: tuple[str, ...]) -> Variant:
    """With `index_rho = "fitted"` for each index whose own the study does not set."""
    observation = variant.setting.observation
    rho: object = "fitted"
    if isinstance(observation.index_rho, dict):
        rho = dict.fromkeys(series, "fitted") | observation.index_rho
    elif "index_rho" in observation.model_fields_set:
        return variant
    observation = observation.model_copy(update={"index_rho": rho})
    return variant._replace(setting=variant.setting.model_copy(update={"observation": observation}))


def _check_trials(setting: Setting, source: Source, indices: _Indices, years: int) -> None:
    for i, trial in enumerate(setting.trials, 1):
        if trial.index_struck in source.sampling.ended:
            raise InputError(f"trials[{i}].series: the survey '{trial.index_struck}' has ended")
        with_surveys = indices.with_surveys(source.sampling)
        with_surveys.require_continuing(f"trials[{i}].series", trial.index_struck)
        if trial.start > years:
            raise InputError(
                f"trials[{i}].start: counts years of the projection, from 1 to {years}"
            )
        if trial.acts_on_stock and not source.takes_stock_trials:
            raise InputError(f"trials[{i}]: acts on the stock, so your own model must do it itself")


def _check_management(management: Management, past: range, years: int) -> None:
    for expected, year in enumerate(sorted(management.fixed), past.stop):
        key = "known_catch" if year in management.known_catch else "known_tac"
        if year < past.stop:
            raise InputError(
                f"management.{key}: {year} is in the history, and the projection starts in {past.stop}"
            )
        if year != expected:
            raise InputError(
                f"management.{key}: {year} is fixed, so {expected} needs a catch or a TAC too"
            )
    if len(management.fixed) >= years:
        raise InputError(
            f"management: it fixes {len(management.fixed)} years, and the projection has {years}. "
            "Raise years, so that the procedures give some advice."
        )


def _check_metrics(metrics: Metrics, source: Source) -> None:
    if metrics.relative_to == "dynamic_b0" and "age" not in source.labels:
        raise InputError('metrics.relative_to: "dynamic_b0" needs an age-structured stock')
    for key, names in (("fleet", metrics.fleets), ("area", metrics.areas)):
        known = [str(each) for each in source.labels.get(key, ())]
        if names and len(known) < 2:
            raise InputError(f"metrics.{key}s: applies only to a stock with several {key}s")
        for name in names:
            if name not in known:
                raise InputError(f"metrics.{key}s: unknown {key} '{name}'. {suggest(name, known)}")


def _check_rule(key: str, rule: HarvestRule, indices: _Indices) -> None:
    indices.require_continuing(f"{key}.series", rule.index_followed)
    for name in rule.indices_combined:
        indices.require_continuing(f"{key}.weights", name)
    is_named = rule.index_followed is not None or rule.indices_combined
    if rule.needs_one_index and not is_named and len(indices.every) > 1:
        raise InputError(
            f"{key}.series: is required, as there are several. {suggest('', indices.continuing)}"
        )


def _check_years_referred_to(procedure: Procedure, past: range, management: Management) -> None:
    last_known = management.first_advice(past) - procedure.shortest_lag
    for key, rule in (("rule", procedure.rule), ("fallback", procedure.fallback)):
        years = rule.years_referred_to if rule else None
        if years and (years[0] > last_known or years[1] < past.start):
            raise InputError(
                f"{key}.reference_years: the data at the first advice are those of "
                f"{past.start}-{last_known}, so there are none in {years[0]}-{years[1]}"
            )


def _check_procedure(
    procedure: Procedure, past: range, sampling: Sampling, indices: _Indices
) -> None:
    lag = max([procedure.lag, *procedure.index_lags.values()])
    if lag > len(past):
        raise InputError(f"lag: {lag} leaves no data, as the history has {len(past)} years")
    for name in filter(None, procedure.index_lags):
        indices.with_surveys(sampling).require_known("index_lag", name)
    _check_rule("rule", procedure.rule, indices)
    if procedure.fallback is not None:
        _check_rule("fallback", procedure.fallback, indices)
    if procedure.assessment is not None:
        with located("assessment"):
            normals = Streams(0, slice(0, 1))
            block = Block.of(past, indices.every, 1, normals, sampling)
            procedure.assessment.start_on(block)


def check_on_real_data(
    procedure: Procedure, past: range, series: tuple[str, ...], sampling: Sampling
) -> None:
    """The checks of a procedure that hold without a simulated stock."""
    if not series:
        for key in ("rule", "assessment", "fallback"):
            if needs_an_index(dict(procedure)[key]):
                raise InputError(f"its {key} needs an index, and the data have none")
    _check_procedure(procedure, past, sampling, _Indices(series, series))
    _check_estimates(procedure, has_ages=False)


def _check_estimates(procedure: Procedure, has_ages: bool) -> None:
    """The assessment must give each part of the estimate that the procedure reads."""
    assessment = procedure.assessment
    if assessment is None:
        return
    needs = [("rule", part) for part in procedure.rule.needs_estimates]
    if procedure.max_change_when == "above_bmsy":
        needs.append(("max_change_when", MSY_POINTS))
    for key, part in needs:
        if part not in assessment.gives:
            kinds = cast(dict[str, type[Assessment]], ASSESSMENTS)
            able = [kind for kind, each in kinds.items() if part in each.gives]
            raise InputError(
                f"{key}: this assessment gives no {part}, which it needs. These kinds of assessment "
                f"do: {', '.join(able)}."
            )
        if part == CATCH_AT_F and assessment.needs_true_stock and not has_ages:
            raise InputError(
                f"{key}: it sets an F, and only a stock with ages has one. For a harvest rate with "
                'limits in tonnes, use kind = "hockey_stick" with relative_to = "absolute".'
            )


def _check_forecast(procedure: Procedure, source: Source) -> None:
    if not forecasts_the_truth(procedure.assessment):
        return
    if source.n_ages is None:
        raise InputError("assessment.forecast: needs a stock with ages")
    if procedure.lag > LONGEST_LAG:
        raise InputError(f"lag: can be at most {LONGEST_LAG} with assessment.forecast")


def check_procedure(procedure: Procedure, setting: Setting, source: Source) -> None:
    """Every check of what a procedure needs against what one scenario gives."""
    series = series_of(setting.observation, source.series)
    indices = _Indices(series, continuing=setting.observation.series or series)
    check_needs(procedure, source.sampling)
    _check_procedure(procedure, source.years, source.sampling, indices)
    _check_estimates(procedure, has_ages=source.n_ages is not None)
    _check_forecast(procedure, source)
    _check_years_referred_to(procedure, source.years, setting.management)


def _check_same_future(source: Source, first: Source) -> None:
    if source.years.stop != first.years.stop:
        raise InputError(
            f"its history ends in {source.years[-1]}, but the first scenario's ends in "
            f"{first.years[-1]}. All scenarios must project the same years."
        )


def _warnings(
    setting: Setting, source: Source, indices: _Indices, procedures: Iterable[Procedure]
) -> Iterator[str]:
    """Settings that are allowed, and are probably not what was meant."""
    observation = setting.observation
    if observation.series is None:
        for name, year in source.ended.items():
            if name in source.surveys:
                continue
            yield (
                f"'{name}' was last observed in {year}, but is simulated every year from now on. "
                "List the indices that continue in observation.series."
            )
    yield from sampling_warnings(observation, source)
    has_samples = source.sampling.samples_the_stock
    is_index_unused = has_samples and all(map(reads_only_ages_and_lengths, procedures))
    if not source.series and not is_index_unused:  # no real index supplies a sigma
        for name in indices.every:
            if for_series(observation.index_sd, name, None) is None:
                yield f"observation.index_sd is not set for '{name}', so that index has no error."
    if observation.catch_rho and "catch_sd" not in observation.model_fields_set:
        yield "observation.catch_rho has no effect, as catch_sd is not set."
    if setting.implementation.rho and "sd" not in setting.implementation.model_fields_set:
        yield "implementation.rho has no effect, as sd is not set."


def warnings_about(
    procedures: Iterable[Procedure], variants: Sequence[Variant], sources: Sequence[Source]
) -> Iterator[str]:
    """About the settings of some procedures, in these scenarios."""
    life = assumed_life_history(usual_life_history(variants[0].setting.observation, sources[0]), 1)
    has_lengths = all(source.sampling.edges is not None for source in sources)
    for procedure in procedures:
        yield from procedure_warnings(procedure, life, has_lengths)


def make_plan(study: Study, variants: Sequence[Variant] | None = None) -> Plan:
    """Read the study's files, and check what each part needs against what the others give.

    Any `variants` take the place of the study's own.
    """
    variants = list(variants or study.variants())
    procedures = {name: procedure for name, (procedure, _) in study.candidates().items()}
    sources: list[Source] = []
    notes: list[str] = []
    every_series: dict[str, None] = {}  # an ordered set
    for i, variant in enumerate(variants):
        setting = variant.setting
        scenario = f"scenario '{variant.name}'" if len(variants) > 1 else None
        with located(study.origin), located(scenario):
            with located("operating_model"):
                source = setting.operating_model.source()
            source = with_sampling(source, setting.observation, study.keep)
            sources.append(source)
            series = series_of(setting.observation, source.series)
            indices = _Indices(series, continuing=setting.observation.series or series)
            _check_observation(setting.observation, source, indices)
            _check_management(setting.management, source.years, study.years)
            _check_trials(setting, source, indices, study.years)
            _check_metrics(study.metrics, source)
            for name, procedure in procedures.items():
                with located(f"procedures.{name}"):
                    check_procedure(procedure, setting, source)
            _check_same_future(source, sources[0])
        if source.has_fitted_gears:
            variants[i] = _with_fitted_rho(variant, series)
        every_series |= dict.fromkeys(series)
        notes += [*source.notes, *_warnings(setting, source, indices, procedures.values())]
    notes += warnings_about(procedures.values(), variants, sources)
    past = max((source.years for source in sources), key=len)
    with located(study.origin):
        study.metrics.spans(range(past.stop, past.stop + study.years))
    return Plan(
        study, variants, sources, past, tuple(every_series), procedures, list(dict.fromkeys(notes))
    )
