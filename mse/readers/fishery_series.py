"""Whatever series by year a stock has: catches, and perhaps indices, discards and earlier advice."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, located
from mse.readers import ices_summary
from mse.readers.age_table import is_by_age
from mse.readers.catch_index import CatchIndex, has_indices, know_indices, series_by_row
from mse.readers.catches import Catches, read_catches
from mse.readers.columns import find_column, has_column, positive_numbers
from mse.readers.headers import bare_name
from mse.readers.opening import SourceTables
from mse.readers.source import ParsedData, as_data, source_name
from mse.readers.table import Table
from mse.readers.years_and_ages import by_year, describe_years, read_years
from operating_models.arrays import Array

_ROLES = ("year", "catch", "index", "effort", "cv", "series", "discards", "advice", "mean_length")
_IN_CATCH_INDEX = (
    "years",
    "catch",
    "index",
    "series",
    "source",
    "sha256",
    "notes",
    "reading",
    "empty_series",
)
_ROUNDING = 1.001  # discards may be this many times the catch


@dataclass(frozen=True)
class FisherySeries(ParsedData):
    """Unlike `CatchIndex`, it needs no index, and keeps one that is newer than the catches."""

    years: range  # of the catches
    catch: Array  # (year,), with any discards
    discards: Array | None  # (year,), NaN where they are not known
    mean_length: Array | None  # (year,), of the fish from Lc upwards
    index: Array  # (year, series), NaN in gaps. It starts with the catches, and may end later.
    series: tuple[str, ...]
    advice: dict[int, float]  # the catch that was advised for each year
    source: str
    sha256: str
    notes: tuple[str, ...] = ()
    reading: str = ""
    empty_series: tuple[str, ...] = ()  # the indices that were left out for having no values


def _amounts(table: Table, column: str, years: range) -> Array:
    values = table.numbers(column)
    table.refuse(column, values < 0, "cannot be negative, but it is {}")
    return by_year(years, read_years(table).values, values)


def _catch_and_discards(table: Table, catches: Catches) -> tuple[Array, Array | None]:
    in_catch = [column for column, role in table.roles.items() if role == "catch"]
    column = next((each for each in in_catch if bare_name(each) == "discards"), None)
    is_in_catch = column is not None or not all("landings" in bare_name(x) for x in in_catch)
    column = column or find_column(table, "discards")
    if column is None:
        return catches.values, None
    discards = _amounts(table, column, catches.years)
    if not is_in_catch and "catch" not in table.options.columns:
        table.notes.append(f"the catch is taken as '{in_catch[0]}' plus '{column}'.")
        return catches.values + np.nan_to_num(discards), discards
    if not is_in_catch:  # the user wants the landings alone
        del table.roles[column]
        return catches.values, None
    table.refuse(
        column,
        table.numbers(column) > _ROUNDING * catches.by_row,
        "{} is more than that year's catch, which should include the discards",
    )
    table.ignored |= {each for each in table.header if bare_name(each) == "landings"}
    return catches.values, discards


def _mean_length(table: Table, years: range) -> Array | None:
    column = find_column(table, "mean_length")
    if column is None:
        return None
    values = positive_numbers(table, column, "a mean length")
    return by_year(years, read_years(table).values, values)


def _advice(table: Table) -> dict[int, float]:
    column = find_column(table, "advice")
    if column is None:
        return {}
    row_years = read_years(table).values
    years = range(row_years.min(), row_years.max() + 1)
    values = _amounts(table, column, years).tolist()
    return {year: value for year, value in zip(years, values, strict=True) if not np.isnan(value)}


def _indices(
    table: Table, catches: Catches, is_beside_catches: bool
) -> tuple[dict[str, Array], list[str]]:
    """By name, from the first catch to the last index or catch. Also the names of the empty ones."""
    row_years = read_years(table).values
    by_name = {}
    empty = []
    for series in series_by_row(table, catches if is_beside_catches else None):
        with_value = row_years[~np.isnan(series.values)]
        is_early = with_value < catches.years.start
        if is_early.all():
            table.notes.append(
                f"'{series.name}' has no values in the years of the catches or after, and is not used."
            )
            empty.append(series.name)
            continue
        if is_early.any():
            early = describe_years(with_value[is_early])
            table.notes.append(
                f"there is no catch for {early}, so '{series.name}' is left out then."
            )
        by_name[series.name] = series.values
    seen = [row_years[~np.isnan(values)].max() for values in by_name.values()]
    years = range(catches.years.start, max([catches.years[-1], *seen]) + 1)
    return {name: by_year(years, row_years, values) for name, values in by_name.items()}, empty


def _parse(tables: SourceTables) -> FisherySeries:
    main = tables.main
    if is_by_age(main):
        raise InputError("this is a table by year and age, but catches by year are needed here")
    tables.check_roles(_ROLES)
    if tables.indices is None and not has_indices(main):
        tables.open_jabba_files()

    with located(main.name):
        is_alone = tables.indices is not None and not has_column(main, "advice")
        catches = read_catches(main, has_only_catches=is_alone)
        catch, discards = _catch_and_discards(main, catches)
        advice = _advice(main)
        mean_length = _mean_length(main, catches.years)
    index_table = tables.indices or main
    with located(index_table.name):
        indices, empty = _indices(index_table, catches, index_table is main)
    for table in (main, index_table):
        if ices_summary.is_summary(table):
            ices_summary.set_aside_the_rest(table)

    reading, notes = tables.summarise(catches.years, "" if indices else "There is no index.")
    return FisherySeries(
        years=catches.years,
        catch=catch,
        discards=discards,
        mean_length=mean_length,
        index=np.column_stack(list(indices.values())) if indices else np.empty((len(catch), 0)),
        series=tuple(indices),
        advice=advice,
        source=tables.name,
        sha256=tables.sha256,
        notes=notes,
        reading=reading,
        empty_series=tuple(empty),
    )


def read_fishery_series(source: object, index_names: Collection[str] = ()) -> FisherySeries:
    """Read `year` and `catch`, and any indices, `discards`, `mean_length` and `advice`.

    A column with one of `index_names` is an index too.
    """
    if isinstance(source, FisherySeries):
        return source
    if isinstance(source, CatchIndex):
        shared = {key: getattr(source, key) for key in _IN_CATCH_INDEX}
        return FisherySeries(**shared, discards=None, mean_length=None, advice={})
    data = as_data(source)
    with located(source_name(data)):
        tables = SourceTables(data)
        know_indices(tables.indices or tables.main, index_names)
        return _parse(tables)
