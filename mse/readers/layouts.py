"""Telling how a sheet is laid out, before any of its cells is blamed."""

import re

from mse.errors import InputError
from mse.readers import limits
from mse.readers.openmse import is_openmse, read_openmse
from mse.readers.sheet import Sheet, header_row, table_of
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.years_across import is_across, read_years_across

# By how it starts, text that holds no table.
_OTHER_TEXT = {
    r"<(!doctype html|html|table)": "a web page",
    r"<\?xml": "XML",
    r'(\[\s*)?\{\s*"': "JSON",
    r"version https://git-lfs": "a Git LFS pointer, which only stands for the real file",
    r"%PDF-": "a PDF document",
}


def refuse_other_text(text: str) -> None:
    for start, kind in _OTHER_TEXT.items():
        if re.match(rf"\s*{start}", text, re.I):
            raise InputError(f"this looks like {kind}. A table, such as a CSV file, is needed.")


def holds_data(sheet: Sheet, options: Data) -> bool:
    """Whether the sheet has years, or is in a layout that needs no column of them."""
    is_spict = bool(sheet.rows) and "obsC" in sheet.rows[0].cells
    return is_spict or is_openmse(sheet) or header_row(sheet, options) is not None


def table_by_layout(sheet: Sheet, options: Data) -> Table:
    """The sheet's table, with the years down its rows however the sheet has them."""
    limits.check_shape(len(sheet.rows), max((len(row.cells) for row in sheet.rows), default=0))
    if is_openmse(sheet):
        return read_openmse(sheet, options)
    header_position = header_row(sheet, options)
    if header_position is not None and is_across(sheet, header_position):
        return read_years_across(sheet, header_position, options)
    return table_of(sheet, options)
