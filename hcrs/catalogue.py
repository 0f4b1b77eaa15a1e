"""The rules that a study can name, and the published procedures that are settings of them."""

from typing import Any

from hcrs.constant import ConstantCatch, ConstantEffort, ConstantHarvestRate
from hcrs.hockey_stick import HockeyStick
from hcrs.index_level import IndexRate, IndexRatio, IndexTarget
from hcrs.index_slope import IndexSlope, Trend
from hcrs.rule import Rule

RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "constant_effort": ConstantEffort,
    "constant_harvest_rate": ConstantHarvestRate,
    "hockey_stick": HockeyStick,
    "index_slope": IndexSlope,
    "trend": Trend,
    "index_target": IndexTarget,
    "index_ratio": IndexRatio,
    "index_rate": IndexRate,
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
    "ices_2_over_3": {"rule": {"kind": "index_ratio", "clip": (0.8, 1.2)}},
    "ices_rb": {"rule": {"kind": "index_ratio"} | _SAFEGUARD, "interval": 2} | _STABILITY,
    "ices_chr": {"rule": {"kind": "index_rate"} | _SAFEGUARD} | _STABILITY,
}
