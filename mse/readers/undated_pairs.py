"""Finding the header of stock-recruit pairs that have no column of years to mark it."""

import dataclasses

from mse.readers.headers import bare_name, usual_names
from mse.readers.layouts import table_by_layout
from mse.readers.numerals import as_text
from mse.readers.sheet import HEADER_SEARCH_ROWS, Sheet, header_row, table_of
from mse.readers.source import Data
from mse.readers.table import Table


def _undated_pairs(sheet: Sheet, options: Data) -> Table | None:
    """The table under the row that names SSB and recruits. None if the sheet has years or no pairs."""
    if header_row(sheet, options) is not None:
        return None
    for row in sheet.rows[:HEADER_SEARCH_ROWS]:
        names = {bare_name(as_text(cell)) for cell in row.cells}
        ssb_names = names.intersection(usual_names("ssb"))
        if ssb_names and names.intersection(usual_names("rec")):
            # `table_of` looks for the header by the name of the years, so SSB stands in for them.
            stand_in = options.model_copy(update={"columns": {"year": tuple(ssb_names)}})
            return dataclasses.replace(table_of(sheet, stand_in), options=options)
    return None


def table_of_any_layout(sheet: Sheet, options: Data) -> Table:
    return _undated_pairs(sheet, options) or table_by_layout(sheet, options)
