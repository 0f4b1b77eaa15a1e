"""A value for a first study, with the evidence for it."""

from typing import NamedTuple

import numpy as np


class Choice(NamedTuple):
    """The `value` of a key, and the `reason` that is written above it as a comment."""

    value: object
    reason: str


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def in_words(value: float, digits: int = 2) -> str:
    """The rounded number, with no exponent."""
    return np.format_float_positional(rounded(value, digits), trim="-")
