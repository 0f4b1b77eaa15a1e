"""The one place that decides which data are known in a year, for the loop and retrospectives."""

from typing import overload

from operating_models.arrays import Array


@overload
def as_of(
    year: int, lag: int, years: range, *tables: *tuple[Array, Array]
) -> tuple[range, Array, Array]: ...
@overload
def as_of(
    year: int, lag: int, years: range, *tables: *tuple[Array, Array, Array]
) -> tuple[range, Array, Array, Array]: ...
def as_of(year: int, lag: int, years: range, *tables: Array) -> tuple[range | Array, ...]:
    """The years that are known in `year`, followed by the rows of each table for those years.

    The last known year is `year - lag`. Each table has one row for each of `years`.
    """
    n_known = max(year - lag - years.start + 1, 0)
    known_tables = [table[:n_known] for table in tables]
    return years[:n_known], *known_tables
