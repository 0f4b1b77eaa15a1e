"""The pieces of a verdict's sentences. They are plain ASCII, which any terminal or file takes."""

from collections.abc import Sequence

from mse.performance.metrics import describe
from mse.performance.scoreboard import WEIGHTED
from mse.tables import amount

_IN_ASCII = str.maketrans(
    {"≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "–": "-", "−": "-", "…": "...", "²": "^2"}
)
_MOST_NAMES = 3


def plain(text: object) -> str:
    """On one line, and with our own symbols in ASCII."""
    return " ".join(str(text).translate(_IN_ASCII).split())


def metric_value(metric: str, value: float) -> str:
    form = describe(metric).form
    return format(value, form) if form else amount(value)


def in_scenario(scenario: str) -> str:
    return "in the weighted mean" if scenario == WEIGHTED else f"in '{scenario}'"


def listed(names: Sequence[str], conjunction: str = "and") -> str:
    """Such as "a", "a and b", or "a, b, c and 4 more"."""
    if len(names) > _MOST_NAMES:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"
