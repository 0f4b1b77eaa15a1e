"""Stock-recruit fits to the same data, side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mse.errors import InputError, warn
from mse.recruitment.fitting import RecruitFit
from mse.recruitment.options import RecruitOptions

# For each curve, the more general ones that become it at some value of a parameter.
_SPECIAL_CASE_OF = {
    "bevholt": {"shepherd", "deriso_schnute"},
    "ricker": {"deriso_schnute"},
    "geomean": {"cushing"},
}
# And those that become it only in the limit, at a parameter's bound.
_LIMIT_OF = {"geomean": {"bevholt", "segreg", "shepherd", "deriso_schnute"}}
# The values at which depensation, a covariate and autocorrelation have no effect.
_NEUTRAL_VALUES = {"d": 1.0, "g": 0.0, "rho": 0.0}
_ROUNDING = 1e-6  # the statistic of two equal fits may fall this far below zero


def _require_same_data(fits: Sequence[RecruitFit]) -> None:
    pairs = [(each.problem.data.ssb, each.problem.data.rec) for each in fits]
    if not pairs or not all(np.array_equal(each, pairs[0]) for each in pairs):
        raise InputError("give fits to the same data")


def compare(fits: Sequence[RecruitFit]) -> pd.DataFrame:
    """Rank stock-recruit fits by AIC.

    If some fits have normal errors and some lognormal, the lognormal fits' nll gains Σ ln R, which
    puts all on one scale.

    Parameters
    ----------
    fits : list of RecruitFit
        Fits to the same data.

    Returns
    -------
    pandas.DataFrame
        One row a fit, the lowest AIC first: `k` (the number of estimated parameters), `nll`, `aic`,
        `delta_aic`, the Akaike `weight`, `r_squared`, `sigma` and `status`.
    """
    _require_same_data(fits)
    is_lognormal = np.array([each.problem.options.errors == "lognormal" for each in fits])
    log_jacobian = np.zeros(len(fits))
    if is_lognormal.any() and not is_lognormal.all():
        log_jacobian[is_lognormal] = np.log(fits[0].problem.data.rec).sum()
    table = pd.DataFrame(
        [(len(x.parameters), x.nll, x.aic, x.r_squared, x.sigma, x.status) for x in fits],
        index=pd.Index([each.title for each in fits], name="curve"),
        columns=["k", "nll", "aic", "r_squared", "sigma", "status"],
    )
    table["nll"] += log_jacobian
    table["aic"] += 2 * log_jacobian
    table["delta_aic"] = table["aic"] - table["aic"].min()
    relative_likelihood = np.exp(-table["delta_aic"] / 2)
    table["weight"] = relative_likelihood / relative_likelihood.sum()
    columns = ["k", "nll", "aic", "delta_aic", "weight", "r_squared", "sigma", "status"]
    return table[columns].sort_values("aic", kind="stable")


class LikelihoodRatio(NamedTuple):
    """The result of a likelihood-ratio test.

    Attributes
    ----------
    statistic : float
        Twice the difference in the negative log-likelihoods.
    df : int
        The degrees of freedom: the difference in the numbers of estimated parameters.
    p_value : float
        From the chi-squared distribution.
    """

    statistic: float
    df: int
    p_value: float


def _is_nested(simple: RecruitOptions, full: RecruitOptions) -> bool:
    """Whether some values of `full`'s free parameters give every curve that `simple` can be."""
    # A modifier that the simple model lacks is as good as fixed at its neutral value.
    fixed = {name: value for name, value in _NEUTRAL_VALUES.items() if name not in simple.names()}
    fixed |= simple.fixed
    for name, neutral in _NEUTRAL_VALUES.items():
        if name not in full.names() and fixed.get(name) != neutral:
            return False
    same_covariate = (simple.covariate, simple.covariate_on) == (full.covariate, full.covariate_on)
    if fixed.get("g") != 0 and not same_covariate:
        return False

    if simple.curve != full.curve:
        if callable(simple.curve) or callable(full.curve):
            warn(["Whether your own curve is nested cannot be checked. If not, ignore this test."])
            return True
        more_general = _SPECIAL_CASE_OF.get(simple.curve, set()) | _LIMIT_OF.get(
            simple.curve, set()
        )
        if full.curve not in more_general:
            return False
        # Depensation has another form in Beverton-Holt than in the more general curves.
        if simple.curve == "bevholt" and fixed.get("d") != 1:
            return False
        # a, b and c mean different things in different curves.
        shared = {*_NEUTRAL_VALUES, "sigma"}
        fixed = {name: value for name, value in fixed.items() if name in shared}
    return all(fixed.get(name) == value for name, value in full.fixed.items())


def likelihood_ratio(simple: RecruitFit, full: RecruitFit) -> LikelihoodRatio:
    """Test whether a stock-recruit model fits better than a special case of it.

    Parameters
    ----------
    simple : RecruitFit
        The fit of the special case.
    full : RecruitFit
        The fit of the more general model, to the same data and with the same `errors`. Neither fit
        may have priors.

    Returns
    -------
    LikelihoodRatio
        The `statistic`, its degrees of freedom `df`, and the `p_value`.
    """
    _require_same_data([simple, full])
    simple_options = simple.problem.options
    full_options = full.problem.options
    if simple_options.errors != full_options.errors or simple_options.priors or full_options.priors:
        raise InputError("the test needs fits with the same error distribution and no priors")

    df = len(full.parameters) - len(simple.parameters)
    statistic = 2 * (simple.nll - full.nll)
    if not (df >= 1 and statistic > -_ROUNDING and _is_nested(simple_options, full_options)):
        raise InputError("the first fit is not a special case of the second. Compare their AICs.")
    if "at_bound" in (simple.status, full.status):
        warn(["A fit is on a bound, so the p-value is only a guide."])
    elif full_options.curve in _LIMIT_OF.get(str(simple_options.curve), ()):
        warn(["The first curve is the second at a bound, so the p-value is only a guide."])
    statistic = max(statistic, 0.0)
    return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))
