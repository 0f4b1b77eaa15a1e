"""The state-space model's likelihood by quadrature: a filter on a fine grid of log depletion."""

import numpy as np
from scipy.stats import norm

from tests.twin.production import surplus


def quadrature(
    catch, index, r, K, q, sigma, process_sd, b0=1.0, p=1.0, points=700, lowest=0.01, safe=None
):
    """The negative log-likelihood, and the mean and SD of ln biomass in each year given all data.

    The grid starts at the depletion `lowest`. If a year leaves less than the share `safe` of the
    stock, its catch may not have been taken.
    """
    index = np.reshape(index, (len(catch), -1))
    x = np.linspace(np.log(lowest), np.log(3), points)
    x += np.log(b0) - x[np.abs(x - np.log(b0)).argmin()]
    B, weights, nll, filtered, moves = K * np.exp(x), 1.0 * np.isclose(x, np.log(b0)), 0.0, [], []
    for removed, observed in zip(catch, index, strict=True):
        seen = observed > 0
        centres = np.log(np.broadcast_to(q, len(seen))[seen] * B[:, None])
        density = norm.pdf(np.log(observed[seen]), centres, np.broadcast_to(sigma, len(seen))[seen])
        weights = weights * density.prod(axis=1)
        nll -= np.log(weights.sum())
        filtered.append(weights / weights.sum())
        centre = (
            np.log(np.maximum(B + surplus(B, r, K, p) - removed, 1e-300) / K) - process_sd**2 / 2
        )
        moves.append(norm.pdf(x, centre[:, None], process_sd) * (x[1] - x[0]))
        if safe:
            u = np.clip((B + surplus(B, r, K, p) - removed) / B / safe, 0, 1)
            moves[-1] *= (10 * u**3 - 15 * u**4 + 6 * u**5)[:, None]
        weights = filtered[-1] @ moves[-1]

    smoothed = [weights / weights.sum()]
    for before, move in zip(filtered[::-1], moves[::-1], strict=True):
        smoothed.insert(0, before * (move @ (smoothed[0] / np.maximum(before @ move, 1e-300))))
    mean = np.array(smoothed) @ np.log(B)
    return nll, mean, np.sqrt(np.maximum(np.array(smoothed) @ np.log(B) ** 2 - mean**2, 0))
