"""The axis label of each variable."""

_LABELS = {
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
    "h_hmsy": "H / Hmsy",
    "depletion": "B / K",
    "dynamic_depletion": "SSB / dynamic B0",
    "biomass": "Biomass ({units})",
    "catch": "Catch ({units})",
    "tac": "TAC ({units})",
    "yield": "Yield ({units})",
    "ssb": "SSB ({units})",
    "fbar": "Fbar (per year)",
    "f": "Fbar (per year)",
    "recruits": "Recruits (numbers)",
    "spr": "SSB per recruit",
    "ypr": "Yield per recruit",
    "relative_index": "Index / its mean",
}


def axis_label(variable: str, units: str = "catch units") -> str:
    """`units` are those of catch and biomass. A study names them, and a data file does not."""
    return _LABELS[variable].format(units=units)
