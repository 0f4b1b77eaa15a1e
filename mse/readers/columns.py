"""Finding and checking the columns that several kinds of file share."""

import dataclasses
import re

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, suggest
from mse.readers.headers import key, names_of, words
from mse.readers.numerals import any_number, is_calendar_year, shown
from mse.readers.source import option
from mse.readers.table import Table
from operating_models.arrays import Array

_SPREAD = re.compile(
    r"(?<![a-z])(cv|se|sd|var|lower|upper|lo|hi|low|high|lci|uci|ci|log|ln|stdev|stderr|error"
    r"|variance)(?![a-z])"
)
_DATE = re.compile(r"(\d{4})-\d\d-\d\d")

IF_A_CODE = f"If it stands for no value, leave the cell empty or give {option('missing', '{}')}."


def describes(column: str) -> bool:
    """Whether it is like `index_cv`, which describes an index and is not one."""
    return bool(_SPREAD.search(words(column)))


def spelt(table: Table, name: str) -> str | None:
    """The column that the user means by `name`."""
    if name in table.header:
        return name
    for form in (words, key):
        if len(found := [x for x in table.header if form(x) == form(name)]) == 1:
            return found[0]
    return None


def chosen(table: Table, role: str) -> list[str] | None:
    """The columns that the user gave for this role, if any were."""
    if (names := table.options.columns.get(role)) is None:
        return None
    found = []
    for name in names:
        if (column := spelt(table, name)) is None:
            hint = suggest(name, filter(None, table.header))
            raise InputError(f"columns.{role}: there is no column '{name}'. {hint}")
        if column in found or table.roles.get(column, role) != role:
            raise InputError(f"columns.{role}: the column '{column}' is used twice")
        found.append(column)
    table.roles |= dict.fromkeys(found, role)
    return found


def free(table: Table) -> list[str]:
    """The named columns that have no role yet, and that the user has given none."""
    given = {spelt(table, name) for names in table.options.columns.values() for name in names}
    return [x for x in table.header if x and x not in table.roles and x not in given]


def by_name(table: Table, role: str) -> str | None:
    """The column with the likeliest of the role's usual names."""
    columns = [x for x in table.header if table.roles.get(x) == role] or free(table)
    for name in names_of(role):
        found = [x for x in columns if key(x) == name and not describes(x)]
        if len({*found}) > 1:
            raise InputError(
                f"there should be one '{role}' column, but there are {found}. Choose one, as in "
                f"{option(f'columns.{role}', found[0])}."
            )
        if found:
            table.roles[found[0]] = role
            return found[0]
    return None


def has_column(table: Table, role: str) -> bool:
    return role in table.options.columns or any(key(x) in names_of(role) for x in table.header)


def find_column(table: Table, role: str) -> str | None:
    if (given := chosen(table, role)) is None:
        return by_name(table, role)
    if len(given) > 1:
        raise InputError(f"columns.{role}: should name one column")
    return given[0] if given else None


def absent(table: Table, role: str) -> InputError:
    listed = [name for name in table.header if name][:30]
    return InputError(
        f"there is no '{role}' column. The columns are {listed}. If it has another name, give "
        f"{option(f'columns.{role}', 'NAME')}."
    )


def column_named(table: Table, role: str) -> str:
    if column := find_column(table, role):
        return column
    raise absent(table, role)


def year_column(table: Table) -> str:
    """By its name, or else the row names if they are years."""
    if sum(map(is_calendar_year, table.header)) > 3:
        raise InputError("the years run across the columns. Transpose the table: a row for a year.")
    given = table.options.columns.get("year", ())
    is_elsewhere = bool(table.name and given) and spelt(table, given[0]) is None
    if column := (by_name if is_elsewhere else find_column)(table, "year"):
        return column
    if words(table.header[0]) in ("", "x", "unnamed_0") and all(
        is_calendar_year(x) or _DATE.fullmatch(shown(x)) for x in table.cells(table.header[0])
    ):
        table.roles[table.header[0]] = "year"
        return table.header[0]
    if all(any_number(name) is not None for name in table.header if name):
        raise InputError("there is no header. Add a first row that names the columns.")
    raise absent(table, "year")


def whole_numbers(table: Table, column: str, what: str) -> NDArray[np.intp]:
    """Years or ages. A date gives its year, and the oldest age may be written 10+."""
    written = table.cells(column)
    form = _DATE if what == "year" else re.compile(r"(\d+) ?\+")
    matches = [form.fullmatch(shown(cell)) for cell in written]
    cells = [[match[1] if match else x] for match, x in zip(matches, written, strict=True)]
    if what == "year":  # 1,934 can only be a year
        cells = [
            [re.sub(r"^([12])[.,](\d{3})$", r"\1\2", x)] if isinstance(x, str) else [x]
            for (x,) in cells
        ]
    values = dataclasses.replace(table, header=[column], rows=cells, notes=[]).numbers(column)
    table.refuse(column, np.isnan(values), f"the {what} is missing")
    faulty = (values % 1 != 0) | (values < 0) | (values >= 9999)
    if what == "age":
        faulty |= np.array(list(map(bool, matches))) & (values < values.max())
    table.refuse(column, faulty, f"{{}} is not {'an' if what == 'age' else 'a'} {what}")
    return values.astype(np.intp)


def years_of(table: Table) -> tuple[str, NDArray[np.intp]]:
    column = year_column(table)
    return column, whole_numbers(table, column, "year")


def refuse_repeats(
    table: Table, column: str, years: NDArray[np.intp], rows: NDArray[np.bool_] | bool = True
) -> None:
    """Among `rows`, each year must come once."""
    among = np.flatnonzero(np.broadcast_to(rows, years.shape))
    for row in np.delete(among, np.unique(years[among], return_index=True)[1])[:1]:
        raise table.error(row, column, f"the year {years[row]} is repeated")


def span(table: Table, column: str, years: NDArray[np.intp]) -> range:
    """From the first year to the last, none of which may be missing."""
    distinct, rows = np.unique(years, return_index=True)
    for i in np.flatnonzero(np.diff(distinct) > 1)[:1] + 1:
        raise table.error(
            rows[i], column, f"the year {distinct[i] - 1} is missing before {distinct[i]}"
        )
    return range(int(distinct[0]), int(distinct[-1]) + 1)


def starting(table: Table, pattern: str) -> dict[str, str]:
    """The free columns whose names start with `pattern`, each with the rest of its name."""
    matches = {x: re.fullmatch(rf"(?:{pattern})_?(.*)", key(x)) for x in free(table)}
    return {name: match[1] for name, match in matches.items() if match and not describes(name)}


def index_columns(table: Table) -> list[str]:
    """Those given, or else those that start with `index` or `cpue`."""
    if (columns := chosen(table, "index")) is not None:
        return columns
    columns = list(starting(table, "index|cpue"))
    n = len(table.rows)
    for column in columns[:]:
        values = [any_number(cell) for cell in table.cells(column)]
        if n > 4 and values in (list(range(n)), list(range(1, n + 1))):
            table.notes.append(f"the column '{column}' looks like the rows' numbers.")
            if len(columns) > 1:
                columns.remove(column)
        elif len(columns) > 1 and table.is_text(column):
            columns.remove(column)
    table.roles |= dict.fromkeys(columns, "index")
    return columns


def positive(table: Table, column: str, what: str) -> Array:
    values = table.numbers(column)
    table.refuse(column, values <= 0, f"{what} must be above zero, not {{}}. {IF_A_CODE}")
    return values
