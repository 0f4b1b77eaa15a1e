"""Stock-recruit fits to the same data, side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mse.errors import InputError, warn
from mse.recruitment.fitting import RecruitFit

# The curves that become each one at some value of a parameter, or in the limit at its bound.
_INSIDE = {
    "bevholt": {"shepherd", "deriso_schnute"},
    "ricker": {"deriso_schnute"},
    "geomean": {"cushing"},
}
_AT_A_BOUND = {"geomean": {"bevholt", "segreg", "shepherd", "deriso_schnute"}}
_WITHOUT_EFFECT = {"d": 1.0, "g": 0.0, "rho": 0.0}


def _require_same_data(fits: Sequence[RecruitFit]) -> None:
    pairs = [(each.problem.data.ssb, each.problem.data.rec) for each in fits]
    if not pairs or not all(np.array_equal(each, pairs[0]) for each in pairs):
        raise InputError("give fits to the same data")


def compare(fits: Sequence[RecruitFit]) -> pd.DataFrame:
    """One row a fit, the lowest AIC first, with its `delta_aic` and Akaike `weight`.

    Where the error laws differ, the lognormal fits' nll gains Σ ln R, which puts all on one scale.
    """
    _require_same_data(fits)
    is_log = np.array([each.problem.options.errors == "lognormal" for each in fits])
    shift = is_log * (np.log(fits[0].problem.data.rec).sum() if 0 < is_log.mean() < 1 else 0.0)
    rows = [(len(x.parameters), x.nll, x.aic, x.r_squared, x.sigma, x.status) for x in fits]
    columns = ["k", "nll", "aic", "r_squared", "sigma", "status"]
    table = pd.DataFrame(rows, pd.Index([each.title for each in fits], name="curve"), columns)
    table = table.assign(nll=table["nll"] + shift, aic=table["aic"] + 2 * shift)
    table.insert(3, "delta_aic", table["aic"] - table["aic"].min())
    weight = np.exp(-table["delta_aic"] / 2)
    table.insert(4, "weight", weight / weight.sum())
    return table.sort_values("aic", kind="stable")


class LikelihoodRatio(NamedTuple):
    statistic: float
    df: int
    p_value: float


def _is_nested(simple: RecruitFit, full: RecruitFit) -> bool:
    """Whether some values of `full`'s free parameters give every curve that `simple` can be."""
    inner, outer = simple.problem.options, full.problem.options
    held = {x: y for x, y in _WITHOUT_EFFECT.items() if x not in inner.names()} | inner.fixed
    if any(x not in outer.names() and held.get(x) != y for x, y in _WITHOUT_EFFECT.items()):
        return False
    if held.get("g") != 0 and (inner.covariate, inner.covariate_on) != (
        outer.covariate,
        outer.covariate_on,
    ):
        return False
    if inner.curve != outer.curve:
        if callable(inner.curve) or callable(outer.curve):
            warn(["Whether your own curve is nested cannot be checked. If not, ignore this test."])
            return True
        wider = _INSIDE.get(inner.curve, set()) | _AT_A_BOUND.get(inner.curve, set())
        # Depensation enters a curve that levels off otherwise than it does the wider ones.
        if outer.curve not in wider or (inner.curve == "bevholt" and held.get("d") != 1):
            return False
        held = {x: held[x] for x in held.keys() & {*_WITHOUT_EFFECT, "sigma"}}
    return outer.fixed.items() <= held.items()


def likelihood_ratio(simple: RecruitFit, full: RecruitFit) -> LikelihoodRatio:
    """Whether `full` fits better than `simple`, which must be a special case of it."""
    _require_same_data([simple, full])
    options = simple.problem.options, full.problem.options
    df, statistic = len(full.parameters) - len(simple.parameters), 2 * (simple.nll - full.nll)
    if options[0].errors != options[1].errors or any(each.priors for each in options):
        raise InputError("the test needs fits with the same error law and no priors")
    if df < 1 or not statistic > -1e-6 or not _is_nested(simple, full):
        raise InputError("the first fit is not a special case of the second. Compare their AICs.")
    if "at_bound" in (simple.status, full.status):
        warn(["A fit is on a bound, so the p-value is only a guide."])
    elif options[1].curve in _AT_A_BOUND.get(str(options[0].curve), ()):
        warn(["The first curve is the second at a bound, so the p-value is only a guide."])
    return LikelihoodRatio(max(statistic, 0.0), df, float(chdtrc(df, max(statistic, 0.0))))
