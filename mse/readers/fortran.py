"""Lines of numbers, as the field's Fortran programs read them."""

import math
import re

from mse.errors import InputError

Line = tuple[int, str]  # with its number in the file

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.I | re.ASCII)


def lines_of(text: str) -> list[Line]:
    """Those that are neither blank nor comments."""
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def tokens(line: Line) -> list[str]:
    return re.findall(r"[^\s,]+", line[1].partition("#")[0])


def is_number(token: str) -> bool:
    return bool(_NUMBER.fullmatch(token))


def numbers(line: Line, count: int | None = None) -> list[float]:
    """All on the line, or the first `count`, after which anything may follow."""
    found, values = tokens(line)[:count], []
    for token in found:
        if not is_number(token) or math.isinf(value := float(re.sub("[dD]", "e", token))):
            raise InputError(f"line {line[0]}: {token!r:.40} is not a number")
        values.append(value)
    if len(values) < (count or 1):
        raise InputError(f"line {line[0]}: there should be {count or 1} numbers, not {len(values)}")
    return values


def whole_numbers(line: Line, count: int) -> list[int]:
    values = numbers(line, count)
    if any(value % 1 or not 0 <= value <= 9999 for value in values):
        raise InputError(f"line {line[0]}: there should be whole numbers from 0 to 9999")
    return [int(value) for value in values]
