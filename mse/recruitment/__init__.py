"""Stock-recruit relationships: fitting, comparing, and converting to and from steepness."""

from mse.recruitment.comparison import compare, likelihood_ratio
from mse.recruitment.conversion import from_steepness, pairs, to_steepness
from mse.recruitment.fitting import RecruitFit, fit

__all__ = [
    "RecruitFit",
    "compare",
    "fit",
    "from_steepness",
    "likelihood_ratio",
    "pairs",
    "to_steepness",
]
