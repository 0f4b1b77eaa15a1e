"""Lines of numbers, as the field's Fortran programs read them."""

import math
import re
from typing import NamedTuple

from mse.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.I | re.ASCII)  # 1d-8 is 1e-8
_MAX_WHOLE_NUMBER = 9999


class Line(NamedTuple):
    number: int  # in the file
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")


def lines_of(text: str) -> list[Line]:
    """The lines that are neither blank nor comments."""
    lines = (Line(number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    return [line for line in lines if line.text and not line.text.startswith("#")]


def tokens(text: str) -> list[str]:
    """The items between spaces or commas, up to any comment."""
    return re.findall(r"[^\s,]+", text.partition("#")[0])


def is_number(token: str) -> bool:
    return bool(_NUMBER.fullmatch(token))


def _number(line: Line, token: str) -> float:
    if is_number(token):
        value = float(token.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
    raise line.error(f"{token!r:.40} is not a number")


def numbers(line: Line, count: int | None = None) -> list[float]:
    """All the numbers on the line, or the first `count`, after which anything may follow."""
    values = [_number(line, token) for token in tokens(line.text)[:count]]
    n_needed = count or 1
    if len(values) < n_needed:
        raise line.error(f"there should be {n_needed} numbers, not {len(values)}")
    return values


def whole_numbers(line: Line, count: int) -> list[int]:
    values = numbers(line, count)
    if not all(value.is_integer() and 0 <= value <= _MAX_WHOLE_NUMBER for value in values):
        raise line.error(f"there should be whole numbers from 0 to {_MAX_WHOLE_NUMBER}")
    return [int(value) for value in values]


def whole_number(line: Line) -> int:
    """The first number on the line."""
    return whole_numbers(line, 1)[0]
