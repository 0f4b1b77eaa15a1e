"""The one place that decides which data are known in a year, for the loop and retrospectives."""

from typing import Any

from operating_models.arrays import Array


def as_of(year: int, lag: int, years: range, *tables: Array) -> tuple[Any, ...]:
    """The `years` through `year - lag`, then those rows of each table."""
    n = max(year - lag - years.start + 1, 0)
    return years[:n], *(table[:n] for table in tables)
