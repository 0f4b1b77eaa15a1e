"""Tables that hold several stocks, or several runs, and the `select` option that picks one."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Hashable, Sequence

from mse.errors import InputError, suggest
from mse.readers.columns import match_header, named_columns, unassigned_columns
from mse.readers.headers import bare_name, match_name, snake_case
from mse.readers.hints import easy_spelling, table_option
from mse.readers.numerals import any_number, as_text, is_missing
from mse.readers.table import Table

# What the rows of a table may be grouped by, by a column's bare name without underscores. Where
# several columns would do, the first here is named.
_GROUPS = {
    "stocks": re.compile(
        "(fish)?stock(id|code|name|key|keylabel|long)?|species(name|code)?|spp?|especie|espece"
    ),
    "assessments": re.compile("assess(ment)?(id|key|year|component)?|purpose"),
    "iterations": re.compile("iter(ation)?|sim(ulation)?|rep(licate)?|draw"),
    "runs": re.compile("run|scenario|model"),
}
_PART_OF_A_YEAR = re.compile("season|seas|quarter|qtr|month|semester|week|trimestre|mes|mois")
_MAX_LISTED_VALUES = 10


def _labels(table: Table, column: str) -> list[str]:
    return [as_text(cell) for cell in table.cells(column)]


def _listed(labels: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    listed = ", ".join(label or "(empty)" for label in distinct[:_MAX_LISTED_VALUES])
    n_others = len(distinct) - _MAX_LISTED_VALUES
    return f"{listed} and {n_others} more" if n_others > 0 else listed


def _matching_labels(wanted: str, labels: list[str]) -> list[str]:
    """The labels that the user means. A number matches however it is written."""
    if wanted in labels:
        return [wanted]
    number = any_number(wanted)
    if number is not None:
        return [label for label in labels if any_number(label) == number]
    if is_missing(wanted):
        return [label for label in labels if is_missing(label)]
    label = match_name(wanted, labels)
    return [] if label is None else [label]


def _letters(label: str) -> str:
    return snake_case(label).replace("_", "")


def _other_spellings(
    table: Table, column: str, counts: Counter[str], chosen: set[str]
) -> list[str]:
    """The labels that are slips for a chosen one, such as one NORTH among many rows of north."""
    slips = []
    for meant, label in itertools.product(sorted(chosen), counts):
        if label in chosen or any_number(meant) is not None or is_missing(meant):
            continue
        is_same = snake_case(label) == snake_case(meant)
        is_rare = 2 * counts[label] < counts[meant]
        is_stray = counts[label] == 1 and is_rare and _letters(meant) in _letters(label)
        found = f"the column '{column}' has {label!r} as well as {meant!r}"
        if is_same and is_rare:
            slips.append(label)
            table.notes.append(f"{found}. They are taken to be the same.")
        elif is_same or is_stray:
            table.notes.append(f"{found}. Only the rows of {meant!r} are read.")
    return slips


def _rows_with(table: Table, column: str, values: Sequence[str]) -> Table:
    labels = _labels(table, column)
    distinct = list(dict.fromkeys(labels))
    chosen = set()
    for value in values:
        matches = _matching_labels(value, distinct)
        if not matches:
            raise InputError(
                f"select: no row has '{value}' in the column '{column}', which holds "
                f"{_listed(distinct)}."
            )
        chosen.update(matches)
    chosen.update(_other_spellings(table, column, Counter(labels), chosen))
    kept = [row for row, label in enumerate(labels) if label in chosen]
    return dataclasses.replace(
        table,
        rows=[table.rows[row] for row in kept],
        places=[table.places[row] for row in kept],
    )


def selected(table: Table) -> Table:
    """The rows that `select` picks, by those of its columns that this table has."""
    for name, values in table.options.selection.items():
        column = match_header(table, name)
        if column is None:
            continue
        table = _rows_with(table, column, values)
        table.selected_by[name] = column
    return table


def check_selection(tables: Sequence[Table]) -> None:
    """Each column of `select` must be in at least one of a source's tables."""
    for name in tables[0].options.selection:
        if not any(name in table.selected_by for table in tables):
            columns = [column for table in tables for column in named_columns(table)]
            raise InputError(f"select: there is no column '{name}'. {suggest(name, columns)}")


def group_noun(column: str) -> str | None:
    """What a column of this name tells apart, such as "stocks", if its name shows that."""
    name = bare_name(column).replace("_", "")
    return next((noun for noun, names in _GROUPS.items() if names.fullmatch(name)), None)


def _n_repeats(keys: Sequence[Hashable]) -> int:
    return len(keys) - len(set(keys))


def _grouping_column(table: Table, rows: list[int], keys: list[Hashable]) -> str | None:
    """The column that best explains why these rows repeat their keys."""
    n_repeats = _n_repeats(keys)
    ranked = []
    for position, column in enumerate(unassigned_columns(table)):
        if table.header.count(column) > 1:
            continue
        cells = table.cells(column)
        labels = [as_text(cells[row]) for row in rows]
        n_left = _n_repeats(list(zip(keys, labels, strict=True)))
        noun = group_noun(column)
        # Measurements also differ between rows, but they hardly ever come twice.
        has_few_labels = 2 * len(set(labels)) <= len(labels)
        if noun and n_left < n_repeats and (has_few_labels or table.is_text(column)):
            ranked.append((list(_GROUPS).index(noun), not table.is_text(column), position, column))
        elif has_few_labels and n_repeats > 1 and n_left < n_repeats:
            is_a_label = table.is_text(column) or (n_left == 0 and all(map(str.isdigit, labels)))
            if is_a_label:
                ranked.append((len(_GROUPS), n_left > 0, len(set(labels)), column))
    return min(ranked)[-1] if ranked else None


def _first_group(table: Table, rows: list[int], keys: list[Hashable]) -> list[tuple[str, str]]:
    """The columns and labels that pick the first group of rows, and leave no key repeated."""
    choices = []
    while _n_repeats(keys) and (column := _grouping_column(table, rows, keys)):
        labels = _labels(table, column)
        label = labels[rows[0]]
        choices.append((column, label))
        keys = [key for row, key in zip(rows, keys, strict=True) if labels[row] == label]
        rows = [row for row in rows if labels[row] == label]
    return choices


def refuse_several_groups(
    table: Table, keys: Sequence[Hashable], rows: Sequence[int] | None = None
) -> None:
    """If keys are repeated because some column divides the rows into groups, say so.

    `keys` has an entry, such as the year, for each of `rows`, or else for every row. A repeat that
    no column explains is left for the caller to report.
    """
    rows = range(len(table.rows)) if rows is None else rows
    choices = _first_group(table, list(rows), list(keys))
    if not choices:
        return
    column = choices[0][0]
    found = f"the column '{column}' has {_listed(_labels(table, column))}"
    if _PART_OF_A_YEAR.fullmatch(bare_name(column)):
        raise InputError(
            f"the rows are for parts of a year: {found}. Make one row for each year, with its "
            "total catch."
        )
    entries = [
        (easy_spelling(name, table.header), easy_spelling(label, set(_labels(table, name))))
        for name, label in choices
    ]
    hint = table_option("select", entries)
    noun = group_noun(column)
    if noun:
        raise InputError(f"it holds several {noun}: {found}. Choose one, as in {hint}.")
    raise InputError(
        f"it has several rows for a year: {found}. If these are parts of one stock, add them up. "
        f"If they are separate stocks, choose one, as in {hint}."
    )


def note_several_stocks(table: Table) -> None:
    """Stocks whose years do not overlap repeat no year, and would pass for one."""
    for column in unassigned_columns(table):
        if group_noun(column) == "stocks" and table.header.count(column) == 1:
            labels = [label for label in _labels(table, column) if not is_missing(label)]
            if table.is_text(column) and len(set(labels)) > 1:
                table.notes.append(
                    f"all rows are read as one stock, but the column '{column}' has "
                    f"{_listed(labels)}."
                )
