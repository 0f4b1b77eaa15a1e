"""A scenario, and the world that it gives one block of replicates."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.stock import Conditions, Stock
from scenarios.implementation import Fleet, Implementation
from scenarios.observation import Observation, series_of
from scenarios.observer import Observer, RealData
from scenarios.streams import Streams
from scenarios.trials import Trial, effects_of


class Dynamics(Protocol):
    """An operating model with its parameters drawn for every replicate of a study."""

    @property
    def years(self) -> range:
        """The years of the history."""

    def stock(self, replicates: slice, normals: Normals) -> Stock:
        """A block of replicates at the start of the history."""

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        """Each replicate's parameters and reference points, `msy` among them."""


class World(NamedTuple):
    stock: Stock
    observer: Observer
    fleet: Fleet
    normals: Normals
    trials: tuple[Trial, ...]
    past: range
    replicates: slice
    series: tuple[str, ...]
    extras: tuple[str, ...]

    def begin(self, year: int) -> None:
        """Let this year's trials take effect."""
        if self.trials:
            effects = effects_of(self.trials, self.past.stop, year, self.normals)
            self.stock.meet(Conditions(*(effects.get(name, 1.0) for name in Conditions._fields)))
            self.observer.effects = self.fleet.effects = effects


@dataclass(frozen=True)
class Scenario:
    name: str
    dynamics: Dynamics
    real: RealData | None
    observation: Observation
    implementation: Implementation
    trials: tuple[Trial, ...] = ()
    extras: tuple[str, ...] = ()  # the names of the extras in its stock's outcomes

    @property
    def series(self) -> tuple[str, ...]:
        return series_of(self.observation, self.real.series if self.real else None)

    def world(self, seed: int, replicates: slice) -> World:
        normals = Streams(seed, replicates)
        return World(
            self.dynamics.stock(replicates, normals),
            Observer(self.observation, self.dynamics.years, self.real, replicates, normals),
            Fleet(self.implementation, normals),
            normals,
            self.trials,
            self.dynamics.years,
            replicates,
            self.series,
            self.extras,
        )
