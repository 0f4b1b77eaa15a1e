"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mse.errors import InputError
from mse.readers import limits
from mse.readers.frames import cell_of
from mse.readers.sheet import Sheet, filled

SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_ERROR_CELL = re.compile(rb'(<c\b[^<>]*) t="e"')
_FILLED_CELL = re.compile(rb'<c [^<>]*?\br="([A-Z]{1,3})(\d{1,8})"[^<>]*(?<!/)>(?!</c>)')


def _errors_as_text(content: bytes) -> bytes:
    """calamine reads #DIV/0! as an empty cell, which would pass for a gap in an index."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
            new.writestr(name, _ERROR_CELL.sub(rb'\1 t="str"', part) if is_sheet else part)
    return packed.getvalue()


def _check_size(content: bytes) -> None:
    """A sheet is unpacked as a full rectangle, so one far-off cell could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        limits.within(sum(x.file_size for x in parts), limits.UNPACKED_BYTES, "bytes unpacked")
        for part in parts:
            if part.filename.startswith("xl/worksheets/") and (
                cells := _FILLED_CELL.findall(archive.read(part))
            ):
                letters = max({x for x, _ in cells}, key=lambda x: (len(x), x))
                width = sum((x - 64) * 26**i for i, x in enumerate(reversed(letters)))
                limits.within(max(int(x) for _, x in cells) * width, limits.CELLS, "cells a sheet")


def read_workbook(content: bytes, wanted: str | None) -> dict[str, Sheet]:
    """By name. Hidden sheets are left out, unless `wanted`."""
    sheets = {}
    try:
        if content.startswith(b"PK"):
            _check_size(content)
            content = _errors_as_text(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            is_shown = about.visible == SheetVisibleEnum.Visible or about.name == wanted
            if about.typ == SheetTypeEnum.WorkSheet and is_shown:
                rows = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                cells = [(i, [cell_of(x) for x in row]) for i, row in enumerate(rows, 1)]
                sheets[about.name] = Sheet(filled(cells))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(
            f"this is not a workbook that can be read ({error}). Is it damaged, or locked with a "
            "password?"
        ) from None
    return sheets
