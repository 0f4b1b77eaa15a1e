"""The Pella-Tomlinson surplus production curve and its reference points.

    surplus = r B (1 - (B/K)^p) / p

in the form of Polacheck, Hilborn and Punt (1993). Schaefer is p = 1, and Fox is the exact limit
r B ln(K/B) at p = 0. The true stock and the assessment both take the curve from here.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba.extending import register_jitable

from operating_models.arrays import Array, BoolArray, IntArray
from operating_models.kernels import compiled

SHAPES = {"schaefer": 1.0, "fox": 0.0}
MAX_HARVEST_RATE = 0.9

# Far above K the curve can remove more than the stock holds. This share of the stock then survives.
_REMNANT = 1e-9
# Centuries of decline would underflow to zero, where Fox has no value. A share of K.
_SMALLEST_DEPLETION = 1e-100


@register_jitable(forceinline=True, error_model="numpy")
def relative_growth(depletion: float, p: float, is_schaefer: bool, is_fox: bool) -> float:
    """Surplus production per unit of r B: (1 - d^p) / p at d = B/K.

    Compiled code may give SIMD lanes in place of the numbers. Lanes cannot be tested by an `if`, so
    the flags are given apart from `p`.
    """
    if is_schaefer:
        return 1.0 - depletion
    if is_fox:
        return -math.log(depletion)
    return -math.expm1(p * math.log(depletion)) / p


@compiled()
def _next_biomass(biomass: Array, catch: Array, r: Array, K: Array, p: Array) -> Array:
    """B + surplus - catch. All have the shape (replicate,); B, catch and K are in the same units."""
    after = np.empty_like(biomass)
    for i in range(biomass.size):
        B = biomass[i]
        surplus = r[i] * B * relative_growth(B / K[i], p[i], p[i] == 1.0, p[i] == 0.0)
        lowest = max(_REMNANT * B, _SMALLEST_DEPLETION * K[i])
        after[i] = np.maximum(B + surplus - catch[i], lowest)
    return after


@dataclass(frozen=True)
class ProductionCurve:
    """One curve for each replicate. Every array has the shape (replicate,)."""

    r: Array
    K: Array
    p: Array

    def __getitem__(self, replicates: slice | IntArray | BoolArray) -> "ProductionCurve":
        return ProductionCurve(self.r[replicates], self.K[replicates], self.p[replicates])

    @cached_property
    def bmsy(self) -> Array:
        """K (1 + p)^(-1/p), which is K/e for Fox."""
        exponent = np.divide(np.log1p(self.p), self.p, out=np.ones_like(self.p), where=self.p != 0)
        return self.K * np.exp(-exponent)

    @property
    def hmsy(self) -> Array:
        """r / (1 + p): the yearly catch over start-of-year biomass that holds the stock at Bmsy."""
        return self.r / (1 + self.p)

    @property
    def msy(self) -> Array:
        return self.hmsy * self.bmsy

    def rate_at(self, depletion: float) -> Array:
        """The harvest rate that holds the stock at this share of K."""
        biomass = depletion * self.K
        return self.next_biomass(biomass, 0 * biomass) / biomass - 1

    def scaled(self, r_factor: float | Array, K_factor: float) -> "ProductionCurve":
        return ProductionCurve(self.r * r_factor, self.K * K_factor, self.p)

    def next_biomass(self, biomass: Array, catch: Array) -> Array:
        """B + surplus - C, a year later and before any process error. It is always positive."""
        # Fresh copies are contiguous and writable, so that one compiled version serves every call.
        return _next_biomass(np.array(biomass, float), np.array(catch, float), *self._for_kernel)

    @cached_property
    def _for_kernel(self) -> list[Array]:
        return [np.array(values, float) for values in (self.r, self.K, self.p)]
