"""What a sweep asks of an operating model's options, whatever their kind."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from operating_models.arrays import Array
from scenarios.observer import RealData
from scenarios.scenario import Dynamics

_LONG_AGO = 5  # years


class Conditioned(NamedTuple):
    dynamics: Dynamics
    real: RealData | None
    notes: list[str]


@dataclass(frozen=True)
class Source:
    """An operating model whose files are read and checked, and whose slow work is still to do."""

    years: range  # of the history
    series: tuple[str, ...] | None  # the real indices, if there are any
    build: Callable[[Any], Conditioned]  # given what `draw` returned
    draw: Callable[[int, int], Any] = lambda seed, replicates: replicates
    draw_key: Hashable = None  # of a slow `draw`: sources with the same key share one call
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by data file
    notes: tuple[str, ...] = ()
    n_ages: int | None = None
    ended: dict[str, int] = field(default_factory=dict)


def ended_series(years: range, series: tuple[str, ...], index: Array) -> dict[str, int]:
    """The last year of each index that has long been out of use."""
    last = {name: years[np.flatnonzero(x > 0)[-1]] for name, x in zip(series, index.T, strict=True)}
    return {name: year for name, year in last.items() if year < years.stop - _LONG_AGO}
