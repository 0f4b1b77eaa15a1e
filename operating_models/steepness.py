"""A stock-recruit curve as steepness and virgin biomass, given spr0, the unfished SSB per recruit.

Virgin SSB is where the curve meets the replacement line R = S / spr0. Steepness is the recruitment
at 20% of it, over the recruitment there.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from operating_models import recruitment as curves
from operating_models.arrays import Array
from operating_models.recruitment import Relationship, Values

_ANY_SSB = np.geomspace(1e-30, 1e30, 481)

# b from the steepness h and virgin SSB. k = h / 0.2^d is the steepness over that of a straight line.
_B: dict[Any, Callable[[Any, Any, Any, Any, Any], Any]] = {
    curves.bevholt: lambda h, S0, k, c, d: S0 * ((1 - h) / (k - 1)) ** (1 / d),
    curves.ricker: lambda h, S0, k, c, d: np.log(k) / (0.8 * S0),
    curves.segreg: lambda h, S0, k, c, d: np.where((h <= 1) & (k > 1), S0 / k ** (1 / d), np.nan),
    curves.shepherd: lambda h, S0, k, c, d: S0 * _root((1 - k * 0.2**c) / (k - 1), c),
    curves.cushing: lambda h, S0, k, c, d: np.where(k > 1, np.log(h) / np.log(0.2), np.nan),
    curves.deriso_schnute: lambda h, S0, k, c, d: np.expm1(c * np.log(k)) / c / (k**c - 0.2) / S0,
    curves.pella_tomlinson: lambda h, S0, k, c, d: S0 * _root((k - 0.2**c) / (k - 1), c),
}


def _root(x: Any, c: Any) -> Any:
    return np.where(x > 0, x, np.nan) ** (1 / c)


def has_steepness_form(relationship: Relationship) -> bool:
    return relationship.curve in _B or relationship.curve is curves.geomean


def bisect(holds: Callable[[Array], Any], inside: Any, outside: Any, steps: int = 52) -> Array:
    """The last value from `inside` towards `outside` at which a condition `holds`, elementwise."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        held = holds(middle)
        inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
    return np.asarray(inside)


def virgin_ssb(recruits: Callable[[Array], Array], spr0: Array) -> Array:
    """The largest stable equilibrium, or NaN. `spr0` and the result have the shape (n, 1)."""
    replaced = recruits(_ANY_SSB) * spr0 >= _ANY_SSB
    top = len(_ANY_SSB) - 1 - replaced[:, ::-1].argmax(axis=1, keepdims=True)
    ends = _ANY_SSB[top], _ANY_SSB[np.minimum(top + 1, len(_ANY_SSB) - 1)]
    found = bisect(lambda S: recruits(S) * spr0 >= S, *ends)
    return np.where(top < len(_ANY_SSB) - 1, found, np.nan)


def to_steepness(relationship: Relationship, values: Values, spr0: Any) -> tuple[Array, Array]:
    """Steepness and virgin SSB, from values of shape (n, 1). A covariate is taken as zero."""
    S0 = virgin_ssb(lambda S: relationship(S, values), np.reshape(spr0, (-1, 1)))
    return relationship(0.2 * S0, values) / relationship(S0, values), S0


def from_steepness(relationship: Relationship, values: Values, spr0: Any) -> dict[str, Any]:
    """The values with a and b in place of `steepness` and `virgin_ssb`. NaN if it is impossible."""
    result = {name: x for name, x in values.items() if name not in ("steepness", "virgin_ssb")}
    S0, d = np.asarray(values["virgin_ssb"], float), values.get("d", 1.0)
    with np.errstate(all="ignore"):
        if relationship.curve is not curves.geomean:
            h, c = np.asarray(values["steepness"], float), values.get("c", 1.0)
            b = _B[relationship.curve](h, S0, h / 0.2**d, np.where(c == 0, 1e-100, c), d)
            is_possible = (h > 0.2**d) & ((b >= 0) | (relationship.curve is curves.cushing))
            result["b"] = np.where(is_possible, b, np.nan)
        a = S0 / spr0 / relationship(S0, result | {"a": 1.0})
    return result | {"a": np.where(a < np.inf, a, np.nan)}
