"""Bringing each replicate of a stated stock to a stated depletion, under its own recruitment."""

import dataclasses
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.conditioning.redrawn import stream_name
from mse.errors import InputError
from operating_models.age import AgeDynamics
from operating_models.age_stock import AgeStock
from operating_models.arrays import Array, BoolArray, IntArray
from scenarios.streams import Streams

_ROWS_AT_ONCE = 5000
_LARGEST_CATCH = 100  # the search stops at a stock so small that a catch is this many times its K
_SEARCH_RANGE = 1e7  # the highest factor that is tried, over the lowest
_LOG_FACTOR_TOLERANCE = 1e-9
_NEAR_ENOUGH = 1e-3  # a replicate within this share of its target depletion has reached it
_MAX_ATTEMPTS = 100  # of drawing a replicate's past recruitment


class Depleted(NamedTuple):
    """A model that ends its history at the depletion."""

    model: AgeDynamics
    attempts: IntArray  # (replicate,) which draw of its past recruitment each one takes
    notes: list[str]


class _Solutions(NamedTuple):
    """For each of some replicates."""

    factor: Array
    is_reached: BoolArray
    is_too_high: BoolArray  # whether it stays above the target under the hardest fishing


def _scaled(model: AgeDynamics, factor: Array) -> AgeDynamics:
    """With its F multiplied by `factor`, or where it has catches, the stock's size divided by it."""
    if model.f is not None:
        return dataclasses.replace(model, f=model.f * factor[:, None])
    scale = model.recruitment.scale / factor[:, None]
    recruitment = dataclasses.replace(model.recruitment, scale=scale)
    return dataclasses.replace(model, recruitment=recruitment)


def _highest_factors(model: AgeDynamics) -> Array:
    if model.f is not None:
        return np.full(model.replicates, model.max_f / model.f.max())
    assert model.catch is not None
    return _LARGEST_CATCH * model.parameters()["K"] / model.catch.max()


def _depletion_minus_target(
    model: AgeDynamics,
    target: Array,
    streams: Streams,
    first_row: int,
    attempt: int,
    log_factor: Array,
    unsolved: Array | IntArray,
) -> Array:
    """Replay the history of the replicates that are still `unsolved`, each scaled by its factor.

    `streams` are those of a block that starts at the replicate `first_row`.
    """
    rows = unsolved.astype(np.intp)  # SciPy may have turned them into floats
    factor = np.exp(log_factor)

    def normals(source: str, year: int) -> Array:
        return streams(stream_name(source, year, model.years, attempt), year)[rows - first_row]

    # Of the reference points only K affects the depletion, so the others need not be solved again.
    points = {name: values[rows] for name, values in model.parameters().items()}
    if model.f is None:
        points["K"] = points["K"] / factor
    selected = dataclasses.replace(
        model,
        timetable=model.timetable[rows],
        recruitment=model.recruitment[rows],
        benchmark=model.benchmark and model.benchmark[rows],
    )
    stock = AgeStock(_scaled(selected, factor), slice(None), normals, points)
    for year in model.years:
        stock.replay(year)
        stock.grow()
    return stock.depletion_at_last_f() - target[rows]


def _solve(
    model: AgeDynamics, target: Array, seed: int, block: slice, rows: IntArray, attempt: int
) -> _Solutions:
    """For the `rows`, which are in the `block`, under that attempt's recruitment."""
    from scipy.optimize.elementwise import (
        find_root,  # slow to import, and most studies never need it
    )

    high = np.log(_highest_factors(model)[rows])
    low = high - np.log(_SEARCH_RANGE)
    root = find_root(
        partial(_depletion_minus_target, model, target, Streams(seed, block), block.start, attempt),
        (low, high),
        args=(rows,),
        tolerances={"xatol": _LOG_FACTOR_TOLERANCE, "xrtol": 0},
    )
    is_too_high = ~root.success & (root.f_bracket[1] > 0)
    nearest_end = np.where(is_too_high, high, low)
    miss_at_end = np.where(is_too_high, root.f_bracket[1], root.f_bracket[0])
    miss = np.where(root.success, root.f_x, miss_at_end)
    is_reached = np.abs(miss) < _NEAR_ENOUGH * target[rows]
    if model.f is None:  # an end of the search is then an arbitrary size, however near it comes
        is_reached &= root.success
    return _Solutions(np.exp(np.where(root.success, root.x, nearest_end)), is_reached, is_too_high)


def _cause_and_remedy(is_too_high: BoolArray, has_deviates: bool) -> str:
    """For the replicates that missed their target."""
    if is_too_high.mean() > 0.5:
        return (
            "Even fishing at max_f leaves too much SSB. In [operating_model], raise depletion or "
            "max_f, or lengthen the history."
        )
    remedy = "lower depletion or recruitment.sd" if has_deviates else "lower depletion"
    return f"Even the lightest fishing leaves too little SSB. In [operating_model], {remedy}."


def to_depletion(model: AgeDynamics, target: Array, seed: int) -> Depleted:
    """The model whose SSB after the history is `target` of virgin SSB.

    `target` has the shape (replicate, 1), or one row for all. A replicate that cannot reach it has
    its past recruitment drawn again, from streams that depend only on the number of the attempt.
    """
    n = model.replicates
    target = np.broadcast_to(target[:, 0], n)
    has_deviates = bool(model.recruitment.sd.any())
    factors = np.empty(n)
    attempts = np.zeros(n, np.intp)
    was_too_high = np.zeros(n, bool)
    for start in range(0, n, _ROWS_AT_ONCE):
        block = slice(start, min(start + _ROWS_AT_ONCE, n))
        rows = np.arange(block.start, block.stop)
        for attempt in range(_MAX_ATTEMPTS if has_deviates else 1):
            found = _solve(model, target, seed, block, rows, attempt)
            factors[rows] = found.factor
            attempts[rows] = attempt
            was_too_high[rows] |= found.is_too_high
            rows = rows[~found.is_reached]
            if not len(rows):
                break
        else:
            tried = f", in {_MAX_ATTEMPTS} draws of their past recruitment" if has_deviates else ""
            raise InputError(
                f"depletion: {len(rows)} of {block.stop} replicates cannot reach it{tried}. "
                + _cause_and_remedy(was_too_high[rows], has_deviates)
            )

    notes = []
    if attempts.any():
        notes.append(
            f"{np.count_nonzero(attempts)} of {n} replicates could not reach the stated depletion, so "
            "their past recruitment was drawn again. "
            + _cause_and_remedy(was_too_high[attempts > 0], has_deviates)
        )
    depleted = _scaled(model, factors)
    if model.f is not None:
        depleted = depleted.with_points_of(model)
    return Depleted(depleted, attempts, notes)
