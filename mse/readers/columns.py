"""Finding the column for a role, from the user's `columns` option or from the usual names.

A function that finds a column for a role records that in the table, so no column is used twice.
"""

import re

from mse.errors import InputError, suggest
from mse.readers.headers import bare_name, snake_case, usual_names
from mse.readers.hints import easy_spelling, option
from mse.readers.numerals import any_number, is_number
from mse.readers.table import Table
from operating_models.arrays import Array

_STATISTIC = re.compile(
    r"(?<![a-z])(cv|se|sd|var|lower|upper|lo|hi|low|high|lci|uci|ci|log|ln|stdev|stderr|error"
    r"|variance)(?![a-z])"
)
_MAX_LISTED_COLUMNS = 30
_MIN_ROWS_TO_TELL_ROW_NUMBERS = 5

# For `Table.refuse`, which fills in {missing}.
MISSING_CODE_HINT = "If it stands for a missing value, leave the cell empty or give {missing}."


def is_statistic(name: str) -> bool:
    """Whether the name is like `index_cv` or `log_catch`: a statistic of some other column."""
    return bool(_STATISTIC.search(snake_case(name)))


def match_header(table: Table, name: str) -> str | None:
    """The column that the user means by `name`, which may differ in case, accents or units."""
    if name in table.header:
        return name
    for simplify in (snake_case, bare_name):
        matches = [column for column in table.header if simplify(column) == simplify(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def named_columns(table: Table) -> list[str]:
    return [column for column in table.header if column]


def listed_columns(table: Table) -> str:
    """The table's headers, for a message."""
    return str(named_columns(table)[:_MAX_LISTED_COLUMNS])


def _holds_one_number(table: Table, column: str) -> bool:
    if column not in table.header:
        return False
    cells = set(table.cells(column))
    return len(cells) == 1 and is_number(cells.pop())


def unassigned_columns(table: Table) -> list[str]:
    """The named columns that have no role yet, and that the user has given none."""
    given = {
        match_header(table, name) for names in table.options.columns.values() for name in names
    }
    # A number that picked the rows must not pass for a fleet's catch or an index.
    picked = {column for column in table.selected_by.values() if _holds_one_number(table, column)}
    taken = given | picked | table.ignored | table.roles.keys()
    return [column for column in named_columns(table) if column not in taken]


def given_columns(table: Table, role: str) -> list[str] | None:
    """The columns that the user gave for this role. None if the user did not mention the role."""
    names = table.options.columns.get(role)
    if names is None:
        return None
    columns = []
    for name in names:
        column = match_header(table, name)
        if column is None:
            hint = suggest(name, named_columns(table))
            raise InputError(f"columns.{role}: there is no column '{name}'. {hint}")
        has_other_role = table.roles.get(column, role) != role
        if column in columns or has_other_role:
            raise InputError(f"columns.{role}: the column '{column}' is used twice")
        columns.append(column)
    table.assign(columns, role)
    return columns


def find_by_usual_name(table: Table, role: str) -> str | None:
    """The column with the most likely of the role's usual names."""
    found_before = [column for column in table.header if table.roles.get(column) == role]
    candidates = found_before or unassigned_columns(table)
    for name in usual_names(role):
        matches = [
            column
            for column in candidates
            if bare_name(column) == name and not is_statistic(column)
        ]
        if len(set(matches)) > 1:
            raise InputError(
                f"there should be one '{role}' column, but there are {matches}. Choose one, as in "
                f"{option(f'columns.{role}', easy_spelling(matches[0], table.header))}."
            )
        if matches:
            table.roles[matches[0]] = role
            return matches[0]
    return None


def has_column(table: Table, role: str) -> bool:
    if role in table.options.columns:
        return True
    return any(bare_name(column) in usual_names(role) for column in table.header)


def find_column(table: Table, role: str) -> str | None:
    """The one column that the user gave for this role, or else the one with a usual name."""
    given = given_columns(table, role)
    if given is None:
        return find_by_usual_name(table, role)
    if len(given) > 1:
        raise InputError(f"columns.{role}: should name one column")
    return given[0] if given else None


def missing_column_error(table: Table, role: str) -> InputError:
    return InputError(
        f"there is no '{role}' column. The columns are {listed_columns(table)}. If it has another "
        f"name, give {option(f'columns.{role}', 'NAME')}."
    )


def require_column(table: Table, role: str) -> str:
    column = find_column(table, role)
    if not column:
        raise missing_column_error(table, role)
    return column


def columns_starting_with(table: Table, pattern: str) -> list[str]:
    """The unassigned columns whose bare names start with a regular expression."""
    columns = dict.fromkeys(unassigned_columns(table))  # a header may be repeated
    return [
        column
        for column in columns
        if re.match(pattern, bare_name(column)) and not is_statistic(column)
    ]


def _holds_row_numbers(table: Table, column: str) -> bool:
    values = [any_number(cell) for cell in table.cells(column)]
    from_zero = list(range(len(values)))
    from_one = list(range(1, len(values) + 1))
    return len(values) >= _MIN_ROWS_TO_TELL_ROW_NUMBERS and values in (from_zero, from_one)


def index_columns(table: Table) -> list[str]:
    """The columns that the user gave as indices, or else those that start with `index` or `cpue`.

    A column of row numbers or of text is left out, unless it is the only one left.
    """
    given = given_columns(table, "index")
    if given is not None:
        return given
    if table.known_indices:
        table.assign(table.known_indices, "index")
        return table.known_indices
    columns = columns_starting_with(table, "index|cpue")
    for column in columns.copy():
        is_row_numbers = _holds_row_numbers(table, column)
        if is_row_numbers:
            table.notes.append(f"the column '{column}' looks like the rows' numbers.")
        if len(columns) > 1 and (is_row_numbers or table.is_text(column)):
            columns.remove(column)
    table.assign(columns, "index")
    return columns


def positive_numbers(table: Table, column: str, what: str) -> Array:
    """The column's numbers, which must be above zero or missing. `what` names them in a message."""
    values = table.numbers(column)
    table.refuse(column, values <= 0, f"{what} must be above zero, not {{}}. {MISSING_CODE_HINT}")
    return values
