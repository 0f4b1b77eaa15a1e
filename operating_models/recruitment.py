"""Stock-recruit curves: the recruits R that a spawning biomass S gives.

Each curve is written once. Depensation and a covariate are applied on top of it, so they combine
with any curve, a user's own included. Parameters broadcast against S.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from operating_models.arrays import Array

Curve = Callable[..., Array]  # from S and then its parameters, by position, to R
Values = Mapping[str, float | Array]  # by the parameter's name

_NEARLY_ZERO = 1e-100
_BY_POSITION = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


def away_from_zero(c: float | Array) -> Array:
    """With a tiny number in place of zero, so that a formula that divides by c gives its limit."""
    return np.where(c == 0, _NEARLY_ZERO, c)


def bevholt(S: Array, a: Array, b: Array) -> Array:
    """Beverton and Holt (1957): a is the most recruits, and b the S that gives half as many."""
    return a * S / (b + S)


def ricker(S: Array, a: Array, b: Array) -> Array:
    """Ricker (1954): a is the slope at the origin, and the peak is at S = 1/b."""
    return a * S * np.exp(-b * S)


def segreg(S: Array, a: Array, b: Array) -> Array:
    """Segmented regression: a slope of a up to the breakpoint b, and level beyond it."""
    return a * np.minimum(S, b)


def shepherd(S: Array, a: Array, b: Array, c: Array) -> Array:
    """Shepherd (1982): level at c = 1, and domed above it."""
    return a * S / (1 + (S / b) ** c)


def cushing(S: Array, a: Array, b: Array) -> Array:
    """Cushing (1971): a power of S."""
    return a * S**b


def geomean(S: Array, a: Array) -> Array:
    """The same recruitment at any S."""
    return a * np.ones_like(S)


def deriso_schnute(S: Array, a: Array, b: Array, c: Array) -> Array:
    """a S (1 - b c S)^(1/c): Beverton-Holt at c = -1, and Ricker as c tends to 0."""
    c = away_from_zero(c)
    return a * S * np.exp(np.log1p(np.maximum(-b * c * S, -1)) / c)


def pella_tomlinson(S: Array, a: Array, b: Array, c: Array) -> Array:
    """A dome that falls to nothing at S = b."""
    return a * S * np.maximum(1 - (S / b) ** c, 0)


CURVES: dict[str, Curve] = {
    curve.__name__: curve
    for curve in (
        bevholt,
        ricker,
        segreg,
        shepherd,
        cushing,
        geomean,
        deriso_schnute,
        pella_tomlinson,
    )
}


@dataclass(frozen=True)
class Relationship:
    """A curve with its modifiers, and no values yet.

    Depensation raises the leading S to the power d. A covariate x gives m = 1 + g x, which
    multiplies `survival` (m R(S)) or divides `capacity` (R(m S) / m).
    """

    curve: Curve
    depensation: bool = False
    covariate_on: Literal["survival", "capacity"] | None = None

    @property
    def name(self) -> str:
        # A user's curve may be any callable, and not all have a name.
        return str(getattr(self.curve, "__name__", "own curve"))

    @property
    def is_built_in(self) -> bool:
        return self.curve in CURVES.values()

    @cached_property
    def curve_parameters(self) -> tuple[str, ...]:
        """The names of the curve's arguments after S."""
        arguments = inspect.signature(self.curve).parameters.values()
        return tuple(each.name for each in arguments if each.kind in _BY_POSITION)[1:]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The curve's parameters, and then those of its modifiers."""
        names = list(self.curve_parameters)
        if self.depensation:
            names.append("d")
        if self.covariate_on:
            names.append("g")
        return tuple(names)

    def __call__(self, S: Array, values: Values, covariate: float | Array | None = 0.0) -> Array:
        """The recruits, or NaN where the values are impossible."""
        with np.errstate(all="ignore"):
            if not self.covariate_on:
                return self._with_depensation(S, values)
            assert covariate is not None
            m = 1 + values["g"] * covariate
            m = np.where(m > 0, m, np.nan)
            if self.covariate_on == "survival":
                return m * self._with_depensation(S, values)
            return self._with_depensation(m * S, values) / m

    def _with_depensation(self, S: Array, values: Values) -> Array:
        arguments = [values[name] for name in self.curve_parameters]
        if not self.depensation:
            return self.curve(S, *arguments)
        d = values["d"]
        if self.curve in (bevholt, segreg):  # they level off, so b takes the power with S
            return self.curve(S**d, values["a"], values["b"] ** d)
        return self.curve(S, *arguments) * S ** (d - 1)
