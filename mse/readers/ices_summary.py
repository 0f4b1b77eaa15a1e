"""An ICES stock summary, from the Standard Graphs database, as catches and an index."""

import numpy as np

from mse.readers.columns import positive_numbers, unassigned_columns
from mse.readers.headers import bare_name
from mse.readers.indices import Series
from mse.readers.numerals import as_text, is_missing
from mse.readers.table import Table
from mse.readers.years_and_ages import describe_years
from operating_models.arrays import Array, IntArray

_Z_95 = 1.96  # ICES gives 95% intervals

# Bare names without underscores. The web service and the package icesSAG differ in theirs.
_STOCK_SIZE = ("stocksize", "ssb")
_BESIDE_SSB = ("fishstock", "stockkeylabel", "stocksizedescription", "highssb", "ssbhigh")
_CATCHES = ("catches", "catch", "totalcatch")
_LANDINGS = ("landings", "iceslandings", "officiallandings")
_DISCARDS = ("discards", "icesdiscards")
_OTHER_REMOVALS = ("ibc", "unallocatedremovals", "landingsbms")


def _find(table: Table, *names: str) -> str | None:
    """The column with the first of these names that has any values."""
    for name in names:
        for column in table.header:
            has_name = bare_name(column).replace("_", "") == name
            if has_name and not all(map(is_missing, table.cells(column))):
                return column
    return None


def is_summary(table: Table) -> bool:
    """Whether the table has ICES's columns, and no column that is an index by its name."""
    names = {bare_name(column).replace("_", "") for column in table.header}
    has_stock_size = "stocksize" in names or ("ssb" in names and names.intersection(_BESIDE_SSB))
    has_index = any(
        name.startswith(("index", "cpue", "effort")) for name in map(bare_name, table.header)
    )
    return bool(has_stock_size) and not has_index


def _removals(table: Table, column: str | None) -> Array:
    if column is None:
        return np.full(len(table.rows), np.nan)
    values = table.numbers(column, role="catch")
    table.refuse(column, values < 0, "a catch cannot be negative, but it is {}")
    return values


def _note_years(table: Table, years: IntArray, note: str) -> None:
    if len(years):
        table.notes.append(note.replace("{}", describe_years(years)))


def row_catches(table: Table, years: IntArray) -> tuple[str, Array] | None:
    """The chief column of catches, and each row's catch: ICES's total, or landings + discards."""
    total_column = _find(table, *_CATCHES)
    landings_column = _find(table, *_LANDINGS)
    discards_column = _find(table, *_DISCARDS)
    total = _removals(table, total_column)
    landings = _removals(table, landings_column)
    discards = _removals(table, discards_column)
    column = total_column or landings_column
    if column is None:
        return None

    # A total of 0 beside landings is one that was not filled in.
    is_summed = ~np.isnan(landings) & (np.isnan(total) | ((total == 0) & (landings > 0)))
    has_discards = ~np.isnan(discards)
    catch = np.where(is_summed, landings + np.nan_to_num(discards), total)
    table.roles[column] = "catch"
    if total_column:
        note = f"'{total_column}' is empty in {{}}, so there the catch is '{landings_column}'"
        _note_years(table, years[is_summed], f"{note} plus any discards.")
    elif discards_column:
        table.roles[discards_column] = "catch"
    if has_discards.any():
        note = "no discards are given for {}, so the catch of those years is the landings alone."
        _note_years(table, years[is_summed & ~has_discards], note)
    for name in _OTHER_REMOVALS:
        other = _find(table, name)
        if other:
            has_other = is_summed & (np.nan_to_num(table.numbers(other)) != 0)
            _note_years(table, years[has_other], f"'{other}' is not added to the catch of {{}}.")

    assessment_year = _find(table, "assessmentyear")
    if assessment_year:
        is_unfinished = years >= table.numbers(assessment_year)
        catch[is_unfinished & (catch == 0)] = np.nan  # it was not known yet
        is_forecast = is_unfinished & ~np.isnan(catch)
        note = "the catch of {} may be a forecast, as that year had not ended at the assessment."
        _note_years(table, years[is_forecast], note)
    return column, catch


def _cvs(table: Table, column: str) -> Array:
    """The SD of the log, from the interval: ln(high / low) / (2 x 1.96)."""
    name = bare_name(column).replace("_", "")
    low_column = _find(table, f"low{name}", f"{name}low")
    high_column = _find(table, f"high{name}", f"{name}high")
    cvs = np.full(len(table.rows), np.nan)
    if low_column and high_column:
        table.assign([low_column, high_column], "cv")
        low = table.numbers(low_column)
        high = table.numbers(high_column)
        has_interval = (low > 0) & (high > low)
        cvs[has_interval] = np.log(high[has_interval] / low[has_interval]) / (2 * _Z_95)
    return cvs


def _note_meaning(table: Table, column: str) -> None:
    description_column = _find(table, "stocksizedescription")
    cells = table.cells(description_column) if description_column else []
    description = next((as_text(cell) for cell in cells if not is_missing(cell)), "")
    if "index" in description.lower():
        return
    label = f"'{column}' ({description})" if description else f"'{column}'"
    table.notes.append(
        f"{label} is used as the index. If it is an assessment's estimate and not a survey, a fit "
        "to it will seem more certain than it is."
    )


def stock_size(table: Table) -> list[Series]:
    """The stock size as the one index, or nothing if it has no values."""
    column = _find(table, *_STOCK_SIZE)
    if column is None:
        return []
    table.roles[column] = "index"
    _note_meaning(table, column)
    values = positive_numbers(table, column, "an index")
    return [Series(column, column, values, _cvs(table, column))]


def set_aside_the_rest(table: Table) -> None:
    """A download has over a hundred columns, and nobody expects a fit to use them."""
    table.ignored.update(unassigned_columns(table))
