"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mse.errors import InputError
from mse.readers import limits
from mse.readers.frames import cell_of
from mse.readers.sheet import Row, Sheet, without_empty

_ZIP_SIGNATURE = b"PK\x03\x04"  # .xlsx and .ods
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # .xls
SIGNATURES = (_ZIP_SIGNATURE, _OLE_SIGNATURE)

_SHEETS_FOLDER = "xl/worksheets/"
_ERROR_CELL = re.compile(rb'(<c\b[^<>]*) t="e"')
# Its groups are the column's letters and the row's number.
_FILLED_CELL = re.compile(rb'<c [^<>]*?\br="([A-Z]{1,3})(\d{1,8})"[^<>]*(?<!/)>(?!</c>)')


def _errors_as_text(content: bytes) -> bytes:
    """calamine reads #DIV/0! as an empty cell, which would pass for a gap in an index."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            if name.startswith(_SHEETS_FOLDER) and name.endswith(".xml"):
                part = _ERROR_CELL.sub(rb'\1 t="str"', part)
            new.writestr(name, part)
    return packed.getvalue()


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_size(content: bytes) -> None:
    """A sheet is unpacked as a full rectangle, so one far-off cell could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        n_bytes = sum(part.file_size for part in parts)
        limits.check_count(n_bytes, limits.UNPACKED_BYTES, "bytes unpacked")
        for part in parts:
            if not part.filename.startswith(_SHEETS_FOLDER):
                continue
            cells = _FILLED_CELL.findall(archive.read(part))
            columns = {letters for letters, _ in cells}
            width = max(map(_column_number, columns), default=0)
            height = max((int(number) for _, number in cells), default=0)
            limits.check_count(height * width, limits.CELLS, "cells a sheet")


def _read_sheet(book: CalamineWorkbook, name: str) -> Sheet:
    grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = [Row(number, list(map(cell_of, values))) for number, values in enumerate(grid, 1)]
    return Sheet(without_empty(rows))


def read_workbook(content: bytes, wanted: str | None) -> dict[str, Sheet]:
    """The worksheets by name. A hidden one is left out, unless it is the `wanted` one."""
    sheets = {}
    try:
        if content.startswith(_ZIP_SIGNATURE):
            _check_size(content)
            content = _errors_as_text(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for metadata in book.sheets_metadata:
            is_worksheet = metadata.typ == SheetTypeEnum.WorkSheet
            is_visible = metadata.visible == SheetVisibleEnum.Visible
            if is_worksheet and (is_visible or metadata.name == wanted):
                sheets[metadata.name] = _read_sheet(book, metadata.name)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(
            f"this is not a workbook that can be read ({error}). Is it damaged, or locked with a "
            "password?"
        ) from None
    return sheets
