"""What a study asks of an operating model, whatever its kind."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from operating_models.arrays import Array
from scenarios.observer import RealData
from scenarios.real_samples import FittedSurvey, RealLengths
from scenarios.sampling import LengthsAtAge, Sampling, TrueLifeHistory
from scenarios.scenario import Dynamics

Drawn = TypeVar("Drawn")

_YEARS_UNTIL_ENDED = 5  # an index with no value for this long is taken to have ended


class Conditioned(NamedTuple):
    """An operating model with parameters for every replicate."""

    dynamics: Dynamics
    real: RealData | None  # the data that it was fitted to, if any
    # The verdict's doubts. Each stands alone, and names a remedy in a study's keys.
    notes: list[str]


class StockLengths(NamedTuple):
    """The lengths of a stock's fish."""

    of_oldest: float  # their mean at the last age, with every distribution at its median
    longest: float  # hardly a fish of any replicate is longer
    has_spread: bool  # whether the fish of one age differ in length
    real: RealLengths | None = None  # samples of the history's catch
    added: LengthsAtAge | None = None  # for a stock whose schedules have no lengths
    data: object = None  # the file that has them, and any later ones


@dataclass(frozen=True, kw_only=True)
class Source(Generic[Drawn]):
    """An operating model whose files are read and checked, and whose slow work is still to do.

    Conditioning is `build(draw(seed, replicates))`. The rest is what the model declares, so that
    the study can be checked before any work starts.
    """

    years: range
    """The years of the history."""
    draw: Callable[[int, int], Drawn]
    """From the seed and the number of replicates to whatever `build` needs."""
    build: Callable[[Drawn], Conditioned]
    draw_key: Hashable = None
    """Set for a slow `draw`. Scenarios with the same key share one call, and a run keeps it."""
    series: tuple[str, ...] | None = None
    """The names of the real indices, if there are any."""
    surveys: Mapping[str, range] = field(default_factory=dict)
    """The ages of each real survey at age, by name. Its `RealData` then holds them."""
    fitted_surveys: Mapping[str, FittedSurvey] = field(default_factory=dict)
    """Each real survey and index in their order, if a catch-at-age model was fitted to them."""
    has_catch_at_age: bool = False
    """Whether its `RealData` holds catches at age."""
    ended: dict[str, int] = field(default_factory=dict)
    """The last year of each real index or survey that has long been out of use."""
    has_fitted_gears: bool = False
    """Whether the model says what each real index measures, and when. Their errors are then
    autocorrelated as their residuals are, unless the study says otherwise."""
    n_ages: int | None = None
    """The number of ages, if an index may follow only some of them."""
    fbar_ages: range | None = None
    """The ages over which its F is averaged, if they are fixed."""
    with_past_at_age: "Callable[[], Source] | None" = None
    """Gives a source that can `build` a history to sample, if this one leaves it out to save room."""
    lengths: StockLengths | None = None
    """Its lengths, if its catch can be sampled by length."""
    life_history: TrueLifeHistory | None = None
    """Gives each replicate's growth, maturity and M, as far as they are stated."""
    sampling: Sampling = field(default_factory=Sampling)
    """The ages and lengths that its scenario gives. The plan sets this, from `[observation]`."""
    extras: tuple[str, ...] = ()
    """The variables that its stock gives besides the usual ones. `mse.variables` describes them."""
    labels: Mapping[str, Sequence[str] | range] = field(default_factory=dict)
    """Its fleets, areas and ages, under `fleet`, `area` and `age`, if its outcomes have details."""
    takes_stock_trials: bool = True
    """Whether its stock's `meet` applies the trials that act on the stock."""
    fishery: object = None
    """Its real catches and indices by year, as a `data` argument, for this year's advice."""
    hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each data file, by name."""
    notes: tuple[str, ...] = ()
    """Warnings for the user, which are given before the run and are not doubts of its verdict."""


@runtime_checkable
class OperatingModel(Protocol):
    """An operating model's options."""

    def source(self) -> Source:
        """Read and check its files, or raise an `InputError`. It should do no slow work."""


def already_built(conditioned: Conditioned) -> Conditioned:
    """The `build` of a source whose conditioning is all slow, and so is all in its `draw`."""
    return conditioned


def ended_series(years: range, series: tuple[str, ...], index: Array) -> dict[str, int]:
    """The last year of each index that has long been out of use."""
    ended = {}
    for name, values in zip(series, index.T, strict=True):
        last = years[np.flatnonzero(values > 0)[-1]]
        if last < years.stop - _YEARS_UNTIL_ENDED:
            ended[name] = last
    return ended
