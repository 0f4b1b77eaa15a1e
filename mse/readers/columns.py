"""Finding and checking the columns that several kinds of file share."""

import re

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.readers.table import Table
from operating_models.production import Array

_SPREAD = re.compile(r"(?<![a-z])(cv|se|sd|var|lower|upper|lo|hi|low|high|lci|uci)(?![a-z])")


def find_column(table: Table, *names: str) -> str | None:
    """The column with the first of these names that the table has."""
    for name in names:
        found = [column for column in table.header if column.lower() == name.lower()]
        if len(found) > 1:
            raise InputError(f"there should be one '{name}' column, but there are {found}")
        if found:
            return found[0]
    return None


def column_named(table: Table, *names: str) -> str:
    if column := find_column(table, *names):
        return column
    raise InputError(f"there is no '{names[0]}' column. The columns are {table.header}.")


def whole_numbers(table: Table, column: str, what: str) -> NDArray[np.intp]:
    values = table.numbers(column)
    table.refuse(column, np.isnan(values), f"the {what} is missing")
    article = "an" if what == "age" else "a"
    table.refuse(
        column, (values % 1 != 0) | (values < 0) | (values > 9999), f"{{}} is not {article} {what}"
    )
    return values.astype(np.intp)


def starting(table: Table, pattern: str) -> dict[str, str]:
    """The columns whose names start with `pattern`, each with the rest of its name."""
    matches = (re.fullmatch(rf"(?:{pattern})[ _.]?(.*)", name, re.I) for name in table.header)
    return {match[0]: match[1].lower() for match in matches if match}


def index_columns(table: Table) -> dict[str, str]:
    """As `starting`, for indices. `index_cv` and the like describe an index, and are not one."""
    found = starting(table, "index|cpue")
    return {name: rest for name, rest in found.items() if not _SPREAD.search(rest)}


def cv_column(table: Table, index: str, rest: str) -> str | None:
    """An index's CVs. Those of `index1` are in `cv1`, `cv_index1` or `index1_cv`."""
    names = {f"cv{gap}{x}".rstrip("_. ") for gap in ("", *"_. ") for x in (index.lower(), rest)}
    return find_column(table, *sorted(names), *(f"{index}{gap}cv" for gap in ("", *"_. ")))


def year_order(table: Table, column: str) -> tuple[range, NDArray[np.intp]]:
    """The years, which must follow one another, and the row that holds each."""
    years = whole_numbers(table, column, "year")
    order = np.argsort(years, kind="stable")
    for row, step in zip(order[1:], np.diff(years[order]), strict=True):
        year = int(years[row])
        if step != 1:
            cause = f"{year} is repeated" if step == 0 else f"{year - 1} is missing before {year}"
            raise table.error(row, column, f"the year {cause}")
    return range(int(years.min()), int(years.max()) + 1), order


def positive(table: Table, column: str, what: str) -> Array:
    values = table.numbers(column)
    cause = f"{what} must be above zero, not {{}}. Leave the cell empty if there is no value."
    table.refuse(column, values <= 0, cause)
    return values
