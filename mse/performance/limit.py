"""The biomass limit that every risk refers to."""

from typing import Literal

from mse.validation import fault

RelativeTo = Literal["bmsy", "K", "absolute"]
Yardstick = Literal["bmsy", "K", "absolute", "dynamic_b0"]  # a study has one more than a projection

# The variable that is compared with the limit.
LIMITED_VARIABLE = {
    "bmsy": "b_bmsy",
    "K": "depletion",
    "absolute": "biomass",
    "dynamic_b0": "dynamic_depletion",
}

_REFERENCE_POINTS = {"bmsy": "Bmsy", "K": "K", "dynamic_b0": "dynamic B0"}
_TOO_LARGE = {"bmsy": 10, "K": 5, "dynamic_b0": 5}  # such a multiple is tonnes or a percentage


def check_limit(limit: float, relative_to: Yardstick, is_given: bool) -> None:
    """Refuse a limit that cannot be meant. `is_given` is false if it is the default."""
    if relative_to == "absolute":
        if not is_given:
            raise fault("limit", 'is required with relative_to = "absolute", such as in tonnes')
    elif limit >= _TOO_LARGE[relative_to]:
        raise fault(
            "limit",
            f"is a multiple of {_REFERENCE_POINTS[relative_to]}, such as 0.4 for 40%, and "
            f'{limit:,.10g} cannot be meant. To give it in tonnes, set relative_to = "absolute".',
        )


def limit_in_words(limit: float, relative_to: Yardstick, units: str = "catch units") -> str:
    """Such as "0.4 Bmsy" or "106,000 tonnes"."""
    return f"{limit:,.10g} {_REFERENCE_POINTS.get(relative_to, units)}"
