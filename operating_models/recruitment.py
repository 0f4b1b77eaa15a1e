"""Stock-recruit curves: the recruits R that a spawning biomass S gives.

Each curve is written once. Depensation and a covariate are applied on top of it, so they combine
with any curve, a user's own included. Parameters broadcast against S.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from operating_models.arrays import Array

Values = Mapping[str, Any]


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
    """Cushing (1971)."""
    return a * S**b


def geomean(S: Array, a: Array) -> Array:
    """The same recruitment at any S."""
    return a * np.ones_like(S)


def deriso_schnute(S: Array, a: Array, b: Array, c: Array) -> Array:
    """a S (1 - b c S)^(1/c): Beverton-Holt at c = -1, and Ricker as c tends to 0."""
    c = np.where(c == 0, 1e-100, c)
    return a * S * np.exp(np.log1p(np.maximum(-b * c * S, -1)) / c)


def pella_tomlinson(S: Array, a: Array, b: Array, c: Array) -> Array:
    """A dome that falls to nothing at S = b."""
    return a * S * np.maximum(1 - (S / b) ** c, 0)


CURVES: dict[str, Callable[..., Array]] = {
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

    curve: Callable[..., Array]
    depensation: bool = False
    covariate_on: Literal["survival", "capacity"] | None = None

    @property
    def name(self) -> str:
        return str(getattr(self.curve, "__name__", "own curve"))

    @property
    def curve_parameters(self) -> tuple[str, ...]:
        return _arguments(self.curve)

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.curve_parameters, *["d"] * self.depensation, *["g"] * bool(self.covariate_on))

    def __call__(self, S: Any, values: Values, covariate: Any = 0.0) -> Array:
        """NaN where the values are impossible."""
        with np.errstate(all="ignore"):
            if not self.covariate_on:
                return self._depensatory(S, values)
            m = 1 + values["g"] * covariate
            m = np.where(m > 0, m, np.nan)
            if self.covariate_on == "survival":
                return m * self._depensatory(S, values)
            return self._depensatory(m * S, values) / m

    def _depensatory(self, S: Any, values: Values) -> Array:
        own = [values[name] for name in self.curve_parameters]
        if not self.depensation:
            return self.curve(S, *own)
        d = values["d"]
        if self.curve in (bevholt, segreg):  # they level off, so b takes the power with S
            return self.curve(S**d, values["a"], values["b"] ** d)
        return self.curve(S, *own) * S ** (d - 1)


def _arguments(curve: Callable[..., Array]) -> tuple[str, ...]:
    code = getattr(curve, "__code__", None)  # the quick way, as this is asked on every call
    if code and inspect.isfunction(curve) and not hasattr(curve, "__wrapped__"):
        return tuple(code.co_varnames[1 : code.co_argcount])
    return tuple(inspect.signature(curve).parameters)[1:]
