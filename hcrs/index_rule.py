"""What the rules on an index share: which index they follow, or how they combine several."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Evidence
from hcrs.formulas import mean_where
from hcrs.rule import Positive, Rule


class IndexRule(Rule):
    needs_index: ClassVar[bool] = True

    series: str | None = None
    """The index to follow, if there are several."""
    weights: Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    """In place of `series`: the indices to combine, each with its weight."""

    @model_validator(mode="after")
    def _follows_one_or_combines_several(self) -> Self:
        if self.series is not None and self.weights is not None:
            raise ValueError("give either series or weights")
        return self

    @property
    def index_followed(self) -> str | None:
        return self.series

    @property
    def indices_combined(self) -> tuple[str, ...]:
        return tuple(self.weights or ())


def relative_index(
    evidence: Evidence, weights: Mapping[str, float], reference_years: tuple[int, int] | None
) -> Evidence:
    """The evidence with one index in place of all: the weighted mean of some, each over its own mean.

    Those means are over the `reference_years`, or else the years in which all have a value. They use
    only what was known at the first advice, so they never change. In a year when some of the indices
    have no value, the others share their weight. The result ends with the index of the longest lag.
    """
    names = sorted(weights)
    n_years = min(evidence.one_index(name).shape[1] for name in names)
    n_historical = min(evidence.one_index(name, historical=True).shape[1] for name in names)
    indices = np.stack([evidence.one_index(name)[:, :n_years] for name in names])

    history = indices[:, :, :n_historical]  # (series, replicate, year)
    if reference_years is None:
        is_reference = np.broadcast_to((history > 0).all(axis=0), history.shape)
        lacking = "have no year in common before the first advice. Give reference_years"
    else:
        years = evidence.years[:n_historical]
        is_reference = (history > 0) & (reference_years[0] <= years) & (years <= reference_years[1])
        lacking = "must have a value in the reference_years, known at the first advice"
    if not is_reference.any(axis=2).all():
        raise ValueError(f"{' and '.join(names)} {lacking}")
    relative = indices / mean_where(history, is_reference)[:, :, None]

    weight = np.where(relative > 0, np.array([weights[name] for name in names])[:, None, None], 0)
    total_weight = sum(weight)
    combined = sum(weight * np.nan_to_num(relative)) / np.where(total_weight, total_weight, np.nan)
    return evidence.with_only_index(combined)
