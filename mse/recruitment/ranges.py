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


@dataclass(frozen=True)
class Range:
    parameter: Parameter
    likely: list[tuple[float, float]]  # spans from which starting values are drawn

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        spans = np.array(self.likely)[rng.integers(len(self.likely), size=n)]
        is_log = self.parameter.log
        values = rng.uniform(*(np.log(spans) if is_log else spans).T)
        return (np.exp(values) if is_log else values).clip(
            self.parameter.lower, self.parameter.upper
        )


def _log(name: str, lower: float, upper: float, low: float, high: float) -> Range:
    return Range(Parameter(name, lower, upper), [(low, high)])


def _linear(
    name: str, limit: tuple[float, float], likely: tuple[float, float], unit: float = 1
) -> Range:
    return Range(Parameter(name, *limit, log=False, unit=unit), [likely])


def _own(name: str, options: RecruitOptions, S: float, R: float) -> Range:
    """A user's parameter may be in any units, so each likely one is tried."""
    default = inspect.signature(options.relationship().curve).parameters[name].default
    guess = options.start.get(name, default if isinstance(default, int | float) else None)
    if guess is not None and guess <= 0:
        unit = abs(guess) or 1.0
        return _linear(name, (-np.inf, np.inf), (guess - unit, guess + unit), unit)
    sizes = [1, R, S, R / S, S / R, 1 / S, 1 / R] if guess is None else [guess]
    return Range(Parameter(name, 0, np.inf), [(size / 20, size * 20) for size in sizes])


def _default(name: str, options: RecruitOptions, data: Pairs) -> Range:
    curve, S, R = options.relationship().curve, float(data.ssb.max()), float(data.rec.mean())
    if name == "sigma":
        size = R if options.errors == "normal" else 1.0
        return Range(Parameter(name, SMALLEST_SIGMA * size, np.inf, solved=True), [(size, size)])
    if name == "rho":
        return _linear(name, (-0.999, 0.999), (-0.3, 0.8), 0.3)
    if name == "d":
        return _log(name, 0.05, 10, 0.5, 3)
    if name == "g":
        assert data.covariate is not None
        unit = 1 / np.abs(data.covariate).max()
        return _linear(name, (-1e4 * unit, 1e4 * unit), (-0.7 * unit, 0.7 * unit), unit)
    if name == "steepness":
        most = 1.0 if curve in (curves.bevholt, curves.segreg) else 100.0
        return _log(name, 1e-3 if options.depensation else 0.2 + 1e-7, most, 0.25, min(most, 3))
    if name == "virgin_ssb":
        size = R * (options.spr0 or 1)
        return _log(name, size / _FAR, size * _FAR, min(size, S) / 10, max(size, S) * 10)
    if curve not in curves.CURVES.values():
        return _own(name, options, S, R)
    if name == "a":
        return _log(name, 0, np.inf, 1, 1)  # a start's a is solved for
    if name == "c":
        is_deriso = curve is curves.deriso_schnute
        return _linear(name, (-50, 5), (-3, 1)) if is_deriso else _log(name, 0.01, 30, 0.2, 10)
    if curve is curves.cushing:
        return _linear(name, (-10, 10), (0, 1))
    if curve is curves.segreg and "a" not in options.fixed and not {"a", "b"} & {*options.priors}:
        # Outside the data every breakpoint fits alike, unless something else tells them apart.
        return _log(name, data.ssb.min(), S, data.ssb.min(), S)
    if curve in (curves.ricker, curves.deriso_schnute):
        return _log(name, 1 / (_FAR * S), _FAR / S, 0.03 / S, 30 / S)
    return _log(name, S / _FAR, S * _FAR, S / 100, S * 20)


def ranges(options: RecruitOptions, data: Pairs) -> list[Range]:
    """One for each of `options.names()`. A fixed parameter's bounds are equal."""
    result = []
    for name in options.names():
        each = _default(name, options, data)
        parameter, likely = each.parameter, each.likely
        lower, upper = options.bounds.get(name, (parameter.lower, parameter.upper))
        if name in options.fixed:
            lower = upper = options.fixed[name]
        is_own = name in options.relationship().curve_parameters and callable(options.curve)
        if is_own and parameter.log and lower < 0:
            parameter = replace(parameter, log=False, unit=(upper - lower) / 4 or 1.0)
            likely = [(lower, upper)]
        if parameter.log and (lower < 0 or upper <= 0):
            raise InputError(f"{name} should be above zero")
        if name == "rho" and max(-lower, upper) >= 1:
            raise InputError("rho should be between -1 and 1")
        if name == "steepness" and (upper > parameter.upper or upper < parameter.lower):
            limits = f"{parameter.lower:.3g} to {parameter.upper:g}"
            raise InputError(
                f"a steepness of {upper:g} is impossible: this curve's is from {limits}"
            )
        if name in options.priors and not parameter.log:  # a lognormal prior keeps it positive
            lower = max(lower, 1e-9 * options.priors[name].median)
        if lower == 0 and parameter.log:
            lower = parameter.lower
        if name in options.priors:
            likely = [*likely, (options.priors[name].median / 2, options.priors[name].median * 2)]
        if name in options.start:
            likely = [*likely, (options.start[name], options.start[name])]
            if not lower <= options.start[name] <= upper:
                raise InputError(f"start.{name}: {options.start[name]:g} is outside the bounds")
        result.append(Range(replace(parameter, lower=lower, upper=upper), likely))
    return result
