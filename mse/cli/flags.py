"""Turning the text of flags into values."""

import re
from typing import Annotated, Literal

from cyclopts import Parameter

from mse.errors import InputError

UncertaintyMethod = Literal["asymptotic", "bootstrap", "mcmc"]
Repeatable = Annotated[list[str], Parameter(show_default=False)]

DEFAULT_DRAWS = 1000

_CONSTRAINT = re.compile(
    r"\s*(?P<metric>\w+)"
    r"\s*(?P<sign>[<>])=?"
    r"\s*(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
)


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
