"""What a sweep asks of an operating model's options, whatever their kind."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.observation import RealData
from scenarios.scenario import Dynamics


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
    draw_key: Hashable = None  # sources with the same key share one call of `draw`
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by data file
    notes: tuple[str, ...] = ()
    ended: dict[str, int] = field(
        default_factory=dict
    )  # the last year of each index long out of use
