"""Turning the text of flags into values."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from cyclopts import Parameter

from mse.errors import InputError

UncertaintyMethod = Literal["asymptotic", "bootstrap", "mcmc"]
Repeatable = Annotated[list[str], Parameter(show_default=False)]
NumbersFlag = Annotated[list[str] | None, Parameter(consume_multiple=True)]

DEFAULT_DRAWS = 1000

_CONSTRAINT = re.compile(
    r"\s*(?P<metric>\w+(?::[^<>]*[^<>\s])?)"
    r"\s*(?P<sign>[<>])=?"
    r"\s*(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
)
_MAX_VALUES_IN_A_RANGE = 200
_ROUNDING_TOLERANCE = 1e-9  # so that 0.1:0.3:0.1 includes 0.3
_THOUSANDS_SEPARATOR = re.compile(r",0\d|^\d{1,2}(,\d{3})+$")  # 1,000 or 12,500, but not 700,800


def without_none(options: Mapping[str, object]) -> dict[str, object]:
    """The options whose flags were given."""
    return {key: value for key, value in options.items() if value is not None}


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _numbers_by_name(flag: str, texts: list[str], form: str, count: int) -> dict[str, list[float]]:
    table = {}
    for text in texts:
        name, _, values = text.rpartition("=")
        try:
            numbers = [float(value) for value in values.split(",")]
        except ValueError:
            numbers = []
        if not name or len(numbers) != count:
            raise InputError(f"{flag} {text}: should look like {form}")
        if name in table:
            raise InputError(f"{flag} {text}: {name} is given twice")
        table[name] = numbers
    return table


def named_values(flag: str, texts: list[str], form: str) -> dict[str, float]:
    """From texts such as "r=0.3". A message shows the `form`, such as "NAME=VALUE"."""
    table = _numbers_by_name(flag, texts, form, count=1)
    return {name: numbers[0] for name, numbers in table.items()}


def named_pairs(flag: str, texts: list[str], form: str) -> dict[str, list[float]]:
    """From texts such as "r=0.3,0.4". A message shows the `form`, such as "NAME=MEDIAN,SD"."""
    return _numbers_by_name(flag, texts, form, count=2)


def objective_of(constraint: str) -> dict[str, object]:
    """A study's objective, from text such as "risk3<=0.05"."""
    match = _CONSTRAINT.fullmatch(constraint)
    if not match:
        raise InputError(f'--constraint {constraint}: should look like "risk3<=0.05"')
    side = "at_most" if match["sign"] == "<" else "at_least"
    return {"metric": match["metric"], side: float(match["value"]), "over": "weighted"}


def tacs_by_year(texts: list[str]) -> dict[int, float]:
    tacs = named_values("--tac", texts, "YEAR=VALUE")
    if not all(year.isdecimal() for year in tacs):
        raise InputError("--tac: should look like YEAR=VALUE")
    return {int(year): tac for year, tac in tacs.items()}


def _expand_range(flag: str, text: str) -> list[float]:
    """The numbers of "700" or "700:1000:50"."""
    try:
        parts = [float(part) for part in text.split(":")]
        if len(parts) == 1:
            parts = [parts[0], parts[0], 1]
        first, last, step = parts
        count = int((last - first) / step + _ROUNDING_TOLERANCE) + 1
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag} {text}: should be a number, or FIRST:LAST:STEP") from None
    if not 1 <= count <= _MAX_VALUES_IN_A_RANGE:
        raise InputError(f"{flag} {text}: should give from 1 to {_MAX_VALUES_IN_A_RANGE} values")
    return [first + i * step for i in range(count)]


def parse_numbers(flag: str, texts: list[str] | None) -> list[float] | None:
    """The numbers of texts such as "700", "700,800" or "700:1000:50"."""
    if not texts:
        return None
    numbers = []
    for text in texts:
        if _THOUSANDS_SEPARATOR.search(text):
            raise InputError(
                f"{flag} {text}: leave out thousands separators, and put spaces between values"
            )
        for part in text.split(","):
            numbers += _expand_range(flag, part)
    return numbers


def given_flags(*groups: object, **others: object) -> list[str]:
    """The flags of these dataclasses that are not at their defaults, and the true `others`."""
    names = []
    for group in filter(None, groups):
        defaults = vars(type(group)())
        names += [name for name, value in vars(group).items() if value != defaults[name]]
    return [name for name in names if name != "model"] + [x for x, value in others.items() if value]


def refuse_flags(given: Iterable[str], cause: str) -> None:
    """The names are those of Python, such as `fbar_ages`."""
    for name in given:
        raise InputError(f"--{name.replace('_', '-')}: {cause}")
