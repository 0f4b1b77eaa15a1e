"""Between a curve's two forms, and from a stock's table to its pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.readers.stock_recruit import read_pairs
from mse.recruitment.options import RecruitOptions
from mse.validation import check
from operating_models import steepness as forms
from operating_models.recruitment import Relationship


def _relationship(curve: Any, spr0: float, values: dict[str, float]) -> Relationship:
    settings = {"curve": curve, "spr0": spr0, "fixed": values, "depensation": "d" in values}
    options = check(RecruitOptions, settings)
    if lacking := [name for name in options.names()[:-1] if name not in values]:
        raise InputError(f"{' and '.join(lacking)}: a value is required")
    return options.relationship()


def to_steepness(curve: str | Callable[..., Any], spr0: float, **params: float) -> dict[str, float]:
    """`steepness` and `virgin_ssb`, from a curve's parameters and the unfished SSB per recruit."""
    values = {name: np.full((1, 1), value) for name, value in params.items()}
    steepness, virgin = forms.to_steepness(_relationship(curve, spr0, params), values, spr0)
    if np.isnan(virgin):
        raise InputError(f"at an spr0 of {spr0:g} this curve has no unfished equilibrium")
    return {"steepness": steepness.item(), "virgin_ssb": virgin.item()}


def from_steepness(curve: str, spr0: float, **params: float) -> dict[str, float]:
    """The curve's parameters, from `steepness`, `virgin_ssb` and any c or d."""
    if "virgin_ssb" not in params or params["virgin_ssb"] <= 0:
        raise InputError("virgin_ssb: a value above zero is required")
    if curve == "geomean" and params.pop("steepness", 1) != 1:
        raise InputError("that steepness is impossible: the steepness of geomean is 1")
    relationship = _relationship(curve, spr0, params)
    values = forms.from_steepness(relationship, params, spr0)
    if np.isnan(values["a"]):
        raise InputError(
            f"a steepness of {params['steepness']:g} is impossible for this {curve} curve"
        )
    return {name: float(values[name]) for name in relationship.parameters}


def pairs(table: Any) -> pd.DataFrame:
    """`year`, `ssb` and `rec` from an assessment's table, lagged by the age at recruitment."""
    data = read_pairs(table)
    return pd.DataFrame({"year": data.years, "ssb": data.ssb, "rec": data.rec})
