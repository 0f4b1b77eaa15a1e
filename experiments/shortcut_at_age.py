"""The best Ftarget and Btrigger for the roundfish, with real refits and with two shortcuts.

    python experiments/shortcut_at_age.py [REPLICATES]

The best rule has the highest long-term mean catch, with at most a 5% chance of an SSB below the limit.
Both are interpolated between the rules of a grid. The intervals come from resampling the replicates.
"""

import itertools
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import RectBivariateSpline
from shortcut import matching_shortcut

import mse
from operating_models.arrays import Array, IntArray

DEFAULT_REPLICATES = 200
FS = [0.25, 0.35, 0.45, 0.6, 0.75]
TRIGGERS = [77_000, 120_000, 160_000, 200_000]
FINE_FS = np.linspace(FS[0], FS[-1], 101)
FINE_TRIGGERS = np.linspace(TRIGGERS[0], TRIGGERS[-1], 124)
LIMITS = 55_000, 130_000  # the stock's Blim, and a much higher one
RISK = 0.05
RESAMPLES = 200
LONG_TERM = slice(10, None)


class Grid(NamedTuple):
    """Each by (F, Btrigger, replicate, year of the long term)."""

    catch: Array
    ssb: Array


def run_grid(study: mse.Study, assessment: object) -> Grid:
    terms = dict(study.procedures["shortcut"]) | {"assessment": assessment}
    procedures = {
        f"{f} {trigger}": terms | {"rule": mse.FTarget(f=f, btrigger=trigger)}
        for f, trigger in itertools.product(FS, TRIGGERS)
    }
    results = mse.run(study.replace(procedures=procedures, keep=["biomass", "catch"]))
    late = results.projection.isel(scenario=0, year=LONG_TERM)
    shape = len(FS), len(TRIGGERS), study.replicates, -1
    return Grid(late["catch"].values.reshape(shape), late["biomass"].values.reshape(shape))


def interpolated(values: Array) -> Array:
    return RectBivariateSpline(FS, TRIGGERS, values)(FINE_FS, FINE_TRIGGERS)


def summary(grid: Grid, replicates: IntArray) -> dict[str, float]:
    """The best rule under each limit, and the highest F that is safe at the lowest Btrigger."""
    catch = interpolated(grid.catch[:, :, replicates].mean(axis=(2, 3)))
    low_ssb = np.exp(interpolated(np.log(np.quantile(grid.ssb[:, :, replicates], RISK, (2, 3)))))
    found = {}
    for limit in LIMITS:
        is_safe = low_ssb >= limit
        f, trigger = np.unravel_index(np.where(is_safe, catch, 0).argmax(), catch.shape)
        found[f"{limit}: best F"] = FINE_FS[f]
        found[f"{limit}: best Btrigger"] = FINE_TRIGGERS[trigger]
        found[f"{limit}: highest safe F"] = FINE_FS[is_safe[:, 0]].max(initial=0)
    return found


def with_refits(refits: Grid, f: float, trigger: float, limit: float) -> str:
    """What a rule gives when the real assessment applies it."""
    levels = np.linspace(0, 0.5, 201)
    logs = np.log(np.quantile(refits.ssb, levels, (2, 3)))
    quantiles = [RectBivariateSpline(FS, TRIGGERS, each).ev(f, trigger) for each in logs]
    catch = RectBivariateSpline(FS, TRIGGERS, refits.catch.mean(axis=(2, 3))).ev(f, trigger)
    return f"catch {catch:.0f}, risk {np.interp(np.log(limit), quantiles, levels):.1%}"


def main() -> None:
    n = int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_REPLICATES
    study = mse.load_study(Path(__file__).with_name("roundfish.toml"), replicates=n)
    stated = study.procedures["shortcut"]
    real = mse.Procedure(**dict(stated) | {"assessment": mse.CatchAtAge()})
    matched = matching_shortcut(study, real)
    print(f"Matched: bias {matched.bias:.3f}, sd {matched.sd:.3f}, rho {matched.rho:.3f}")
    assessments = {"refits": real.assessment, "stated": stated.assessment, "matched": matched}
    grids = {name: run_grid(study, each) for name, each in assessments.items()}

    resamples = np.random.default_rng(1).integers(n, size=(RESAMPLES, n))
    spread = {x: pd.DataFrame([summary(y, each) for each in resamples]) for x, y in grids.items()}
    for name, grid in grids.items():
        best = summary(grid, np.arange(n))
        table = pd.DataFrame({"estimate": best})
        table[["5%", "95%"]] = spread[name].quantile([0.05, 0.95]).T
        differences = spread[name] - spread["refits"]
        table[["less refits: 5%", "95% "]] = differences.quantile([0.05, 0.95]).T
        print(f"\n{name}\n{table.round(3).to_string()}")
        for limit in LIMITS:
            rules = {
                "best": (best[f"{limit}: best F"], best[f"{limit}: best Btrigger"]),
                "highest safe F": (best[f"{limit}: highest safe F"], TRIGGERS[0]),
            }
            for which, rule in rules.items():
                print(
                    f"{limit}: {which}, with refits: {with_refits(grids['refits'], *rule, limit)}"
                )


if __name__ == "__main__":
    main()
