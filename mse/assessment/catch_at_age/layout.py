"""The parameters that a configuration gives, with their names, bounds and places in theta."""

import math
from collections.abc import Sequence

import numpy as np

from mse.assessment.catch_at_age.configuration import UNUSED, Configuration
from mse.errors import InputError
from mse.inference.problem import Parameter, WorkingScale
from mse.readers.age_data import CATCH, AgeData
from operating_models.arrays import Array, BoolArray, IntArray

MAX_SD = 5.0
MAX_CORRELATION = 0.999  # at 1 the Fs would move as one, and their covariance would be singular
RHO = "atanh_rho"  # the name of the parameter that sets the correlation

_ANY_SCALE = 1e-100, 1e100  # the bounds of a catchability, which depends on units
_MULTIPLIERS = 1e-3, 1e3


def survey_columns(data: AgeData, survey: int) -> IntArray:
    """The place among the stock's ages of each column of a survey. A biomass takes the first."""
    ages = data.surveys[survey].ages
    return np.array(ages or [data.ages.start]) - data.ages.start


def ever_observed(data: AgeData) -> BoolArray:
    """By (fleet, age), whether any year has a value. Any axis of replicates comes first."""
    observed = np.zeros((*data.catch.shape[:-2], len(data.fleets), len(data.ages)), bool)
    observed[..., 0, :] = (data.catch > 0).any(axis=-2)
    for i, survey in enumerate(data.surveys):
        observed[..., i + 1, survey_columns(data, i)] = (survey.values > 0).any(axis=-2)
    return observed


def _span(numbers: Sequence[int]) -> str:
    """Such as `2-5`, or `1 3` if they are not consecutive."""
    if len(numbers) > 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]}-{numbers[-1]}"
    return " ".join(map(str, numbers))


class Layout:
    """Each table has places in theta, or `UNUSED`. A key that no data bear on has no parameter."""

    def __init__(self, data: AgeData, configuration: Configuration, min_sd: float) -> None:
        self.configuration = configuration
        self._ages = np.array(data.ages)
        self._parameters: list[Parameter] = []
        observed = ever_observed(data)

        is_fished = configuration.f_states != UNUSED
        keys, youngest = np.unique(configuration.f_states[is_fished], return_index=True)
        self.f_states = np.where(is_fished, np.searchsorted(keys, configuration.f_states), UNUSED)
        self.n_fs = len(keys)
        observed[0] &= is_fished
        self._check_keys(data, observed)

        by_age = [True, *(bool(survey.ages) for survey in data.surveys)]
        sds = min_sd, MAX_SD
        self.catchabilities = self._by_fleet(
            "q", configuration.catchabilities, observed[1:], data.fleets[1:], by_age[1:], _ANY_SCALE
        )
        f_sd_keys = configuration.f_sds[is_fished][youngest]
        f_sds = self._by_age("f_sd", np.where(is_fished, f_sd_keys[self.f_states], UNUSED), sds)
        self.f_sds = f_sds[is_fished][youngest]  # by F
        self.n_sds = self._process_sds(configuration.n_sds, sds)
        self.observation_sds = self._by_fleet(
            "sigma", configuration.observation_sds, observed, data.fleets, by_age, sds
        )
        self.rho = self._correlation()
        self.multipliers = self._catch_multipliers(data, is_fished)

        self.parameters = tuple(self._parameters)
        self.scale = WorkingScale(self.parameters, concentrated=True)

    def _check_keys(self, data: AgeData, observed: BoolArray) -> None:
        configuration = self.configuration
        lacks_key = configuration.observation_sds == UNUSED
        lacks_key[1:] |= configuration.catchabilities == UNUSED
        for fleet, age in np.argwhere(observed & lacks_key):
            raise InputError(
                f"configuration: '{data.fleets[fleet]}' has data at age {data.ages[age]}, but no "
                "catchability or SD there"
            )
        for state in range(self.n_fs):
            has_state = self.f_states == state
            if not observed[0, has_state].any():
                ages = _span(self._ages[has_state].tolist())
                raise InputError(f"there is no {CATCH} at age {ages} from which to estimate its F")

    def _add(self, name: str, bounds: tuple[float, float], log: bool = True) -> int:
        self._parameters.append(Parameter(name, *bounds, log=log))
        return len(self._parameters) - 1

    def _by_fleet(
        self,
        name: str,
        keys: IntArray,
        observed: BoolArray,
        fleets: Sequence[str],
        by_age: Sequence[bool],
        bounds: tuple[float, float],
    ) -> IntArray:
        """A parameter for each key, named such as `sigma[catch]` or `q[winter, 4-5]`."""
        places = np.full(keys.shape, UNUSED)
        for key in np.unique(keys[observed]):
            has_key = (keys == key) & observed
            labels = []
            for fleet in np.flatnonzero(has_key.any(axis=1)).tolist():
                label = fleets[fleet]
                if by_age[fleet] and (has_key[fleet] != observed[fleet]).any():
                    label += f", {_span(self._ages[has_key[fleet]].tolist())}"
                labels.append(label)
            places[keys == key] = self._add(f"{name}[{'; '.join(labels)}]", bounds)
        return places

    def _by_age(self, name: str, keys: IntArray, bounds: tuple[float, float]) -> IntArray:
        places = np.full(keys.shape, UNUSED)
        distinct = np.unique(keys[keys != UNUSED])
        for key in distinct:
            ages = _span(self._ages[keys == key].tolist())
            places[keys == key] = self._add(
                f"{name}[{ages}]" if len(distinct) > 1 else name, bounds
            )
        return places

    def _process_sds(self, keys: IntArray, bounds: tuple[float, float]) -> IntArray:
        if keys[0] in keys[1:]:
            return self._by_age("process_sd", keys, bounds)
        recruits = self._add("recruit_sd", bounds)
        survivors = self._by_age("survival_sd", np.r_[UNUSED, keys[1:]], bounds)
        return np.r_[recruits, survivors[1:]]

    def _correlation(self) -> int:
        kind = self.configuration.correlation
        if kind == "none" or self.n_fs == 1:
            return UNUSED
        lowest = -MAX_CORRELATION / (self.n_fs - 1 if kind == "equal" else 1)
        return self._add(RHO, (math.atanh(lowest), math.atanh(MAX_CORRELATION)), log=False)

    def _catch_multipliers(self, data: AgeData, is_fished: BoolArray) -> dict[int, IntArray]:
        """By year, the places (age,)."""
        caught = data.catch > 0
        keys = np.full(caught.shape, UNUSED)
        for year, by_age in self.configuration.catch_multipliers.items():
            if year in data.years:
                keys[data.years.index(year)] = by_age
        places = np.full(keys.shape, UNUSED)
        for key in np.unique(keys[caught & is_fished & (keys != UNUSED)]):
            has_key = keys == key
            label = _span(np.array(data.years)[has_key.any(axis=1)].tolist())
            if not has_key.any(axis=0).all():
                label += f", {_span(self._ages[has_key.any(axis=0)].tolist())}"
            places[has_key] = self._add(f"multiplier[{label}]", _MULTIPLIERS)
        return {y: row for y, row in zip(data.years, places, strict=True) if (row != UNUSED).any()}

    def natural_limits(self) -> Array:
        """The floor of each SD and the highest correlation, in theta. The others are NaN.

        They stand for no error and for constant selectivity, so a fit that ends there is sound.
        """
        lower, upper = self.scale.bounds()
        limits = np.full(len(lower), np.nan)
        for places in (self.f_sds, self.n_sds, self.observation_sds):
            limits[places[places != UNUSED]] = lower[places[places != UNUSED]]
        if self.rho != UNUSED:
            limits[self.rho] = upper[self.rho]
        return limits

    def multipliers_in(self, years: range) -> IntArray:
        """The places of the catch multipliers, by (year, age)."""
        none = np.full(len(self._ages), UNUSED)
        return np.array([self.multipliers.get(year, none) for year in years])

    def f_at_age(self, states: Array) -> Array:
        """F by (..., age), from states by (..., state)."""
        log_f = states[..., len(self._ages) + self.f_states]
        return np.where(self.f_states == UNUSED, 0.0, np.exp(log_f))
