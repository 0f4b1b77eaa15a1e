"""A table by year and age that holds several iterations, such as the draws of an assessment."""

import dataclasses
from collections.abc import Callable
from functools import partial

from mse.readers import flr, limits
from mse.readers.columns import unassigned_columns
from mse.readers.numerals import as_text
from mse.readers.quantities import StockTable
from mse.readers.selection import group_noun
from mse.readers.table import Table

Iterations = dict[str, Callable[[], Table]]
"""By label, what makes each iteration's table. Only those that a study uses are made."""


def _rows_by_label(table: Table, column: str) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(table.cells(column)):
        rows.setdefault(as_text(cell), []).append(row)
    return rows


def _share_single_slots(table: Table, rows: dict[str, list[int]]) -> None:
    """FLR's long table gives a slot that is the same in all iterations only for the first."""
    slots = table.cells("slot")
    first, *others = rows.values()
    varying = {slots[row] for each in others for row in each}
    shared = [row for row in first if slots[row] not in varying]
    for each in others:
        each += shared


def _part(table: Table, column: str, rows: list[int]) -> Table:
    part = dataclasses.replace(
        table,
        rows=[table.rows[row] for row in rows],
        places=[table.places[row] for row in rows],
        notes=list(table.notes),
        roles=dict(table.roles),
        ignored={*table.ignored, column},
    )
    return flr.to_wide(part) if flr.is_flr_stock(part) else part


def iterations_of(table: Table) -> Iterations:
    """In the order of the table. It is empty unless there are several."""
    if isinstance(table, StockTable):
        return table.iterations
    for column in unassigned_columns(table):
        if group_noun(column) != "iterations":
            continue
        rows = _rows_by_label(table, column)
        if len(rows) > 1:
            limits.check_count(len(rows), limits.ITERATIONS, "iterations")
            if flr.is_flr_stock(table):
                _share_single_slots(table, rows)
            return {label: partial(_part, table, column, each) for label, each in rows.items()}
    return {}
