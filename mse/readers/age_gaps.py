"""Gaps in a table by year and age: the years that are left out, and the values that are filled in.

Each array has the shape (year, age), with NaN for a gap.
"""

import numpy as np

from mse.readers.quantities import CATCH_NUMBERS, CATCH_WEIGHTS, REQUIRED
from mse.readers.years_and_ages import describe_years
from operating_models.arrays import Array
from operating_models.catch_equation import numbers_caught


def assessed_years(values: dict[str, Array], years: range, notes: list[str]) -> slice:
    """The years to keep.

    Left out are those at either end that lack a required quantity at every age, and those after the
    last catch. An assessment's F in such a year is a forecast.
    """
    is_empty = {name: np.isnan(values[name]).all(axis=1) for name in REQUIRED}
    is_whole = ~np.any(list(is_empty.values()), axis=0)
    catches = [values[name] for name in CATCH_NUMBERS if name in values]
    if catches:
        with_catch = np.flatnonzero(~np.isnan(catches).all(axis=(0, 2)))
        is_empty["catch"] = np.arange(len(years)) > with_catch[-1]
        is_whole &= ~is_empty["catch"]
    if not is_whole.any():
        return slice(None)  # the first gap is then reported

    whole = np.flatnonzero(is_whole)
    kept = slice(int(whole[0]), int(whole[-1]) + 1)
    is_left_out = np.ones(len(years), dtype=bool)
    is_left_out[kept] = False
    for name, is_lacking in is_empty.items():
        if (is_lacking & is_left_out).any():
            listed = describe_years(np.array(years)[is_lacking & is_left_out])
            notes.append(f"{listed} is left out, as it has no {name}.")
            is_left_out &= ~is_lacking
    return kept


def fill_young_ages(values: dict[str, Array], ages: range, notes: list[str]) -> None:
    """Tables of F and maturity often start at the first age at which these are above zero."""
    for name in ("harvest", "mat"):
        n_young = int(np.isnan(values[name]).all(axis=0).argmin())
        if n_young:
            values[name][:, :n_young] = 0
            notes.append(
                f"{name} has no values below age {ages[n_young]}, and is taken as 0 there."
            )


def note_unfished_catches(values: dict[str, Array], years: range, notes: list[str]) -> None:
    """Some programs write an F of 0 for a year that they did not estimate."""
    if "catch_n" not in values:
        return
    is_suspect = (values["harvest"].sum(axis=1) == 0) & (values["catch_n"].sum(axis=1) > 0)
    if is_suspect.any():
        listed = describe_years(np.array(years)[is_suspect])
        notes.append(f"F is 0 at every age in {listed}, and is used as such, but there is a catch.")


def from_nearest_year(values: Array) -> Array:
    """Each gap gets the value of the nearest year at its age, the earlier of two that are as near."""
    filled = values.copy()
    all_years = np.arange(len(values))
    for age in range(values.shape[1]):
        known = np.flatnonzero(~np.isnan(values[:, age]))
        if len(known):
            midpoints = (known[:-1] + known[1:]) / 2
            filled[:, age] = values[known[np.searchsorted(midpoints, all_years)], age]
    return filled


def or_else(values: Array, other: Array | float) -> Array:
    return np.where(np.isnan(values), other, values)


def _filled_numbers(values: dict[str, Array]) -> dict[str, Array]:
    """The catch is the landings plus the discards, or else Baranov's: N F / Z (1 - exp(-Z))."""
    nothing = np.full(values["stock_n"].shape, np.nan)
    catch, landings, discards = (values.get(name, nothing) for name in CATCH_NUMBERS)
    baranov = numbers_caught(values["stock_n"], values["harvest"], values["m"])
    catch = or_else(or_else(catch, landings + discards), baranov)

    landings = or_else(landings, (catch - discards).clip(min=0))
    share_landed = (landings / np.where(catch > 0, catch, np.nan)).clip(max=1)
    landings = or_else(landings, catch * or_else(from_nearest_year(share_landed), 1.0))
    discards = or_else(discards, (catch - landings).clip(min=0))
    return {"catch_n": catch, "landings_n": landings, "discards_n": discards}


def fill_catches(values: dict[str, Array], years: range, notes: list[str]) -> None:
    """Fill the gaps in the catch's numbers and weights. The required quantities have none."""
    names = [name for name in CATCH_NUMBERS + CATCH_WEIGHTS if name in values]
    with_gaps = [name for name in names if np.isnan(values[name]).any()]
    if not with_gaps:
        return
    numbers = _filled_numbers(values)
    for name in with_gaps:
        listed = describe_years(np.array(years)[np.isnan(values[name]).any(axis=1)])
        if name in CATCH_NUMBERS:
            values[name] = numbers[name]
            source = "the rest of the catch, or else from N, F and M"
        else:
            default = values["stock_wt"]
            if name != "catch_wt":  # which is filled first
                default = values.get("catch_wt", default)
            values[name] = or_else(from_nearest_year(values[name]), default)
            source = "the nearest year, or else from the other weights"
        notes.append(f"{name} has gaps in {listed}. They are filled from {source}.")
