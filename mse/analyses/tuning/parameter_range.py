"""Which values a procedure's parameter can take, found by asking the procedure to check them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hcrs.rule import Rule
from mse.analyses.bisection import last_acceptable
from mse.errors import InputError, located
from mse.simulation.procedure import Procedure
from mse.user_code.fingerprint import resolved

_MULTIPLES = 2.0 ** np.arange(-4, 5)  # of the present value, from 1/16 to 16
_POINTS_WITHIN_BOUNDS = 9
_MAX_INTEGER_STEPS = 30
_BISECTION_STEPS = 40
_SMALL_FRACTION = 1e-6


class Scan(NamedTuple):
    """The values of a parameter that a search tries first."""

    values: list[float]  # in increasing order
    start: float  # the present value, or if there is none the lowest
    is_integer: bool


def is_valid(procedure: Procedure, settings: Mapping[str, float]) -> bool:
    """Whether the procedure accepts these values, by dotted key."""
    try:
        procedure.changed(settings)
    except InputError:
        return False
    return True


def is_integer(procedure: Procedure, parameter: str, bounds: Sequence[float]) -> bool:
    """Whether the parameter takes whole numbers in this range, and nothing between them."""
    whole = np.linspace(bounds[0], bounds[1], _POINTS_WITHIN_BOUNDS).round()
    takes_whole = any(is_valid(procedure, {parameter: value}) for value in whole)
    takes_others = any(is_valid(procedure, {parameter: value}) for value in whole + _SMALL_FRACTION)
    return takes_whole and not takes_others


def _present_value(procedure: Procedure, parameter: str) -> float | None:
    """The number at the dotted key, if there is one."""
    value = resolved(procedure)
    for key in parameter.split("."):
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value if isinstance(value, int | float) else None


def _is_a_multiple(procedure: Procedure, parameter: str) -> bool:
    rule = procedure.rule
    units = rule.setting_units if isinstance(rule, Rule) else {}
    return any(parameter == f"rule.{key}" and unit == "multiple" for key, unit in units.items())


def _raise_if_invalid(procedure: Procedure, parameter: str, value: float) -> None:
    """Raise the procedure's own error, which tells a misspelt key from a value out of range."""
    with located("parameter"):
        procedure.changed({parameter: value})


def scan_of(procedure: Procedure, parameter: str, bounds: Sequence[float] | None) -> Scan:
    """Valid values across the bounds, or without bounds from zero to 16 times the present value."""
    present = _present_value(procedure, parameter)
    if present is None and bounds is None and _is_a_multiple(procedure, parameter):
        present = 1.0
    if bounds is not None:
        if not (len(bounds) == 2 and bounds[0] < bounds[1]):
            raise InputError("bounds: should be a lower and a higher value")
        proposed = np.linspace(bounds[0], bounds[1], _POINTS_WITHIN_BOUNDS).tolist()
    elif present:
        proposed = [0.0, *(present * _MULTIPLES)]
    else:
        _raise_if_invalid(procedure, parameter, 1)
        raise InputError(f"{parameter} has no value to start from, so give it bounds")

    def accepts(value: float) -> bool:
        return is_valid(procedure, {parameter: value})

    lowest = min(proposed)
    highest = max(proposed)
    whole_only = is_integer(procedure, parameter, (lowest, highest))
    valid: list[float]
    if whole_only:
        last = min(round(highest), round(lowest) + _MAX_INTEGER_STEPS)
        valid = [value for value in range(round(lowest), last + 1) if accepts(value)]
    else:
        valid = [value for value in sorted(proposed) if accepts(value)]
    if not valid:
        _raise_if_invalid(procedure, parameter, proposed[-1])

    # Where an end of the range is refused, the procedure's own limit is worth trying.
    limits = []
    if not whole_only:
        for inside, end in (valid[0], lowest), (valid[-1], highest):
            if inside != end:
                limits.append(last_acceptable(accepts, inside, end, max_steps=_BISECTION_STEPS))
    start = valid[0] if present is None else present
    return Scan(sorted({*valid, *limits}), start, whole_only)
