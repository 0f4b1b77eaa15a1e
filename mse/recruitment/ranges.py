"""Each stock-recruit parameter's bounds, and where to look for it, from the scale of the data."""

import inspect
from dataclasses import dataclass, replace

import numpy as np

from mse.errors import InputError
from mse.inference.problem import SMALLEST_SIGMA, Parameter
from mse.readers.stock_recruit import Pairs
from mse.recruitment.options import RecruitOptions
from operating_models import recruitment as curves
from operating_models.arrays import Array

_FAR = 1e7  # how far b may be from the data's SSB before the curve is taken to be at its limit
_GUESS_FACTOR = 20  # a user's parameter is looked for within this factor of each guess
_NEARLY_ZERO = 1e-9  # of a prior's median

Interval = tuple[float, float]


@dataclass(frozen=True)
class Range:
    """A parameter with its bounds, and the intervals from which its starting values are drawn."""

    parameter: Parameter
    likely: list[Interval]

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """Starting values, each uniform on the working scale within one of the intervals."""
        intervals = np.array(self.likely)[rng.integers(len(self.likely), size=n)]
        if self.parameter.log:
            low, high = np.log(intervals).T
            values = np.exp(rng.uniform(low, high))
        else:
            low, high = intervals.T
            values = rng.uniform(low, high)
        return values.clip(self.parameter.lower, self.parameter.upper)


def _log(name: str, bounds: Interval, likely: Interval) -> Range:
    return Range(Parameter(name, *bounds), [likely])


def _linear(name: str, bounds: Interval, likely: Interval, unit: float = 1) -> Range:
    return Range(Parameter(name, *bounds, log=False, unit=unit), [likely])


def _user_curve_range(name: str, options: RecruitOptions, S: float, R: float) -> Range:
    """Without a start or a default, the parameter may be in any units, so each likely one is tried."""
    default = inspect.signature(options.relationship().curve).parameters[name].default
    guess = options.start.get(name, default)
    if not isinstance(guess, int | float):
        guesses = [1, R, S, R / S, S / R, 1 / S, 1 / R]
    elif guess > 0:
        guesses = [guess]
    else:
        unit = abs(guess) or 1.0
        return _linear(name, (-np.inf, np.inf), likely=(guess - unit, guess + unit), unit=unit)
    likely = [(each / _GUESS_FACTOR, each * _GUESS_FACTOR) for each in guesses]
    return Range(Parameter(name, 0, np.inf), likely)


def _range_of_b(options: RecruitOptions, data: Pairs) -> Range:
    curve = options.relationship().curve
    S = float(data.ssb.max())
    if curve is curves.cushing:  # b is a power
        return _linear("b", (-10, 10), likely=(0, 1))
    if curve in (curves.ricker, curves.deriso_schnute):  # b is per unit of SSB
        return _log("b", (1 / (_FAR * S), _FAR / S), likely=(0.03 / S, 30 / S))
    is_informed = "a" in options.fixed or "a" in options.priors or "b" in options.priors
    if curve is curves.segreg and not is_informed:
        # Outside the data every breakpoint fits alike, unless something else tells them apart.
        observed = data.ssb.min(), S
        return _log("b", observed, likely=observed)
    return _log("b", (S / _FAR, S * _FAR), likely=(S / 100, S * 20))


def _default_range(name: str, options: RecruitOptions, data: Pairs) -> Range:
    relationship = options.relationship()
    S = float(data.ssb.max())
    R = float(data.rec.mean())
    if name == "sigma":
        size = R if options.errors == "normal" else 1.0
        return Range(Parameter(name, SMALLEST_SIGMA * size, np.inf, solved=True), [(size, size)])
    if name == "rho":
        return _linear(name, (-0.999, 0.999), likely=(-0.3, 0.8), unit=0.3)
    if name == "d":
        return _log(name, (0.05, 10), likely=(0.5, 3))
    if name == "g":
        assert data.covariate is not None
        unit = 1 / np.abs(data.covariate).max()
        return _linear(name, (-1e4 * unit, 1e4 * unit), likely=(-0.7 * unit, 0.7 * unit), unit=unit)
    if name == "steepness":
        lower = 1e-3 if options.depensation else 0.2 + 1e-7
        upper = 1.0 if relationship.curve in (curves.bevholt, curves.segreg) else 100.0
        return _log(name, (lower, upper), likely=(0.25, min(upper, 3)))
    if name == "virgin_ssb":
        size = R * (options.spr0 or 1)
        return _log(name, (size / _FAR, size * _FAR), likely=(min(size, S) / 10, max(size, S) * 10))
    if not relationship.is_built_in:
        return _user_curve_range(name, options, S, R)
    if name == "a":
        return _log(name, (0, np.inf), likely=(1, 1))  # each start's a is then scaled to the data
    if name == "b":
        return _range_of_b(options, data)
    # Only c is left.
    if relationship.curve is curves.deriso_schnute:
        return _linear(name, (-50, 5), likely=(-3, 1))
    return _log(name, (0.01, 30), likely=(0.2, 10))


def _check_bounds(default: Parameter, lower: float, upper: float) -> None:
    name = default.name
    if default.log and (lower < 0 or upper <= 0):
        raise InputError(f"{name} should be above zero")
    if name == "rho" and (lower <= -1 or upper >= 1):
        raise InputError("rho should be between -1 and 1")
    if name == "steepness" and not default.lower <= upper <= default.upper:
        limits = f"{default.lower:.3g} to {default.upper:g}"
        raise InputError(f"a steepness of {upper:g} is impossible: this curve's is from {limits}")


def _range(name: str, options: RecruitOptions, data: Pairs) -> Range:
    """The default range, changed by the user's bounds, fixed value, prior and start."""
    default = _default_range(name, options, data)
    parameter = default.parameter
    likely = list(default.likely)
    if name in options.fixed:
        lower = upper = options.fixed[name]
    else:
        lower, upper = options.bounds.get(name, (parameter.lower, parameter.upper))

    is_of_user_curve = callable(options.curve) and name in options.relationship().curve_parameters
    if is_of_user_curve and parameter.log and lower < 0:  # so it is not positive after all
        parameter = replace(parameter, log=False, unit=(upper - lower) / 4 or 1.0)
        likely = [(lower, upper)]
    _check_bounds(parameter, lower, upper)
    if lower == 0 and parameter.log:
        lower = parameter.lower

    if name in options.priors:
        median = options.priors[name].median
        likely.append((median / 2, median * 2))
        if not parameter.log:  # a lognormal prior keeps it positive
            lower = max(lower, _NEARLY_ZERO * median)
    if name in options.start:
        start = options.start[name]
        if not lower <= start <= upper:
            raise InputError(f"start.{name}: {start:g} is outside the bounds")
        likely.append((start, start))
    return Range(replace(parameter, lower=lower, upper=upper), likely)


def ranges(options: RecruitOptions, data: Pairs) -> list[Range]:
    """One for each of `options.names()`. A fixed parameter's bounds are equal."""
    return [_range(name, options, data) for name in options.names()]
