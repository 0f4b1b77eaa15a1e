"""The parts of an age-structured stock, and the rates and weights of each part by age.

A group is the fish of one sex in one area. Its number is area × (number of sexes) + sex.
"""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Array, IntArray
from operating_models.gear import Gear

Rows = slice | IntArray
Number = TypeVar("Number", np.float64, np.intp)


def rows_of(values: NDArray[Number], rows: Rows) -> NDArray[Number]:
    """Some rows of an array that may have just one row for all."""
    return values if len(values) == 1 else values[rows]


@dataclass(frozen=True)
class Structure:
    """The sexes, areas, seasons and fleets. By default there is one of each."""

    sexes: tuple[str, ...] = ("all",)
    areas: tuple[str, ...] = ("all",)
    fleets: tuple[str, ...] = ("all",)
    fleet_areas: tuple[int, ...] = (0,)  # each fleet's place in `areas`
    seasons: tuple[float, ...] = (1.0,)  # their lengths in years, which sum to 1
    spawning_season: int = 0

    @property
    def n_groups(self) -> int:
        return len(self.areas) * len(self.sexes)

    def labels(self, ages: range) -> dict[str, Sequence[str] | range]:
        """Along each dimension that the stock's details have."""
        return {"fleet": self.fleets, "area": self.areas, "age": ages}

    def groups_in(self, area: int) -> slice:
        return slice(area * len(self.sexes), (area + 1) * len(self.sexes))


class Rates(NamedTuple):
    """`Schedules` as the kernels take them. The comments there describe most of these."""

    seasons: Array
    spawning_season: int
    fleet_areas: IntArray
    m: Array
    movement: Array  # with no rows if the fish stay where they are
    recruit_shares: Array
    spawning_output: Array  # after the natural mortality of its season that comes before spawning
    f_before_spawning: Array
    selectivity: Array
    yield_weight: Array
    discard_weight: Array
    fbar_weight: Array


@dataclass(frozen=True, kw_only=True)
class Schedules:
    """A table of distinct sets of rates and weights, one set in each row.

    A `Timetable` says which row applies to a replicate in a year. Any array may have one row for all.
    The last age is a plus group. F and M are instantaneous rates per year, in a season of any length.
    """

    structure: Structure = Structure()

    m: Array  # (row, season, group, age)
    weight: Array  # (row, group, age): in the stock, as a survey weighs it
    # (row, group, age): the SSB that one fish gives. It is zero for males, and at age 0.
    spawning_output: Array
    # (row, group, age): the shares of the spawning season's M and F that come before spawning
    m_before_spawning: Array
    f_before_spawning: Array
    recruit_shares: Array  # (row, group): they sum to 1. Recruits enter at the start of the year.
    # (row, season, sex, age, from area, to area): the share that moves at the end of the season,
    # with a sum of 1 over the last axis. The age is the one that the fish had during the season, in
    # the last season too. So a model that ages its fish before it moves them must shift that season.
    movement: Array | None = None

    # (row, season, fleet, sex, age): the F at age in the fleet's area is its F × this. It counts
    # the fish that die, which are those retained and the discards that do not survive.
    selectivity: Array
    yield_weight: Array  # of the same shape: counted towards the TAC, for each fish killed
    discard_weight: Array  # of the same shape: discarded dead, for each fish killed
    # (row, season, fleet): Fbar = Σ F × this. `per_recruit.with_fbar` works it out.
    fbar_weight: Array
    # (row, season, fleet): the pattern of F, on any scale. The TAC is taken in this pattern, unless
    # there are `catch_shares`. A stated history of Fbar, and exploitable biomass, always follow it.
    relative_f: Array
    catch_shares: Array | None = None  # (row, season, fleet): shares of the TAC, which sum to 1

    # By the name of a real index, (row, group, age): what one fish adds to it. That is selectivity ×
    # weight, or selectivity alone for an index in numbers, and zero outside the index's area.
    gears: dict[str, Array] = field(default_factory=dict)
    # The indices that follow the mean numbers over the season in which their timing falls.
    season_long_gears: Collection[str] = ()

    # A stock with lengths has all of these. They serve only to give the lengths in its catch.
    length: Array | None = None  # (row, season, sex, age): the mean, in the middle of the season
    length_sd: Array | None = None  # of the same shape
    # (row, fleet, sex, age): the rate at which fish are caught, dead or not, and the share of them
    # that is landed. Each is still to be multiplied by its share by length.
    caught_by_age: Array | None = None
    landed_by_age: Array | None = None
    size_selection: Array | None = None  # (row, fleet, sex, 5): a packed `SizeSelection`

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a stock share it."""
        return self

    def _arrays(self) -> dict[str, Array]:
        values = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return {name: x for name, x in values.items() if isinstance(x, np.ndarray)}

    @cached_property
    def n_rows(self) -> int:
        """1 if every array has one row for all."""
        return max(len(each) for each in (*self._arrays().values(), *self.gears.values()))

    @property
    def n_ages(self) -> int:
        return self.m.shape[-1]

    def __getitem__(self, rows: Rows) -> Self:
        if self.n_rows == 1:
            return self
        arrays: dict = {name: rows_of(each, rows) for name, each in self._arrays().items()}
        gears = {name: rows_of(each, rows) for name, each in self.gears.items()}
        return dataclasses.replace(self, gears=gears, **arrays)

    @classmethod
    def stacked(cls, parts: "list[Schedules]") -> "Schedules":
        """The rows of each part in turn. The parts must have the same structure and gears."""

        def stack(arrays: list[Array]) -> Array:
            if all(len(each) == 1 and np.array_equal(each, arrays[0]) for each in arrays):
                return arrays[0]
            pairs = zip(arrays, parts, strict=True)
            return np.concatenate([np.broadcast_to(x, (p.n_rows, *x.shape[1:])) for x, p in pairs])

        first = parts[0]
        arrays: dict = {
            name: stack(each) if each else None for name, each in _by_name(parts).items()
        }
        gears = {name: stack([part.gears[name] for part in parts]) for name in first.gears}
        return dataclasses.replace(first, gears=gears, **arrays)

    @classmethod
    def mean(cls, parts: "list[Schedules]", weights: list[int] | None = None) -> "Schedules":
        """The weighted mean of each array. The parts must have the same structure, and no gears."""
        arrays: dict = {}
        for name, values in _by_name(parts).items():
            if not values:
                arrays[name] = None
            elif all(np.array_equal(each, values[0]) for each in values):
                arrays[name] = values[0]
            else:
                arrays[name] = np.average(np.broadcast_arrays(*values), axis=0, weights=weights)
        return dataclasses.replace(parts[0], **arrays)

    @cached_property
    def f_pattern(self) -> Array:
        """The F by (row, season, fleet) that gives an Fbar of 1."""
        fbar = (self.relative_f * self.fbar_weight).sum(axis=(1, 2), keepdims=True)
        return _plain(self.relative_f / fbar)

    def by_group(self, by_fleet: Array) -> Array:
        """Sum the fleets of each area: (row, season, fleet, sex, age) to (row, season, group, age)."""
        structure = self.structure
        total = np.zeros((*by_fleet.shape[:2], structure.n_groups, self.n_ages))
        for fleet, area in enumerate(structure.fleet_areas):
            total[:, :, structure.groups_in(area)] += by_fleet[:, :, fleet]
        return total

    @cached_property
    def total_selectivity(self) -> Array:
        """The F of all fleets by (row, season, group, age), at an Fbar of 1."""
        return self.by_group(self.f_pattern[..., None, None] * self.selectivity)

    @cached_property
    def total_yield(self) -> Array:
        """The yield per year from one fish by (row, season, group, age), at an Fbar of 1."""
        return self.by_group(self.f_pattern[..., None, None] * self.selectivity * self.yield_weight)

    def seen_by(self, gear: Gear) -> Array:
        """What one fish adds to an index, by (row, group, age)."""
        structure = self.structure
        if gear.series in self.gears:
            return _plain(self.gears[gear.series])
        if gear.biomass == "spawning":
            seen = self.spawning_output
        elif gear.biomass == "survey":
            seen = np.array(gear.selectivity or 1.0) * self.weight
        else:
            by_season = self.total_yield
            if gear.fleet is not None:
                is_followed = np.array(structure.fleets)[:, None, None] == gear.fleet
                by_season = self.by_group(is_followed * self.selectivity * self.yield_weight)
            seen = np.einsum("s,rsga->rga", structure.seasons, by_season)
        if gear.area is not None:
            is_inside = np.repeat(structure.areas, len(structure.sexes)) == gear.area
            seen = seen * is_inside[:, None]
        return _plain(seen)

    @property
    def shares_the_catch(self) -> bool:
        """Whether the pattern of F must be solved for. With one fleet and season there is none."""
        return self.catch_shares is not None and self.catch_shares[0].size > 1

    @cached_property
    def is_fished_before_spawning(self) -> bool:
        return self.structure.spawning_season > 0 or bool(self.f_before_spawning.any())

    @cached_property
    def rates(self) -> Rates:
        structure = self.structure
        season = structure.spawning_season
        length = structure.seasons[season]
        survival = np.exp(-self.m[:, season] * length * self.m_before_spawning)
        return Rates(
            seasons=_plain(np.array(structure.seasons)),
            spawning_season=season,
            fleet_areas=np.array(structure.fleet_areas, np.intp),
            m=_plain(self.m),
            movement=np.empty((0,) * 6) if self.movement is None else _plain(self.movement),
            recruit_shares=_plain(self.recruit_shares),
            spawning_output=_plain(self.spawning_output * survival),
            f_before_spawning=_plain(self.f_before_spawning),
            selectivity=_plain(self.selectivity),
            yield_weight=_plain(self.yield_weight),
            discard_weight=_plain(self.discard_weight),
            fbar_weight=_plain(self.fbar_weight),
        )


def _by_name(parts: list[Schedules]) -> dict[str, list[Array]]:
    """Each array of the first part, from every part. The list is empty if some part lacks it."""
    by_part = [part._arrays() for part in parts]
    shared = set.intersection(*map(set, by_part))
    return {name: [each[name] for each in by_part if name in shared] for name in by_part[0]}


def _plain(values: Array) -> Array:
    """Contiguous and writable, so that one compiled version of a kernel serves every call."""
    return np.require(values, float, ["C", "W"])
