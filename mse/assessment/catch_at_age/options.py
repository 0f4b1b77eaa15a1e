"""The options of the catch-at-age model, in plain words by age."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from mse.assessment.catch_at_age.configuration import UNUSED, Configuration, FCorrelation
from mse.assessment.catch_at_age.layout import survey_columns
from mse.assessment.catch_at_age.sam_configuration import SamFile, read_sam_file
from mse.errors import InputError, located, suggest
from mse.readers.age_data import AgeData
from mse.readers.source import FilePath
from mse.validation import Checked
from operating_models.arrays import IntArray
from operating_models.options import Real, Whole

MIN_YEARS = 5
_MAX_WORK = 2e9  # years × (states in a year)³, about a second for each step of Newton's method
_GROUP = re.compile(r"([0-9]{1,4}) *(?:(\+)|- *([0-9]{1,4}))?")
_MAIN_CATCH = 0.25, 0.75  # the default ages of Fbar lie between these quantiles of the catch
_SET_BY_SAM_FILE = (
    "shared_f",
    "shared_catchability",
    "shared_observation_sd",
    "shared_f_sd",
    "shared_process_sd",
    "f_correlation",
    "catch_multipliers",
)


def check_size(data: AgeData) -> None:
    """Refuse data that are too few for the model, or too many."""
    n_years, n_ages = len(data.years), len(data.ages)
    if n_ages < 2:
        raise InputError("the catch-at-age model needs at least 2 ages")
    if n_years < MIN_YEARS:
        raise InputError(f"the catch-at-age model needs {MIN_YEARS} years of data, not {n_years}")
    if n_years * (2 * n_ages) ** 3 > _MAX_WORK:
        raise InputError(
            f"{n_years} years of {n_ages} ages are too many. Use a younger plus group."
        )


def _ends(group: int | str) -> tuple[int, int | None]:
    """The first and last of a group. The last is None in a group such as `"3+"`."""
    match = _GROUP.fullmatch(str(group).strip())
    if not match or int(match[3] or match[1]) < int(match[1]):
        raise ValueError(f'should be a group such as 2, "2-4" or "3+", not {group!r}')
    return int(match[1]), None if match[2] else int(match[3] or match[1])


def _checked(group: int | str) -> int | str:
    _ends(group)
    return group


Groups = tuple[Annotated[Whole | str, AfterValidator(_checked)], ...]
_Age = Annotated[Whole, Field(ge=0)]


def _group_numbers(groups: Groups, members: range, noun: str = "age") -> IntArray:
    """For each age or year, the number of its group, or `UNUSED`."""
    numbers = np.full(len(members), UNUSED)
    for number, group in enumerate(groups):
        first, last = _ends(group)
        last = members[-1] if last is None else last
        if first not in members or last not in members:
            raise InputError(f"{group} is not within the {noun}s {members[0]}-{members[-1]}")
        places = slice(members.index(first), members.index(last) + 1)
        if (numbers[places] != UNUSED).any():
            raise InputError(f"{group} overlaps another group")
        numbers[places] = number
    return numbers


def _keys(groups: Groups, ages: range) -> IntArray:
    """0, 1, 2 and so on by age, with one key for each group and one for each other age."""
    numbers = _group_numbers(groups, ages)
    starts_anew = (numbers[1:] != numbers[:-1]) | (numbers[1:] == UNUSED)
    return np.r_[0, np.cumsum(starts_anew)]


def _all(ages: range) -> Groups:
    return (f"{ages[0]}+",)


def _two_oldest(ages: range) -> Groups:
    return _all(ages[-2:])


def _keys_by_fleet(
    given: Groups | Mapping[str, Groups], defaults: Mapping[str, Groups], data: AgeData
) -> IntArray:
    """By (fleet, age), for the fleets that have `defaults`. No two fleets share a key."""
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(defaults, given)
    for name in by_name.keys() - defaults.keys():
        raise InputError(f"there is no '{name}'. {suggest(name, defaults)}")
    keys = np.full((len(defaults), len(data.ages)), UNUSED)
    for row, (name, default) in enumerate(defaults.items()):
        fleet = data.fleets.index(name)
        ages = data.surveys[fleet - 1].ages if fleet else data.ages
        columns = survey_columns(data, fleet - 1) if fleet else np.arange(len(ages))
        with located(name):
            if not ages:
                own = np.zeros(1, int)
            elif isinstance(given, Mapping):
                own = _keys(by_name.get(name, default), ages)
            else:  # one list serves fleets that have different ages
                own = _keys(given, data.ages)[columns]
        keys[row, columns] = keys.max() + 1 + own - own[0]
    return keys


def usual_fbar_ages(data: AgeData) -> tuple[int, int]:
    """Those that the data state, or else those that hold the middle half of the catch in weight."""
    if data.fbar_ages:
        return data.fbar_ages
    weights = np.where(data.biology.catch_wt > 0, data.biology.catch_wt, data.biology.stock_wt)
    shares = np.cumsum(np.where(data.catch > 0, data.catch * weights, 0).sum(axis=0))
    first, last = np.searchsorted(shares, np.multiply(_MAIN_CATCH, shares[-1]))
    return data.ages[first], data.ages[last]


class CatchAtAgeOptions(Checked):
    """The state-space catch-at-age model.

    A group of ages is written as `"2-4"` or `"3+"`. The ages of a group share one value, and each
    age that is in no group has its own.
    """

    fbar_ages: tuple[_Age, _Age] | None = None
    """The first and last age over which F is averaged. By default those that the data state, or else
    those that hold the middle half of the catch in weight."""
    shared_f: Groups | None = None
    """The groups of ages that have one F, such as `["5+"]`. By default the two oldest."""
    shared_catchability: Groups | dict[str, Groups] = Field(default_factory=dict)
    """The groups of ages that have one catchability, for every survey or by a survey's name. By
    default the two oldest of each survey."""
    shared_observation_sd: Groups | dict[str, Groups] = Field(default_factory=dict)
    """The groups of ages that have one SD of the log observations, for all or by name, such as
    `{ catch = ["3+"] }`. By default the catch has one SD, and each survey has one."""
    shared_f_sd: Groups | None = None
    """The groups of ages that have one SD of the yearly steps in log F. By default all."""
    shared_process_sd: Groups | None = None
    """The groups of ages that have one SD of the process error in log numbers. By default the
    recruits have their own, and all older ages share one."""
    f_correlation: FCorrelation = "ar1"
    """The correlation between ages of the yearly steps in log F: falling with the distance between
    them (`ar1`), `equal` for all, or `none`."""
    catch_multipliers: Groups = ()
    """The years whose catch is misreported by a factor that is to be estimated, such as
    `[1993, 1994, "1995-1999"]`. The years of a group share one factor."""
    sam_configuration: Annotated[FilePath | SamFile, PlainValidator(read_sam_file)] | None = None
    """SAM's configuration file, such as `model.cfg`, in place of the options above. Only `fbar_ages`
    may be given with it."""
    min_sd: Annotated[Real, Field(ge=1e-3, le=1)] = 0.02
    """The floor under every SD. Without it, a fit whose best SD is zero would never end."""

    @model_validator(mode="after")
    def _check_one_configuration(self) -> Self:
        if self.sam_configuration is not None:
            defaults = dict(CatchAtAgeOptions())
            for name in _SET_BY_SAM_FILE:
                if dict(self)[name] != defaults[name]:
                    raise InputError(f"{name}: sam_configuration has already set it")
        return self

    def data_for(self, data: AgeData) -> AgeData:
        """The data, with what SAM's configuration file says about their surveys.

        Parameters
        ----------
        data : AgeData
            The catches and surveys.

        Returns
        -------
        AgeData
            For the package's own use.
        """
        file = self.sam_configuration
        return file.applied_to(data) if isinstance(file, SamFile) else data

    def configuration_for(self, data: AgeData) -> Configuration:
        """The keys that these options give for some data.

        Parameters
        ----------
        data : AgeData
            The catches and surveys.

        Returns
        -------
        Configuration
            For the package's own use.
        """
        configuration = self._in_own_words(data)
        if not isinstance(self.sam_configuration, SamFile):
            return configuration
        stated = self.sam_configuration.configuration(data, default=configuration)
        return dataclasses.replace(stated, fbar_ages=self.fbar_ages or stated.fbar_ages)

    def _in_own_words(self, data: AgeData) -> Configuration:
        ages = data.ages
        by_age = {}
        defaults = {
            "shared_f": _two_oldest(ages),
            "shared_f_sd": _all(ages),
            "shared_process_sd": _all(ages[1:]),
        }
        for name, default in defaults.items():
            given = dict(self)[name]
            with located(name):
                by_age[name] = _keys(default if given is None else given, ages)
        # An F that no catch bears on is taken as zero.
        is_caught = (data.catch > 0).any(axis=0)
        is_fished = np.isin(by_age["shared_f"], by_age["shared_f"][is_caught])

        surveys = {survey.name: survey.ages or ages for survey in data.surveys}
        with located("shared_catchability"):
            oldest = {name: _two_oldest(own) for name, own in surveys.items()}
            catchabilities = _keys_by_fleet(self.shared_catchability, oldest, data)
        with located("shared_observation_sd"):
            every = {name: _all(surveys.get(name, ages)) for name in data.fleets}
            observation_sds = _keys_by_fleet(self.shared_observation_sd, every, data)
        return Configuration(
            f_states=np.where(is_fished, by_age["shared_f"], UNUSED),
            f_sds=by_age["shared_f_sd"],
            n_sds=by_age["shared_process_sd"],
            catchabilities=catchabilities,
            observation_sds=observation_sds,
            correlation=self.f_correlation,
            fbar_ages=self._fbar_ages(data, is_fished.tolist()),
            catch_multipliers=self._multiplier_keys(data),
        )

    def _fbar_ages(self, data: AgeData, is_fished: Sequence[bool]) -> tuple[int, int]:
        first, last = self.fbar_ages or usual_fbar_ages(data)
        ages = data.ages
        if not ages[0] <= first <= last <= ages[-1]:
            raise InputError(f"fbar_ages: should be a first and a last within {ages[0]}-{ages[-1]}")
        if not any(is_fished[ages.index(first) : ages.index(last) + 1]):
            raise InputError("fbar_ages: there is no catch at these ages")
        return first, last

    def _multiplier_keys(self, data: AgeData) -> dict[int, IntArray]:
        with located("catch_multipliers"):
            numbers = _group_numbers(self.catch_multipliers, data.years, "year")
            has_catch = (data.catch > 0).any(axis=1)
            if (numbers[has_catch] != UNUSED).all():
                raise InputError("some years must have none, or nothing sets the stock's size")
        by_year = zip(data.years, numbers, strict=True)
        return {year: np.full(len(data.ages), key) for year, key in by_year if key != UNUSED}
