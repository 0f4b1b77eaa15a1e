"""The factor that raises a stock-recruit curve from the median of the recruits to their mean."""

import numpy as np

from mse.recruitment.fitting import RecruitFit
from operating_models.arrays import Array

_HEIGHT = {"a", "virgin_ssb"}  # the parameters that scale a built-in curve's recruits


def _mean_over_median(ratios: Array) -> Array:
    """For each row. The geometric mean stands for the median, so the curve's height cancels.

    A year without recruits has no log, and counts only in the mean.
    """
    has_recruits = (ratios > 0).all(axis=0)
    log_median = np.log(ratios[:, has_recruits]).mean(axis=1, keepdims=True)
    return ratios.mean(axis=1, keepdims=True) / np.exp(log_median)


def _has_stated_height(fit: RecruitFit) -> bool:
    options = fit.problem.options
    constrained = {*options.fixed, *options.priors, *options.bounds}
    if fit.problem.relationship.is_built_in:
        return bool(constrained & _HEIGHT)
    return bool(constrained.intersection(fit.problem.relationship.parameters))


def bias_factor(ratios: Array, fit: RecruitFit | None) -> Array:
    """A column with one row for all the replicates, unless a stated curve differs among them.

    `ratios` are those of the observed recruits to each replicate's curve. A fitted curve takes the
    factor of its best fit, so that each draw keeps its own height. A height that the study states
    is kept too: the factor then comes only from the scatter of the ratios.
    """
    if fit is None:
        return _mean_over_median(ratios)
    best_ratios = (fit.residuals["observed"] / fit.residuals["fitted"]).to_numpy()[None]
    if not _has_stated_height(fit):
        return best_ratios.mean(axis=1, keepdims=True)
    if fit.problem.options.errors == "normal":  # such a curve already follows the mean
        return np.ones((1, 1))
    return _mean_over_median(best_ratios)
