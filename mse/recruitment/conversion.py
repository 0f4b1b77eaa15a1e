"""Between a curve's two forms, and from a stock's table to its pairs."""

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.readers.source import TableSource
from mse.readers.stock_recruit import read_pairs
from mse.recruitment.options import RecruitOptions
from mse.validation import check
from operating_models import steepness as forms
from operating_models.recruitment import Curve, Relationship


def _relationship(curve: str | Curve, spr0: float, values: dict[str, float]) -> Relationship:
    settings = {"curve": curve, "spr0": spr0, "fixed": values, "depensation": "d" in values}
    options = check(RecruitOptions, settings)
    missing = [name for name in options.names() if name not in values and name != "sigma"]
    if missing:
        raise InputError(f"{' and '.join(missing)}: a value is required")
    return options.relationship()


def to_steepness(curve: str | Curve, spr0: float, **params: float) -> dict[str, float]:
    """Convert a curve's parameters to steepness and virgin SSB.

    Parameters
    ----------
    curve : str or callable
        The name of a stock-recruit curve, or your own function of SSB and its parameters.
    spr0 : float
        The unfished SSB per recruit.
    **params : float
        The curve's parameters, such as `a` and `b`. Add `d` for depensation.

    Returns
    -------
    dict
        `steepness` and `virgin_ssb`.

    Examples
    --------
    >>> import mse
    >>> values = mse.recruitment.to_steepness("bevholt", spr0=2, a=550, b=100)
    >>> round(values["steepness"], 3), round(values["virgin_ssb"])
    (0.733, 1000)
    """
    values = {name: np.full((1, 1), value) for name, value in params.items()}
    steepness, virgin = forms.to_steepness(_relationship(curve, spr0, params), values, spr0)
    if np.isnan(virgin):
        raise InputError(f"at an spr0 of {spr0:g} this curve has no unfished equilibrium")
    return {"steepness": steepness.item(), "virgin_ssb": virgin.item()}


def from_steepness(curve: str, spr0: float, **params: float) -> dict[str, float]:
    """Convert steepness and virgin SSB to a curve's parameters.

    Parameters
    ----------
    curve : str
        The name of a stock-recruit curve.
    spr0 : float
        The unfished SSB per recruit.
    **params : float
        `steepness` and `virgin_ssb`, and `c` if the curve has one. Add `d` for depensation.

    Returns
    -------
    dict
        The curve's parameters by name.
    """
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


def pairs(table: TableSource) -> pd.DataFrame:
    """Pair each year's SSB with the recruits that it produced.

    Parameters
    ----------
    table : path, DataFrame or Data
        An assessment's table by year and age.

    Returns
    -------
    pandas.DataFrame
        `year` (of spawning), `ssb` and `rec`. The recruits are lagged by the age at recruitment.
    """
    data = read_pairs(table)
    return pd.DataFrame({"year": data.years, "ssb": data.ssb, "rec": data.rec})
