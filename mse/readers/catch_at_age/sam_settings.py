"""The text of SAM's configuration file, as its `saveConf` writes it.

Each setting is a line with `$` and its name, and then lines of values. In a matrix, a row is a
fleet and a column is an age.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import fortran
from operating_models.arrays import Array

_NAME_LINE = re.compile(r'"?\$\s*([\w.]+)(.*)')
_CELL = re.compile(r"""[^\s,;"']+""")
_WORDS_AS_NUMBERS = {
    "na": math.nan,
    "nan": math.nan,
    "inf": math.inf,
    "-inf": -math.inf,
    "true": 1.0,
    "false": 0.0,
}


class Setting(NamedTuple):
    name: str
    line: int  # the number of the line with its name
    rows: list[list[str]]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: ${self.name}: {cause}")

    @property
    def words(self) -> list[str]:
        return [cell for row in self.rows for cell in row]

    @property
    def numbers(self) -> Array:
        """All its values in the order of the text, with NaN for NA."""
        values = []
        for word in self.words:
            if fortran.is_number(word):
                values.append(float(word.lower().replace("d", "e")))
            elif word.lower() in _WORDS_AS_NUMBERS:
                values.append(_WORDS_AS_NUMBERS[word.lower()])
            else:
                raise self.error(f"{word!r:.40} is not a number")
        return np.array(values)


def _cells(text: str) -> list[str]:
    return _CELL.findall(text.partition("#")[0])


def parse_settings(text: str) -> dict[str, Setting]:
    """By name, in the order of the file."""
    settings: dict[str, Setting] = {}
    current = None
    for line in fortran.lines_of(text):
        named = _NAME_LINE.fullmatch(line.text)
        if named and named[1] in settings:
            raise line.error(f"${named[1]} is given twice")
        if named:
            current = settings[named[1]] = Setting(named[1], line.number, [])
        elif current and _cells(line.text):
            current.rows.append(_cells(line.text))
    if not settings:
        raise InputError(
            "this is not a configuration file as SAM's saveConf writes it, with names such as "
            "$keyLogFsta. That of the older SAM in AD Model Builder is not read."
        )
    return settings
