"""Numbers as people write them, with either decimal mark and any thousands separator."""

import re
import unicodedata

Cell = str | float  # a float comes from a workbook or a data frame, and has no marks to interpret

DECIMAL_MARKS = (".", ",")

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "none", "null", ".", "-", "–", "—"}
_SUPER_OR_SUBSCRIPT = re.compile("[²³¹⁰-₟]")
_EARLIEST_YEAR = 1500
_LATEST_YEAR = 2500


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Thousands may also be separated by a space or an apostrophe, but only by one of them."""
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>[{thousands} '’])\d{{3}}(?:(?P=separator)\d{{3}})*"
    fixed_point = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    mantissa = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?(?:{fixed_point}|{mantissa}[eE][+-]?\d+)", re.ASCII)


_NUMBER_BY_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not then a number."""
    if not isinstance(cell, str):
        return cell
    # Normalising would turn the mark of a footnote into a digit.
    if not cell.isascii() and not _SUPER_OR_SUBSCRIPT.search(cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    match = _NUMBER_BY_MARK[decimal].fullmatch(cell)
    if not match:
        return None
    if match["separator"]:
        cell = cell.replace(match["separator"], "")
    return float(cell.replace(",", "."))


def any_number(cell: Cell) -> float | None:
    """The cell's value with a decimal point, or else with a decimal comma, or else None."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    return any_number(cell) is not None


def proven_mark(cell: Cell) -> str | None:
    """The decimal mark, if the cell is a number with one mark and not with the other."""
    if not isinstance(cell, str) or cell.isdigit():
        return None
    possible = [mark for mark in DECIMAL_MARKS if number(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None


def is_ambiguous(cell: Cell) -> bool:
    """Whether the cell is like 1,234, which is a different number with each decimal mark."""
    with_point = number(cell, ".")
    with_comma = number(cell, ",")
    return with_point is not None and with_comma is not None and with_point != with_comma


def is_calendar_year(cell: Cell) -> bool:
    value = any_number(cell)
    return value is not None and _EARLIEST_YEAR <= value <= _LATEST_YEAR and value % 1 == 0


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
