"""The production model in plain NumPy and SciPy, straight from its equations."""

import numpy as np
from scipy.optimize import minimize


def surplus(B, r, K, p):
    return r * B * np.log(K / B) if p == 0 else r / p * B * (1 - (B / K) ** p)


def bmsy(K, p):
    return K / np.e if p == 0 else K * (1 + p) ** (-1 / p)


def biomass(catch, r, K, b0=1.0, p=1.0):
    """From the first year to the one after the last catch, or None if the stock dies."""
    path = [b0 * K]
    for removed in catch:
        path.append(path[-1] + surplus(path[-1], r, K, p) - removed)
        if not path[-1] > 0:
            return None
    return np.array(path)


def nll(catch, index, r, K, b0=1.0, p=1.0, timing=0.0, q=None, sigma=None):
    """Summed over the columns of `index`. A q or sigma left as None takes its best value."""
    path = biomass(catch, r, K, b0, p)
    if path is None:
        return np.inf
    total = 0.0
    for series in np.reshape(index, (len(catch), -1)).T:
        ratio = np.log(series / ((1 - timing) * path[:-1] + timing * path[1:]))[series > 0]
        residuals = ratio - (ratio.mean() if q is None else np.log(q))
        variance = np.mean(residuals**2) if sigma is None else sigma**2
        total += np.sum(np.log(2 * np.pi * variance) + residuals**2 / variance) / 2
    return total


def penalty(priors, **values):
    return sum(
        (np.log(values[x] / prior["median"]) / prior["sd"]) ** 2 / 2 for x, prior in priors.items()
    )


def minimise(objective, **start):
    """Nelder-Mead on the logs of keyword arguments, restarted once."""
    logs = np.log(list(start.values()))
    for _ in range(2):
        options = {"xatol": 1e-8, "fatol": 1e-11, "maxiter": 5000, "maxfev": 5000}
        best = minimize(
            lambda x: min(objective(**dict(zip(start, np.exp(x), strict=True))), 1e9),
            logs,
            method="Nelder-Mead",
            options=options,
        )
        logs = best.x
    return dict(zip(start, np.exp(logs), strict=True)), best.fun
