"""What a scenario gives besides catches and indices, and whether a procedure finds what it needs."""

import dataclasses
from typing import get_args

import numpy as np

from hcrs.rule import ignores_indices
from hcrs.samples import DataKind, needs_of
from mse.conditioning.protocol import Source
from mse.errors import InputError, suggest
from mse.simulation.procedure import Procedure
from mse.study.age_sampling import age_sampling, age_warnings
from mse.study.length_sampling import length_warnings, with_lengths
from operating_models.distribution import at_quantile
from scenarios.observation import Observation
from scenarios.sampling import Sampling, believed_life_history

# By the kind of data: what it is called, and what would give it.
_KINDS = {
    "catch_at_age": ("catches at age", "observation.catch_at_age = { sd = 0.2 }"),
    "surveys": ("a survey at age", "observation.surveys.spring = { timing = 0.2, sd = 0.3 }"),
    "biology": ("the biology by age", "observation.catch_at_age = { sd = 0.2 }"),
    "lengths": ("length samples", "observation.length_samples = 200"),
    "mean_length": ("a mean length", "observation.mean_length = { sd = 0.1 }"),
}
_LARGEST_RATIO = 3  # between a believed length and a true one that are in the same unit


def _check_beliefs(observation: Observation, source: Source) -> tuple[str, ...]:
    """Gives the names of the parts of the life history that the manager has."""
    believed = believed_life_history(observation, source.life_history, at_quantile(0))
    for name in observation.life_history_bias:
        if name not in believed:
            raise InputError(
                f"observation.life_history_bias.{name}: the stock has no {name} to be wrong about. "
                f"State the manager's value in observation.life_history."
            )
    for name in ("linf", "length50"):
        if source.lengths is None or dict(observation.life_history)[name] is None:
            continue
        ratio = believed[name].item() / source.lengths.of_oldest
        smallest = 1 / _LARGEST_RATIO if name == "linf" else 1 / _LARGEST_RATIO**2
        if not smallest < ratio < _LARGEST_RATIO:
            raise InputError(
                f"observation.life_history.{name}: is {believed[name].item():g}, but the fish grow "
                f"to about {source.lengths.of_oldest:.3g}. Give both in the same unit."
            )
    if "length50" in believed and np.any(believed.get("length95", np.inf) <= believed["length50"]):
        raise InputError("observation.life_history: length95 should be above length50")
    return tuple(believed)


def usual_life_history(observation: Observation, source: Source) -> dict[str, float]:
    """As the manager believes it, with each distribution at its median and with no bias."""
    unbiased = observation.model_copy(update={"life_history_bias": {}})
    believed = believed_life_history(unbiased, source.life_history, at_quantile(0))
    return {name: values.item() for name, values in believed.items()}


def with_sampling(source: Source, observation: Observation, keep: tuple[str, ...] | None) -> Source:
    """The source with its `sampling`, and with the samples that are kept among its extras."""
    sampling = with_lengths(age_sampling(observation, source), observation, source)
    believed = _check_beliefs(observation, source)
    sampling = dataclasses.replace(
        sampling, true_life_history=source.life_history, believed=believed
    )
    if sampling.samples_the_stock and source.with_past_at_age is not None:
        source = dataclasses.replace(source, build=source.with_past_at_age().build)

    stored = {
        "catch_at_age": "catch_at_age",
        "survey_at_age": "surveys",
        "length_samples": "lengths",
        "mean_length": "mean_length",
    }
    kept = [
        name for name, kind in stored.items() if name in (keep or ()) and kind in sampling.gives
    ]
    labels: dict = {
        **source.labels,
        "survey": tuple(sampling.surveys),
        "length": sampling.length_labels,
    }
    return dataclasses.replace(
        source,
        sampling=sampling,
        extras=(*source.extras, *kept),
        labels=labels if kept else source.labels,
    )


def sampling_warnings(observation: Observation, source: Source) -> list[str]:
    sampling = source.sampling
    return [*age_warnings(observation, source, sampling), *length_warnings(observation, sampling)]


def reads_only_ages_and_lengths(procedure: Procedure) -> bool:
    """Whether it declares that it takes such data or none, so that an index's error is no matter."""
    rule, assessment = procedure.rule, procedure.assessment
    if procedure.fallback is not None and not ignores_indices(procedure.fallback):
        return False
    if assessment is None:
        return ignores_indices(rule) or (bool(needs_of(rule)) and not rule.needs_one_index)
    return rule.needs_assessment and (assessment.needs_true_stock or bool(needs_of(assessment)))


def check_needs(procedure: Procedure, sampling: Sampling) -> None:
    """The scenario must give the data that each part of the procedure declares that it needs."""
    for key in ("assessment", "rule", "fallback"):
        for need in needs_of(dict(procedure)[key]):
            choices = (need,) if isinstance(need, str) else need
            for kind in choices:
                if kind not in get_args(DataKind):
                    hint = suggest(str(kind), get_args(DataKind))
                    raise InputError(f"{key}: its needs_data has the unknown kind {kind!r}. {hint}")
            if set(choices).isdisjoint(sampling.gives):
                raise InputError(f"{key}: {_lack_of(choices)}")


def _lack_of(choices: tuple[str, ...]) -> str:
    first = choices[0]
    if first not in _KINDS:
        return (
            f"it needs the life history's {' or '.join(choices)}, which the stock does not give. "
            f"State the manager's value in observation.life_history.{first}."
        )
    names = " or ".join(_KINDS[kind][0] if kind in _KINDS else kind for kind in choices)
    return f"it needs {names}, which the study does not give. Add a key such as {_KINDS[first][1]}."
