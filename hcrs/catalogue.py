"""The rules that a study can name."""

from hcrs.constant import ConstantCatch, ConstantEffort, ConstantHarvestRate
from hcrs.hockey_stick import HockeyStick
from hcrs.index_slope import IndexSlope
from hcrs.rule import Rule

RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "constant_effort": ConstantEffort,
    "constant_harvest_rate": ConstantHarvestRate,
    "hockey_stick": HockeyStick,
    "index_slope": IndexSlope,
}
