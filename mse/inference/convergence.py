"""Rank-normalised split R-hat and bulk effective sample size.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16: 667-718.
`draws` has the shape (chain, draw).
"""

import numpy as np
import scipy

from operating_models.arrays import Array


def _normal_scores(draws: Array) -> Array:
    """Split each chain in two, and replace each draw by the normal quantile of its rank."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    _, position, counts = np.unique(split, return_inverse=True, return_counts=True)
    mean_ranks = np.cumsum(counts) - (counts - 1) / 2  # tied draws share the mean of their ranks
    ranks = mean_ranks[position].reshape(split.shape)
    return scipy.special.ndtri((ranks - 3 / 8) / (split.size + 1 / 4))


def _variances(scores: Array) -> tuple[float, float]:
    """The variance within chains, and the total variance."""
    n = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    between = scores.mean(axis=1).var(ddof=1)
    return within, within * (n - 1) / n + between


def _split_rhat(draws: Array) -> float:
    within, total = _variances(_normal_scores(draws))
    return float(np.sqrt(total / within)) if within > 0 else np.inf


def rhat(draws: Array) -> float:
    """The larger of the values for the chains' location and for their spread."""
    folded = np.abs(draws - np.median(draws))
    return max(_split_rhat(draws), _split_rhat(folded))


def effective_size(draws: Array) -> float:
    """The effective sample size, with autocorrelations summed by Geyer's initial monotone sequence."""
    scores = _normal_scores(draws)
    n = scores.shape[1]
    within, total = _variances(scores)
    if not within > 0:
        return 1.0
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=0))[:n] / n
    autocorrelation = np.r_[1.0, 1 - (within - autocovariance[1:]) / total]
    pair_sums = autocorrelation[: n - n % 2].reshape(-1, 2).sum(axis=1)
    autocorrelation_time = 2 * np.minimum.accumulate(pair_sums).clip(min=0).sum() - 1
    return float(scores.size / max(autocorrelation_time, 1 / np.log10(scores.size)))
