"""Telling the user which columns of a table were used for what, and which were not."""

import re

from mse.readers.headers import snake_case
from mse.readers.table import Table

_ROW_NAME_HEADER = re.compile(r"|x|x_?1|1|unnamed_0|row_?names")  # in snake case
_MAX_NOTES_ON_COLUMNS = 3
_MAX_LISTED_COLUMNS = 20


def describe_roles(table: Table) -> list[str]:
    """Phrases such as "year, index" and "catch = 'LL' + 'PS'"."""
    labels_by_role: dict[str, list[str]] = {}
    for column, role in table.roles.items():
        label = f"'{column}'" if column else "the row names"
        labels_by_role.setdefault(role, []).append(table.column_files.get(column, label))

    named_as_role = []
    phrases = []
    for role, labels in labels_by_role.items():
        if labels == [f"'{role}'"]:
            named_as_role.append(role)
        else:
            separator = " + " if role == "catch" else ", "
            phrases.append(f"{role} = {separator.join(labels)}")
    if named_as_role:
        phrases.insert(0, ", ".join(named_as_role))
    return [*phrases, *table.thousands_examples.values()]


def unused_column_notes(table: Table) -> list[str]:
    accounted_for = {*table.roles, *table.ignored, *table.selected_by.values()}
    unused = []
    for position, name in enumerate(table.header):
        is_row_names = position == 0 and _ROW_NAME_HEADER.fullmatch(snake_case(name))
        is_simulated_truth = name.lower().startswith("true_")
        if not (name in accounted_for or is_row_names or is_simulated_truth):
            unused.append(name)

    notes = ["a column has no name, and is not used."] if "" in unused else []
    names = [name for name in unused if name]
    if len(names) <= _MAX_NOTES_ON_COLUMNS:
        labels = [table.column_files.get(name, f"the column '{name}'") for name in names]
        return notes + [f"{label} is not used." for label in labels]
    listed = ", ".join(f"'{name}'" for name in names[:_MAX_LISTED_COLUMNS])
    if len(names) > _MAX_LISTED_COLUMNS:
        listed += f" and {len(names) - _MAX_LISTED_COLUMNS} more"
    return [*notes, f"{listed} are not used."]
