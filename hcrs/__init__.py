"""Harvest control rules: evidence in, TAC out. Nothing here can see the true stock."""

from hcrs.constant_catch import ConstantCatch
from hcrs.evidence import Estimate, Evidence
from hcrs.hockey_stick import HockeyStick
from hcrs.index_slope import IndexSlope

__all__ = ["ConstantCatch", "Estimate", "Evidence", "HockeyStick", "IndexSlope"]
