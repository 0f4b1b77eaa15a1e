"""A stock's quantities by year and age, each from its own file or slot, joined into one table.

A quantity's role is the name of its slot in an FLStock, such as "stock_n".
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.numerals import Cell
from mse.readers.source import Data
from mse.readers.table import Table
from operating_models.arrays import Array

REQUIRED = ("stock_n", "harvest", "m", "mat", "stock_wt")
BEFORE_SPAWNING = ("m_spwn", "harvest_spwn")  # the shares of M and of F before spawning
CATCH_NUMBERS = ("catch_n", "landings_n", "discards_n")
CATCH_WEIGHTS = ("catch_wt", "landings_wt", "discards_wt")
LANDED = "landed"  # SAM's landed share of the catch in numbers
OF_THE_CATCH = (*CATCH_NUMBERS, *CATCH_WEIGHTS, LANDED)

GAP_CODES = (-1, -99, -999, -9999)

# By role, the usual names of its file in snake case: TAF's first, then SAM's and then others.
FILE_NAMES = {
    "stock_n": ("natage", "n", "stock_n", "ntable", "n_at_age"),
    "harvest": ("fatage", "f", "harvest", "faytable", "f_at_age"),
    "m": ("natmort", "nm", "natmor", "m"),
    "mat": ("maturity", "mo", "matprop", "mat"),
    "stock_wt": ("wstock", "sw", "west", "stock_wt"),
    "harvest_spwn": ("propf", "pf", "fprop", "harvest_spwn"),
    "m_spwn": ("propm", "pm", "mprop", "m_spwn"),
    "catch_n": ("catage", "cn", "canum", "catch_n"),
    "catch_wt": ("wcatch", "cw", "weca", "catch_wt"),
    "landings_n": ("latage", "lanum", "landings_n"),
    "landings_wt": ("wlandings", "lw", "weland", "landings_wt"),
    "discards_n": ("datage", "disnum", "discards_n"),
    "discards_wt": ("wdiscards", "dw", "wedis", "discards_wt"),
    LANDED: ("landfrac", "lf", "lfrac"),
}

_ROUNDING = 1e-9  # relative to a quantity's largest value
_MAX_LANDED_OVER_CATCH = 1.01


class Quantity(NamedTuple):
    file: str  # or the slot
    years: range | None  # None if it is the same in any year
    ages: range | None  # None if it is the same at any age
    values: Array  # (year, age), with NaN for a gap. An axis with no range has a length of 1.

    def on(self, years: range, ages: range) -> Array:
        """The values in these years and at these ages, with NaN where there is none."""
        padded = np.pad(self.values, ((0, 1), (0, 1)), constant_values=np.nan)
        return padded[np.ix_(_positions(self.years, years), _positions(self.ages, ages))]


@dataclass
class StockTable(Table):
    """A table by year and age that was joined from a stock's quantities."""

    fbar_ages: tuple[int, int] | None = None
    """The first and last age of the assessment's mean F, if the source states them."""
    iterations: dict[str, Callable[[], Table]] = field(default_factory=dict)
    """If the source has several, what makes the table of each. This one is then the first."""


def _positions(own: range | None, wanted: range) -> list[int]:
    """Where each wanted year or age is on an axis, or -1 if it is not on it."""
    if own is None:
        return [0] * len(wanted)
    return [own.index(each) if each in own else -1 for each in wanted]


def span(values: range) -> str:
    return f"{values[0]}-{values[-1]}"


def with_gaps(values: Array) -> Array:
    """The values, with NaN for a code such as -1, and 0 for what only rounding made negative."""
    values = np.where(np.isin(values, GAP_CODES), np.nan, values)
    is_rounding = (values < 0) & (values > -_ROUNDING * np.nanmax(values, initial=1))
    return np.where(is_rounding, 0.0, values)


def _without_unusable_catches(
    quantities: dict[str, Quantity], ages: range, notes: list[str]
) -> dict[str, Quantity]:
    """The stock can do without its catches, so those that do not fit it are passed over."""
    kept = {}
    for role, each in quantities.items():
        if role in OF_THE_CATCH and np.isnan(each.values).all():
            notes.append(f"{each.file} has no values, and is not used.")
        elif role in OF_THE_CATCH and each.ages and each.ages[-1] < ages[-1]:
            notes.append(f"{each.file} is not used, as it has only ages {span(each.ages)}.")
        else:
            kept[role] = each
    return kept


def with_whole_catch(quantities: dict[str, Quantity]) -> dict[str, Quantity]:
    """Where there are no discards, the landings are the whole catch."""
    if "discards_n" in quantities or "catch_n" in quantities:
        return quantities
    renamed = {"landings_n": "catch_n"}
    if "catch_wt" not in quantities:
        renamed["landings_wt"] = "catch_wt"
    return {renamed.get(role, role): each for role, each in quantities.items()}


def _check_ages(quantities: dict[str, Quantity], ages: range, notes: list[str]) -> None:
    """F must end at the plus group of the numbers. Other quantities may go on beyond it."""
    F = quantities["harvest"]
    if F.ages and F.ages[-1] != ages[-1]:
        raise ages_error(F.file, F.ages, quantities["stock_n"].file, ages)
    for role, each in quantities.items():
        if each.ages is None:
            continue
        may_start_late = role in ("harvest", "mat", *OF_THE_CATCH)  # see `age_gaps`
        if each.ages[-1] < ages[-1] or (each.ages[0] > ages[0] and not may_start_late):
            reference = F if F.ages == ages else quantities["stock_n"]
            raise ages_error(each.file, each.ages, reference.file, ages)

    older = [each.file for each in quantities.values() if each.ages and each.ages[-1] > ages[-1]]
    younger = [each.file for each in quantities.values() if each.ages and each.ages[0] < ages[0]]
    if older:
        notes.append(
            f"{', '.join(older)}: the ages from {ages[-1]} on are joined into the plus group of "
            f"{quantities['stock_n'].file}. Numbers are summed, and other values are averaged by "
            "the numbers caught."
        )
    if younger:
        notes.append(f"{', '.join(younger)}: the ages below {ages[0]} are not used.")


def ages_error(file: str, ages: range, other_file: str, other_ages: range) -> InputError:
    return InputError(
        f"{file} has ages {span(ages)}, but {other_file} has {span(other_ages)}. Give them the "
        "same first age and plus group."
    )


def _common_years(quantities: dict[str, Quantity], notes: list[str]) -> range:
    dated = {each.file: each.years for each in quantities.values() if each.years}
    assessed = quantities["harvest"].years or quantities["stock_n"].years
    if assessed is None:
        raise InputError(f"{quantities['stock_n'].file} has no years")
    start = max(years.start for years in dated.values())
    stop = min(years.stop for years in dated.values())
    if start >= stop:
        first_to_end = min(dated, key=lambda file: dated[file].stop)
        last_to_start = max(dated, key=lambda file: dated[file].start)
        raise InputError(
            f"the files have no year in common: {first_to_end} has {span(dated[first_to_end])}, "
            f"and {last_to_start} has {span(dated[last_to_start])}"
        )

    short_files: dict[range, list[str]] = {}
    for file, years in dated.items():
        if years.start > assessed.start or years.stop < assessed.stop:
            short_files.setdefault(years, []).append(file)
    for years, files in short_files.items():
        verb = "has" if len(files) == 1 else "have"
        notes.append(f"{', '.join(files)} {verb} only {span(years)}, so no other year is used.")
    return range(start, stop)


def _split_catch(values: dict[str, Array], landed: Array, file: str, notes: list[str]) -> None:
    """Add the landings and discards, from the landed share or, in older SAM files, numbers."""
    catch = values["catch_n"]
    if np.nanmax(landed, initial=0) <= _MAX_LANDED_OVER_CATCH:
        share = np.minimum(landed, 1)
        values["landings_n"] = share * catch
        values["discards_n"] = (1 - share) * catch
    elif (np.nansum(landed, axis=0) <= _MAX_LANDED_OVER_CATCH * np.nansum(catch, axis=0)).all():
        notes.append(f"{file} has values above 1, so it is read as the numbers landed.")
        values["landings_n"] = np.minimum(landed, catch)
        values["discards_n"] = catch - values["landings_n"]
    else:
        raise InputError(f"{file}: a share cannot be above 1")


def _plus_group(role: str, older: dict[str, Array]) -> Array:
    """Each year's value for the plus group, from the values at its first age and above."""
    values = older[role]
    if role in CATCH_NUMBERS:
        return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))

    own_numbers = dict(zip(CATCH_WEIGHTS, CATCH_NUMBERS, strict=True)).get(role, "catch_n")
    if own_numbers in older:
        numbers = older[own_numbers]
    else:
        numbers = sum((older[each] for each in CATCH_NUMBERS if each in older), 0 * values)
    weights = np.where(np.isnan(values), 0, np.nan_to_num(numbers))
    total = weights.sum(axis=1)
    mean = np.nansum(weights * values, axis=1) / np.where(total > 0, total, 1)
    needs_mean = (total > 0) & (np.abs(values - values[:, :1]) > 0).any(axis=1)
    return np.where(needs_mean, mean, values[:, 0])


def joined(
    quantities: dict[str, Quantity], years: range, ages: range, notes: list[str]
) -> dict[str, Array]:
    """Each role's values, of shape (year, age)."""
    stop = max(each.ages.stop for each in quantities.values() if each.ages)
    all_ages = range(ages.start, stop)
    limits.check_count(len(years) * len(all_ages), limits.ROWS, "pairs of year and age")
    values = {role: each.on(years, all_ages) for role, each in quantities.items()}

    landed = values.pop(LANDED, None)
    if landed is not None and "catch_n" in values:
        own_ages = quantities[LANDED].ages or all_ages
        last = own_ages[-1] - ages.start
        if np.nanmax(landed, initial=0) <= _MAX_LANDED_OVER_CATCH:
            landed[:, last:] = landed[:, last, None]  # the share of its own plus group
        _split_catch(values, landed, quantities[LANDED].file, notes)

    if all_ages == ages:
        return values
    older = {role: each[:, len(ages) - 1 :] for role, each in values.items()}
    return {
        role: np.column_stack([each[:, : len(ages) - 1], _plus_group(role, older)])
        for role, each in values.items()
    }


def _cell(value: float) -> Cell:
    return "" if np.isnan(value) else value


def stock_table(quantities: dict[str, Quantity], options: Data, notes: list[str]) -> StockTable:
    """A row for each age of the stock's numbers, in each year that all the quantities have."""
    ages = quantities["stock_n"].ages
    if ages is None:
        raise InputError(f"{quantities['stock_n'].file} should give the numbers at each age")
    quantities = with_whole_catch(_without_unusable_catches(quantities, ages, notes))
    _check_ages(quantities, ages, notes)
    years = _common_years(quantities, notes)
    values = joined(quantities, years, ages, notes)

    pairs = [(year, age) for year in years for age in ages]
    rows = np.column_stack([pairs, *(each.ravel() for each in values.values())]).tolist()
    return StockTable(
        header=["year", "age", *values],
        rows=[[_cell(value) for value in row] for row in rows],
        places=[f"year {year}, age {age}" for year, age in pairs],
        options=options,
        notes=notes,
        column_files={role: (quantities.get(role) or quantities[LANDED]).file for role in values},
    )
