"""A stock-recruit curve as steepness and virgin biomass, given spr0, the unfished SSB per recruit.

Virgin SSB, S0, is where the curve meets the replacement line R = S / spr0. Steepness, h, is the
recruitment at 20% of S0, over the recruitment at S0.
"""

from collections.abc import Callable

import numpy as np

from operating_models import recruitment as curves
from operating_models.arrays import Array, BoolArray
from operating_models.recruitment import Curve, Relationship, Values
from operating_models.solvers import bisect

STEEPNESS_DEPLETION = 0.2
STEEPNESS_FORM = "steepness", "virgin_ssb"  # the parameters that stand in place of a and b

_SSB_GRID = np.geomspace(1e-30, 1e30, 481)  # wide enough for any units


def has_steepness_form(relationship: Relationship) -> bool:
    """Whether a and b can be found from steepness. They cannot for a user's own curve."""
    return relationship.is_built_in


def virgin_ssb(recruits: Callable[[Array], Array], spr0: Array) -> Array:
    """The largest stable equilibrium, or NaN. `spr0` and the result have the shape (n, 1)."""

    def replaces_itself(ssb: Array) -> BoolArray:
        return recruits(ssb) * spr0 >= ssb

    last = len(_SSB_GRID) - 1
    from_the_top = replaces_itself(_SSB_GRID)[:, ::-1]
    highest = last - from_the_top.argmax(axis=1, keepdims=True)
    ssb = bisect(replaces_itself, _SSB_GRID[highest], _SSB_GRID[np.minimum(highest + 1, last)])
    return np.where(highest < last, ssb, np.nan)


def to_steepness(relationship: Relationship, values: Values, spr0: float) -> tuple[Array, Array]:
    """Steepness and virgin SSB, from values of shape (n, 1). A covariate is taken as zero."""
    S0 = virgin_ssb(lambda S: relationship(S, values), np.full((1, 1), spr0))
    return relationship(STEEPNESS_DEPLETION * S0, values) / relationship(S0, values), S0


def _root(x: Array, c: Array) -> Array:
    """The c-th root of x, or NaN unless x is positive."""
    return np.where(x > 0, x, np.nan) ** (1 / c)


def _solve_for_b(curve: Curve, h: Array, S0: Array, c: Array, d: float | Array) -> Array:
    """The b that gives R(0.2 S0) = h R(S0). d is the power of depensation."""
    k = h / 0.2**d  # the steepness over that of a curve with no density dependence
    if curve is curves.bevholt:
        return S0 * ((1 - h) / (k - 1)) ** (1 / d)
    if curve is curves.ricker:
        return np.log(k) / (0.8 * S0)
    if curve is curves.segreg:
        return np.where((h <= 1) & (k > 1), S0 / k ** (1 / d), np.nan)
    if curve is curves.shepherd:
        return S0 * _root((1 - k * 0.2**c) / (k - 1), c)
    if curve is curves.cushing:
        return np.where(k > 1, np.log(h) / np.log(0.2), np.nan)
    if curve is curves.deriso_schnute:
        return np.expm1(c * np.log(k)) / c / (k**c - 0.2) / S0
    if curve is curves.pella_tomlinson:
        return S0 * _root((k - 0.2**c) / (k - 1), c)
    raise ValueError(f"{curve} has no steepness form")


@np.errstate(all="ignore")
def from_steepness(
    relationship: Relationship, values: Values, spr0: float | Array
) -> dict[str, Array]:
    """The values with a and b in place of `steepness` and `virgin_ssb`. NaN if it is impossible."""
    curve = relationship.curve
    result = {name: np.asarray(x) for name, x in values.items() if name not in STEEPNESS_FORM}
    S0 = np.asarray(values["virgin_ssb"], float)

    if curve is not curves.geomean:
        h = np.asarray(values["steepness"], float)
        c = curves.away_from_zero(values.get("c", 1.0))
        d = values.get("d", 1.0)
        b = _solve_for_b(curve, h, S0, c, d)
        is_possible = h > STEEPNESS_DEPLETION**d
        if curve is not curves.cushing:  # whose b is a power, and may be negative
            is_possible = is_possible & (b >= 0)
        result["b"] = np.where(is_possible, b, np.nan)

    # Every curve is proportional to a, which makes it pass through the unfished recruitment.
    a = S0 / spr0 / relationship(S0, {**result, "a": 1.0})
    result["a"] = np.where(a < np.inf, a, np.nan)
    return result
