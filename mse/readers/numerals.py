"""Numbers as people write them, with either decimal mark and any thousands separator."""

import re
import unicodedata

Cell = str | float  # a float comes from a workbook or a data frame, and has no marks to interpret

MARKS = ".", ","
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "none", "null", ".", "-", "–", "—"}


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?(?:{digits}|{plain}[eE][+-]?\d+)", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not then a number."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii() and not re.search("[²³¹⁰-₟]", cell):  # a footnote's mark is no digit
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if not (match := _NUMBER[decimal].fullmatch(cell)):
        return None
    return float((cell.replace(match["gap"], "") if match["gap"] else cell).replace(",", "."))


def any_number(cell: Cell) -> float | None:
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def proven_mark(cell: Cell) -> str | None:
    """The decimal mark, if the cell is a number with only one of them."""
    if not isinstance(cell, str) or cell.isdigit():
        return None
    possible = [mark for mark in MARKS if number(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None


def is_ambiguous(cell: Cell) -> bool:
    """Whether it is like 1,234, a different number with each mark."""
    point, comma = number(cell, "."), number(cell, ",")
    return point is not None and comma is not None and point != comma


def is_calendar_year(cell: Cell) -> bool:
    value = any_number(cell)
    return value is not None and 1500 <= value <= 2500 and value % 1 == 0


def shown(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
