"""The dimensions and fleets of a Stock Synthesis model, and its features that we do not model."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers.stock_synthesis.report import Report, Section, Table
from operating_models.arrays import Array

_FISHERY = 1
_SURVEY = 3
_FLEET_TYPES = {2: "a bycatch fleet", 4: "a predator fleet"}
_BENCHMARK_OFFSET = 3  # the benchmark's rows are dated this many years before the first
_BEVERTON_HOLT = "3"
_CURVES = {
    "1": "Beverton-Holt with a flat top",
    "2": "Ricker",
    "4": "constant recruitment",
    "5": "hockey stick",
    "6": "Beverton-Holt with a flat top",
    "7": "survival-based",
    "8": "Shepherd",
    "9": "Ricker-power",
    "10": "Beverton-Holt in terms of alpha and beta",
}
_OLD_FLEET_COLUMNS = "fleet_type timing area catch_units catch_mult survey_units survey_error"

# By the start of the labels of the parameters.
_VARYING_BIOLOGY = {
    "time-varying natural mortality": "NatM",
    "time-varying growth": "L_at_|VonBert|Richards|Age_K|CV_|SD_|Wtlen|CohortGrow",
    "time-varying maturity or fecundity": "Mat|Eggs",
    "time-varying movement": "MoveParm",
}


class Fleet(NamedTuple):
    """A fishery or a survey."""

    number: int
    name: str
    area: int  # counted from 0
    is_fishery: bool
    spans_season: bool  # its index is the season's mean, and not that of a moment
    index_units: int
    index_error: int


@dataclass(frozen=True)
class Structure:
    """What gives every array its shape."""

    history: range
    forecast: range
    seasons: Array  # their lengths, in years
    n_areas: int
    n_sexes: int
    n_ages: int  # from age 0 to the plus group
    fleets: tuple[Fleet, ...]

    @property
    def years(self) -> range:
        """Those of the history and of the run's own forecast."""
        return range(self.history.start, self.forecast.stop)

    @property
    def benchmark_and_years(self) -> list[int]:
        """The date of the benchmark's rows, and then the years."""
        return [self.history.start - _BENCHMARK_OFFSET, *self.years]

    @property
    def fisheries(self) -> tuple[Fleet, ...]:
        return tuple(fleet for fleet in self.fleets if fleet.is_fishery)

    # These three are numbered from 1, as in the file.
    @property
    def season_numbers(self) -> range:
        return range(1, len(self.seasons) + 1)

    @property
    def area_numbers(self) -> range:
        return range(1, self.n_areas + 1)

    @property
    def sex_numbers(self) -> range:
        return range(1, self.n_sexes + 1)


def time_series(report: Report) -> Table:
    return report.section("TIME_SERIES").table("Area", "Yr", "Era", "Seas")


def parameters(report: Report) -> Table:
    return report.section("PARAMETERS").table("Num", "Label", "Value")


def recruit_distribution(report: Report, name: str = "RECRUITMENT_DIST") -> Table:
    return report.section(name).table("Area", "Seas", "Age")


def _fleet_table(definitions: Section) -> Table:
    old_rows = re.findall(r"^(.*)# Fleet:_(\d+)_ +(\S+)", definitions.text, re.MULTILINE)
    if not old_rows:
        # Other tables of this section have numbered rows too, but none of them follows this one.
        return definitions.table("Fleet", "fleet_type", "timing", "area")
    header = ["Fleet", "Fleet_name", *_OLD_FLEET_COLUMNS.split()]
    rows = [f"{number} {name} {values}" for values, number, name in old_rows]
    return Table(definitions.name, header, rows)


def _fleets(table: Table, n_areas: int) -> tuple[Fleet, ...]:
    names = table.texts("Fleet_name")
    columns = "Fleet", "fleet_type", "timing", "area", "survey_units", "survey_error"
    values = table.numbers([table.position(name) for name in columns])
    fleets = []
    for name, row in zip(names, values, strict=True):
        number, kind, timing, area, units, error = row
        if not (np.isfinite(row).all() and 1 <= area <= n_areas):
            raise InputError(f"DEFINITIONS: the row of the fleet '{name}' is not valid")
        if names.count(name) > 1:
            name = f"{name}_{number:.0f}"
        is_fishery = bool(kind == _FISHERY)
        fleets.append(
            Fleet(int(number), name, int(area) - 1, is_fishery, timing < 0, int(units), int(error))
        )
    if not any(fleet.is_fishery for fleet in fleets):
        raise InputError("DEFINITIONS: no fleet takes a catch")
    return tuple(fleets)


def _seasons(definitions: Section) -> Array:
    text = definitions.find(r"^Season_Durations:? +([\d. ]+)$") or ""
    try:
        lengths = np.array(text.split(), float)
    except ValueError:
        lengths = np.empty(0)
    if len(lengths) == 0 or not (lengths > 0).all():
        raise InputError("DEFINITIONS: Season_Durations is missing or not valid")
    return lengths


def _years_of(series: Table, era: str) -> range:
    years = np.unique(series.where("Era", era).column("Yr"))
    if len(years) == 0:
        return range(0)
    if not np.isfinite(years).all() or years[-1] - years[0] + 1 != len(years):
        raise InputError(f"TIME_SERIES: some years of the era {era} are missing")
    return range(int(years[0]), int(years[-1]) + 1)


def _spawns_later(report: Report) -> bool:
    definitions = report.section("DEFINITIONS")
    for label in ("Spawn_timing_in_season", "spawntiming as frac. of year"):
        if not re.fullmatch(r"0*\.?0*", definitions.find(rf"^{label}: +(\S+)") or "0"):
            return True
    series = time_series(report).where("Era", "TIME").where("Seas", "1")
    return "_" in series.texts("SpawnBio")


def _features_refused(report: Report) -> list[str]:
    """The names of the model's features without which its stock cannot be rebuilt."""
    definitions = report.section("DEFINITIONS")
    found = []
    if abs(_seasons(definitions).sum() - 1) > 1e-3:
        found.append("seasons that are treated as years")
    if _spawns_later(report):
        found.append("spawning later than 1 January")
    settlement = recruit_distribution(report)
    is_later = (settlement.column("Seas") != 1) | (settlement.column("Age") != 0)
    if is_later.any() or settlement.column("Time_w/in_seas").any():
        found.append("settlement of recruits later than 1 January of the year of spawning")

    morphs = report.section("MORPH_INDEXING").table("Index", "GP", "Sex")
    if len(set(morphs.texts("GP"))) > 1:
        found.append("several growth patterns")
    if len(set(morphs.texts("Platoon"))) > 1:
        found.append("platoons")
    if len(set(settlement.texts("settle_timing#"))) > 1:
        found.append("several times of settlement")

    if any(name.lower().startswith("hrate") for name in time_series(report).header):
        found.append("Pope's approximation (F method 1)")
    recruits = report.section("SPAWN_RECRUIT")
    curve = recruits.find(r"Function: *(\d+)") or recruits.find(r"^ *(\d+) *# *SR_Function")
    if curve is None:
        raise InputError("SPAWN_RECRUIT: it does not say which stock-recruit function is used")
    if curve != _BEVERTON_HOLT:
        found.append(f"the stock-recruit function {curve} ({_CURVES.get(curve, 'unknown')})")

    labels = parameters(report).texts("Label")
    if any(label.lower().startswith("herm") for label in labels):
        found.append("hermaphrodites")
    if any(re.match(r"(Age_?Ret|Retain_A|Ret_age)", label, re.IGNORECASE) for label in labels):
        found.append("retention by age")
    fleets = _fleet_table(definitions)
    for name, kind in zip(fleets.texts("Fleet_name"), fleets.column("fleet_type"), strict=True):
        if kind not in (_FISHERY, _SURVEY):
            found.append(f"{_FLEET_TYPES.get(kind, 'a fleet of an unknown type')} ('{name}')")
    return found


def refuse(features: list[str]) -> None:
    if features:
        raise InputError(f"the model has what fishmse cannot simulate: {'; '.join(features)}")


def varying_biology(report: Report, history: range) -> list[str]:
    """The names of the parts of the biology whose parameters change from year to year."""
    name = "MGparm_By_Year_after_adjustments"
    if not report.has(name):
        return []
    # Older versions print zeros for the forecast.
    table = report.section(name).table("Yr").where("Yr", *map(str, history))
    found = []
    for feature, start in _VARYING_BIOLOGY.items():
        positions = [i for i, label in enumerate(table.header) if re.match(start, label)]
        if positions and table.rows and (np.ptp(table.numbers(positions), axis=0) > 0).any():
            found.append(feature)
    return found


def read_structure(report: Report) -> Structure:
    """The model's dimensions, if it has no feature that must be refused."""
    definitions = report.section("DEFINITIONS")
    series = time_series(report)
    numbers = report.section("NUMBERS_AT_AGE").table("Area", "Sex", "Yr", "Seas")
    refuse(_features_refused(report))

    history = _years_of(series, "TIME")
    forecast = _years_of(series, "FORE")
    if not history:
        raise InputError("TIME_SERIES: there is no year of the era TIME")
    if not forecast or forecast.start != history.stop:
        raise InputError(
            f"the run has no forecast, so it does not give the stock of {history.stop}. Ask for a "
            "forecast of one year or more in forecast.ss, and run it again."
        )
    n_areas = len(set(series.texts("Area")))
    seasons = _seasons(definitions)
    return Structure(
        history=history,
        forecast=forecast,
        seasons=seasons / seasons.sum(),  # they are printed to six digits
        n_areas=n_areas,
        n_sexes=len(set(numbers.texts("Sex"))),
        n_ages=len(numbers.numbered_columns()),
        fleets=_fleets(_fleet_table(definitions), n_areas),
    )
