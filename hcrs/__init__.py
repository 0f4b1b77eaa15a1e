"""Harvest control rules: evidence in, TAC out. Nothing here can see the true stock."""

from hcrs.average_catch import AverageCatch
from hcrs.constant import ConstantCatch, ConstantEffort, ConstantHarvestRate
from hcrs.estimate import Estimate
from hcrs.evidence import Evidence
from hcrs.f_target import FTarget
from hcrs.hockey_stick import HockeyStick
from hcrs.index_level import IndexSteps, IndexTarget
from hcrs.index_rate import IndexRate
from hcrs.index_ratio import IndexRatio, Rfb
from hcrs.index_slope import IndexSlope, Trend
from hcrs.length_target import LengthTarget, SprTarget

__all__ = [
    "AverageCatch",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantHarvestRate",
    "Estimate",
    "Evidence",
    "FTarget",
    "HockeyStick",
    "IndexRate",
    "IndexRatio",
    "IndexSlope",
    "IndexSteps",
    "IndexTarget",
    "LengthTarget",
    "Rfb",
    "SprTarget",
    "Trend",
]
