"""One replicate of an age-structured stock in plain NumPy and SciPy."""

import numpy as np
from scipy.optimize import brentq


def catch_at_age(numbers, F, M):
    return numbers * F / (F + M) * (1 - np.exp(-F - M))


def survive(numbers, F, M, recruits):
    left = numbers * np.exp(-F - M)
    return np.r_[recruits, left[:-2], left[-2] + left[-1]]


def simulate(life, steepness, virgin_ssb, f_history, tacs, multipliers):
    """SSB, landings and F of each year, under Beverton-Holt. `multipliers` has one for each year."""
    M, sel, weight, mature, landed = (
        np.array(life[x]) for x in ("m", "selectivity", "weight", "maturity", "landed")
    )
    early, lag = life["spawning_time"], life["ages"][0]
    numbers = np.ones(len(M))
    for _ in range(2000):
        numbers = survive(numbers, 0, M, 1)
    R0 = virgin_ssb / (numbers * np.exp(-early * M) @ (weight * mature))
    numbers, ssb, rows = R0 * numbers, [virgin_ssb] * lag, []
    for t, multiplier in enumerate(multipliers):
        d = ssb[-lag] / virgin_ssb
        numbers[0] = multiplier * 4 * steepness * R0 * d / (1 - steepness + d * (5 * steepness - 1))

        def landings(f, numbers=numbers):
            return catch_at_age(numbers, f * sel, M) @ (weight * landed)

        if t < len(f_history):
            f = f_history[t]
        else:
            tac = tacs[t - len(f_history)]
            f = (
                3
                if landings(3) < tac
                else brentq(lambda x, tac=tac: landings(x) - tac, 0, 3, xtol=1e-15)
            )
        ssb.append(numbers * np.exp(-early * (M + f * sel)) @ (weight * mature))
        rows.append((ssb[-1], landings(f), f))
        numbers = survive(numbers, f * sel, M, 0)
    return np.transpose(rows)
