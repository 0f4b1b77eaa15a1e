"""The schedules of a stated stock that has sexes, areas, seasons or fleets."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

import numpy as np

from mse.conditioning.growth import Sizes
from mse.conditioning.life_history import FleetShares, LifeHistory
from mse.conditioning.parts import Area, Change, FishingFleet, Sex, SexName
from mse.errors import InputError, located, suggest
from mse.validation import check
from operating_models import baranov
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.options import Options
from operating_models.per_recruit import Cohort, with_fbar
from operating_models.schedules import Schedules, Structure

Part = TypeVar("Part", bound=Options)
T = TypeVar("T")

_ALL = "all"  # the name of the only sex, area or fleet
_TINY_F = 1e-12
_ROUNDING = 1e-9


def _stack(arrays: list[Array]) -> Array:
    """Along a new second axis. Any array may have one row for all."""
    return np.stack(np.broadcast_arrays(*arrays), axis=1)


def _own_draws(normals: Normals, owner: str, keys: Collection[str]) -> Normals:
    """The numbers for a part's distributions. Those of its own `keys` are independent of others'."""

    def draw(source: str, year: int) -> Array:
        key = source.removeprefix("parameter/").partition(".")[0]
        return normals(f"{source}/{owner}" if key in keys else source, year)

    return draw


def _given(part: Options) -> dict[str, Any]:
    return {key: value for key, value in part if value is not None}


def _with_values(part: Part, values: Mapping[str, Any]) -> Part:
    kept = _given(part)
    if "growth" in values or "weight" in values:  # either takes the place of the other
        kept.pop("growth", None)
        kept.pop("weight", None)
    if "growth" in values:
        kept.pop("length", None)
        kept.pop("length_cv", None)
    return check(type(part), kept | dict(values))


def _changed(key: str, parts: Mapping[Any, Part], changes: Mapping[Any, dict]) -> dict[Any, Part]:
    changed = dict(parts)
    for name, values in changes.items():
        if name not in parts:
            raise InputError(f"{key}.{name}: the stock has none of that name")
        with located(f"{key}.{name}"):
            changed[name] = _with_values(parts[name], values)
    return changed


@dataclass(frozen=True, kw_only=True)
class StatedStock:
    """The options of an age model that decide its schedules in one year."""

    life_history: LifeHistory
    sexes: Mapping[SexName, Sex]
    areas: Mapping[str, Area]
    seasons: tuple[float, ...]
    fleets: Mapping[str, FishingFleet]
    ssb_of: Literal["females", "both"]
    share_tac_by: Literal["catch", "f"]
    landings_only: bool
    fbar_ages: slice | None  # positions

    def after(self, change: Change) -> Self:
        with located("life_history"):
            life_history = _with_values(self.life_history, change.life_history)
        return dataclasses.replace(
            self,
            life_history=life_history,
            sexes=_changed("sexes", self.sexes, change.sexes),
            areas=_changed("areas", self.areas, change.areas),
            fleets=_changed("fleets", self.fleets, change.fleets),
        )

    @property
    def _n_ages(self) -> int:
        return len(self.life_history.age_range)

    @property
    def _fleets(self) -> Mapping[str, FishingFleet]:
        return self.fleets or {_ALL: FishingFleet()}

    @cached_property
    def _lengths(self) -> Array:
        return np.array(self.seasons) / sum(self.seasons)

    @cached_property
    def _starts(self) -> Array:
        """The share of the year that has passed when each season starts."""
        return np.cumsum(self._lengths) - self._lengths

    @cached_property
    def structure(self) -> Structure:
        areas = tuple(self.areas) or (_ALL,)
        if self.areas and not self.fleets:
            raise InputError("fleets: a stock with areas needs fleets, each with its area")
        for name, fleet in self.fleets.items():
            if not self.areas and fleet.area is not None:
                raise InputError(f"fleets.{name}.area: the stock has no areas")
            if self.areas and fleet.area not in areas:
                hint = suggest(fleet.area or "", areas)
                raise InputError(f"fleets.{name}.area: should name one of the areas. {hint}")
        has_begun = self._starts <= self.life_history.spawning_time + _ROUNDING
        return Structure(
            sexes=("female", "male") if self.sexes else (_ALL,),
            areas=areas,
            fleets=tuple(self._fleets),
            fleet_areas=tuple(areas.index(x.area or _ALL) for x in self._fleets.values()),
            seasons=tuple(self._lengths.tolist()),
            spawning_season=int(has_begun.sum()) - 1,
        )

    def _life_of(self, sex: Any, normals: Normals) -> tuple[LifeHistory, Normals]:
        own = _given(self.sexes.get(sex, Sex()))
        del own["recruits"]
        with located(f"sexes.{sex}"):
            return _with_values(self.life_history, own), _own_draws(normals, sex, own)

    def _recruit_shares(self) -> Array:
        sexes: tuple[Any, ...] = self.structure.sexes
        by_sex = [self.sexes.get(sex, Sex()).recruits for sex in sexes]
        by_area = [area.recruits for area in self.areas.values()] or [1.0]
        if not any(by_area):
            raise InputError("areas: no area has any recruits")
        shares = np.outer(by_area, by_sex).reshape(1, -1)
        return shares / shares.sum()

    def _leaving(self, name: str) -> Array:
        """The shares of an area's fish that end a move in each area, by (age, area)."""
        names = list(self.areas)
        shares = np.zeros((self._n_ages, len(names)))
        for to, share in self.areas[name].moves_to.items():
            if to == name or to not in names:
                others = [other for other in names if other != name]
                raise InputError(f"moves_to: '{to}' is not another area. {suggest(to, others)}")
            self._require_every_age(f"moves_to.{to}", share)
            shares[:, names.index(to)] = share
        if shares.sum(axis=1).max() > 1 + _ROUNDING:
            raise InputError("moves_to: the shares add up to more than 1")
        shares[:, names.index(name)] = (1 - shares.sum(axis=1)).clip(min=0)
        return shares

    def _movement(self) -> Array | None:
        if not self.areas:
            return None
        n_seasons = len(self.seasons)
        shape = 1, n_seasons, len(self.structure.sexes), self._n_ages, 1, 1
        movement = np.tile(np.eye(len(self.areas)), shape)
        for origin, (name, area) in enumerate(self.areas.items()):
            with located(f"areas.{name}"):
                for season in area.moves_after or (n_seasons,):
                    if not 1 <= season <= n_seasons:
                        raise InputError(f"moves_after: the seasons are 1 to {n_seasons}")
                    movement[0, season - 1, :, :, origin] = self._leaving(name)
        return movement

    def _require_every_age(self, key: str, value: object) -> None:
        if isinstance(value, tuple) and len(value) != self._n_ages:
            raise InputError(f"{key}: has {len(value)} values, but there are {self._n_ages} ages")

    def _check_fleet(self, fleet: FishingFleet) -> None:
        for key, value in _given(fleet).items():
            if key != "season_shares":
                self._require_every_age(key, value)
            if key.startswith("male_") and not self.sexes:
                raise InputError(f"{key}: needs a stock with sexes")
        shares = fleet.season_shares
        if shares is not None and (len(shares) != len(self.seasons) or not any(shares)):
            raise InputError(f"season_shares: needs {len(self.seasons)} values, and not all zero")
        life = self.life_history
        has_discards = fleet.landed or fleet.min_size or life.landed or life.min_size
        if fleet.discard_survival and not has_discards:
            raise InputError("discard_survival: there are no discards, as `landed` is not given")

    def _fleet_shares(self, name: str, sex: str, normals: Normals) -> FleetShares:
        """Those of the life history, with any that the fleet has of its own."""
        fleet = self._fleets[name]
        life, normals = self._life_of(sex, normals)
        normals = _own_draws(normals, name, _given(fleet).keys() - {"weight"})
        caught, landed, min_size, survival = life.fleet_shares(normals)
        if sex == "male" and fleet.male_selectivity is not None:
            caught = life.shares(fleet.male_selectivity, "male_selectivity", normals)
        elif fleet.selectivity is not None:
            caught = life.shares(fleet.selectivity, "selectivity", normals)
        if fleet.landed is not None:
            landed = life.shares(fleet.landed, "landed", normals)
        if fleet.min_size is not None:
            life.check_length("min_size", fleet.min_size)
            min_size = fleet.min_size
        if fleet.discard_survival is not None:
            survival = fleet.discard_survival
        return FleetShares(caught, landed, min_size, survival)

    def _sizes(self, sex: str, normals: Normals) -> list[Sizes]:
        """In the middle of each season."""
        life, normals = self._life_of(sex, normals)
        return [life.sizes_at(timing, normals) for timing in self._starts + self._lengths / 2]

    def _fishing(self, name: str, sex: str, normals: Normals) -> tuple[Array, Array, Array]:
        """A fleet's dead selectivity, yield weight and discard weight, each by (row, season, age)."""
        fleet = self._fleets[name]
        shares = self._fleet_shares(name, sex, normals)
        sizes = self._sizes(sex, normals)
        stated_weight = (sex == "male" and fleet.male_weight) or fleet.weight
        if stated_weight:
            sizes = [each.with_weight(stated_weight) for each in sizes]
        by_season = [shares.fishing(each) for each in sizes]
        return (
            _stack([each.selectivity for each in by_season]),
            _stack([x.landed_weight if self.landings_only else x.weight for x in by_season]),
            _stack([each.discard_weight for each in by_season]),
        )

    def _with_lengths(self, schedules: Schedules, normals: Normals) -> Schedules:
        """With the lengths, if both sexes have them."""
        sexes = self.structure.sexes
        if not all(self._life_of(sex, normals)[0].has_lengths for sex in sexes):
            return schedules
        by_season = list(zip(*(self._sizes(sex, normals) for sex in sexes), strict=True))
        by_fleet = [[self._fleet_shares(x, sex, normals) for sex in sexes] for x in self._fleets]

        def stacked(parts: Sequence[Sequence[T]], array: Callable[[T], Array]) -> Array:
            return _stack([_stack([array(each) for each in by_sex]) for by_sex in parts])

        return dataclasses.replace(
            schedules,
            length=stacked(by_season, lambda sizes: sizes.length),
            length_sd=stacked(by_season, lambda sizes: sizes.sd),
            caught_by_age=stacked(by_fleet, lambda shares: shares.caught.by_age),
            landed_by_age=stacked(by_fleet, lambda shares: shares.landed.by_age),
            size_selection=stacked(by_fleet, lambda shares: shares.size_selection.packed()),
        )

    def summary(self, normals: Normals) -> dict[str, Array]:
        """`LifeHistory.summary`, of the females if there are sexes."""
        life, normals = self._life_of(self.structure.sexes[0], normals)
        return life.summary(normals)

    def _shares(self) -> Array:
        """Of the year's catch or F, by (1, season, fleet)."""
        shares = np.empty((1, len(self.seasons), len(self._fleets)))
        for k, fleet in enumerate(self._fleets.values()):
            by_season = np.array(fleet.season_shares or self._lengths)
            shares[0, :, k] = fleet.share * by_season / by_season.sum()
        if not shares.any():
            raise InputError("fleets: no fleet has a share")
        return shares / shares.sum()

    def _fishery(self, normals: Normals) -> list[Array]:
        """The same three as `_fishing`, each by (row, season, fleet, sex, age)."""
        by_fleet = []
        for name, fleet in self._fleets.items():
            with located(f"fleets.{name}" if self.fleets else None):
                self._check_fleet(fleet)
                by_sex = [self._fishing(name, sex, normals) for sex in self.structure.sexes]
            by_fleet.append([_stack(list(each)) for each in zip(*by_sex, strict=True)])
        stacked = [_stack(list(each)) for each in zip(*by_fleet, strict=True)]
        return [np.moveaxis(each, 3, 1) for each in stacked]

    def schedules(self, normals: Normals) -> Schedules:
        """With a row for each replicate if any option is a distribution, and no Fbar yet."""
        structure = self.structure
        by_sex = []
        for sex in structure.sexes:
            life, own_normals = self._life_of(sex, normals)
            by_sex.append(life.biology(self.landings_only, own_normals))
        outputs = [biology.weight * biology.maturity for biology in by_sex]
        if self.sexes and self.ssb_of == "females":
            outputs[1] = np.zeros((1, self._n_ages))

        def by_group(values: list[Array]) -> Array:
            return _stack(values * len(structure.areas))

        season = structure.spawning_season
        elapsed = max(self.life_history.spawning_time - self._starts[season], 0)
        before_spawning = by_group([np.ones((1, self._n_ages))] * len(by_sex))
        before_spawning *= elapsed / self._lengths[season]
        selectivity, yield_weight, discard_weight = self._fishery(normals)
        shares = self._shares()
        schedules = Schedules(
            structure=structure,
            m=_stack([by_group([biology.m for biology in by_sex])] * len(self.seasons)),
            weight=by_group([biology.weight for biology in by_sex]),
            spawning_output=by_group(outputs),
            m_before_spawning=before_spawning,
            f_before_spawning=before_spawning,
            recruit_shares=self._recruit_shares(),
            movement=self._movement(),
            selectivity=selectivity,
            yield_weight=yield_weight,
            discard_weight=discard_weight,
            fbar_weight=np.ones_like(shares),
            relative_f=shares / self._lengths[:, None],
            catch_shares=shares if self.share_tac_by == "catch" else None,
        )
        return self._with_lengths(schedules, normals)

    def completed(self, schedules: Schedules) -> Schedules:
        """Checked, and with their Fbar. Shares of the catch get the pattern of F that gives them."""
        if self.life_history.ages[0] == 0 and schedules.spawning_output[..., 0].any():
            raise InputError(
                "fish of age 0 cannot be mature, as they come from that year's spawning"
            )
        if not schedules.spawning_output.any(axis=(1, 2)).all():
            raise InputError("no age is both mature and has a weight, so there is no SSB")

        rows = np.arange(schedules.n_rows)
        unfished = Cohort(schedules, rows).unfished_numbers()
        tiny_f = np.full((len(rows), *schedules.relative_f.shape[1:]), _TINY_F)
        catch_rates = baranov.fish(schedules.rates, rows, unfished, tiny_f)[0] / _TINY_F
        is_futile = ((schedules.relative_f > 0) & (catch_rates == 0)).any(axis=(0, 1))
        if is_futile.any():
            name = self.structure.fleets[is_futile.argmax()]
            key = f"fleets.{name}: " if self.fleets else ""
            raise InputError(f"{key}no age that is fished gives any yield, or no fish reach it")
        if schedules.catch_shares is not None:
            pattern = schedules.catch_shares / np.where(catch_rates > 0, catch_rates, np.inf)
            schedules = dataclasses.replace(schedules, relative_f=pattern)

        schedules = with_fbar(schedules, self.fbar_ages)
        if not (schedules.relative_f * schedules.fbar_weight).any(axis=(1, 2)).all():
            raise InputError("fbar_ages: no fleet fishes those ages")
        return schedules
