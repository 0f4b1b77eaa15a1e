"""How well our stock gives a run's own SSB, catches and reference points."""

from typing import NamedTuple

import numpy as np

from mse.readers.stock_synthesis.run import Run
from operating_models import baranov
from operating_models.arrays import Array
from operating_models.schedules import Schedules

# A report prints six digits, and its own search for MSY stops short of the top.
_TOLERANCE = 1e-3
_TOLERANCES = {"SSB at MSY": 1e-2}
_SMALLEST_STATED = 1e-7


class Replayed(NamedTuple):
    """Our stock, from the run's first numbers, with the run's F and recruits."""

    ssb: Array  # (year + 1,): the last is that of the first year after the history
    catch: Array  # (year, season, fleet)


def numbers_by_group(run: Run) -> Array:
    return run.numbers.reshape(len(run.numbers), -1, run.structure.n_ages)


def replay(run: Run, yearly: Schedules) -> Replayed:
    n_years = len(run.structure.history)
    given = numbers_by_group(run)
    numbers = given[:1].copy()
    ssb = np.empty(n_years + 1)
    catch = np.empty_like(run.catches.f[:n_years])
    for t in range(n_years + 1):
        row = np.array([t], np.intp)
        numbers[0, :, 0] = given[t, :, 0]
        ssb[t] = baranov.weigh(row, numbers, yearly.rates.spawning_output)[0]
        if t < n_years:
            f = run.catches.f[t : t + 1].copy()
            yields, _, numbers = baranov.fish(yearly.rates, row, numbers, f)
            catch[t] = yields[0]
    return Replayed(ssb, catch)


def _largest_gap(ours: Array | float, theirs: Array | float) -> float:
    ours, theirs = np.atleast_1d(ours, theirs)
    is_given = theirs > 0
    gaps = np.abs(ours[is_given] / theirs[is_given] - 1)
    return float(np.nan_to_num(gaps, nan=np.inf).max(initial=0))


def gaps(
    run: Run, yearly: Schedules, points: dict[str, Array], landings_only: bool
) -> dict[str, float]:
    """The largest relative difference from each kind of result that the run gives."""
    ours = replay(run, yearly)
    catch = run.catches.kept if landings_only else run.catches.dead
    found = {
        "past SSB": _largest_gap(ours.ssb, run.ssb[: len(ours.ssb)].sum(axis=1)),
        "catch by fleet": _largest_gap(ours.catch, catch[: len(ours.catch)]),
    }
    theirs = run.benchmarks
    pairs = {"unfished SSB": (points["K"], theirs.unfished_ssb)}
    if theirs.is_maximum and not landings_only:
        pairs["MSY"] = points["msy"], theirs.msy
        pairs["SSB at MSY"] = points["bmsy"], theirs.ssb_msy
    return found | {name: _largest_gap(*pair) for name, pair in pairs.items() if pair[1] > 0}


def _percent(gap: float) -> str:
    digits = np.format_float_positional(
        100 * max(gap, _SMALLEST_STATED), precision=2, fractional=False, trim="-"
    )
    return f"{digits}%"


def summary(by_run: list[dict[str, float]]) -> str:
    """The worst of each kind among some runs, in words."""
    worst: dict[str, float] = {}
    for of_run in by_run:
        for name, gap in of_run.items():
            worst[name] = max(gap, worst.get(name, 0.0))
    parts = ", ".join(f"{name} {_percent(gap)}" for name, gap in worst.items())
    return f"Largest differences from Stock Synthesis's own results: {parts}."


def disagreements(of_run: dict[str, float]) -> list[str]:
    """A warning, if any difference is more than the report's rounding explains."""
    parts = [
        f"{name} by {_percent(gap)}"
        for name, gap in of_run.items()
        if gap > _TOLERANCES.get(name, _TOLERANCE)
    ]
    if not parts:
        return []
    return [
        f"Our stock does not agree with Stock Synthesis's own results: {', '.join(parts)}. The "
        "model may have a feature that fishmse does not simulate, so the projection and its "
        "reference points may be off too."
    ]
