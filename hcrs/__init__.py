"""Harvest control rules: evidence in, TAC out. Nothing here can see the true stock."""

from hcrs.constant import ConstantCatch, ConstantEffort, ConstantHarvestRate
from hcrs.estimate import Estimate
from hcrs.evidence import Evidence
from hcrs.hockey_stick import HockeyStick
from hcrs.index_level import IndexRate, IndexRatio, IndexSteps, IndexTarget
from hcrs.index_slope import IndexSlope, Trend

__all__ = [
    "ConstantCatch",
    "ConstantEffort",
    "ConstantHarvestRate",
    "Estimate",
    "Evidence",
    "HockeyStick",
    "IndexRate",
    "IndexRatio",
    "IndexSlope",
    "IndexSteps",
    "IndexTarget",
    "Trend",
]
