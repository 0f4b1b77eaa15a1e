"""The rules that a study can name, and the published procedures that are settings of them."""

from typing import Any

from hcrs.average_catch import AverageCatch
from hcrs.constant import ConstantCatch, ConstantEffort, ConstantHarvestRate
from hcrs.f_target import FTarget
from hcrs.hockey_stick import HockeyStick
from hcrs.index_level import IndexSteps, IndexTarget
from hcrs.index_rate import IndexRate
from hcrs.index_ratio import IndexRatio, Rfb
from hcrs.index_slope import IndexSlope, Trend
from hcrs.length_target import LengthTarget, SprTarget
from hcrs.rule import Rule

RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "constant_effort": ConstantEffort,
    "constant_harvest_rate": ConstantHarvestRate,
    "hockey_stick": HockeyStick,
    "f_target": FTarget,
    "index_slope": IndexSlope,
    "trend": Trend,
    "index_target": IndexTarget,
    "index_steps": IndexSteps,
    "index_ratio": IndexRatio,
    "index_rate": IndexRate,
    "rfb": Rfb,
    "length_target": LengthTarget,
    "spr_target": SprTarget,
    "average_catch": AverageCatch,
}

_RAMP = {"kind": "hockey_stick", "target": 1.0, "floor": 0.0}
_FORTY_TEN = _RAMP | {"relative_to": "K", "limit": 0.1, "trigger": 0.4}
_SAFEGUARD = {"trigger": 1.4, "multiplier": 0.5}
_STABILITY = {"max_change": (0.3, 0.2), "max_change_when": "above_trigger"}

PRESETS: dict[str, dict[str, Any]] = {
    "ices_msy": {"rule": _RAMP | {"limit": 0.0, "trigger": 0.5}},
    "ices_fractile": {
        "rule": _RAMP | {"limit": 0.0, "trigger": 0.5, "close_below": 0.3, "fractile": 0.35}
    },
    "forty_ten": {"rule": _FORTY_TEN | {"ramp": "catch"}},
    "forty_ten_f": {"rule": _FORTY_TEN},
    "iccat_albacore": {
        "rule": {"kind": "hockey_stick", "target": 0.8, "trigger": 1.0, "limit": 0.4, "floor": 0.1},
        "interval": 3,
        "max_tac": 50_000,
        "max_change": (0.2, 0.25),
        "max_change_when": "above_bmsy",
    },
    "iotc_skipjack": {
        "rule": _FORTY_TEN | {"holds": 0.4},
        "interval": 3,
        "max_tac": 900_000,
        "max_change": 0.3,
    },
    "australian": {"rule": _FORTY_TEN | {"limit": 0.2, "trigger": 0.35, "holds": 0.48}},
    "ices_2_over_3": {
        "rule": {"kind": "index_ratio", "clip": (0.8, 1.2), "repeat_multiplier": "never"}
    },
    "ices_rb": {"rule": {"kind": "index_ratio"} | _SAFEGUARD, "interval": 2} | _STABILITY,
    "ices_rfb": {"rule": {"kind": "rfb"}, "lag": 2, "interval": 2} | _STABILITY,
    "ices_chr": {"rule": {"kind": "index_rate"} | _SAFEGUARD} | _STABILITY,
}

# Where a preset cannot follow ICES without a stock's own values, or by default does not. Each
# sentence is under the key that mends it. They all share a lag of 1, where ICES has 2.
ICES_DEPARTURES: dict[str, dict[str, str]] = {
    "ices_msy": {
        "rule.close_below": (
            "It has no Blim, so it never closes the fishery: set rule.close_below to Blim over Bmsy."
        ),
        "rule.trigger": (
            "Its Btrigger is 0.5 Bmsy, where ICES sets one for each stock: set rule.trigger."
        ),
    },
    "ices_fractile": {},
    "ices_2_over_3": {
        "interval": "It gives yearly advice, where ICES gives it every two years: set interval = 2.",
        "rule.multiplier": (
            "It takes no precautionary buffer, which ICES takes unless the stock is known to be "
            "healthy: set rule.multiplier = 0.8, and see rule.waive_multiplier_if."
        ),
    },
    "ices_rb": {},
    "ices_chr": {
        "rule.ratio": (
            "Its target catch over index is the mean of the whole history, where ICES takes only the "
            "years whose lengths show sustainable fishing: give lengths, or set rule.ratio."
        ),
    },
}
