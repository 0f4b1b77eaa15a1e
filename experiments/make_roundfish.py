"""Simulate the data of the roundfish example, and write them as a SAM folder.

    python experiments/make_roundfish.py [FOLDER]

The stock is invented. It is like a cod that was fished down and is recovering. Numbers are in
thousands and weights in kg, so biomass is in tonnes. The equations are written out here, and use
nothing from fishmse, so that the true values in truth.csv can test its assessment.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SEED = 16
YEARS = np.arange(1990, 2026)  # the last has a survey, and no catch yet
AGES = np.arange(1, 8)  # the last is a plus group
FBAR = (AGES >= 3) & (AGES <= 5)

M = np.array([0.6, 0.35, 0.25, 0.2, 0.2, 0.2, 0.2])
MATURITY = np.array([0, 0.15, 0.55, 0.9, 1, 1, 1])
STOCK_WEIGHT = np.array([0.15, 0.65, 1.5, 2.6, 3.8, 5.0, 6.8])
CATCH_WEIGHT = np.array([0.35, 1.0, 2.0, 3.2, 4.4, 5.6, 7.2])
LANDED_SHARE = np.array([0.3, 0.75, 0.97, 1, 1, 1, 1])
SELECTIVITY = np.array([0.12, 0.55, 0.95, 1.05, 1, 0.9, 0.9])
FBAR_IN = {1990: 0.4, 2003: 0.85, 2010: 0.75, 2018: 0.42, 2025: 0.4}

MEAN_RECRUITS = 120_000
BREAKPOINT = 55_000  # the SSB below which recruitment falls in proportion

# SDs of logs.
RECRUITMENT_SD = 0.4
SURVIVAL_SD = 0.08
FBAR_SD = 0.06
SELECTIVITY_STEP_SD = 0.04
WEIGHT_SD = 0.04
CATCH_SD = 0.15

# By name: the first and last year, the start and end in the year, the catchabilities and the SD.
SURVEYS = {
    "Spring": (1996, 2025, 0.1, 0.2, [0.004, 0.012, 0.02, 0.022, 0.022], 0.3),
    "Autumn": (2002, 2024, 0.7, 0.8, [0.01, 0.014, 0.012, 0.012], 0.35),
}


def simulate_f(rng: np.random.Generator) -> np.ndarray:
    """F by year and age. The selectivity wanders, and the two oldest ages share theirs."""
    steps = rng.normal(0, SELECTIVITY_STEP_SD, (len(YEARS), len(AGES)))
    steps[:, -1] = steps[:, -2]
    selectivity = SELECTIVITY * np.exp(steps.cumsum(axis=0))
    fbar = np.interp(YEARS, list(FBAR_IN), list(FBAR_IN.values()))
    fbar *= rng.lognormal(0, FBAR_SD, len(YEARS))
    return selectivity * (fbar / selectivity[:, FBAR].mean(axis=1))[:, None]


def simulate_numbers(rng: np.random.Generator, F: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Numbers on 1 January, from an equilibrium at the first year's F."""
    survival = np.exp(-F - M)
    N = np.empty_like(F)
    N[0] = MEAN_RECRUITS * np.cumprod([1, *survival[0, :-1]])
    N[0, -1] /= 1 - survival[0, -1]
    N[0] *= rng.lognormal(0, RECRUITMENT_SD, len(AGES))
    for t in range(1, len(YEARS)):
        ssb = (N[t - 1] * MATURITY * weight[t - 1]).sum()
        deviate = rng.lognormal(-(RECRUITMENT_SD**2) / 2, RECRUITMENT_SD)
        N[t, 0] = MEAN_RECRUITS * min(1, ssb / BREAKPOINT) * deviate
        survivors = N[t - 1] * survival[t - 1]
        N[t, 1:] = survivors[:-1]
        N[t, -1] += survivors[-1]
        N[t, 1:] *= rng.lognormal(0, SURVIVAL_SD, len(AGES) - 1)
    return N


def as_rows(values: np.ndarray) -> list[str]:
    return [" ".join(f"{value:.5g}" for value in row) for row in np.atleast_2d(values)]


def lowestoft_text(title: str, code: int, values: np.ndarray) -> str:
    """`values` are by year from the first, or by age alone."""
    last_year = YEARS[len(values) - 1] if values.ndim == 2 else YEARS[-1]
    header = [
        f"Simulated roundfish: {title}",
        f"1 {code}",
        f"{YEARS[0]} {last_year}",
        f"{AGES[0]} {AGES[-1]}",
        "1" if values.ndim == 2 else "2",
    ]
    return "\n".join([*header, *as_rows(values), ""])


def tuning_text(rng: np.random.Generator, N: np.ndarray, Z: np.ndarray) -> str:
    lines = ["Simulated roundfish: surveys", str(100 + len(SURVEYS))]
    for name, (first, last, start, end, q, sd) in SURVEYS.items():
        present = N * np.exp(-Z * (start + end) / 2)
        index = q * present[(first <= YEARS) & (last >= YEARS), : len(q)]
        index *= rng.lognormal(0, sd, index.shape)
        lines += [name, f"{first} {last}", f"1 1 {start} {end}", f"{AGES[0]} {AGES[len(q) - 1]}"]
        lines += [f"1 {row}" for row in as_rows(index)]
    return "\n".join([*lines, ""])


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    growth = rng.lognormal(0, WEIGHT_SD, (len(YEARS), len(AGES)))
    stock_weight = (STOCK_WEIGHT * growth).round(3)
    catch_weight = (CATCH_WEIGHT * growth).round(3)
    F = simulate_f(rng)
    N = simulate_numbers(rng, F, stock_weight)
    Z = F + M
    catch = N * F / Z * (1 - np.exp(-Z))
    reported = catch * rng.lognormal(0, CATCH_SD, catch.shape)
    truth = {
        "year": YEARS,
        "ssb": (N * MATURITY * stock_weight).sum(axis=1).round(),
        "fbar": F[:, FBAR].mean(axis=1).round(4),
        "recruits": N[:, 0].round(),
    }

    texts = {
        "cn.dat": lowestoft_text("catch numbers (thousands)", 2, reported[:-1].round(1)),
        "cw.dat": lowestoft_text("catch weights (kg)", 3, catch_weight[:-1]),
        "lf.dat": lowestoft_text("landed fraction", 2, LANDED_SHARE),
        "sw.dat": lowestoft_text("stock weights (kg)", 4, stock_weight),
        "nm.dat": lowestoft_text("natural mortality", 5, M),
        "mo.dat": lowestoft_text("maturity", 6, MATURITY),
        "survey.dat": tuning_text(rng, N, Z),
        "truth.csv": pd.DataFrame(truth).to_csv(index=False, lineterminator="\n"),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data" / "roundfish")
