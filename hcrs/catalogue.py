"""The rules that a study can name."""

from hcrs.constant_catch import ConstantCatch
from hcrs.hockey_stick import HockeyStick
from hcrs.index_slope import IndexSlope
from hcrs.rule import Rule

RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "hockey_stick": HockeyStick,
    "index_slope": IndexSlope,
}
