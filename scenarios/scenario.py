"""A scenario, and the simulated `World` that it gives one block of replicates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.stock import Stock
from scenarios.implementation import Fleet, Implementation
from scenarios.management import Management
from scenarios.observation import Observation, series_of
from scenarios.observer import Observer, RealData
from scenarios.sampling import Sampling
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
    """The true stock, its observation and its fleet, for one block of replicates."""

    stock: Stock
    observer: Observer
    fleet: Fleet
    management: Management
    normals: Normals
    trials: tuple[Trial, ...]
    past: range
    replicates: slice
    series: tuple[str, ...]
    extras: tuple[str, ...]
    labels: Mapping[str, Sequence[str] | range]

    def begin(self, year: int) -> None:
        """Let this year's trials take effect."""
        if self.trials:
            effects = effects_of(self.trials, self.past.stop, year, self.normals)
            self.stock.meet(effects.stock)
            self.observer.effects = effects
            self.fleet.effects = effects


@dataclass(frozen=True)
class Scenario:
    """A conditioned operating model, with its observation and implementation error and trials."""

    name: str
    dynamics: Dynamics
    real: RealData | None
    observation: Observation
    implementation: Implementation
    management: Management = field(default_factory=Management)
    trials: tuple[Trial, ...] = ()
    extras: tuple[str, ...] = ()  # the names of the extras in its stock's outcomes
    # The fleets, areas or ages of the study, if details by them are among the extras.
    labels: Mapping[str, Sequence[str] | range] = field(default_factory=dict)
    sampling: Sampling = field(default_factory=Sampling)

    @property
    def series(self) -> tuple[str, ...]:
        return series_of(self.observation, self.real.series if self.real else None)

    def world(self, seed: int, replicates: slice) -> World:
        normals = Streams(seed, replicates)
        return World(
            stock=self.dynamics.stock(replicates, normals),
            observer=Observer(
                self.observation, self.dynamics.years, self.real, replicates, normals, self.sampling
            ),
            fleet=Fleet(self.implementation, normals, known_years=self.management.known_catch),
            management=self.management,
            normals=normals,
            trials=self.trials,
            past=self.dynamics.years,
            replicates=replicates,
            series=self.series,
            extras=self.extras,
            labels=self.labels,
        )
