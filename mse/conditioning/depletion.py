"""Bringing each replicate of a stated stock to a stated depletion, under its own recruitment."""

import dataclasses
from functools import partial

import numpy as np
from scipy.optimize.elementwise import find_root

from operating_models.age import AgeDynamics, AgeStock
from operating_models.arrays import Array, IntArray
from scenarios.streams import Streams

_ROWS_AT_ONCE = 5000
_LARGEST_CATCH = 100  # the search stops at a stock so small that a catch is this many times its K
_SEARCH_RANGE = 1e7  # the highest factor that is tried, over the lowest
_LOG_FACTOR_TOLERANCE = 1e-9
_NEAR_ENOUGH = 1e-3  # a replicate within this share of its target depletion has reached it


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
    log_factor: Array,
    unsolved: Array | IntArray,
) -> Array:
    """Replay the history of the replicates that are still `unsolved`, each scaled by its factor.

    `streams` are those of a block that starts at the replicate `first_row`.
    """
    rows = unsolved.astype(np.intp)  # SciPy may have turned them into floats
    factor = np.exp(log_factor)

    def normals(source: str, year: int) -> Array:
        return streams(source, year)[rows - first_row]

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


def to_depletion(model: AgeDynamics, target: Array, seed: int) -> tuple[AgeDynamics, list[str]]:
    """The model whose SSB after the history is `target` of virgin SSB, and any warnings.

    `target` has the shape (replicate, 1), or one row for all.
    """
    n = model.replicates
    target = np.broadcast_to(target[:, 0], n)
    highest = _highest_factors(model)
    factors = np.empty(n)
    n_missed = 0
    for start in range(0, n, _ROWS_AT_ONCE):
        block = slice(start, min(start + _ROWS_AT_ONCE, n))
        high = np.log(highest[block])
        low = high - np.log(_SEARCH_RANGE)
        root = find_root(
            partial(_depletion_minus_target, model, target, Streams(seed, block), start),
            (low, high),
            args=(np.arange(block.start, block.stop),),
            tolerances={"xatol": _LOG_FACTOR_TOLERANCE, "xrtol": 0},
        )
        stays_above_target = root.f_bracket[1] > 0
        nearest_end = np.where(stays_above_target, high, low)
        factors[block] = np.exp(np.where(root.success, root.x, nearest_end))
        is_reached = np.abs(root.f_x) < _NEAR_ENOUGH * target[block]
        n_missed += int(np.count_nonzero(~is_reached))

    notes = []
    if n_missed:
        notes.append(
            f"{n_missed} of {n} replicates cannot reach the stated depletion under their own "
            "recruitment. They are kept, as near to it as they can get."
        )
    return _scaled(model, factors), notes
