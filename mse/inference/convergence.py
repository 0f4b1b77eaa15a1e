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
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[position].reshape(split.shape)
    return scipy.special.ndtri((ranks - 3 / 8) / (split.size + 1 / 4))


def _variances(scores: Array) -> tuple[float, float]:
    """Within chains, and in all."""
    n = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    return within, within * (n - 1) / n + scores.mean(axis=1).var(ddof=1)


def rhat(draws: Array) -> float:
    """The larger of the values for the chains' location and for their spread."""
    pairs = [_variances(_normal_scores(x)) for x in (draws, np.abs(draws - np.median(draws)))]
    return max(float(np.sqrt(total / within)) if within > 0 else np.inf for within, total in pairs)


def effective_size(draws: Array) -> float:
    """From the autocorrelations, summed by Geyer's initial monotone sequence."""
    scores = _normal_scores(draws)
    n = scores.shape[1]
    within, total = _variances(scores)
    if not within > 0:
        return 1.0
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[:n] / n
    correlation = np.r_[1.0, 1 - (within - covariance[1:]) / total]
    pairs = correlation[: n - n % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
