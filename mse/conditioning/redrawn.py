"""An age-structured stock in which some replicates have had their past recruitment drawn again."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from operating_models.age import AgeDynamics
from operating_models.age_stock import AgeStock
from operating_models.arrays import Array, IntArray
from operating_models.deviates import Normals


def stream_name(source: str, year: int, past: range, attempt: int) -> str:
    """The first attempt is number 0, and has the usual stream.

    The recruits of the year after the history count as past, as they can be part of its last SSB.
    """
    if attempt and source == "recruitment" and year <= past.stop:
        return f"{source}/attempt {attempt}"
    return source


@dataclass(frozen=True)
class _NormalsByAttempt:
    """Each replicate's numbers come from the streams of its own attempt."""

    normals: Normals
    past: range
    attempts: IntArray  # (replicate,)

    def __call__(self, source: str, year: int) -> Array:
        values = np.empty(len(self.attempts))
        for attempt in np.unique(self.attempts):
            rows = self.attempts == attempt
            values[rows] = self.normals(stream_name(source, year, self.past, attempt), year)[rows]
        return values


@dataclass(frozen=True, kw_only=True)
class _RedrawnDynamics(AgeDynamics):
    attempts: IntArray  # (replicate,)

    def stock(self, replicates: slice, normals: Normals) -> AgeStock:
        own_normals = _NormalsByAttempt(normals, self.years, self.attempts[replicates])
        return super().stock(replicates, own_normals)


def with_attempts(model: AgeDynamics, attempts: IntArray) -> AgeDynamics:
    """The model, with each replicate's past recruitment from the given attempt."""
    if not attempts.any():
        return model
    fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    return _RedrawnDynamics(**fields, attempts=attempts).with_points_of(model)
