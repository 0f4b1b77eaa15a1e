"""SAM's configuration file as a `Configuration`. What the model lacks is refused by name."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import Field

from mse.assessment.catch_at_age.configuration import UNUSED, Configuration, FCorrelation
from mse.assessment.catch_at_age.layout import ever_observed
from mse.errors import InputError, located
from mse.readers import limits, lowestoft
from mse.readers.age_data import AgeData, AgeSurvey
from mse.readers.catch_at_age.sam_settings import Setting, parse_settings
from mse.readers.hints import option
from mse.readers.quantities import span
from mse.readers.source import is_path
from mse.readers.text import read_bytes
from mse.validation import Checked, check
from operating_models.arrays import IntArray

_CORRELATIONS: dict[int, FCorrelation] = {0: "none", 1: "equal", 2: "ar1"}
_SSB_INDEX = 0
_TOTAL_BIOMASS_INDEX = 5
_OTHER_INDICES = {
    1: "an index of the catch",
    2: "an index of fishable biomass",
    3: "total catches",
    4: "total landings",
    6: "an index of total numbers",
    10: "an index of Fbar",
}
_LARGEST_KEY = 1_000_000


def _is_not_zero(setting: Setting) -> bool:
    return bool(np.nan_to_num(setting.numbers).any())


def _has_a_key(setting: Setting) -> bool:
    return bool((setting.numbers >= 0).any())


def _has_other_than(*words: str) -> Callable[[Setting], bool]:
    return lambda setting: any(word not in (*words, "NA") for word in setting.words)


class _Feature(NamedTuple):
    """Something that SAM can do and this model cannot."""

    description: str
    is_used: Callable[[Setting], bool]
    off: str  # the value of its setting that turns it off


_LACKING = {
    "keyQpow": _Feature("catchability that depends on density", _has_a_key, "-1"),
    "obsCorStruct": _Feature("correlated observation errors", _has_other_than("ID"), '"ID"'),
    "stockRecruitmentModelCode": _Feature(
        "recruitment other than a random walk", _is_not_zero, "0"
    ),
    "obsLikelihoodFlag": _Feature("logistic normal errors", _has_other_than("LN"), '"LN"'),
    "fixVarToWeight": _Feature("variances fixed by the observations' weights", _is_not_zero, "0"),
    "fracMixF": _Feature("heavy-tailed steps in F", _is_not_zero, "0"),
    "fracMixN": _Feature("heavy-tailed errors in the numbers", _is_not_zero, "0"),
    "fracMixObs": _Feature("heavy-tailed observation errors", _is_not_zero, "0"),
    "predVarObsLink": _Feature("variances that depend on the predicted value", _has_a_key, "-1"),
    "stockWeightModel": _Feature("a model of the stock weights", _is_not_zero, "0"),
    "catchWeightModel": _Feature("a model of the catch weights", _is_not_zero, "0"),
    "matureModel": _Feature("a model of maturity", _is_not_zero, "0"),
    "mortalityModel": _Feature("a model of natural mortality", _is_not_zero, "0"),
    "keyXtraSd": _Feature("extra SDs for single observations", _has_a_key, "no rows"),
    "logNMeanAssumption": _Feature("a process for the mean or mode of N", _is_not_zero, "0"),
    "initState": _Feature("parameters for the first year's states", _is_not_zero, "0"),
    "recruitmentAutocorrelation": _Feature("autocorrelated recruitment", _is_not_zero, "0"),
    "keyVarLogP": _Feature("surveys of a stock's components", _has_a_key, "no values"),
    "keyLogFmu": _Feature("an F that returns to a mean", _has_a_key, "-1"),
    "keyLogFrho": _Feature("an F that returns to a mean", _has_a_key, "-1"),
    "keyLogFseason": _Feature("fishing by season", _has_a_key, "-1"),
    "seasonTimes": _Feature("fishing by season", _has_other_than("0", "1"), "0 1"),
}
_READ = (
    "minAge maxAge maxAgePlusGroup keyLogFsta corFlag keyLogFpar keyVarF keyVarLogN keyVarObs "
    "noScaledYears keyScaledYears keyParScaledYA fbarRange keyBiomassTreat"
)
# These matter only with a feature that is refused.
_OF_NO_EFFECT = (
    "keyCorObs constRecBreaks hockeyStickCurve keyStockWeightMean keyStockWeightObsVar "
    "keyCatchWeightMean keyCatchWeightObsVar keyMatureMean keyMortalityMean keyMortalityObsVar "
    "isFishingSeason seasonFirstYear seasonFixedEffect"
)


def _whole_numbers(setting: Setting, count: int, what: str = "") -> IntArray:
    """NA and any negative number are `UNUSED`."""
    values = setting.numbers
    if len(values) != count:
        raise setting.error(f"it has {len(values)} values, but should have {count}{what}")
    values = np.where(values >= 0, values, UNUSED)
    if (values > _LARGEST_KEY).any() or (values % 1).any():
        raise setting.error(f"its values should be whole numbers, up to {_LARGEST_KEY:,}")
    return values.astype(np.intp)


def _one(setting: Setting) -> int:
    return int(_whole_numbers(setting, 1)[0])


def _matrix(setting: Setting, n_rows: int, ages: range, rows_are: str) -> IntArray:
    if len(setting.rows) != n_rows:
        raise setting.error(f"it has {len(setting.rows)} rows, but needs {n_rows}: {rows_are}")
    for row in setting.rows:
        if len(row) != len(ages):
            raise setting.error(f"a row has {len(row)} values, but the ages are {span(ages)}")
    return _whole_numbers(setting, n_rows * len(ages)).reshape(n_rows, len(ages))


def _by_fleet(setting: Setting, data: AgeData) -> IntArray:
    rows_are = f"one for each of {', '.join(data.fleets)}"
    return _matrix(setting, len(data.fleets), data.ages, rows_are)


def _one_for_each_fleet(setting: Setting, data: AgeData) -> IntArray:
    return _whole_numbers(setting, len(data.fleets), f": one for each of {', '.join(data.fleets)}")


def _lacking(settings: dict[str, Setting]) -> list[InputError]:
    """An error for each feature that the file uses and the model lacks."""
    found = [
        (name, feature.description, feature.off)
        for name, feature in _LACKING.items()
        if name in settings and feature.is_used(settings[name])
    ]

    def values(name: str) -> list[float]:
        return settings[name].numbers.tolist() if name in settings else []

    if any(flag not in _CORRELATIONS for flag in values("corFlag")):
        found.append(("corFlag", "a separable F", "0, 1 or 2"))
    if values("maxAgePlusGroup")[:1] == [0]:
        found.append(
            ("maxAgePlusGroup", "an oldest age that is not a plus group", "1 for the catch")
        )
    f_states = settings.get("keyLogFsta")
    if f_states and _has_a_key(f_states._replace(rows=f_states.rows[1:])):
        found.append(("keyLogFsta", "several catch fleets", "-1 below the first row"))
    for code in dict.fromkeys(values("keyBiomassTreat")):
        if code > 0 and code != _TOTAL_BIOMASS_INDEX:
            kind = _OTHER_INDICES.get(
                int(min(code, _LARGEST_KEY)), f"an index of the kind {code:g}"
            )
            found.append(("keyBiomassTreat", kind, "0 (SSB) or 5 (total biomass)"))
    return [
        settings[name].error(f"this model does not offer {description}. It needs {off} here.")
        for name, description, off in sorted(found, key=lambda each: settings[each[0]].line)
    ]


def _check_ages(settings: dict[str, Setting], ages: range) -> None:
    for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        stated = _one(settings[name]) if name in settings else age
        if stated != age:
            cause = f"it is {stated}, but the data have ages {span(ages)}."
            if name == "maxAge" and stated in ages[1:]:
                cause += f" To join the older ages, give {option('plus_group', str(stated))}."
            raise settings[name].error(cause)


def _surveys(settings: dict[str, Setting], data: AgeData) -> tuple[AgeSurvey, ...]:
    """The file says which surveys end in a plus group, and what an index of biomass measures."""
    surveys = list(data.surveys)
    plus_groups = settings.get("maxAgePlusGroup")
    if plus_groups and len(plus_groups.words) > 1:  # older files have only the stock's
        for i, flag in enumerate(_one_for_each_fleet(plus_groups, data)[1:]):
            has_plus_group = bool(flag == 1 and surveys[i].ages)
            surveys[i] = dataclasses.replace(surveys[i], plus_group=has_plus_group)
    if "keyBiomassTreat" in settings:
        setting = settings["keyBiomassTreat"]
        for i, code in enumerate(_one_for_each_fleet(setting, data)[1:]):
            if surveys[i].ages:
                continue
            if code == _SSB_INDEX:
                surveys[i] = dataclasses.replace(surveys[i], measures="ssb")
            elif code == _TOTAL_BIOMASS_INDEX:  # SAM takes it on 1 January, whatever its timing
                surveys[i] = dataclasses.replace(surveys[i], measures="biomass", timing=0.0)
            else:
                raise setting.error(f"'{surveys[i].name}' is an index of biomass, and needs 0 or 5")
    return tuple(surveys)


def _fleet_keys(setting: Setting, data: AgeData, first_fleet: int) -> IntArray:
    """The keys of each fleet from the first on. Every age that a survey observes must have one."""
    is_observed = ever_observed(data)
    keys = _by_fleet(setting, data)
    for fleet, age in np.argwhere(is_observed & (keys == UNUSED)):
        if fleet > 0:
            raise setting.error(
                f"row {fleet + 1} has no key at age {data.ages[age]}, but '{data.fleets[fleet]}' has "
                "values there. The rows follow the order of the surveys in the data."
            )
    return keys[first_fleet:]


def _multipliers(settings: dict[str, Setting], data: AgeData) -> dict[int, IntArray]:
    n_years = _one(settings["noScaledYears"]) if "noScaledYears" in settings else 0
    if n_years <= 0:
        return {}
    for name in ("keyScaledYears", "keyParScaledYA"):
        if name not in settings:
            raise settings["noScaledYears"].error(f"it is {n_years}, but there is no ${name}")
    setting = settings["keyScaledYears"]
    years = _whole_numbers(setting, n_years, ", as $noScaledYears says").tolist()
    for year in years:
        if year not in data.years:
            raise setting.error(f"it has {year}, but the data have the years {span(data.years)}")
        if years.count(year) > 1:
            raise setting.error(f"it has {year} twice")
    keys = _matrix(settings["keyParScaledYA"], n_years, data.ages, "one for each scaled year")
    return dict(zip(years, keys, strict=True))


def _fbar_ages(setting: Setting, ages: range) -> tuple[int, int]:
    first, last = _whole_numbers(setting, 2).tolist()
    if not ages[0] <= first <= last <= ages[-1]:
        raise setting.error(f"it should be a first and a last age within {span(ages)}")
    return first, last


def _process_keys(
    settings: dict[str, Setting], data: AgeData, default: Configuration
) -> Configuration:
    """The default, with the file's keys of F and N."""
    f_states, f_sds, n_sds = default.f_states, np.maximum(default.f_sds, 0), default.n_sds
    if "keyLogFsta" in settings:
        f_states = _by_fleet(settings["keyLogFsta"], data)[0]
    if "keyVarF" in settings:
        f_sds = _by_fleet(settings["keyVarF"], data)[0]
        for state in set(f_states.tolist()) - {UNUSED}:
            is_shared = f_states == state
            youngest = is_shared.argmax()
            if f_sds[youngest] == UNUSED:
                raise settings["keyVarF"].error(f"age {data.ages[youngest]} has an F, but no key")
            f_sds[is_shared] = f_sds[youngest]
    if "keyVarLogN" in settings:
        n_sds = _whole_numbers(settings["keyVarLogN"], len(data.ages), ": one for each age")
        if (n_sds == UNUSED).any():
            raise settings["keyVarLogN"].error("each age needs a key of 0 or more")
    f_sds = np.where(f_states == UNUSED, UNUSED, f_sds)
    return dataclasses.replace(default, f_states=f_states, f_sds=f_sds, n_sds=n_sds)


def _configuration(
    settings: dict[str, Setting], data: AgeData, default: Configuration
) -> Configuration:
    stated = _process_keys(settings, data, default)
    if "keyLogFpar" in settings:
        keys = _fleet_keys(settings["keyLogFpar"], data, first_fleet=1)
        stated = dataclasses.replace(stated, catchabilities=keys)
    if "keyVarObs" in settings:
        keys = _fleet_keys(settings["keyVarObs"], data, first_fleet=0)
        stated = dataclasses.replace(stated, observation_sds=keys)
    if "corFlag" in settings:
        stated = dataclasses.replace(stated, correlation=_CORRELATIONS[_one(settings["corFlag"])])
    if "fbarRange" in settings:
        stated = dataclasses.replace(stated, fbar_ages=_fbar_ages(settings["fbarRange"], data.ages))
    return dataclasses.replace(stated, catch_multipliers=_multipliers(settings, data))


class SamFile(Checked):
    """The text of a configuration file that has nothing which the model lacks.

    Options hold the text and not the path, so that a run notices an edit, and a cluster needs no file.
    """

    name: str
    """The file's name."""
    text: str = Field(repr=False)
    """Its lines, without their comments."""

    def applied_to(self, data: AgeData) -> AgeData:
        """The data, with what the file says about their surveys, and with its warnings."""
        with located(self.name):
            settings = parse_settings(self.text)
            _check_ages(settings, data.ages)
            surveys = _surveys(settings, data)
        known = (*_LACKING, *_READ.split(), *_OF_NO_EFFECT.split())
        notes = [
            f"{self.name}: ${x} is unknown, and is not used." for x in settings if x not in known
        ]
        return dataclasses.replace(data, surveys=surveys, notes=(*data.notes, *notes))

    @property
    def states_fbar_ages(self) -> bool:
        return "fbarRange" in parse_settings(self.text)

    def configuration(self, data: AgeData, default: Configuration) -> Configuration:
        """A setting that the file leaves out keeps its `default`, as in SAM's `loadConf`."""
        with located(self.name):
            settings = parse_settings(self.text)
            _check_ages(settings, data.ages)
            return _configuration(settings, data, default)


def read_sam_file(source: object) -> SamFile:
    """From a path, or from the table that a stored run keeps."""
    if isinstance(source, SamFile):
        return source
    if isinstance(source, Mapping):
        file = check(SamFile, source)
    elif is_path(source):
        with located(source):
            text = lowestoft.decode(read_bytes(Path(source), limits.STUDY_BYTES))
        file = SamFile(name=Path(source).name, text=re.sub("#.*", "", text))
    else:
        raise InputError(f"should be the name of SAM's configuration file, not {source!r:.60}")
    with located(source if is_path(source) else file.name):
        lacking = _lacking(parse_settings(file.text))
        if lacking:
            raise InputError("\n".join(map(str, lacking)))
    return file
