"""What a scenario gives besides catches and indices, and what each year leaves to be sampled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.distribution import drawn
from operating_models.year_at_age import YearAtAge
from scenarios.effects import Effects
from scenarios.observation import Observation
from scenarios.real_samples import FittedSurvey, RealLengths
from scenarios.uncertain import CHANGE

# From a block's random numbers to the true values of the keys of `Beliefs`, each by (row, 1).
TrueLifeHistory = Callable[[Normals], Mapping[str, Array]]
# From the same to the mean and the SD of length, each by (row, age).
LengthsAtAge = Callable[[Normals], tuple[Array, Array]]

_TABLES_BY_AGE = 8  # the catches, and the known biology


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """A scenario's options for samples, settled against its stock and its real data."""

    stock_ages: range = range(0)
    fbar_ages: range | None = None
    catch_ages: range | None = None  # None if there are no catches at age
    surveys: Mapping[str, range] = field(default_factory=dict)  # the ages of each
    ended: tuple[str, ...] = ()  # the surveys that are not taken in the projection
    fitted_surveys: Mapping[str, FittedSurvey] = field(default_factory=dict)

    edges: Array | None = None  # of the length classes, if there are samples or a mean length
    n_measured: int | None = None  # None if there are no length samples
    real_lengths: RealLengths | None = None  # in those classes
    has_mean_length: bool = False
    has_spread: bool = False  # whether the fish of one age differ in length
    added_lengths: LengthsAtAge | None = None  # for a stock whose schedules have none

    true_life_history: TrueLifeHistory | None = None
    believed: tuple[str, ...] = ()  # the parts of the life history that the manager has

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a world share it."""
        return self

    @property
    def ages(self) -> range:
        """Those of an assessment. The last is its plus group."""
        return self.catch_ages or self.stock_ages

    def has_plus_group(self, survey: str) -> bool:
        """Whether a survey's oldest age also counts all older fish."""
        if survey in self.fitted_surveys and self.fitted_surveys[survey].plus_group:
            return True
        return self.surveys[survey].stop == self.ages.stop

    @property
    def has_ages(self) -> bool:
        return self.catch_ages is not None or bool(self.surveys)

    @property
    def samples_the_stock(self) -> bool:
        return self.has_ages or self.edges is not None

    @property
    def length_labels(self) -> tuple[float, ...]:
        """The middles of the length classes, rounded so that scenarios can share them."""
        if self.edges is None:
            return ()
        return tuple(float(f"{x:.6g}") for x in (self.edges[:-1] + self.edges[1:]) / 2)

    @property
    def numbers_a_year(self) -> int:
        """Roughly how many are held for each replicate and year, if every sample is read."""
        n_lengths = 0 if self.n_measured is None else len(self.length_labels)
        n_tables = (_TABLES_BY_AGE + len(self.surveys)) * self.has_ages + self.samples_the_stock
        return n_lengths + n_tables * len(self.stock_ages)

    @property
    def gives(self) -> tuple[str, ...]:
        """The kinds of data, by the names that a rule's `needs_data` uses."""
        is_given = {
            "catch_at_age": self.catch_ages is not None,
            "surveys": bool(self.surveys),
            "biology": self.has_ages,
            "lengths": self.n_measured is not None,
            "mean_length": self.has_mean_length,
        }
        return *(name for name in is_given if is_given[name]), *self.believed


class SampledYear(NamedTuple):
    """All that the samples of one year depend on, besides their random numbers."""

    year: int
    truth: YearAtAge
    reported_share: float | Array  # the reported catch over the true catch
    effects: Effects


def believed_life_history(
    options: Observation, truth: TrueLifeHistory | None, normals: Normals
) -> dict[str, Array]:
    """The parts that the manager has, each by replicate, or with one value for all."""
    true = {name: values[:, 0] for name, values in (truth(normals) if truth else {}).items()}
    values = dict(true)
    for name, stated in options.life_history:
        if stated is not None:
            values[name] = drawn(stated, f"observation.life_history.{name}", normals)[:, 0]
    factors: dict[str, Array] = {}
    for name, bias in options.life_history_bias.items():
        key = f"observation.life_history_bias.{name}"
        factors[name] = 1 + np.atleast_1d(CHANGE.draw(bias, key, normals))

    if "length95" in true and options.life_history.length95 is None:
        values["length95"] = true["length95"] * (values["length50"] / true["length50"])
    if "length50" in factors:
        factors.setdefault("length95", factors["length50"])
    return {name: each * factors.get(name, 1.0) for name, each in values.items()}
